#include "live/slips.hpp"

#include <cmath>

#include "live/series.hpp"

namespace kernelmodes::live {
namespace {

// The grid has a power of two of points, and at least four to a cycle of the highest harmonic.
constexpr Index kPointsPerCycle = 4;
constexpr Index kFewestPoints = 16;
constexpr Index kMostPoints = 512;
// Noise gives such odds for one shift once in as many samples, at most.
constexpr float kProof = 1e9F;
// Odds stop here, so that they can fall again soon.
constexpr float kMostOdds = 1e3F * kProof;
// A proof takes at least so many samples, so a click gives none.
constexpr double kFewestSamples = 5;
// One cycle may differ from the mean shape by this share, as heartbeats and voices do.
constexpr double kShapeError = 0.2;
// In single precision, sizes are kept within this factor of the amplitude.
constexpr double kRange = 1e6;

// Student's density with three degrees of freedom and that squared scale, but for a constant.
float density(float error, float scale) {
  const float spread = scale + error * error / 3;
  return scale * std::sqrt(scale) / (spread * spread);
}

}  // namespace

void Slips::expect(const std::vector<Complex>& whitened, double feature) {
  Index count = kFewestPoints;
  while (count < kMostPoints && count < kPointsPerCycle * (size_of(whitened) - 1)) count *= 2;
  if (count > size_of(odds_)) {
    odds_.assign(count, 0);
    turns_.resize(count);
    for (Index i = 0; i < count; ++i) turns_[i] = std::polar(1.0, step() * i);
  }
  count = size_of(odds_);
  wave_.resize(2 * count);
  spread_.resize(2 * count);
  for (Index i = 0; i < count; ++i) {
    double value = 0;
    double slope = 0;
    for (Index k = 0; k < size_of(whitened); ++k) {
      const Complex term = product(whitened[k], turns_[k * i & (count - 1)]);
      value += term.real();
      slope -= k * term.imag();
    }
    // The true shift is up to half a step from the grid.
    const double spread = std::pow(kShapeError * value, 2) + std::pow(slope * step() / 2, 2);
    wave_[i] = wave_[i + count] = static_cast<float>(value);
    spread_[i] = spread_[i + count] = static_cast<float>(spread);
  }
  most_ = static_cast<float>(std::pow(kProof, 1 / std::max(kFewestSamples, feature)));
}

void Slips::skip(double sample) {
  std::copy_backward(past_.begin(), past_.end() - 1, past_.end());
  past_[0] = sample;
}

double Slips::watch(double sample, double amplitude, double phase, const Lags& weights,
                    double noise) {
  double white = sample;
  for (Index j = 0; j < kLags; ++j) white -= weights[j] * past_[j];
  skip(sample);
  if (!(amplitude * kRange > std::sqrt(noise))) return 0;
  const auto value = static_cast<float>(std::clamp(white / amplitude, -kRange, kRange));
  const auto floor = static_cast<float>(noise / (amplitude * amplitude) + 1 / (kRange * kRange));

  const Index count = size_of(odds_);
  const double place = phase / step() + count;
  const auto whole = static_cast<Index>(place);
  const auto part = static_cast<float>(place - whole);
  const float* const wave = wave_.data() + (whole & (count - 1));
  const float* const spread = spread_.data() + (whole & (count - 1));
  const auto density_at = [=](Index i) {
    return density(value - wave[i] - part * (wave[i + 1] - wave[i]),
                   floor + spread[i] + part * (spread[i + 1] - spread[i]));
  };
  const float inverse = 1 / density_at(0);
  const auto next = [inverse, most = most_](float odds, float density) {
    const float ratio = density * inverse;
    const float grown = (odds + 1) * (ratio < most ? ratio : most);
    return grown < kMostOdds ? grown : kMostOdds;
  };
  absent_ = next(absent_, density(value, floor));
  const float needed = std::max(kProof, absent_);
  float* const odds = odds_.data();
  int proved = 0;
#pragma omp simd reduction(+ : proved)
  for (Index i = 0; i < count; ++i) {
    odds[i] = next(odds[i], density_at(i));
    proved += odds[i] > needed ? 1 : 0;
  }
  odds[0] = 0;
  if (proved == 0) return 0;
  const Index best = std::max_element(odds_.begin(), odds_.end()) - odds_.begin();
  std::fill(odds_.begin(), odds_.end(), 0.0F);
  absent_ = 0;
  return step() * (2 * best > count ? best - count : best);
}

}  // namespace kernelmodes::live
