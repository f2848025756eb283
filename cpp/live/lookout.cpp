#include "live/lookout.hpp"

#include <cmath>

#include "spectrum/fourier.hpp"

namespace kernelmodes::live {
namespace {

// The median is of up to so many bins to each side, beyond the taper's main lobe.
constexpr Index kReach = 32;
constexpr Index kLobe = 2;
// The chance that noise makes a tone of one bin. All windows have about four bins to a sample.
constexpr double kFalseAlarm = 1e-10;
// The noise's spectrum is without the bins that are so many times their neighbours' mean. Noise
// loses 4% of its power by that.
constexpr double kHighest = 5;
// A tone's size in the later half of the window, over that in all of it. Below the first it is
// stopping. Above the second it started after the first third, and its peak is still blurred.
constexpr double kFading = 0.5;
constexpr double kStarting = 1.4;
// Rounding leaves peaks below this size, beside samples of size 1 in single precision.
constexpr double kRounding = 1e-5;

// How far over the median of n independent bins another may stand. With exponential powers, it is
// more than t times as high with the chance Π (n − i) / (n − i + t), for i up to n / 2. Under the
// taper every other bin is independent, so n is the count of bins to one side.
float threshold(Index n) {
  static const auto table = [] {
    std::array<float, kReach + 1> found{};
    for (Index count = 1; count <= kReach; ++count) {
      double ratio = 1;
      for (double chance = 1; chance > kFalseAlarm;) {
        ratio *= 1.05;
        chance = 1;
        for (Index i = 0; i <= count / 2; ++i) chance *= (count - i) / (count - i + ratio);
      }
      found[count] = static_cast<float>(ratio);
    }
    return found;
  }();
  return table[n];
}

}  // namespace

Lookout::Lookout(Index length) {
  Index size = kShortest;
  while (size < length && level_of(size) + 1 < kLevels) size *= kGrowth;
  ring_.resize(size);
  for (Index i = 0; i < size; ++i) taper_.push_back(1 - std::cos(2 * kPi * i / size));
}

void Lookout::push(double sample) { ring_[wrapped(count_++, length())] = sample; }

std::vector<Index> Lookout::due() const {
  std::vector<Index> windows;
  for (Index window = kShortest; window <= std::min(length(), count_); window *= kGrowth) {
    if (count_ % (window / 2) == 0) windows.push_back(window);
  }
  return windows;
}

std::vector<double> Lookout::tapered(Index window, Index ago) const {
  std::vector<double> values(window);
  const Index stride = length() / window;
  // The line is fitted under the taper, which is symmetric about the middle and has a mean of 1.
  double level = 0;
  double slope = 0;
  double norm = 0;
  for (Index i = 0; i < window; ++i) {
    const double lag = i - window / 2.0;
    const double weight = taper_[i * stride];
    values[i] = ring_[wrapped(count_ - ago - window + i, length())];
    level += weight * values[i];
    slope += weight * lag * values[i];
    norm += weight * lag * lag;
  }
  level /= window;
  slope /= norm;
  for (Index i = 0; i < window; ++i) {
    values[i] = (values[i] - level - slope * (i - window / 2.0)) * taper_[i * stride];
  }
  return values;
}

Lookout::Periodogram Lookout::periodogram(Index window) const {
  std::vector<double> values = tapered(window, 0);
  double size = std::sqrt(kLeastVariance);
  for (const double value : values) size = std::max(size, std::abs(value));
  const double factor = 2 / (size * window);
  for (double& value : values) value *= factor;
  const Index last = window / 2;
  std::vector<std::complex<float>> bins(last + 1);
  real_fourier(values, window, bins, 1);
  std::vector<float> powers(last + kLobe + kReach + 1);
  for (Index k = 0; k < size_of(powers); ++k) {
    const std::complex<float> bin = bins[k <= last ? k : window - k];
    powers[k] = bin.real() * bin.real() + bin.imag() * bin.imag();
  }
  return {powers, size};
}

Covariances Lookout::without_peaks(Index window) const {
  const auto [powers, size] = periodogram(window);
  Covariances sums{};
  std::vector<float> around;
  double usual = 0;
  for (Index k = 1; k <= window / 2; ++k) {
    const Index reach = std::min(kReach, k - 1);
    if (reach < kReach || k % (kReach / 4) == 0) {
      around.assign(&powers[k - reach], &powers[k + reach] + 1);
      std::nth_element(around.begin(), around.begin() + reach, around.end());
      usual = around[reach] / std::log(2.0);  // the mean of exponential powers with that median
    }
    // Under this taper, white noise of variance 1 has a mean power of 6 / window in a bin.
    const double power = (powers[k] > kHighest * usual ? usual : powers[k]) * size * size / 3;
    const Complex first = std::polar(1.0, 2 * kPi * k / window);
    Complex turn = 1;
    for (double& sum : sums) {
      sum += power * turn.real();
      turn = product(turn, first);
    }
  }
  return sums;
}

std::vector<Peak> Lookout::peaks(Index window) const {
  const Periodogram spectrum = periodogram(window);
  const std::vector<float>& powers = spectrum.powers;
  const Index last = window / 2;
  std::vector<Peak> found;
  for (Index k = kFewestCycles; k <= last - kLobe; ++k) {
    if (powers[k] <= powers[k - 1] || powers[k] < powers[k + 1]) continue;
    const Index reach = std::min(kReach, k - kLobe - 1);
    const float most = powers[k] / threshold(reach);
    const float* const before = &powers[k - kLobe - reach];
    const float* const after = &powers[k + kLobe + 1];
    Index slower = 0;
    Index faster = 0;
    for (Index i = 0; i < reach; ++i) {
      slower += before[i] < most ? 1 : 0;
      faster += after[i] < most ? 1 : 0;
    }
    // At the edge of a filter's band, all of one side is low whatever the bin holds.
    if (slower + faster <= reach || 4 * std::min(slower, faster) < reach) continue;
    if (std::sqrt(powers[k]) * spectrum.unit < kRounding * std::max(spectrum.unit, 1.0)) continue;
    // Under this taper, three magnitudes give a tone's place exactly.
    const double left = std::sqrt(powers[k - 1]);
    const double middle = std::sqrt(powers[k]);
    const double right = std::sqrt(powers[k + 1]);
    const double offset = 2 * (right - left) / (left + 2 * middle + right);
    found.push_back({2 * kPi * (k + offset) / window, spectrum.unit * middle});
  }
  std::stable_sort(found.begin(), found.end(),
                   [](const Peak& x, const Peak& y) { return x.amplitude > y.amplitude; });
  return found;
}

std::optional<Tone> Lookout::tone(const Peak& peak, Index window) const {
  const Index half = window / 2;
  const auto heard = [&](Index ago) {  // in half of the window
    const std::vector<double> values = tapered(half, ago);
    const Complex step = std::polar(1.0, -peak.rate);
    Complex turn = std::polar(2.0 / half, peak.rate * (ago + half - 1));
    Complex sum = 0;
    for (const double value : values) {
      sum += value * turn;
      turn = product(turn, step);
    }
    return sum;
  };
  const Index apart = half / 4;
  const Complex late = heard(0);
  const double growth = std::abs(late) / peak.amplitude;
  if (growth < kFading || growth > kStarting) return std::nullopt;
  const double error = std::arg(late * std::conj(heard(apart))) / apart;
  return Tone{peak.rate + error, late * std::polar(1.0, error * (half / 2.0 - 1))};
}

}  // namespace kernelmodes::live
