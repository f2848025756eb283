// How likely a sample is at each of many phases of a wave, evenly spaced around the turn.
//
// The sample and the wave are both whitened by the noise's filter. The likelihood is Student's with
// three degrees of freedom, so no one sample proves much.
#pragma once

#include "live/background.hpp"

namespace kernelmodes::live {

// A function on the grid, for two turns, to be read from any phase on.
class Table {
 public:
  // Its values at a phase in ±2π, or else at 0, and at each step beyond, by linear interpolation.
  struct From {
    const float* values;
    float part;
    float operator[](Index i) const { return values[i] + part * (values[i + 1] - values[i]); }
  };

  void resize(Index count) { values_.resize(2 * count); }
  void set(Index i, double value) { values_[i] = values_[i + count()] = static_cast<float>(value); }
  From from(double phase) const {
    const double place = std::abs(phase) < 2 * kPi ? (phase / (2 * kPi) + 1) * count() : 0;
    const auto whole = static_cast<Index>(place);
    return {values_.data() + wrapped(whole, count()), static_cast<float>(place - whole)};
  }

  template <class Archive>
  void fields(Archive& archive) {
    archive(values_);
  }

 private:
  Index count() const { return size_of(values_) / 2; }

  std::vector<float> values_;
};

class Grid {
 public:
  static constexpr Index kMostPoints = 512;

  Grid() = default;
  // It has a power of two of points, enough for so many harmonics.
  explicit Grid(Index harmonics);

  Index size() const { return size_of(turns_); }
  double step() const { return 2 * kPi / size(); }
  // Re Σ weights[k] exp(ikθ) at a point, and its slope.
  Two value_at(const std::vector<Complex>& weights, Index point) const;
  void expect(const std::vector<Complex>& whitened);

  // Takes a sample less all other parts, and the variance of what drives the noise. Returns the
  // likelihood that there is no wave. `likelihoods` then has those from `phase` on.
  float weigh(double sample, double amplitude, double phase, const Lags& weights, double noise);
  const float* likelihoods() const { return likelihoods_.data(); }
  double whitened_sample() const { return white_; }
  // Takes what the filter believes of a sample that is missing.
  void skip(double sample);

  template <class Archive>
  void fields(Archive& archive) {
    archive(past_, white_, turns_, wave_, spread_, likelihoods_);
  }

 private:
  Lags past_{};
  double white_ = 0;
  std::vector<Complex> turns_;  // exp(iθ)
  Table wave_, spread_;         // whitened, and the variance of its error
  std::vector<float> likelihoods_;
};

}  // namespace kernelmodes::live
