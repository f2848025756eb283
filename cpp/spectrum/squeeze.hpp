// Squeezing (section 5.3): each energy E(τ, ω) moves to the bin of its own frequency ω_e(τ, ω).
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

enum class Pooling : unsigned char {
  kMax,  // the largest energy that lands in a bin: peaks keep their heights
  kSum,  // synchrosqueezing, as a density: ∫ E dω is kept
};

// Columns are independent and run in parallel. A frequency outside the edges, or NaN, is dropped.
//   edges              F + 1 rising bounds of the bins
//   energy, frequency  F rows of equal length, row after row
//   out                the same shape; must not alias the inputs
void squeeze(ConstVector edges, ConstVector energy, ConstVector frequency, Pooling pooling,
             Vector out, int threads);

}  // namespace kernelmodes
