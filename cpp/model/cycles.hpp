// Harmonics whose weights change from node to node of the phase, along straight lines.
//
// A sample at place p, between nodes j = ⌊p⌋ and j + 1, has the value Re Σ d_k(p) exp(ik·turn·p).
// A table has a row for each node, and in it the real and the imaginary part of d_1, d_2, ...
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

struct Nodes {
  Index count = 2;
  Index harmonics = 1;
  double turn = 2 * kPi;  // of the phase, from one to the next
};

// out += scale · the table's values at rising places.
void add_cycles(ConstVector table, Nodes nodes, ConstVector places, double scale, Vector out,
                int threads);

// The transpose: sums[j, k] = Σ weight · value · H_j · exp(-ik·turn·p), where H_j is 1 at node j
// and falls to 0 at its neighbours, or stays 1 up to them if `flat`. `gram` gets Σ weight · H_j²
// for each node, and then Σ weight · H_j · H_(j+1). With no weights, all are 1.
void sum_cycles(ConstVector values, ConstVector weights, ConstVector places, Nodes nodes, bool flat,
                Vector sums, Vector gram, int threads);

}  // namespace kernelmodes
