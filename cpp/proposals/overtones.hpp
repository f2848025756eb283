// Which harmonics make one wave.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// In nats: a harmonic's size is a priori anywhere within a few e-folds, and of the places below a
// wave's last harmonic, six in ten are filled.
constexpr double kHarmonicPrice = 1;
constexpr double kSkipPrice = 0.5;
// A pitch is heard from harmonics up to about the fifth; above it, most pairs of tones have a ratio
// near enough to some fraction to pass for harmonics.
constexpr Index kLowestHarmonic = 5;
// A tone that lies this many places beyond a wave's last harmonic is no part of its shape.
constexpr Index kWidestSkip = 8;
// Nobody counts a period by a part with under a tenth of the size: the tide's is half a lunar day.
constexpr double kDwarfs = 10;

// Whether a high harmonic is a wave of its own, as a day is inside a week. It must rival the slower
// ones, and be twice its neighbours: a week with two days off has a third of the day's size there.
//   sizes  from the fundamental on
bool towers(ConstVector sizes, Index number, double size);

// Adds the harmonics that pay their way to those that are `kept` already, of which there is one at
// least. Returns about what evidence they add. A score is the log likelihood that a harmonic would
// gain. Its size is unknown, which costs 1 + log score of that.
double keep_worthwhile(ConstVector scores, ConstVector sizes, Span<bool> kept);

}  // namespace kernelmodes
