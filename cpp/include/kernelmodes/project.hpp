// What a residual says about each part of a model, the other parts held fixed.
#pragma once

#include <complex>

#include "kernelmodes/model.hpp"
#include "kernelmodes/smooth.hpp"

namespace kernelmodes {

// Chooses each curve's knots and penalty anew. The residual is projected on the curve's Jacobian
// factor g in short bins, which gives points curve + Σ g·r / Σ g² of weight Σ g². Their scatter is
// the noise at the mode's own frequencies, whatever its colour.
//   limits  one for each curve, in the order of curves_of
std::vector<Smoothed> adapt_curves(const Model& model, Samples residual,
                                   const std::vector<Smoothness>& limits, int threads);

// For each block of samples [edges[b], edges[b + 1]), over the terms of one mode:
//   sums     Σ value·a·exp(-ikθ·multiple) for k = 1 ... harmonics, a row for each block
//   weights  Σ a²
void harmonic_sums(const std::vector<Term>& terms, Samples samples, Span<const Index> edges,
                   double multiple, Span<std::complex<double>> sums, Vector weights, int threads);

}  // namespace kernelmodes
