// Waveforms y(θ) of period 2π, and their slopes y'(θ).
#pragma once

#include "native/simd.hpp"

namespace kernelmodes {

struct Waveform {
  enum class Kind : unsigned char { kFourier, kTriangle, kEkg, kTable };
  Kind kind = Kind::kFourier;
  // kFourier: y = Re Σ c_k exp(ikθ), as Re c_0, Im c_0, Re c_1, ...
  // kTable: the weights of 1, x, ... x^7 for each stretch between breaks, where x is -1 to 1.
  std::vector<double> weights;
  // kTable: rising from -π to π.
  std::vector<double> breaks;
  // kTable: above 0 for a wave that jumps. Its slope is then the central difference over this step,
  // which tells a fit where the jump is.
  double slope_step = 0;
  // kFourier: the harmonics that the joint fit may change.
  std::vector<Index> free_harmonics;

  Index harmonics() const { return size_of(weights) / 2 - 1; }
};

// y, and y' unless `slope` is null, at phase[0, count). Works on whole packs.
void waveform_row(const Waveform& waveform, const Row& phase, Index count, Row& value, Row* slope);

// y at any phases.
void evaluate_waveform(const Waveform& waveform, ConstVector phase, Vector out, int threads);

}  // namespace kernelmodes
