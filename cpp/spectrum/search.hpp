// The coarse Gabor analysis that the search for modes runs on (section 5.3, in single precision).
//
// The signal is filtered and halved once an octave, so one small bank of wavelets serves them all,
// at a few τ per window. Time is linear in the samples, and no time-frequency array is stored.
// Octave o spans π/2^(o+1) to π/2^o radians per sample; the bins count down from the Nyquist
// frequency, and bin b lies at π·2^(-(b + ½) / bins per octave). A wavelet's window is
// exp(-(ω t / α)²), scaled so that a cosine's energy is its amplitude².
#pragma once

#include "spectrum/peaks.hpp"

namespace kernelmodes {

// Every second sample, after a filter that passes up to 0.33π and stops from 0.67π by 90 dB.
// `out` has divide_up(values.size, 2) places. Beyond its ends the signal counts as zero.
void halve(Span<const float> values, Span<float> out, int threads);

struct Analysis {
  std::vector<Span<const float>> levels;  // the signal, halved 0, 1, ... times
  double alpha = 0;
  Index bins = 0;  // per octave
  Index first_octave = 0;
  Index last_octave = 0;  // one past; octave o > 0 reads level o - 1
};

// The energy of each bin of the octaves at the given times: a row for each bin.
void survey(const Analysis& analysis, ConstVector times, Span<float> energy, int threads);

// The peaks above `least_rate` whose energy exceeds their bin's threshold, by time.
//   thresholds, background  one energy for each bin from the first octave on
// Noise may be louder at some times, and a click lifts both flanks of any peak that it makes. So a
// peak's noise is the most of its bin's background, the least energy within four bins, and the
// level that the lower quartile of its octave shows over eight windows.
PeakTable find_peaks(const Analysis& analysis, ConstVector thresholds, ConstVector background,
                     double least_rate, int threads);

}  // namespace kernelmodes
