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
// The filter has gone astray if, in so many samples, it misses them on average by this many times
// their range, and as many times the size of the first samples.
constexpr Index kChecked = 256;
constexpr double kAstray = 10;
// The trend follows changes up to this share of the slowest mode's rate, or of half a radian.
constexpr double kTrendBand = 0.25;
constexpr double kSlowestAtMost = 0.5;
// The noise's mean is taken over so many of the trend's shortest memories. The reddest noise that
// is allowed has a mean of a third of its deviation there.
constexpr double kCentreMemories = 16;

}  // namespace

Tracker::Tracker(const Start& start) : start_(start), level_known_(start.level_known) {
  build(start);
  most_modes_ = modes() + start.more_rows;
}

void Tracker::build(const Start& start) {
  belief_ = {};
  noise_ = {belief_, start.noise_weights, start.noise_variance, start.noise_past, start.seen};
  trend_ = Pair::walk(belief_, start.trend, start.trend_wander, noise_.precision(0));
  lookout_ = Lookout(start.horizon);
  rhythms_.clear();
  beats_.clear();
  waves_.clear();
  for (const RhythmStart& rhythm : start.rhythms) rhythms_.emplace_back(belief_, rhythm);
  for (const WaveStart& beats : start.beats) beats_.emplace_back(belief_, beats, noise_);
  // Only waves leave the filter, and their states are the last.
  for (const WaveStart& wave : start.waves) waves_.emplace_back(belief_, wave, noise_);
}

void Tracker::start_over() {
  Start start = start_;
  phases_.resize(modes());
  start.noise_past = {};
  start.trend = {};
  for (RhythmStart& rhythm : start.rhythms) {
    rhythm.known = false;
    rhythm.phase = phases_[rhythm.row];
  }
  for (Index i = 0; i < size_of(waves_); ++i) {
    if (i == size_of(start.waves)) start.waves.push_back(new_wave(waves_[i].row(), 1, 1));
    start.waves[i].present = false;
    start.waves[i].course.phase = phases_[waves_[i].row()];
    if (waves_[i].is_new()) start.waves[i].rates = waves_[i].first_rates();
  }
  for (WaveStart& beats : start.beats) {
    beats.present = false;
    beats.course.phase = phases_[beats.row];
  }
  build(start);
  level_known_ = false;
  recent_ = {};
}

void Tracker::check_hold(double value, double residual) {
  Recent& own = recent_;
  if (own.checked++ == 0) own.least = own.most = value;
  own.least = std::min(own.least, value);
  own.most = std::max(own.most, value);
  own.left += std::abs(residual) / kChecked;
  if (own.checked < kChecked) return;
  const bool astray = own.left > kAstray * std::max(own.most - own.least, 1.0);
  for (Wave& wave : waves_) {
    if (wave.present() && wave.is_swollen(belief_, (own.most - own.least) / 2, kChecked))
      let_go(wave);
  }
  own.checked = 0;
  own.left = 0;
  if (astray) start_over();
}

Index Tracker::run(ConstVector samples, double* table, Index stride) {
  const Index rows = modes();
  readings_.resize(rows);
  phases_.resize(rows);
  Index done = 0;
  for (; done < samples.size && modes() == rows; ++done) step(samples[done], table + done, stride);
  count_ += done;
  return done;
}

double Tracker::surge() const { return std::max(recent_.surge / kSurge, 1.0); }

double Tracker::weigh(double error, double variance) {
  const double square = error * error / variance;
  const double counted = std::min(square, kOutlier * std::max(recent_.surge, 1.0));
  recent_.surge += (counted - recent_.surge) / kSurgeMemory;
  recent_.misfit += counted;
  return variance * std::max(surge(), square / kOutlier);
}

bool Tracker::is_step(double error, double variance) {
  const double last = std::exchange(recent_.last_error, error);
  if (recent_.run > 0 &&
      std::abs(error - recent_.run_size) < kStepSpread * std::abs(recent_.run_size)) {
    return --recent_.run == 0;
  }
  // The crest of a mode's error is also a run, but it does not start at once.
  const bool sudden = std::abs(last) < std::abs(error) / 2;
  recent_.run = sudden && error * error > kOutlier * variance ? kStepRun - 1 : 0;
  recent_.run_size = error;
  return false;
}

void Tracker::centre_noise(double band) {
  const double noise = belief_.mean(noise_.state());
  const double share = std::min(kBlock * band / kCentreMemories, 1.0 / kCentreMemories);
  recent_.noise_mean += share * (noise - recent_.noise_mean);
  recent_.noise_square += share * (noise * noise - recent_.noise_square);
  if (recent_.noise_mean * recent_.noise_mean <= recent_.noise_square / 2) return;
  for (Index lag = 0; lag < kLags; ++lag) belief_.mean(lag) -= recent_.noise_mean;
  belief_.mean(trend_.at()) += recent_.noise_mean;
  belief_.forget(trend_.at(), recent_.noise_square);
  belief_.forget(trend_.at() + 1, recent_.noise_square * std::pow(band / kCentreMemories, 2));
  trend_.restart();
  recent_.noise_mean = 0;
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
  if (!start_.learns) {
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
    recent_.surge = 1;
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
  ++recent_.scored;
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
    if (wave.watch(belief_, residual + reading.value, noise_, surge()))
      reading = wave.read(belief_);
  }
}

void Tracker::skip(double residual) {
  for (Beats& beats : beats_) beats.skip(residual + readings_[beats.row()].value);
  for (Wave& wave : waves_) {
    if (wave.present()) wave.skip(residual + readings_[wave.row()].value);
  }
}

bool Tracker::filter(double value, bool seen, Expected& foretold) {
  advance(seen);
  Expected expected = expect();
  foretold = {expected.mean, expected.rest * surge()};
  if (!(std::isfinite(foretold.mean + foretold.rest) && foretold.rest > 0)) return false;
  double trust = 0;
  if (seen) {
    const double rest = value - expected.mean + belief_.mean(noise_.state());
    for (Beats& beats : beats_) beats.absorb(belief_, rest + beats.value(belief_), noise_, surge());
    if (!beats_.empty()) expected = expect();
    trust = correct(value - expected.mean, expected.rest);
  }
  const double fitted = belief_.mean(trend_.at()) + read(seen);
  if (!std::isfinite(fitted)) return false;
  if (!seen) {
    skip(belief_.mean(noise_.state()));
  } else if (start_.learns) {
    study(value - fitted, trust);
  }
  return true;
}

void Tracker::step(double sample, double* column, Index stride) {
  const double scale = start_.scale;
  const double value = (sample - start_.offset) / scale;
  const bool seen = std::abs(value) < kFarthest;
  Expected foretold{};
  // Samples that differ by many orders can use up all of the covariance's digits.
  if (!filter(value, seen, foretold)) {
    start_over();
    filter(value, seen, foretold);
  }

  const double trend = belief_.mean(trend_.at());
  const double modes = sum_of_modes();
  column[0] = start_.offset + scale * trend;
  column[stride] = sample - column[0] - scale * modes;
  column[2 * stride] = start_.offset + scale * foretold.mean;
  column[3 * stride] = scale * std::sqrt(foretold.rest);
  for (Index row = 0; row < size_of(readings_); ++row) {
    const Reading& reading = readings_[row];
    double* const out = column + (kOwnRows + kModeRows * row) * stride;
    out[0] = scale * reading.value;
    out[stride] = scale * reading.amplitude;
    out[2 * stride] = phases_[row] = reading.phase;
    out[3 * stride] = start_.frequency_unit * reading.rate;
  }

  if (!start_.learns) return;
  if (recent_.scored == kBlock) tune();
  lookout_.push(seen ? value - modes : trend + belief_.mean(noise_.state()));
  if (lookout_.any_due()) look();
  if (seen) check_hold(value, value - modes - trend);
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
  noise_.tune_variance(recent_.misfit / kBlock, kBlock);
  noise_.tune_weights(band);
  centre_noise(band);
  trend_.tune_walk(belief_, noise_.precision(band), band);
  for (Rhythm& rhythm : rhythms_) rhythm.tune(noise_, kBlock);
  for (Beats& beats : beats_) beats.tune(belief_, noise_, kBlock);
  for (Wave& wave : waves_) {
    if (!wave.present()) continue;
    double room = kPi;
    for (const Wave& other : waves_) {
      if (&other == &wave || !other.present()) continue;
      room = std::min(room, std::abs(other.rate(belief_) - wave.rate(belief_)));
    }
    if (!wave.tune(belief_, noise_, surge(), kBlock, lookout_.length(), room)) let_go(wave);
  }
  recent_.scored = 0;
  recent_.misfit = 0;
}

void Tracker::let_go(Wave& wave) {
  const Index first = wave.let_go(belief_);
  for (Wave& other : waves_) other.moved_up(first, Wave::kStates);
}

}  // namespace kernelmodes::live
