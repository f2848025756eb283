// The Gabor projections of section 5.3, exact to rounding, at any sample times.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// Each has one row per rate and one column per node, row after row.
struct GaborArrays {
  Vector cos;     // W_c
  Vector sin;     // W_s
  Vector energy;  // W_c² + W_s²
  Vector phase;   // θ_e, the angle of W_c - i W_s
  Vector rate;    // ω_e = ∂θ_e/∂τ, from the window's derivative; NaN where W_c = W_s = 0
};

// W_c + i W_s = (2/π)^¼ √(ω/α) Σ v exp(iω(t-τ) - (ω(t-τ)/α)²), in parallel over ω and τ. The time
// for one ω is linear in the samples plus the nodes, however wide the window is.
//   samples  each value v already multiplied by its share of the time axis
//   rates    ω, above 0
//   nodes    τ, in any order
//   out      must not alias the inputs
void project_gabor(Samples samples, ConstVector rates, ConstVector nodes, double alpha,
                   const GaborArrays& out, int threads);

}  // namespace kernelmodes
