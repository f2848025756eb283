#include "live/series.hpp"

#include <cmath>
#include <utility>

namespace kernelmodes::live {
namespace {

// A learned wave has room for this many harmonics, or for a quarter more than it came with.
constexpr Index kLeastRoom = 8;
// A weight counts from this many nats of evidence, which noise reaches once in 3000 times.
constexpr double kLeastEvidence = 8;
// A harmonic that the phase's doubt has faded below this is lost in rounding.
constexpr double kFaded = 1e-17;

}  // namespace

Series::Series(std::vector<Complex> weights, bool learned, double amplitude, double rate,
               double seen, const Background& noise)
    : weights_(std::move(weights)) {
  const Index last = size_of(weights_) - 1;
  for (Index k = 1; k <= last; ++k) {
    if (std::norm(weights_[k]) > std::norm(weights_[anchor_])) anchor_ = k;
  }
  if (learned) {
    const auto wanted = static_cast<double>(std::max(kLeastRoom, last + last / 4));
    estimates_.resize(1 + std::max(last, static_cast<Index>(std::min(wanted, kPi / rate))));
    for (Index k = 1; k <= room(); ++k) {
      const double precision = seen * amplitude * amplitude / 2 * noise.precision(k * rate);
      estimates_[k] = {k <= last ? weights_[k] : 0, precision, 0};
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
  turns_.resize(std::max(squared_.size(), estimates_.size()));
}

double Series::at(double phase) const {
  const Complex turn = std::polar(1.0, phase);
  Complex sum = weights_.back();
  for (Index k = size_of(weights_) - 1; k-- > 0;) sum = product(sum, turn) + weights_[k];
  return sum.real();
}

Moments Series::moments(double phase, double variance) {
  turns_[0] = 1;
  turns_[1] = std::polar(1.0, phase);
  for (Index k = 2; k < size_of(turns_); ++k) turns_[k] = product(turns_[k / 2], turns_[k - k / 2]);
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

void Series::score(double amplitude, double error, double variance) {
  const double weight = amplitude / variance;
  exposure_ += weight * amplitude / 2;
  for (Index k = 1; k <= room(); ++k) estimates_[k].pull += weight * error * std::conj(turns_[k]);
}

void Series::learn(double rate, const Background& noise, double kept) {
  if (room() == 0) return;
  weights_.resize(estimates_.size());
  const Complex first = std::polar(1.0, rate);
  Complex turn = 1;
  for (Index k = 1; k <= room(); ++k) {
    turn = product(turn, first);
    Estimate& own = estimates_[k];
    const Complex pull = std::exchange(own.pull, 0);
    const Complex whitening = noise.whitening(turn);
    const double told = exposure_ * std::norm(whitening);
    own.precision = kept * own.precision + told;
    if (k == anchor_ || !(own.precision > 0)) continue;
    own.value +=
        (product(std::conj(whitening), pull) + told * (weights_[k] - own.value)) / own.precision;
    // It fades in from half of that evidence, so that the wave never jumps.
    const double evidence = std::norm(own.value) * own.precision / 2;
    weights_[k] = own.value * std::clamp(2 * evidence / kLeastEvidence - 1, 0.0, 1.0);
  }
  exposure_ = 0;
  refresh();
}

}  // namespace kernelmodes::live
