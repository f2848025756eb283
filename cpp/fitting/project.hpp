// What a residual says about each curve of a model, the other curves held fixed.
#pragma once

#include "fitting/smooth.hpp"
#include "model/model.hpp"

namespace kernelmodes {

// Chooses each curve's knots and penalty anew. The residual is projected on the curve's Jacobian
// factor g in short bins, which gives points curve + Σ g·r / Σ g² of weight Σ g². Their scatter is
// the noise at the mode's own frequencies, whatever its colour.
//   limits  one for each curve, in the order of curves_of
std::vector<Smoothed> adapt_curves(const Model& model, Samples residual,
                                   const std::vector<Smoothness>& limits, int threads);

}  // namespace kernelmodes
