// The coarse Gabor analysis that the search for modes runs on (section 5.3, in single precision).
//
// The signal is filtered and halved once an octave, so one small bank of wavelets serves them all,
// at a few τ per window. Time is linear in the samples, and no time-frequency array is stored.
// Octave o spans π/2^(o+1) to π/2^o radians per sample; the bins count down from the Nyquist
// frequency, and bin b lies at π·2^(-(b + ½) / bins per octave). A wavelet's window is
// exp(-(ω t / α)²), scaled so that a cosine's energy is its amplitude².
#pragma once

#include "kernelmodes/core.hpp"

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

// A local maximum of the energy over frequency, at one τ.
struct Peak {
  double time;
  double rate;  // radians per sample
  double amplitude;
  double phase;  // at τ
  double flank;  // the least energy within four bins of the peak
  double level;  // the lower quartile of energy / threshold in its octave, over eight windows
  double bin;    // counted from the Nyquist frequency
};

// The peaks whose energy exceeds their bin's threshold, by time. `thresholds` starts at the first
// octave. The τ are 0.35 to 0.7 window widths α/ω apart.
std::vector<Peak> find_peaks(const Analysis& analysis, ConstVector thresholds, int threads);

}  // namespace kernelmodes
