// What the kinds of mode share: how they start, and what they say of a sample.
// Rates are in radians a sample.
#pragma once

#include <limits>

#include "live/background.hpp"

namespace kernelmodes::live {

// How a wave goes on.
struct Course {
  double amplitude, phase, rate;
  Two amplitude_wander, phase_wander;  // the variances of the two walks
  // With either of these variances above 0, the phase is not known.
  double amplitude_doubt = 0, rate_doubt = 0;

  bool phase_known() const { return amplitude_doubt == 0 && rate_doubt == 0; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(amplitude, phase, rate, amplitude_wander, phase_wander, amplitude_doubt, rate_doubt);
  }
};

struct WaveStart {
  Index row;
  std::vector<Complex> weights;
  bool learned;
  double seen;  // the samples that its shape rests on
  Two rates;    // the least and the greatest that it has had
  bool present;
  Course course;

  template <class Archive>
  void fields(Archive& archive) {
    archive(row, weights, learned, seen, rates, present, course);
  }
};

// A cosine that the decomposition did not have, and that has yet to be taken up.
inline WaveStart new_wave(Index row, double amplitude, double rate) {
  return {row, {0, 1}, true, 0, {rate, rate}, false, {amplitude, 0, rate, {}, {}}};
}

// What a mode adds to a sample, and the variance that its states do not account for. For a whole
// sample, that is all of its variance.
struct Expected {
  double mean, rest;
};

struct Reading {
  double value = 0;
  double amplitude = 0;  // 0 if it is absent
  double phase = 0;      // unwrapped
  double rate = std::numeric_limits<double>::quiet_NaN();
};

}  // namespace kernelmodes::live
