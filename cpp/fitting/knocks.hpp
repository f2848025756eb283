// The variances of short spectra that hold steady noise and knocks, of greatest likelihood:
//
//   variance[frame, f] = steady[f] + ringing[f] · profile[phase of frame] · heights[cycle of frame]
//
// Each pass multiplies every unknown by the ratio that its own values ask for.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

struct KnockFrames {
  Span<const float> powers;  // a row of frequencies for each frame
  Span<const Index> phases;  // places in the profile
  Span<const Index> cycles;  // places in the heights
  double degrees = 1;        // of freedom of the heights' prior, whose usual value is 1
};

// The first four are given and improved.
struct KnockVariances {
  Span<float> steady;
  Span<float> ringing;
  Vector profile;
  Vector heights;
  Vector shares;  // for each cycle: Σ the knock's part of the variance
};

void fit_knocks(const KnockFrames& frames, Index passes, const KnockVariances& out, int threads);

}  // namespace kernelmodes
