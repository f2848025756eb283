#include "live/pair.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

// The step of log q for each nat of gradient. About its best value, log q then has a variance of
// half of this, and the filter's band, its fourth root, is right to a tenth.
constexpr double kStep = 0.35;
// One step changes q by at most this many e-folds, so that a few wild samples cannot.
constexpr double kLongestStep = 1;
// A q that adds nothing has no gradient, and could never rise again. So each adds at least this
// share of its state's variance within the filter's memory.
constexpr double kLeastShare = 0.02;
// A q above its bound keeps this share at each step. The bound rests on the noise's variance, which
// rises at about that pace when a narrower filter leaves more.
constexpr double kYielding = 0.95;
// Where there is hardly any noise, q would fall by many orders whenever a smooth curve is straight
// for a moment, and could not rise in time. There it keeps this share of its mean over so many
// steps.
constexpr double kUsualShare = 0.3;
constexpr double kUsualSteps = 512;
// A filter that could widen at will would swallow a new tone nearby before it was found. So it may
// at once be only so many times as wide as it was, and that bound grows by e in so many of its own
// time constants, or samples: the window that would tell such a tone apart.
constexpr double kSlack = 3;
constexpr double kLeashTimes = 8;
constexpr double kLeashSamples = 512;
// In a gap, a slope fades over this many of its filter's memories.
constexpr double kSlopeMemories = 2;

// map · x, for each log q
std::array<Both, 2> times(const Square& map, const Both& x, const Both& y) {
  return {map[0] * x + map[1] * y, map[2] * x + map[3] * y};
}

// The least `band` with which `tune_walk` allows these variances.
double band_of(Two variances, double precision) {
  return std::sqrt(std::max(variances[0] * precision, 2 * std::sqrt(variances[1] * precision)));
}

double memory_in(const Symmetric& covariance) {
  const bool slow = covariance[0] > covariance[2] && covariance[2] > 0;
  return slow ? std::sqrt(covariance[0] / covariance[2]) : 1;
}

// map · s · mapᵀ, for each log q
inline std::array<Both, 3> mapped(const Square& map, const std::array<Both, 3>& s) {
  const auto [a, c] = times(map, s[0], s[1]);
  const auto [b, d] = times(map, s[1], s[2]);
  return {map[0] * a + map[1] * b, map[2] * a + map[3] * b, map[2] * c + map[3] * d};
}

}  // namespace

Pair Pair::walk(Belief& belief, Two mean, Two variances, double precision) {
  Pair pair;
  const Index at = pair.at_ = belief.add(2);
  pair.variances_ = pair.usual_ = variances;
  // The gains of the steady filter in continuous time.
  const double second = std::sqrt(variances[1] * precision);
  const double first = std::sqrt(variances[0] * precision + 2 * second);
  belief.mean(at) = mean[0];
  belief.mean(at + 1) = mean[1];
  belief.covariance(at, at) = first / precision;
  belief.covariance(at, at + 1) = belief.covariance(at + 1, at) = second / precision;
  belief.covariance(at + 1, at + 1) = first * second / precision;
  pair.leash_ = pair.first_leash_ = kSlack * band_of(variances, precision);
  pair.memory_ = memory_in(belief.block(at));
  return pair;
}

Pair Pair::resonance(Belief& belief, Two mean, double variance, double doubt) {
  Pair pair;
  pair.at_ = belief.add(2);
  pair.round_ = true;
  pair.variances_ = {variance, 0};
  for (Index i = 0; i < 2; ++i) {
    belief.mean(pair.at_ + i) = mean[i];
    belief.forget(pair.at_ + i, doubt);
  }
  return pair;
}

void Pair::advance(Belief& belief, const Square& map) {
  belief.transform(at_, map);
  slopes_.mean = times(map, slopes_.mean[0], slopes_.mean[1]);
  slopes_.covariance = mapped(map, slopes_.covariance);
  add_noise(belief);
}

void Pair::advance_walk(Belief& belief, bool seen) {
  if (!seen) return advance(belief, {1, 1, 0, 1 - 1 / (kSlopeMemories * memory_)});
  belief.add_slope(at_);
  auto& [value, both, slope] = slopes_.covariance;
  slopes_.mean[0] += slopes_.mean[1];
  value += 2 * both + slope;
  both += slope;
  add_noise(belief);
}

void Pair::add_noise(Belief& belief) {
  const double second = variances_[round_ ? 0 : 1];
  belief.covariance(at_, at_) += variances_[0];
  belief.covariance(at_ + 1, at_ + 1) += second;
  slopes_.covariance[0] += Both(variances_[0], 0);
  slopes_.covariance[2] += round_ ? Both(second, 0) : Both(0, second);
}

void Pair::score(const Belief& belief, double error, double variance) {
  const Symmetric own = belief.block(at_);
  const double determinant = own[0] * own[2] - own[1] * own[1];
  if (!(determinant > 0)) return;
  const Two link{belief.link(at_), belief.link(at_ + 1)};
  const double inverse = 1 / determinant;
  const double precision = 1 / variance;
  // The regression of the sample on the pair.
  const double first = (own[2] * link[0] - own[1] * link[1]) * inverse;
  const double second = (own[0] * link[1] - own[1] * link[0]) * inverse;
  const Two gain{link[0] * precision, link[1] * precision};
  const Square kept{1 - gain[0] * first, -gain[0] * second, -gain[1] * first, 1 - gain[1] * second};
  const double pull = error * precision;
  auto& [mean, covariance, likelihood] = slopes_;
  const Both upper = first * covariance[0] + second * covariance[1];
  const Both lower = first * covariance[1] + second * covariance[2];
  likelihood += pull * (first * mean[0] + second * mean[1]) +
                (pull * pull - precision) / 2 * (first * upper + second * lower);
  mean = times(kept, mean[0] + pull * upper, mean[1] + pull * lower);
  covariance = mapped(kept, covariance);
}

void Pair::tune(Two least, Two most) {
  for (Index i = 0; i < 2; ++i) {
    const double step = std::clamp(kStep * slopes_.likelihood[i], -kLongestStep, kLongestStep);
    const double highest = std::max(most[i], kYielding * variances_[i]);
    variances_[i] = std::min(std::max(variances_[i] * std::exp(step), least[i]), highest);
    slopes_.likelihood[i] = 0;
  }
}

double Pair::leash(double precision, double count) {
  const double factor = 1 + count * std::min(leash_ / kLeashTimes, 1 / kLeashSamples);
  const double wanted = std::max(kSlack * band_of(variances_, precision), first_leash_);
  leash_ = std::clamp(wanted, leash_ / factor, leash_ * factor);
  return leash_;
}

void Pair::tune_walk(const Belief& belief, double precision, double band, double fine) {
  const Symmetric own = belief.block(at_);
  memory_ = memory_in(own);
  const double share = kLeastShare / memory_;
  const double most = band * band / precision;
  Two least{share * own[0], share * own[2]};
  for (Index i = 0; i < 2; ++i) {
    usual_[i] += (variances_[i] - usual_[i]) / kUsualSteps;
    if (own[0] < fine) least[i] = std::max(least[i], kUsualShare * usual_[i]);
  }
  tune(least, {most, most * band * band / 4});
}

}  // namespace kernelmodes::live
