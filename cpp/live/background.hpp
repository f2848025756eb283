// The noise, as an autoregression whose last values are the filter's first states:
//
//   n[t] = Σ weights[j] · n[t − 1 − j] + white noise of some variance
//
// The weights follow the samples by extended least squares, and the variance by the errors' size.
#pragma once

#include <complex>

#include "live/belief.hpp"

namespace kernelmodes::live {

using Complex = std::complex<double>;

// The product, without the care for infinities that makes the standard one slow.
inline Complex product(Complex x, Complex y) {
  return {x.real() * y.real() - x.imag() * y.imag(), x.real() * y.imag() + x.imag() * y.real()};
}

// Enough for a slope, a recorder's low-pass filter and a broad bump or two.
constexpr Index kLags = 8;
using Lags = std::array<double, kLags>;             // the latest first
using Covariances = std::array<double, kLags + 1>;  // from the lag 0 on

// A covariance in double precision keeps a few digits of this, beside a variance of 1.
constexpr double kLeastVariance = 1e-12;

class Background {
 public:
  Background() = default;
  // The belief must be empty. `past` holds the last values, and `count` samples gave the weights.
  Background(Belief& belief, const Lags& weights, double variance, const Lags& past, double count);

  // The state that holds the value `lag` samples ago.
  Index state(Index lag = 0) const { return (latest_ + lag) % kLags; }
  double variance() const { return variance_; }
  const Lags& weights() const { return weights_; }
  // What the filter that whitens the noise multiplies a wave by, given exp(i·rate).
  Complex whitening(Complex turn) const;
  // One over the noise's spectrum at that rate.
  double precision(double rate) const;

  void advance(Belief& belief);
  // Adds a sample to the sums.
  void score(double error, double variance);
  // `ratio` is the mean of error² over its expected value, in the last `count` samples.
  void tune_variance(double ratio, double count);
  // What is slower than `trend_band` is left to the trend.
  void tune_weights(double trend_band);
  // Takes the weights and the variance of a noise with these covariances.
  void refit(const Covariances& covariances);

  template <class Archive>
  void fields(Archive& archive) {
    archive(weights_, variance_, latest_, gram_, pull_, count_, fresh_);
  }

 private:
  // Scales the sums down to so many samples.
  void keep(double count);

  Lags weights_{};
  double variance_ = 1;
  Index latest_ = 0;
  Lags past_{};                     // the values that the latest was foretold from
  std::array<Lags, kLags> gram_{};  // of the last values, over the errors' variances
  Lags pull_{};                     // their products with the errors, since the last step
  double count_ = 0;                // the samples that the weights rest on
  double fresh_ = 0;                // those since the last step
};

}  // namespace kernelmodes::live
