// A noise's spectrum, whose log is straight between some octaves.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// out = where each rate lies in a spectrum: log₂ of radians a sample. The noise is correlated from
// sample to sample. So among uneven samples, an oscillation counts as the one that changes as much
// from each to the next.
//   spacings  rising quantiles of the samples' spacings, or one number if they are even
void octaves_of(ConstVector rates, ConstVector spacings, Vector out);

// The logs of a spectrum, but no higher than their median over an octave to each side, which lines
// have not raised.
std::vector<double> without_peaks(ConstVector octaves, ConstVector logs);

struct NoiseSpectrum {
  ConstVector octaves;  // rising
  ConstVector logs;
  ConstVector spacings;

  // out = the variance per sample that competes with each rate. It may alias the rates.
  void at(ConstVector rates, Vector out) const;
};

}  // namespace kernelmodes
