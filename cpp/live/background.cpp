#include "live/background.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace kernelmodes::live {
namespace {

// The variance is at least this, where the first samples have 1. A filter that trusted the samples
// more would take a glide's slight lag for a burst of outliers, and lose its hold.
constexpr double kQuietest = 1e-8;
// The variance is that of so many last samples, which gives the deviation to 3%.
constexpr double kVarianceMemory = 256;
// The weights are those of so many, whose errors add 0.2% to the variance.
constexpr double kWeightMemory = 2048;
// They take a step after so many, and never rest on fewer: eight for each weight.
constexpr double kFewest = 8 * kLags;
// In radians a sample. A bump narrower than this is a peak in the shortest search for modes.
constexpr double kLeastWidth = 0.025;

using Column = Eigen::Matrix<double, kLags, 1>;

Lags with_poles_times(Lags weights, double factor) {
  double power = 1;
  for (double& weight : weights) weight *= power *= factor;
  return weights;
}

// Whether all poles are inside the unit circle, by Levinson's recursion run backwards.
bool is_stable(Lags weights) {
  for (Index order = kLags; order > 0; --order) {
    const double reflection = weights[order - 1];
    if (!(std::abs(reflection) < 1)) return false;
    const Lags last = weights;
    for (Index j = 0; j + 1 < order; ++j) {
      weights[j] = (last[j] + reflection * last[order - 2 - j]) / (1 - reflection * reflection);
    }
  }
  return true;
}

}  // namespace

Background::Background(Belief& belief, const Lags& weights, double variance, const Lags& past,
                       double count)
    : weights_(weights),
      variance_(std::max(variance, kQuietest)),
      count_(std::min(count, kWeightMemory)) {
  belief.add(kLags);
  for (Index j = 0; j < kLags; ++j) {
    belief.mean(j) = past[j];
    belief.forget(j, variance_);
    gram_[j][j] = count_;  // as white noise would give; any other noise tells more
  }
}

Complex Background::whitening(Complex turn) const {
  Complex sum = 0;
  for (Index j = kLags; j-- > 0;) sum = (sum + weights_[j]) * std::conj(turn);
  return 1.0 - sum;
}

double Background::precision(double rate) const {
  return std::norm(whitening(std::polar(1.0, rate))) / variance_;
}

void Background::advance(Belief& belief) {
  Lags by_state{};
  for (Index j = 0; j < kLags; ++j) {
    by_state[state(j)] = weights_[j];
    past_[j] = belief.mean(state(j));
  }
  latest_ = state(kLags - 1);
  belief.replace(latest_, {by_state.data(), kLags}, variance_);
}

void Background::score(double error, double variance) {
  const Column weighted = Column::Map(past_.data()) * (1 / variance);
  Column::Map(pull_.data()) += error * weighted;
  for (Index i = 0; i < kLags; ++i) Column::Map(gram_[i].data()) += past_[i] * weighted;
  ++fresh_;
}

void Background::tune_variance(double ratio, double count) {
  // In logs, a thousandfold change takes little longer than a twofold one. The mean log of a χ²
  // over its degrees of freedom lies one over them below 0.
  const double step = std::log(std::max(ratio, kLeastVariance)) + 1 / count;
  variance_ = std::max(variance_ * std::exp(step * count / kVarianceMemory), kQuietest);
}

void Background::tune_weights(double trend_band) {
  if (fresh_ < kFewest) return;
  Eigen::Matrix<double, kLags, kLags> gram;
  for (Index i = 0; i < kLags; ++i) gram.col(i) = Column::Map(gram_[i].data());
  gram.diagonal().array() += kFewest + kLeastVariance * gram.trace();
  const Column step = gram.llt().solve(Column::Map(pull_.data()));
  Lags next = weights_;
  Column::Map(next.data()) += step;
  // A pole on the unit circle would be a second trend or a mode, and could cancel the first.
  const double margin = std::min(trend_band, kLeastWidth);
  double shrunk = margin / 4;
  while (shrunk < 1) {
    if (is_stable(with_poles_times(next, 1 / (1 - margin)))) {
      weights_ = next;
      break;
    }
    next = with_poles_times(next, 1 - shrunk);
    shrunk *= 2;
  }
  count_ += fresh_;
  keep(kWeightMemory);
  pull_ = {};
  fresh_ = 0;
}

void Background::refit(const Covariances& covariances) {
  // Levinson's recursion.
  weights_ = {};
  variance_ = covariances[0] * (1 + kLeastVariance) + kQuietest;
  for (Index order = 0; order < kLags; ++order) {
    double reflection = covariances[order + 1];
    for (Index j = 0; j < order; ++j) reflection -= weights_[j] * covariances[order - j];
    reflection /= variance_;
    const Lags last = weights_;
    for (Index j = 0; j < order; ++j) weights_[j] -= reflection * last[order - 1 - j];
    weights_[order] = reflection;
    variance_ = std::max(variance_ * (1 - reflection * reflection), kQuietest);
  }
  pull_ = {};
}

void Background::keep(double count) {
  if (count_ <= count) return;
  for (Lags& row : gram_) {
    for (double& entry : row) entry *= count / count_;
  }
  count_ = count;
}

}  // namespace kernelmodes::live
