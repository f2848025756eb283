#include "live/tracker.hpp"

#include <cmath>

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
// The square of a sample this far out, over the least variance, would soon overflow. It is taken as
// missing.
constexpr double kFarthest = 1e30;
// The trend follows changes up to this share of the slowest mode's rate, or of half a radian.
constexpr double kTrendBand = 0.25;
constexpr double kFastestTrend = 0.5;
// In a gap, the trend's slope fades over this many of its filter's memories.
constexpr double kSlopeMemories = 2;

}  // namespace

Tracker::Tracker(const Start& start)
    : offset_(start.offset),
      scale_(start.scale),
      frequency_unit_(start.frequency_unit),
      learns_(start.learns),
      level_known_(start.level_known),
      first_new_(size_of(start.waves)),
      noise_(belief_, start.noise_weights, start.noise_variance, start.noise_past, start.seen),
      trend_(Pair::walk(belief_, start.trend, start.trend_wander, noise_.precision(0))),
      lookout_(start.horizon) {
  for (const RhythmStart& rhythm : start.rhythms) rhythms_.emplace_back(belief_, rhythm);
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
  if (run_ > 0 && std::abs(error - run_size_) < kStepSpread * std::abs(run_size_)) {
    if (++run_ < kStepRun) return false;
    run_ = 0;
    return true;
  }
  run_ = error * error > kOutlier * variance ? 1 : 0;
  run_size_ = error;
  return false;
}

void Tracker::step(double sample, double* column, Index stride) {
  const double value = (sample - offset_) / scale_;
  const bool seen = std::abs(value) < kFarthest;
  const Index level = trend_.at();

  noise_.advance(belief_);
  trend_.advance_walk(belief_, seen ? 1 : 1 - 1 / (kSlopeMemories * trend_.memory(belief_)));
  for (Rhythm& rhythm : rhythms_) rhythm.advance(belief_);
  for (Wave& wave : waves_) {
    if (wave.present()) wave.advance(belief_, seen);
  }

  weights_.assign({{noise_.state(), 1}, {level, 1}});
  for (const Rhythm& rhythm : rhythms_) weights_.push_back({rhythm.state(), 1});
  double expected = 0;
  for (const Weight& own : weights_) expected += belief_.mean(own.state);
  double variance = kLeastVariance;
  for (Wave& wave : waves_) {
    if (!wave.present()) continue;
    const Expected own = wave.expect(belief_, weights_);
    expected += own.mean;
    variance += own.rest;
  }
  variance += std::max(belief_.project(weights_), 0.0);
  column[2 * stride] = offset_ + scale_ * expected;
  column[3 * stride] = scale_ * std::sqrt(variance * surge());

  const double error = value - expected;
  if (seen && learns_ && (!level_known_ || is_step(error, variance))) {
    // The level takes all of the error, and is as unsure as this one sample leaves it.
    belief_.mean(level) += error;
    belief_.forget(level, variance + std::min(std::pow(kStepSpread * error, 2), 1.0));
    trend_.restart();
    level_known_ = true;
    surge_ = 1;
  } else if (seen && learns_) {
    variance = weigh(error, variance);
    noise_.score(error, variance);
    trend_.score(belief_, error, variance);
    for (Rhythm& rhythm : rhythms_) rhythm.score(belief_, error, variance);
    for (Wave& wave : waves_) {
      if (wave.present()) wave.score(belief_, error, variance);
    }
    belief_.correct(error, variance);
    ++scored_;
  } else if (seen) {
    belief_.correct(error, variance);
  }

  double modes = 0;
  for (Rhythm& rhythm : rhythms_) modes += (readings_[rhythm.row()] = rhythm.read(belief_)).value;
  for (Wave& wave : waves_) modes += (readings_[wave.row()] = wave.read(belief_)).value;
  const double trend = belief_.mean(level);
  const double left = seen ? value - trend - modes : belief_.mean(noise_.state());
  for (Wave& wave : waves_) {
    if (!wave.present() || !learns_) continue;
    Reading& reading = readings_[wave.row()];
    if (!seen) {
      wave.skip(left + reading.value);
    } else if (wave.watch(belief_, left + reading.value, noise_, surge())) {
      modes -= reading.value;
      reading = wave.read(belief_);
      modes += reading.value;
    }
  }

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
  lookout_.push(seen ? value - modes : trend + left);
  if (lookout_.any_due()) look();
}

double Tracker::trend_band() const {
  double slowest = kFastestTrend;
  for (const Rhythm& rhythm : rhythms_) slowest = std::min(slowest, rhythm.rate());
  for (const Wave& wave : waves_) slowest = std::min(slowest, wave.rates()[0]);
  return kTrendBand * slowest;
}

void Tracker::tune() {
  belief_.symmetrize();
  noise_.tune_variance(misfit_ / kBlock, kBlock);
  noise_.tune_weights();
  const double band = trend_band();
  trend_.tune_walk(belief_, noise_.precision(band), band);
  for (Rhythm& rhythm : rhythms_) rhythm.tune(noise_, kBlock);
  for (Wave& wave : waves_) {
    if (wave.present() && !wave.tune(belief_, noise_, kBlock, lookout_.length())) let_go(wave);
  }
  scored_ = 0;
  misfit_ = 0;
}

void Tracker::let_go(Wave& wave) {
  const Index first = wave.let_go(belief_);
  for (Wave& other : waves_) other.moved_up(first, Wave::kStates);
}

}  // namespace kernelmodes::live
