#include "live/grid.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

// Linear interpolation is then within 30% of the highest harmonic, and 8% of one at half of it.
constexpr Index kPointsPerCycle = 4;
constexpr Index kFewestPoints = 16;
// One cycle may differ from the mean shape by this share, as heartbeats and voices do.
constexpr double kShapeError = 0.2;
// For single precision, sizes are kept within this factor of the amplitude.
constexpr double kRange = 1e4;

// Student's density with three degrees of freedom and that squared scale, but for a constant.
float density(float error, float scale) {
  const float spread = scale + error * error * (1.0F / 3);
  return scale * std::sqrt(scale) / (spread * spread);
}

}  // namespace

Grid::Grid(Index harmonics) {
  Index count = kFewestPoints;
  while (count < kMostPoints && count < kPointsPerCycle * harmonics) count *= 2;
  for (Index i = 0; i < count; ++i) turns_.push_back(std::polar(1.0, 2 * kPi * i / count));
  wave_.resize(count);
  spread_.resize(count);
  likelihoods_.resize(count);
}

Two Grid::value_at(const std::vector<Complex>& weights, Index point) const {
  Two sum{};
  for (Index k = 0; k < size_of(weights); ++k) {
    const Complex term = product(weights[k], turns_[wrapped(k * point, size())]);
    sum[0] += term.real();
    sum[1] -= k * term.imag();
  }
  return sum;
}

void Grid::expect(const std::vector<Complex>& whitened) {
  for (Index i = 0; i < size(); ++i) {
    const auto [value, slope] = value_at(whitened, i);
    const double misplaced = slope * step() / 2;  // The true phase lies between two points.
    wave_.set(i, value);
    spread_.set(i, kShapeError * kShapeError * value * value + misplaced * misplaced);
  }
}

void Grid::skip(double sample) {
  std::copy_backward(past_.begin(), past_.end() - 1, past_.end());
  past_[0] = sample;
}

float Grid::weigh(double sample, double amplitude, double phase, const Lags& weights,
                  double noise) {
  double white = sample;
  for (Index j = 0; j < kLags; ++j) white -= weights[j] * past_[j];
  skip(sample);
  white_ = white;
  const double unit = 1 / std::max(amplitude, std::sqrt(noise) / kRange);
  const auto value = static_cast<float>(std::clamp(white * unit, -kRange, kRange));
  const auto floor = static_cast<float>(noise * unit * unit + 1 / (kRange * kRange));
  const Table::From wave = wave_.from(phase);
  const Table::From spread = spread_.from(phase);
  float* const out = likelihoods_.data();
  const Index count = size();
#pragma omp simd
  for (Index i = 0; i < count; ++i) out[i] = density(value - wave[i], floor + spread[i]);
  return density(value, floor);
}

}  // namespace kernelmodes::live
