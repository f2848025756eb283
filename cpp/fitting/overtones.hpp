// What makes one mode: which harmonics belong to it, and what any mode costs beforehand.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// The cost of what is no mode by the meaning of the word. No record holds this much evidence.
constexpr double kNever = 1e12;
// It takes two cycles to see that a wave repeats. Noise moves their count by up to a tenth.
constexpr double kFewestCycles = 1.8;
// Even a record that is brought to be decomposed may hold no mode. One that has any pays for that.
constexpr double kFirstCost = 1;
// A voice's course and changes cost about this many nats a cycle.
constexpr double kVoiceCycle = 4;
// In nats: a harmonic's size is a priori anywhere within a few e-folds, and of the places below a
// wave's last harmonic, six in ten are filled.
constexpr double kHarmonicCost = 1;
constexpr double kSkipCost = 0.5;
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

// Whether a harmonic above the third is twice the size of its neighbours. Sooner or later some high
// harmonic passes by any tone, so such a one may be a source of its own.
bool stands_out(ConstVector sizes, Index number);

// Adds the harmonics that pay their way to those that are `kept` already, of which there is one at
// least. Returns about what evidence they add. A score is the log likelihood that a harmonic would
// gain. Its size is unknown, which costs 1 + log score of that.
double keep_worthwhile(ConstVector scores, ConstVector sizes, Span<bool> kept);

// Whether these are one wave's. With no fundamental it takes three, two of them side by side.
bool is_series(ConstVector sizes);

// A learned waveform has few harmonics, few holes among them, and a strong fundamental. The mode
// turns through so many radians in all.
double shape_cost(ConstVector sizes, double radians);

// That, and the cost of its size, in a record with an RMS of 1. It is kNever unless the mode
// repeats, is more than rounding, and does not just cancel another. A given waveform counts as one
// harmonic.
double mode_cost(ConstVector sizes, double rate, double energy, double duration, double span,
                 double faintest);

}  // namespace kernelmodes
