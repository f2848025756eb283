// What Python asks of single terms, each in one call.
#pragma once

#include "model/model.hpp"

namespace kernelmodes {

// Writes three rows for rising times: the amplitude, the phase and its rate. Between terms, 0.
void evaluate_terms(const std::vector<Term>& terms, ConstVector times, Vector out, int threads);

struct Outline {
  double weight = 0;  // ∫ amplitude² dt
  double rate = 0;    // the mean of dθ/dt, weighted by amplitude²
};

// The number of evenly spaced times that resolve both of a term's curves.
Index outline_size(const Term& term);

// Writes three rows of that many: those times, the amplitude and the rate.
Outline trace_outline(const Term& term, Vector out, int threads);

}  // namespace kernelmodes
