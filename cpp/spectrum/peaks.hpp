// Peaks of the Gabor energy: local maxima over frequency, each at one τ.
#pragma once

#include <Eigen/Core>
#include <cmath>

#include "native/pages.hpp"

namespace kernelmodes {

// The rows of a table of peaks. The rate is in radians per sample, and the phase is at τ. The noise
// is the energy, amplitude², that the peak would have without its oscillation.
enum Field : Index { kTime, kRate, kAmplitude, kPhase, kNoise, kFields };
using PeakTable = Eigen::Matrix<double, kFields, Eigen::Dynamic, Eigen::RowMajor>;

// A table that is yet to be filled.
inline PeakTable empty_table(Index count) {
  PeakTable table(kFields, count);
  prefer_large_pages(table.data(), table.size());
  return table;
}

// A table that somebody else owns, and the window that it was found with.
struct Peaks {
  double alpha = 0;
  ConstVector times;
  ConstVector rates;
  ConstVector amplitudes;
  ConstVector phases;
  ConstVector noise;

  double width(Index i) const { return alpha / rates[i]; }  // of the window
};

// The samples between two τ of the top octave. Doubled with each octave down, they are 0.35 to 0.7
// window widths α/ω: neighbours overlap enough for the phase to be unwrapped.
inline Index top_hop(double alpha) { return std::max<Index>(1, std::lround(0.7 * alpha / kPi)); }

// The time that a peak at this rate stands for.
inline double hop_at(double rate, Index top) {
  Index hop = top;
  double edge = kPi / 2;
  while (rate <= edge && edge > 1e-12) {
    edge /= 2;
    hop *= 2;
  }
  return static_cast<double>(hop);
}

}  // namespace kernelmodes
