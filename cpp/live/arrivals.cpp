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
constexpr double kReturn = 1.2;
// The strongest peak of a new wave is at most this harmonic.
constexpr Index kHighestStrongest = 8;
// A harmonic that is to be learned anew gets so many windows for it.
constexpr double kPatience = 4;

// How far a rate lies outside some harmonic of a range of rates.
double distance(double rate, Two rates, Index harmonic) {
  return std::max({harmonic * rates[0] - rate, rate - harmonic * rates[1], 0.0});
}

// The logarithm of the factor by which it does.
double interval(double rate, Two rates, Index harmonic) {
  return std::abs(std::log(rate / std::clamp(rate, harmonic * rates[0], harmonic * rates[1])));
}

double lobe(Index window) { return kLobe * 2 * kPi / window; }

}  // namespace

void Tracker::look() {
  for (const Index window : lookout_.due()) {
    std::vector<Peak> peaks = lookout_.peaks(window);
    const auto known = [&](const Peak& peak) { return is_skirt(peak, window); };
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), known), peaks.end());
    if (peaks.empty()) continue;
    if (revives(peaks, window) || relearns(peaks[0], window) || adds(peaks, window)) {
      lookout_.clear();
      return;
    }
  }
}

bool Tracker::is_skirt(const Peak& peak, Index window) const {
  for (const Rhythm& rhythm : rhythms_) {
    if (std::abs(peak.rate - rhythm.rate()) < rhythm.decay()) return true;
  }
  for (const Wave& wave : waves_) {
    if (!wave.present()) continue;
    const std::vector<Complex>& weights = wave.series().weights();
    const double band = std::max(wave.band(belief_), lobe(window));
    for (Index k = 1; k < size_of(weights); ++k) {
      const double apart = distance(peak.rate, wave.rates(), k);
      const double skirt = kSkirt * wave.usual_amplitude() * std::abs(weights[k]);
      if (peak.amplitude < skirt * band / std::max(apart, band)) return true;
    }
  }
  return false;
}

bool Tracker::relearns(const Peak& peak, Index window) {
  for (Wave& wave : waves_) {
    for (Index k = 1; wave.present() && k <= wave.series().room(); ++k) {
      const bool near = distance(peak.rate, wave.rates(), k) < lobe(window);
      if (near && wave.relearn(k, kPatience * window)) return true;
    }
  }
  return false;
}

bool Tracker::revives(const std::vector<Peak>& peaks, Index window) {
  for (const Peak& peak : peaks) {
    Wave* best = nullptr;
    double least = std::log(kReturn);
    for (Wave& wave : waves_) {
      const double apart = interval(peak.rate, wave.rates(), wave.series().anchor());
      if (wave.present() || apart >= least) continue;
      best = &wave;
      least = apart;
    }
    if (best != nullptr && take_up(*best, peak, best->series().anchor(), window)) return true;
  }
  return false;
}

bool Tracker::adds(const std::vector<Peak>& peaks, Index window) {
  // The fundamental is the slowest peak that the strongest is a harmonic of.
  Peak first = peaks[0];
  for (const Peak& peak : peaks) {
    const double harmonic = std::round(peaks[0].rate / peak.rate);
    const bool fits = std::abs(harmonic * peak.rate - peaks[0].rate) < lobe(window) / 2;
    if (fits && harmonic <= kHighestStrongest && peak.rate < first.rate) first = peak;
  }
  // With no row left, it gets that of the nearest wave that came after the start and was lost.
  Wave* place = nullptr;
  for (Index i = first_new_; i < size_of(waves_) && modes() == most_modes_; ++i) {
    const auto apart = [&](const Wave& wave) { return interval(first.rate, wave.rates(), 1); };
    if (!waves_[i].present() && (place == nullptr || apart(waves_[i]) < apart(*place))) {
      place = &waves_[i];
    }
  }
  if (place == nullptr && modes() == most_modes_) return false;
  const Index row = place == nullptr ? modes() : place->row();
  const Course course{first.amplitude, 0, first.rate, {}, {}};
  Wave wave(belief_, {row, {0, 1}, true, 0, {}, false, course}, noise_);
  if (!take_up(wave, first, 1, window)) return false;
  (place == nullptr ? waves_.emplace_back() : *place) = std::move(wave);
  return true;
}

bool Tracker::take_up(Wave& wave, const Peak& peak, Index harmonic, Index window) {
  const std::optional<Tone> tone = lookout_.tone(peak, window);
  if (!tone) return false;
  wave.take_up(belief_, tone->rate, tone->value, harmonic, window, noise_);
  // Until now the tone was a part of the noise.
  for (Index lag = 0; lag < kLags; ++lag) {
    belief_.mean(noise_.state(lag)) -= (tone->value * std::polar(1.0, -tone->rate * lag)).real();
    belief_.forget(noise_.state(lag), noise_.variance() + std::norm(tone->value) / 4);
  }
  noise_.doubt();
  return true;
}

}  // namespace kernelmodes::live
