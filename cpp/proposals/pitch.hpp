// How well combs fit short spectra, and the best path of pitches through those scores.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// A row of `bins` weights for each pitch. Comb c is zero outside [ends[2c], ends[2c + 1]).
struct Combs {
  Span<const float> teeth;
  Span<const Index> ends;
  Index bins = 0;
};

// out[frame, comb] = Σ teeth · √magnitude / √(Σ magnitude), both over the comb's bins.
void comb_scores(Span<const float> magnitudes, const Combs& combs, Span<float> out, int threads);

struct PitchPenalties {
  double glide = 0;    // for each step from one pitch to the next
  double jump = 0;     // for any change, plus a tenth of its glide
  double silence = 0;  // for starting or ending one
};

// The pitch of each frame, or -1 for silence, with the greatest sum of gains less penalties
// (Viterbi).
void best_pitches(Span<const float> gains, PitchPenalties penalties, Span<Index> path);

}  // namespace kernelmodes
