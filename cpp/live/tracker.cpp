#include "live/tracker.hpp"

#include <cmath>
#include <utility>

namespace kernelmodes::live {
namespace {

// The parameters take a step after so many samples, which makes a step's work small beside theirs.
constexpr Index kBlock = 16;
// An error of more than four deviations is an outlier. Noise gives one in 16,000 samples.
constexpr double kOutlier = 16;
// The errors' mean square over so many samples is a χ² of 15 degrees, and is above three times its
// mean about as seldom. Beyond that the noise has surged, and the filter trusts the samples less.
constexpr double kSurgeMemory = 8;
constexpr double kSurge = 3;
// So many outliers in a row, each within a quarter of the first, are a step of the level.
constexpr Index kStepRun = 6;
constexpr double kStepSpread = 0.25;
// A level with so many times a sample's variance is as good as unknown.
constexpr double kUnknown = 1e3;
// The square of a sample this far out, over the least variance, would soon overflow. It is taken as
// missing.
constexpr double kFarthest = 1e30;
// The trend follows changes up to this share of the slowest mode's rate, or of half a radian.
constexpr double kTrendBand = 0.25;
constexpr double kSlowestAtMost = 0.5;
// The noise's mean is taken over so many of the trend's shortest memories. The reddest noise that
// is allowed has a mean of a third of its deviation there.
constexpr double kCentreMemories = 16;

}  // namespace

Tracker::Tracker(const Start& start)
    : offset_(start.offset),
      scale_(start.scale),
      frequency_unit_(start.frequency_unit),
      learns_(start.learns),
      level_known_(start.level_known),
      noise_(belief_, start.noise_weights, start.noise_variance, start.noise_past, start.seen),
      trend_(Pair::walk(belief_, start.trend, start.trend_wander, noise_.precision(0))),
      lookout_(start.horizon) {
  for (const RhythmStart& rhythm : start.rhythms) rhythms_.emplace_back(belief_, rhythm);
  for (const WaveStart& beats : start.beats) beats_.emplace_back(belief_, beats, noise_);
  // Only waves leave the filter, and their states are the last.
  for (const WaveStart& wave : start.waves) waves_.emplace_back(belief_, wave, noise_);
  most_modes_ = modes() + start.more_rows;
}

Index Tracker::run(ConstVector samples, double* table, Index stride) {
  const Index rows = modes();
  readings_.resize(rows);
  Index done = 0;
  for (; done < samples.size && modes() == rows; ++done) step(samples[done], table + done, stride);
  return done;
}

double Tracker::surge() const { return std::max(surge_ / kSurge, 1.0); }

double Tracker::weigh(double error, double variance) {
  const double square = error * error / variance;
  const double counted = std::min(square, kOutlier * std::max(surge_, 1.0));
  surge_ += (counted - surge_) / kSurgeMemory;
  misfit_ += counted;
  return variance * std::max(surge(), square / kOutlier);
}

bool Tracker::is_step(double error, double variance) {
  const double last = std::exchange(last_error_, error);
  if (run_ > 0 && std::abs(error - run_size_) < kStepSpread * std::abs(run_size_)) {
    return --run_ == 0;
  }
  // The crest of a mode's error is also a run, but it does not start at once.
  const bool sudden = std::abs(last) < std::abs(error) / 2;
  run_ = sudden && error * error > kOutlier * variance ? kStepRun - 1 : 0;
  run_size_ = error;
  return false;
}

void Tracker::centre_noise(double band) {
  const double noise = belief_.mean(noise_.state());
  const double share = std::min(kBlock * band / kCentreMemories, 1.0 / kCentreMemories);
  noise_mean_ += share * (noise - noise_mean_);
  noise_square_ += share * (noise * noise - noise_square_);
  if (noise_mean_ * noise_mean_ <= noise_square_ / 2) return;
  for (Index lag = 0; lag < kLags; ++lag) belief_.mean(lag) -= noise_mean_;
  belief_.mean(trend_.at()) += noise_mean_;
  belief_.forget(trend_.at(), noise_square_);
  belief_.forget(trend_.at() + 1, noise_square_ * std::pow(band / kCentreMemories, 2));
  trend_.restart();
  noise_mean_ = 0;
}

void Tracker::advance(bool seen) {
  noise_.advance(belief_);
  trend_.advance_walk(belief_, seen);
  for (Rhythm& rhythm : rhythms_) rhythm.advance(belief_);
  for (Beats& beats : beats_) beats.advance(belief_, seen);
  for (Wave& wave : waves_) {
    if (wave.present()) wave.advance(belief_, seen);
  }
}

Expected Tracker::expect() {
  weights_.assign({{noise_.state(), 1}, {trend_.at(), 1}});
  for (const Rhythm& rhythm : rhythms_) weights_.push_back({rhythm.state(), 1});
  Expected sum{0, kLeastVariance};
  for (const Weight& own : weights_) sum.mean += belief_.mean(own.state);
  const auto add = [&sum](Expected own) { sum = {sum.mean + own.mean, sum.rest + own.rest}; };
  for (const Beats& beats : beats_) add(beats.expect(belief_, weights_));
  for (Wave& wave : waves_) {
    if (wave.present()) add(wave.expect(belief_, weights_));
  }
  sum.rest += std::max(belief_.project(weights_), 0.0);
  return sum;
}

double Tracker::correct(double error, double variance) {
  if (!learns_) {
    belief_.correct(error, variance);
    return 1;
  }
  if (!level_known_ || is_step(error, variance)) {
    // The level takes all of the error, and is as unsure as this one sample leaves it.
    belief_.mean(trend_.at()) += error;
    belief_.forget(trend_.at(), kUnknown * variance);
    belief_.correct(0, expect().rest);
    trend_.restart();
    level_known_ = true;
    surge_ = 1;
    return 0;
  }
  const double widened = weigh(error, variance);
  noise_.score(error, widened);
  trend_.score(belief_, error, widened);
  for (Rhythm& rhythm : rhythms_) rhythm.score(belief_, error, widened);
  for (Beats& beats : beats_) beats.score(belief_, error, widened);
  for (Wave& wave : waves_) {
    if (wave.present()) wave.score(belief_, error, widened);
  }
  belief_.correct(error, widened);
  ++scored_;
  return variance / widened;
}

double Tracker::read(bool seen) {
  for (Rhythm& rhythm : rhythms_) readings_[rhythm.row()] = rhythm.read(belief_);
  for (Beats& beats : beats_) readings_[beats.row()] = beats.read(belief_, seen);
  for (Wave& wave : waves_) readings_[wave.row()] = wave.read(belief_);
  return sum_of_modes();
}

double Tracker::sum_of_modes() const {
  double sum = 0;
  for (const Reading& reading : readings_) sum += reading.value;
  return sum;
}

void Tracker::study(double residual, double trust) {
  for (Beats& beats : beats_) beats.study(belief_, residual, trust);
  for (Wave& wave : waves_) {
    if (!wave.present()) continue;
    Reading& reading = readings_[wave.row()];
    wave.study(belief_, residual, trust);
    if (wave.watch(belief_, residual + reading.value, noise_, surge())) reading = wave.read(belief_);
  }
}

void Tracker::skip(double residual) {
  for (Beats& beats : beats_) beats.skip(residual + readings_[beats.row()].value);
  for (Wave& wave : waves_) {
    if (wave.present()) wave.skip(residual + readings_[wave.row()].value);
  }
}

void Tracker::step(double sample, double* column, Index stride) {
  const double value = (sample - offset_) / scale_;
  const bool seen = std::abs(value) < kFarthest;
  advance(seen);
  Expected expected = expect();
  column[2 * stride] = offset_ + scale_ * expected.mean;
  column[3 * stride] = scale_ * std::sqrt(expected.rest * surge());

  double trust = 0;
  if (seen) {
    const double rest = value - expected.mean + belief_.mean(noise_.state());
    for (Beats& beats : beats_) beats.absorb(belief_, rest + beats.value(belief_), noise_, surge());
    if (!beats_.empty()) expected = expect();
    trust = correct(value - expected.mean, expected.rest);
  }
  const double trend = belief_.mean(trend_.at());
  const double noise = belief_.mean(noise_.state());
  const double residual = value - trend - read(seen);
  if (!seen) {
    skip(noise);
  } else if (learns_) {
    study(residual, trust);
  }

  const double modes = sum_of_modes();
  column[0] = offset_ + scale_ * trend;
  column[stride] = sample - column[0] - scale_ * modes;
  double* out = column + kOwnRows * stride;
  for (const Reading& reading : readings_) {
    out[0] = scale_ * reading.value;
    out[stride] = scale_ * reading.amplitude;
    out[2 * stride] = reading.phase;
    out[3 * stride] = frequency_unit_ * reading.rate;
    out += kModeRows * stride;
  }

  if (!learns_) return;
  if (scored_ == kBlock) tune();
  lookout_.push(seen ? value - modes : trend + noise);
  if (lookout_.any_due()) look();
}

double Tracker::slowest() const {
  double rate = kSlowestAtMost;
  for (const Rhythm& rhythm : rhythms_) rate = std::min(rate, rhythm.rate());
  for (const Beats& beats : beats_) rate = std::min(rate, beats.rate());
  for (const Wave& wave : waves_) rate = std::min(rate, wave.rates()[0]);
  return rate;
}

void Tracker::tune() {
  belief_.symmetrize();
  const double band = kTrendBand * slowest();
  noise_.tune_variance(misfit_ / kBlock, kBlock);
  noise_.tune_weights(band);
  centre_noise(band);
  trend_.tune_walk(belief_, noise_.precision(band), band);
  for (Rhythm& rhythm : rhythms_) rhythm.tune(noise_, kBlock);
  for (Beats& beats : beats_) beats.tune(belief_, noise_, kBlock);
  for (Wave& wave : waves_) {
    if (wave.present() && !wave.tune(belief_, noise_, surge(), kBlock, lookout_.length())) let_go(wave);
  }
  scored_ = 0;
  misfit_ = 0;
}

void Tracker::let_go(Wave& wave) {
  const Index first = wave.let_go(belief_);
  for (Wave& other : waves_) other.moved_up(first, Wave::kStates);
}

}  // namespace kernelmodes::live
