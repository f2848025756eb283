// What a peak in the residual is: the error of a mode that is followed, a harmonic that its shape
// lacks, a lost mode that has come back, or a new one.
#include <cmath>

#include "live/tracker.hpp"

namespace kernelmodes::live {
namespace {

// A peak is at a rate if it is within the taper's main lobe of it, in bins.
constexpr double kLobe = 2;
// What the tracking of a wave leaves is up to this share of each harmonic, within the filter's
// band. Beyond it, that falls as the distance does.
constexpr double kSkirt = 0.2;
// A lost wave comes back within this factor of its former rates: about three semitones.
// One that has ranged widely, as a melody does, may come back as much farther off: up to an octave.
constexpr double kReturn = 1.2;
constexpr double kWidestCompass = 2;
// A wave has moved to a peak if that has this share of its size, and it has lost as much itself.
constexpr double kHalf = 0.5;
// A harmonic of half the strongest's size that turns its sign leaves a peak of the strongest's.
// This allows half as much again.
constexpr double kOvergrown = 1.5;
// A wave is a part of another if it has kept step with it through so many comparisons.
constexpr Index kFailures = 3;
// A wave can learn a harmonic in so many samples: sixteen lessons.
constexpr Index kLearning = 2048;
// The strongest peak of a new wave is at most this harmonic.
constexpr Index kHighestStrongest = 8;
// With so many cycles in the window, a tone at a third of its rate would have been seen too.
constexpr double kSureCycles = 3 * Lookout::kFewestCycles;

// How far a rate lies outside some harmonic of a range of rates.
double distance(double rate, Two rates, Index harmonic) {
  return std::max({harmonic * rates[0] - rate, rate - harmonic * rates[1], 0.0});
}

// The logarithm of the factor by which it does.
double interval(double rate, Two rates, Index harmonic) {
  return std::abs(std::log(rate / std::clamp(rate, harmonic * rates[0], harmonic * rates[1])));
}

double cycles(double rate, Index window) { return rate * window / (2 * kPi); }

double lobe(Index window) { return kLobe * 2 * kPi / window; }

// The harmonic that a peak is at, of those that the wave can learn, or 0.
Index harmonic_at(const Peak& peak, const Wave& wave, Index window) {
  const Series& series = wave.series();
  const Two rates = wave.rates(window);
  if (distance(peak.rate, rates, series.anchor()) < lobe(window)) return series.anchor();
  // A shape that was known does not sprout a harmonic far above its strongest.
  const double strongest = wave.usual_amplitude() * std::abs(series.weights()[series.anchor()]);
  if (!wave.is_new() && peak.amplitude > kOvergrown * strongest) return 0;
  for (Index k = 1; k <= series.room(); ++k) {
    if (distance(peak.rate, rates, k) < lobe(window)) return k;
  }
  return 0;
}

// Whether a peak at a wave's strongest harmonic is that wave's error, and no tone beside it. A
// window far shorter than the wave's memory tells only if the two rates agree to a sixteenth of
// a bin, which is the error of a peak that is 25 dB over the noise.
bool is_its_own(const Peak& peak, const Wave& wave, Index window, Index longest) {
  const Index anchor = wave.series().anchor();
  const bool resolved = window == longest || 2 * window * wave.band() > 1;
  return distance(peak.rate, wave.rates(window), anchor) <
         (resolved ? lobe(window) : kPi / (8 * window));
}

}  // namespace

void Tracker::look() {
  for (Wave& wave : waves_) {
    Trial& trial = wave.trial();
    trial.left -= Lookout::kShortest / 2.0;
    if (!wave.present() || trial.length == 0 || trial.left > 0) continue;
    trial.left = trial.length;
    try_out(wave);
  }
  for (const Index window : lookout_.due()) {
    std::vector<Peak> peaks = lookout_.peaks(window);
    const auto known = [&](const Peak& peak) { return is_skirt(peak, window); };
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), known), peaks.end());
    if (peaks.empty()) continue;
    if (revives(peaks, window) || mends(peaks, window) || adds(peaks, window)) {
      // The noise has learned to cancel the peak, which would hide it from the mode.
      noise_.refit(lookout_.without_peaks(window));
      trend_.stir(start_.trend_wander);  // It may have frozen while the modes were silent.
      lookout_.clear();
      return;
    }
  }
}

void Tracker::try_out(Wave& wave) {
  Trial& trial = wave.trial();
  const auto advance = [&](const Wave& own) {
    const bool marked = own.row() < size_of(trial.phases);
    return marked ? readings_[own.row()].phase - trial.phases[own.row()] : 0;
  };
  for (Wave& other : waves_) {
    if (&other == &wave || !other.present() || !(advance(other) > 0 && advance(wave) > 0)) continue;
    const double harmonic = std::round(advance(wave) / advance(other));
    const bool locked = std::abs(advance(wave) - harmonic * advance(other)) < kPi / 2;
    if (!locked || harmonic < 1 || harmonic > std::max<Index>(other.series().room(), 1)) continue;
    // The older one stays. A wave that has once gone its own way is no harmonic.
    if (harmonic == 1 ? other.row() > wave.row() : trial.passed) continue;
    if (++trial.failures < kFailures) return;
    other.doubt(belief_, static_cast<Index>(harmonic), readings_[wave.row()].amplitude, 0);
    other.give_time(Lookout::kShortest, lookout_.length());
    let_go(wave);
    if (harmonic == 1) let_go(other);  // It had left most of itself over, so it starts anew.
    lookout_.clear();
    return;
  }
  trial.passed = trial.passed || !trial.phases.empty();
  trial.failures = 0;
  trial.phases.clear();
  for (const Reading& reading : readings_) trial.phases.push_back(reading.phase);
}

bool Tracker::is_skirt(const Peak& peak, Index window) const {
  for (const Rhythm& rhythm : rhythms_) {
    if (std::abs(peak.rate - rhythm.rate()) < rhythm.decay()) return true;
  }
  const auto hides = [&](const auto& mode, Two rates, double band, bool smooth) {
    const std::vector<Complex>& weights = mode.series().weights();
    // A wave whose cycles differ also leaves a hiss. Among its harmonics, their skirts widen with
    // their numbers until they meet. Those of beats make no peaks there.
    const double number = peak.rate / rates[0];
    const double width = band / rates[0];
    const double filled = smooth && number < size_of(weights) ? std::min(number * width, 1.0)
                                                              : std::min(width, kSkirt);
    const double hiss = kSkirt * mode.usual_amplitude() * filled;
    if (peak.amplitude < hiss && peak.rate > rates[0] && size_of(weights) > 2) return true;
    band = std::max(band, lobe(window));
    for (Index k = 1; k < size_of(weights); ++k) {
      const double skirt = kSkirt * mode.usual_amplitude() * std::abs(weights[k]);
      if (peak.amplitude < skirt * band / std::max(distance(peak.rate, rates, k), band))
        return true;
    }
    return false;
  };
  for (const Beats& beats : beats_) {
    // Beats that differ from their mean shape leave broad peaks at the first harmonics.
    const double harmonic = peak.rate / beats.rate();
    const bool near = harmonic < 1 / kSkirt && std::abs(harmonic - std::round(harmonic)) < kSkirt;
    if (near && harmonic > kSkirt && peak.amplitude < beats.usual_amplitude()) return true;
    if (beats.heard() && hides(beats, {beats.rate(), beats.rate()}, beats.rate() / 2, false))
      return true;
  }
  return std::any_of(waves_.begin(), waves_.end(), [&](const Wave& wave) {
    return wave.present() && hides(wave, wave.rates(window), wave.band(), true);
  });
}

bool Tracker::mends(const std::vector<Peak>& peaks, Index window) {
  bool any = false;
  for (Wave& wave : waves_) {
    if (!wave.present() || !wave.may_be_doubted()) continue;
    // Over few of its cycles, every peak is near some harmonic.
    const bool sure = cycles(wave.rates()[0], window) >= kSureCycles || window == lookout_.length();
    bool doubted = false;
    for (const Peak& peak : peaks) {
      const Index harmonic = harmonic_at(peak, wave, window);
      const bool anchor = harmonic == wave.series().anchor();
      const bool told = anchor ? is_its_own(peak, wave, window, lookout_.length()) : sure;
      if (harmonic == 0 || !told) continue;
      wave.doubt(belief_, harmonic, peak.amplitude, window);
      any = doubted = true;
    }
    if (doubted) wave.give_time(std::max(window, kLearning / 2), lookout_.length());
  }
  return any;
}

bool Tracker::must_wait(const Peak& peak, Index window) const {
  // A longer window will show whether it is a harmonic of something slower.
  const bool longest = window == lookout_.length();
  if (!longest && cycles(peak.rate, window) < kSureCycles) return true;
  return std::any_of(waves_.begin(), waves_.end(), [&](const Wave& wave) {
    const Index anchor = wave.series().anchor();
    const Index harmonic = harmonic_at(peak, wave, window);
    // If this wave has leapt, the peaks where it was and where it is must be apart to show it.
    const bool beside = distance(peak.rate, wave.rates(window), anchor) < 2 * lobe(window);
    if (wave.present()) return !longest && (beside || (harmonic > 0 && window < kLearning));
    const bool unseen = cycles(anchor * wave.rates()[0], window) < 2 * Lookout::kFewestCycles;
    const double highest = (size_of(wave.series().weights()) - 1) * wave.rates()[1];
    return !longest && unseen && peak.rate < kReturn * highest;
  });
}

bool Tracker::has_left(const Wave& wave, const Peak& peak, const std::vector<Peak>& peaks,
                       Index window) const {
  const Index anchor = wave.series().anchor();
  const double weight = std::abs(wave.series().weights()[anchor]);
  const double usual = weight * wave.usual_amplitude();
  if (harmonic_at(peak, wave, window) == anchor) {
    return is_its_own(peak, wave, window, lookout_.length()) && kHalf * peak.amplitude > usual;
  }
  if (peak.amplitude < kHalf * usual) return false;
  // Where it was, it has faded, or else the residual must cancel it, to half a bin.
  const double now = weight * readings_[wave.row()].amplitude;
  const auto cancels = [&](const Peak& other) {
    const bool there = distance(other.rate, wave.rates(window), anchor) < kPi / window;
    return there && std::abs(other.amplitude - now) < kHalf * now;
  };
  return now < kHalf * usual || std::any_of(peaks.begin(), peaks.end(), cancels);
}

bool Tracker::revives(const std::vector<Peak>& peaks, Index window) {
  for (const Peak& peak : peaks) {
    Wave* best = nullptr;
    double least = std::numeric_limits<double>::max();
    for (Wave& wave : waves_) {
      const Index anchor = wave.series().anchor();
      const Two first = wave.first_rates();
      const double apart =
          std::min(interval(peak.rate, wave.rates(), anchor), interval(peak.rate, first, anchor));
      const double compass = std::min(first[1] / first[0], kWidestCompass);
      if (apart >= std::min(least, std::log(kReturn * compass))) continue;
      if (wave.present() && !has_left(wave, peak, peaks, window)) continue;
      best = &wave;
      least = apart;
    }
    if (best != nullptr && take_up(*best, peak, best->series().anchor(), window)) return true;
  }
  return false;
}

bool Tracker::adds(std::vector<Peak> peaks, Index window) {
  const auto is_taken = [&](const Peak& peak) {
    return std::any_of(waves_.begin(), waves_.end(), [&](const Wave& wave) {
      return wave.present() && harmonic_at(peak, wave, window) == wave.series().anchor();
    });
  };
  peaks.erase(std::remove_if(peaks.begin(), peaks.end(), is_taken), peaks.end());
  if (peaks.empty() || must_wait(peaks[0], window)) return false;
  // The fundamental is the slowest peak that the strongest is a harmonic of.
  Peak first = peaks[0];
  for (const Peak& peak : peaks) {
    const double harmonic = std::round(peaks[0].rate / peak.rate);
    const bool fits = std::abs(harmonic * peak.rate - peaks[0].rate) < lobe(window) / 2;
    if (fits && harmonic <= kHighestStrongest && peak.rate < first.rate) first = peak;
  }
  // With no row left, it gets that of the nearest wave that came after the start and was lost.
  Wave* place = nullptr;
  const auto apart = [&](const Wave& wave) { return interval(first.rate, wave.rates(), 1); };
  for (Wave& wave : waves_) {
    if (modes() < most_modes_ || wave.present() || !wave.is_new()) continue;
    if (place == nullptr || apart(wave) < apart(*place)) place = &wave;
  }
  if (place == nullptr && modes() == most_modes_) return false;
  const Index row = place == nullptr ? modes() : place->row();
  Wave wave(belief_, new_wave(row, first.amplitude, first.rate), noise_);
  if (!take_up(wave, first, 1, window)) return false;
  (place == nullptr ? waves_.emplace_back() : *place) = std::move(wave);
  return true;
}

bool Tracker::take_up(Wave& wave, const Peak& peak, Index harmonic, Index window) {
  const std::optional<Tone> tone = lookout_.tone(peak, window);
  if (!tone) return false;
  if (wave.present()) let_go(wave);
  // With its first shape back, another harmonic may be its strongest. It is then found by that.
  if (harmonic != wave.series().anchor()) return true;
  wave.take_up(belief_, tone->rate, tone->value, harmonic, window, noise_);
  // Until now the tone was a part of the noise.
  for (Index lag = 0; lag < kLags; ++lag) {
    belief_.mean(noise_.state(lag)) -= (tone->value * std::polar(1.0, -tone->rate * lag)).real();
    belief_.forget(noise_.state(lag), noise_.variance() + std::norm(tone->value) / 4);
  }
  return true;
}

}  // namespace kernelmodes::live
