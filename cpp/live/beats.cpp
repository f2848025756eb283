#include "live/beats.hpp"

#include <cmath>
#include <utility>

namespace kernelmodes::live {
namespace {

constexpr double kTurn = 2 * kPi;
// Without hops, the phase spreads by this share of a turn in a cycle: a calm heart's variability.
constexpr double kSpread = 0.02;
// Hops go between so many parts of the turn, by Cauchy's law with a scale of a tenth of a turn.
// Their variance is then about one radian².
constexpr Index kParts = 16;
constexpr double kHopScale = 0.1;
// In a cycle. A regular heart may still skip, and more than two hops say nothing new.
constexpr double kFewestHops = 0.05;
constexpr double kMostHops = 2;
// The rate is that of about so many last beats. No interval counts as more than twice the usual.
constexpr double kRateBeats = 6;
constexpr double kLongestInterval = 2;
// A beat is counted when the wave is at this share of its height, but not within this share of the
// usual interval of the last. After so many intervals, one is taken as missed.
constexpr double kInSpike = 0.5;
constexpr double kShortestInterval = 0.3;
constexpr double kMissed = 2.5;
// Most samples lie between the spikes, so their median square tells the noise there, whatever the
// phase is taken to be. It moves by this share a sample. For a Gaussian it is this of the variance.
constexpr double kQuietStep = 0.02;
constexpr double kMedianSquare = 0.455;
// The evidence is kept within so many nats. Beats are lost at one end, and heard at the other.
constexpr double kEvidence = 25;
// One sample gives at most so many, and it takes this many cycles to go from end to end.
constexpr double kSampleEvidence = 2;
constexpr double kLostCycles = 3;
// The amplitude changes at most at this share of the rate. The usual one is that of so many beats.
constexpr double kWidestBand = 0.25;
constexpr double kUsualBeats = 16;
// Lost beats are listened for at sizes that fall so many times as fast: by a fifth in each cycle,
// which is the error that the grid allows a shape.
constexpr double kSweep = 3;

const std::array<float, 2 * kParts>& hop_chances() {
  static const auto chances = [] {
    std::array<float, 2 * kParts> found{};
    float sum = 0;
    for (Index i = 0; i < 2 * kParts; ++i) {
      const double distance = std::remainder(i, kParts) / (kParts * kHopScale);
      sum += found[i] = static_cast<float>(1 / (1 + distance * distance));
    }
    for (float& chance : found) chance *= 2 / sum;
    return found;
  }();
  return chances;
}

}  // namespace

Beats::Beats(Belief& belief, const WaveStart& start, const Background& noise)
    : row_(start.row),
      heard_(start.present),
      series_(start.weights, start.learned, start.course.amplitude, start.course.rate, start.seen,
              noise),
      first_series_(series_),
      first_amplitude_(start.course.amplitude),
      first_rate_(start.course.rate),
      grid_(size_of(start.weights) - 1),
      usual_(start.course.amplitude),
      rate_(start.course.rate),
      hops_(std::clamp(2 * start.course.phase_wander[0] * period(), kFewestHops, kMostHops)),
      quiet_(noise.variance()),
      frame_(std::remainder(start.course.phase, kTurn)),
      likeliest_(start.course.phase),
      phase_(start.course.phase),
      interval_(-std::numeric_limits<double>::max()),
      evidence_(heard_ ? kEvidence : -kEvidence) {
  wave_.resize(grid_.size());
  refresh(noise);
  amplitude_ = Pair::walk(belief, {usual_, 0}, start.course.amplitude_wander, precision_);
  // Half of the chance is at the phase that was given, if one was, and the rest is anywhere.
  const bool known = start.present && start.course.phase_known();
  chances_.assign(grid_.size(), (known ? 0.5F : 1.0F) / static_cast<float>(grid_.size()));
  chances_[0] += known ? 0.5F : 0;
  double top = 0;
  for (Index i = 0; i < grid_.size(); ++i) {
    const double height = grid_.value_at(start.weights, i)[0];
    if (std::abs(height) <= std::abs(height_)) continue;
    top = i * grid_.step();
    height_ = height;
  }
  last_top_ = top + kTurn * std::floor((phase_ - top) / kTurn);
  since_ = (phase_ - last_top_) / rate_;
}

void Beats::refresh(const Background& noise) {
  const std::vector<Complex> whitened = series_.whitened(rate_, noise);
  precision_ = precisions_of(whitened, noise).amplitude;
  grid_.expect(whitened);
  for (Index i = 0; i < grid_.size(); ++i) wave_.set(i, grid_.value_at(series_.weights(), i)[0]);
}

void Beats::spread() {
  const Index count = grid_.size();
  const Index width = count / kParts;
  const auto hop = static_cast<float>(std::min(hops_ / period(), 0.5));
  std::array<float, kParts> arriving{};
  for (Index part = 0; part < kParts; ++part) {
    const float* const own = &chances_[part * width];
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (Index i = 0; i < width; ++i) sum += own[i];
    sum *= hop / static_cast<float>(width);
    const float* const chances = &hop_chances()[kParts - part];
    for (Index to = 0; to < kParts; ++to) arriving[to] += sum * chances[to];
  }
  const double variance = kSpread * kSpread * count * count / period();  // in steps²
  const float side = (1 - hop) * static_cast<float>(std::min(variance / 2, 1.0 / 3));
  const float middle = 1 - hop - 2 * side;
  std::array<float, Grid::kMostPoints + 2> old;
  std::copy(chances_.begin(), chances_.end(), old.begin() + 1);
  old[0] = chances_.back();
  old[count + 1] = chances_.front();
  for (Index part = 0; part < kParts; ++part) {
    for (Index i = part * width; i < (part + 1) * width; ++i) {
      chances_[i] = arriving[part] + middle * old[i + 1] + side * (old[i] + old[i + 2]);
    }
  }
}

void Beats::take_moments() {
  const Table::From wave = wave_.from(frame_);
  const float* const chances = chances_.data();
  const Index count = grid_.size();
  float mean = 0;
  float square = 0;
#pragma omp simd reduction(+ : mean, square)
  for (Index i = 0; i < count; ++i) {
    mean += chances[i] * wave[i];
    square += chances[i] * wave[i] * wave[i];
  }
  mean_ = heard_ ? mean : 0;
  variance_ = heard_ ? std::max(square - mean * mean, 0.0F) : 0;
}

void Beats::advance(Belief& belief, bool seen) {
  amplitude_.advance_walk(belief, seen && heard_);
  belief.limit(amplitude_.at(), usual_ * usual_);
  frame_ += frame_ + rate_ > kPi ? rate_ - kTurn : rate_;
  spread();
  take_moments();
}

Expected Beats::expect(const Belief& belief, std::vector<Weight>& weights) const {
  const double amplitude = belief.mean(amplitude_.at());
  weights.push_back({amplitude_.at(), mean_});
  return {amplitude * mean_, amplitude * amplitude * variance_};
}

void Beats::absorb(const Belief& belief, double rest, const Background& noise, double surge) {
  const float nothing = grid_.weigh(rest, belief.mean(amplitude_.at()), frame_, noise.weights(),
                                    std::max(noise.variance() * surge, quiet_));
  const bool loud = std::pow(grid_.whitened_sample(), 2) > kMedianSquare * quiet_;
  quiet_ = std::max(quiet_ * (loud ? 1 + kQuietStep : 1 / (1 + kQuietStep)), noise.variance());
  const float* const likelihoods = grid_.likelihoods();
  float* const chances = chances_.data();
  const Index count = grid_.size();
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (Index i = 0; i < count; ++i) sum += chances[i] *= likelihoods[i];
  const float inverse = 1 / sum;
  for (float& chance : chances_) chance *= inverse;
  take_moments();
  // Beats that only wait lose little to none at all, so each cycle also costs a fixed amount.
  const double gain =
      std::clamp<double>(std::log(sum / nothing), -kSampleEvidence, kSampleEvidence);
  const double cost =
      std::min(2 * kEvidence / kLostCycles, precision_ * usual_ * usual_ * period() / 16);
  evidence_ += std::max(gain - cost / period(), -2 * kEvidence / (kLostCycles * period()));
  evidence_ = std::clamp(evidence_, -kEvidence, kEvidence);
  const bool was_heard = std::exchange(heard_, evidence_ > (heard_ ? -kEvidence : 0));
  if (was_heard && !heard_) {  // What they learned last may be what lost them.
    series_ = first_series_;
    rate_ = first_rate_;
    refresh(noise);
  }
}

void Beats::score(const Belief& belief, double error, double variance) {
  if (heard_) amplitude_.score(belief, error, variance);
}

double Beats::likeliest() const {
  const Index count = grid_.size();
  const float* const chances = chances_.data();
  float most = 0;
#pragma omp simd reduction(max : most)
  for (Index i = 0; i < count; ++i) most = chances[i] > most ? chances[i] : most;
  const Index best = std::find(chances, chances + count, most) - chances;  // `count` after a NaN
  const float before = chances[wrapped(best - 1, count)];
  const float after = chances[wrapped(best + 1, count)];
  return frame_ +
         grid_.step() * (best + static_cast<double>((after - before) / (before + most + after)));
}

void Beats::count_beat(bool seen) {
  const bool in_spike = seen && mean_ / height_ > kInSpike;
  ++since_;
  ++interval_;
  if (!seen) interval_ = -std::numeric_limits<double>::max();
  if (in_spike && since_ > kShortestInterval * period()) {
    last_top_ += kTurn;
    since_ = 0;
  } else if (since_ > (seen ? kMissed : 1) * period()) {
    last_top_ += kTurn;
    since_ -= period();
  }
  if (!in_spike || (interval_ >= 0 && interval_ < kShortestInterval * period())) return;
  if (interval_ > 0) {
    const double ratio = std::min(interval_ / period(), kLongestInterval);
    rate_ = std::min(rate_ / (1 + (ratio - 1) / kRateBeats), kPi / 2);
  }
  interval_ = since_ = 0;
}

Reading Beats::read(Belief& belief, bool seen) {
  double& amplitude = belief.mean(amplitude_.at());
  amplitude = std::max(amplitude, usual_ / kUsualBeats);
  if (!heard_) {
    interval_ = -std::numeric_limits<double>::max();
    since_ = period();
    return {0, 0, phase_};
  }
  count_beat(seen);
  likeliest_ = likeliest();
  // It is put in the turn that the time since the last beat suggests, and never goes back.
  const double guess = std::min(since_ * rate_, kTurn);
  const double ahead = guess + std::remainder(likeliest_ - last_top_ - guess, kTurn);
  phase_ = std::max(phase_, last_top_ + (seen ? std::min(ahead, kTurn) : since_ * rate_));
  return {amplitude * mean_, amplitude, phase_, rate_};
}

void Beats::study(const Belief& belief, double residual, double trust) {
  if (!heard_) return;
  const double amplitude = belief.mean(amplitude_.at());
  const double wave = series_.at(likeliest_);
  series_.study(amplitude, residual + amplitude * (mean_ - wave), trust);
}

void Beats::tune(Belief& belief, const Background& noise, double count) {
  double& amplitude = belief.mean(amplitude_.at());
  const double share = std::min(count / (kUsualBeats * period()), 1.0);
  if (!heard_) {
    // They may have shrunk, so ever smaller ones are listened for: from their first size down to
    // those whose one beat would be proof, and again.
    const double least = std::sqrt(4 * kEvidence / (precision_ * period()));
    const double smaller = std::min(usual_, first_amplitude_) * (1 - std::min(kSweep * share, 0.5));
    amplitude = usual_ = smaller > least ? smaller : first_amplitude_;
    belief.mean(amplitude_.at() + 1) = 0;
  }
  usual_ += share * (amplitude - usual_);
  amplitude_.tune_walk(belief, precision_, kWidestBand * rate_);
  // The shape's shift is not made up for: the next spike sets the phase.
  if (const auto change = series_.learn(rate_, noise, count, heard_, false)) {
    amplitude *= change->scale;
    refresh(noise);
  }
}

}  // namespace kernelmodes::live
