// What a residual says about a mode's waveform.
#pragma once

#include <complex>

#include "model/model.hpp"

namespace kernelmodes {

// For each block of samples [edges[b], edges[b + 1]), over the terms of one mode:
//   sums     Σ value·a·exp(-ikθ·multiple) for k = 1 ... harmonics, a row for each block
//   weights  Σ a²
void harmonic_sums(const std::vector<Term>& terms, Samples samples, Span<const Index> edges,
                   double multiple, Span<std::complex<double>> sums, Vector weights, int threads);

}  // namespace kernelmodes
