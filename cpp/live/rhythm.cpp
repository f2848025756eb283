#include "live/rhythm.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

// The rate is that of so many of its decay times, which gives it to a tenth of its half width.
constexpr double kRateMemory = 100;
// Its spectrum's peak over the noise's: it is heard from the first of these, down to the second,
// where it would explain a quarter of its own variance at best. It is kept at the third or more.
constexpr double kHeard = 1.5;
constexpr double kLost = 1.0 / 3;
constexpr double kLeast = 1.0 / 6;
// A broad resonance can stand in for a part of the noise's colour, and so never sinks that far. The
// first two are up to so many times higher, if it has then fallen to this share of its first power.
constexpr double kBroad = 6;
constexpr double kFallen = 0.1;

}  // namespace

Rhythm::Rhythm(Belief& belief, const RhythmStart& start)
    : row_(start.row), decay_(start.decay), phase_(start.phase), power_(2 * start.power) {
  const Complex value = std::polar(start.known ? start.amplitude : 0, start.phase);
  // At a record's end, about half of a rhythm's variance is in doubt.
  pair_ =
      Pair::resonance(belief, {value.real(), value.imag()}, -start.power * std::expm1(-2 * decay_),
                      start.power / (start.known ? 2 : 1));
  first_variance_ = pair_.variances()[0];
  set_rate(start.rate);
}

void Rhythm::set_rate(double rate) {
  rate_ = std::clamp(rate, decay_, kPi);
  const Complex turn = std::exp(Complex(-decay_, rate_));
  map_ = {turn.real(), -turn.imag(), turn.imag(), turn.real()};
}

void Rhythm::score(const Belief& belief, double error, double variance) {
  pair_.score(belief, error, variance);
  const Index at = state();
  const Complex value(belief.mean(at), belief.mean(at + 1));
  turned_ +=
      (value.real() * belief.link(at + 1) - value.imag() * belief.link(at)) * error / variance;
  power_ += (std::norm(value) - power_) * decay_ / kRateMemory;
}

void Rhythm::tune(const Background& noise, double count) {
  // The driving variance at which its peak is as high as the noise.
  const double level = 2 * decay_ * decay_ / noise.precision(rate_);
  pair_.tune({kLeast * level, 0}, {std::numeric_limits<double>::max(), 0});
  const double unit = std::clamp(kFallen * first_variance_ / kLost, level, kBroad * level);
  heard_ = pair_.variances()[0] > (heard_ ? kLost : kHeard) * unit;
  const double ahead = std::clamp(turned_ / (power_ + kLeastVariance), -count, count);
  if (heard_) set_rate(rate_ + ahead * decay_ / kRateMemory);
  turned_ = 0;
}

Reading Rhythm::read(const Belief& belief) {
  const Complex value(belief.mean(state()), belief.mean(state() + 1));
  if (!heard_ || value == 0.0) return {0, 0, phase_};
  phase_ += rate_ + std::remainder(std::arg(value) - phase_ - rate_, 2 * kPi);
  return {value.real(), std::sqrt(std::norm(value)), phase_, rate_};
}

}  // namespace kernelmodes::live
