#include "live/series.hpp"

#include <cmath>
#include <utility>

namespace kernelmodes::live {
namespace {

// A learned wave has room for this many harmonics, or for a quarter more than it came with.
constexpr Index kLeastRoom = 8;
// A weight counts from this many nats of evidence, which noise reaches once in 3000 times.
constexpr double kLeastEvidence = 8;
// The shape is that of so many last cycles, or of so many samples for each weight, whose errors
// then add a thousandth to the noise.
constexpr double kMemoryCycles = 64;
constexpr double kSamplesPerWeight = 1024;
// It is learned once a cycle, and after no fewer samples than this, which bounds the work.
constexpr double kShortestLesson = 128;
// The harmonics are not quite orthogonal over one lesson, so none moves a weight all the way.
constexpr double kLargestLesson = 0.5;
// A harmonic that the phase's doubt has faded below this is lost in rounding.
constexpr double kFaded = 1e-17;
// Within so many radians, the first four terms give a sine or a cosine to rounding.
constexpr double kSmallTurn = 0.04;
// A change of shape is told from the mean error of about so many lessons.
constexpr double kDriftLessons = 6;
// A weight that has faded to this share is dropped.
constexpr double kLeastShare = 0.1;
// Another harmonic becomes the strongest when it is this many times as large.
constexpr double kNewAnchor = 2;

double power_of(const std::vector<Complex>& weights) {
  double sum = kFaded;
  for (Index k = 1; k < size_of(weights); ++k) sum += std::norm(weights[k]);
  return sum;
}

}  // namespace

Series::Series(std::vector<Complex> weights, bool learned, double amplitude, double rate,
               double seen, const Background& noise)
    : weights_(std::move(weights)) {
  const Index last = size_of(weights_) - 1;
  choose_anchor(1);
  if (learned) {
    const auto wanted = static_cast<double>(std::max(kLeastRoom, last + last / 4));
    estimates_.resize(1 + std::max(last, static_cast<Index>(std::min(wanted, kPi / rate))));
    for (Index k = 1; k <= room(); ++k) {
      const double precision = seen * amplitude * amplitude / 2 * noise.precision(k * rate);
      estimates_[k] = {k <= last ? weights_[k] : 0, precision, k <= last ? 1.0 : 0.0, 0, 0, 0};
    }
  }
  refresh();
}

void Series::refresh() {
  while (size_of(weights_) > anchor_ + 1 && weights_.back() == 0.0) weights_.pop_back();
  const Index count = size_of(weights_);
  // Re x · Re y = Re(x·y + x·conj y) / 2
  squared_.assign(2 * count - 1, 0);
  for (Index k = 0; k < count; ++k) {
    squared_[2 * k] += product(weights_[k], weights_[k]) / 2.0;
    squared_[0] += std::norm(weights_[k]) / 2;
    for (Index l = 0; l < k; ++l) {
      squared_[k + l] += product(weights_[k], weights_[l]);
      squared_[k - l] += product(weights_[k], std::conj(weights_[l]));
    }
  }
  turns_.resize(std::max(squared_.size(), estimates_.size()) + 1);
}

void Series::turn_to(double phase, Index count) {
  // A correction of the phase is small, and its sine's series is then exact with a few terms.
  const double x = phase - phase_;
  const double s = x * x;
  const Complex first =
      std::abs(x) < kSmallTurn
          ? product(turn_, {1 - s / 2 * (1 - s * (1.0 / 12) * (1 - s * (1.0 / 30))),
                            x * (1 - s * (1.0 / 6) * (1 - s * (1.0 / 20) * (1 - s * (1.0 / 42))))})
          : turn_ = std::polar(1.0, phase_ = phase);
  const Complex second = product(first, first);
  Complex even = 1;
  Complex odd = first;
  Complex* const out = turns_.data();
  for (Index k = 0; k < count; k += 2) {
    out[k] = even;
    out[k + 1] = odd;
    even = product(even, second);
    odd = product(odd, second);
  }
}

double Series::at(double phase) {
  turn_to(phase, std::max(size_of(weights_), size_of(estimates_)));
  double sum = 0;
  for (Index k = 0; k < size_of(weights_); ++k) sum += product(weights_[k], turns_[k]).real();
  return sum;
}

Moments Series::moments(double phase, double variance) {
  turn_to(phase, size_of(squared_));
  // The mean of exp(ikθ) fades by exp(−k² variance / 2).
  double step = std::exp(-variance / 2);
  const double steps = step * step;
  double fading = 1;
  double mean = 0;
  double slope = 0;
  double square = 0;
  for (Index k = 0; k < size_of(squared_) && fading > kFaded; ++k) {
    square += fading * product(squared_[k], turns_[k]).real();
    if (k < size_of(weights_)) {
      const Complex term = fading * product(weights_[k], turns_[k]);
      mean += term.real();
      slope -= k * term.imag();
    }
    fading *= step;
    step *= steps;
  }
  return {mean, slope, std::max(square - mean * mean - variance * slope * slope, 0.0)};
}

std::vector<Complex> Series::whitened(double rate, const Background& noise) const {
  std::vector<Complex> out = weights_;
  const Complex first = std::polar(1.0, rate);
  Complex turn = 1;
  for (Complex& weight : out) {
    weight = product(weight, noise.whitening(turn));
    turn = product(turn, first);
  }
  return out;
}

void Series::study(double amplitude, double residual, double trust) {
  exposure_ += trust * amplitude * amplitude / 2;
  const double weight = trust * amplitude * residual;
  for (Index k = 1; k <= room(); ++k) estimates_[k].pull += weight * std::conj(turns_[k]);
}

std::optional<Regauge> Series::learn(double rate, const Background& noise, double count,
                                     bool forgets, bool may_change) {
  const double period = 2 * kPi / rate;
  unlearned_ += count;
  if (unlearned_ < std::max(period, kShortestLesson)) return std::nullopt;
  const double memory =
      std::max(kMemoryCycles * period, kSamplesPerWeight * (size_of(weights_) - 1));
  const double kept = forgets ? std::exp(-unlearned_ / memory) : 1;
  const double exposure = std::exchange(exposure_, 0);
  unlearned_ = 0;
  if (room() == 0 || !(exposure > 0)) return Regauge{};

  const double power = power_of(weights_);
  const Complex anchored = weights_[anchor_];
  weights_.resize(estimates_.size());
  const Complex first = std::polar(1.0, rate);
  Complex turn = 1;
  for (Index k = 1; k <= room(); ++k) {
    turn = product(turn, first);
    Estimate& own = estimates_[k];
    const Complex error = weights_[k] + std::exchange(own.pull, 0) / exposure - own.value;
    double told = exposure * std::norm(noise.whitening(turn)) / noise.variance();
    // A lesson that tells far less than the usual one, as in a burst of noise, counts for less.
    const double step = told / (kDriftLessons * told + own.precision / memory * period + kFaded);
    own.scatter += step * (std::norm(error - own.drift) - own.scatter);
    own.drift += step * (error - own.drift);
    // Other tones leak into a lesson, so its errors may scatter more than the noise explains.
    told = std::min(told, 2 / (own.scatter + kFaded));
    // A weight that is steadily wrong has changed, and its past is of no use.
    if (may_change && std::norm(own.drift) * told * (kDriftLessons - 0.5) > kLeastEvidence) {
      own.precision = std::min(own.precision, kDriftLessons / 2 * told);
    }
    own.precision = kept * own.precision + told;
    if (own.precision > 0) own.value += error * std::min(told / own.precision, kLargestLesson);
    // It fades in from half of that evidence, so that the wave never jumps. One that has counted
    // does not fade out only because its past was dropped.
    const double evidence = std::norm(own.value) * own.precision / 2;
    own.share = std::max(own.share * kept, std::min(2 * evidence / kLeastEvidence - 1, 1.0));
    if (own.share < kLeastShare) own.share = 0;
    weights_[k] = own.value * (k == anchor_ ? 1 : own.share);
  }

  const Regauge change{std::sqrt(power_of(weights_) / power),
                       std::arg(weights_[anchor_] * std::conj(anchored)) / anchor_};
  const Complex back = std::polar(1.0, -change.shift);
  turn = 1 / change.scale;
  for (Index k = 1; k <= room(); ++k) {
    turn = product(turn, back);
    weights_[k] = product(weights_[k], turn);
    estimates_[k].value = product(estimates_[k].value, turn);
  }
  choose_anchor(kNewAnchor);
  refresh();
  return change;
}

void Series::choose_anchor(double margin) {
  for (Index k = 1; k < size_of(weights_); ++k) {
    if (std::norm(weights_[k]) > margin * margin * std::norm(weights_[anchor_])) anchor_ = k;
  }
}

Precisions precisions_of(const std::vector<Complex>& whitened, const Background& noise) {
  Precisions sum{kLeastVariance, kLeastVariance};
  for (Index k = 1; k < size_of(whitened); ++k) {
    const double precision = std::norm(whitened[k]) / (2 * noise.variance());
    sum.amplitude += precision;
    sum.phase += k * k * precision;
  }
  return sum;
}

}  // namespace kernelmodes::live
