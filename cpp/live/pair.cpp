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
// for a moment, and could not rise in time. There it keeps this share of its mean over so many steps.
constexpr double kUsualShare = 0.3;
constexpr double kUsualSteps = 512;
// In a gap, a slope fades over this many of its filter's memories.
constexpr double kSlopeMemories = 2;

Two times(const Square& map, const Two& x) {
  return {map[0] * x[0] + map[1] * x[1], map[2] * x[0] + map[3] * x[1]};
}

Two times(const Symmetric& s, const Two& x) { return times(Square{s[0], s[1], s[1], s[2]}, x); }

double dot(const Two& x, const Two& y) { return x[0] * y[0] + x[1] * y[1]; }

double memory_in(const Symmetric& covariance) {
  const bool slow = covariance[0] > covariance[2] && covariance[2] > 0;
  return slow ? std::sqrt(covariance[0] / covariance[2]) : 1;
}

// map · s · mapᵀ
Symmetric mapped(const Square& map, const Symmetric& s) {
  const Two upper{map[0], map[1]};
  const Two lower{map[2], map[3]};
  const Two half = times(s, lower);
  return {dot(upper, times(s, upper)), dot(upper, half), dot(lower, half)};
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
  const double second = variances_[round_ ? 0 : 1];
  belief.covariance(at_, at_) += variances_[0];
  belief.covariance(at_ + 1, at_ + 1) += second;
  for (Slopes& slopes : slopes_) {
    slopes.mean = times(map, slopes.mean);
    slopes.covariance = mapped(map, slopes.covariance);
  }
  slopes_[0].covariance[0] += variances_[0];
  slopes_[round_ ? 0 : 1].covariance[2] += second;
}

void Pair::advance_walk(Belief& belief, bool seen) {
  advance(belief, {1, 1, 0, seen ? 1 : 1 - 1 / (kSlopeMemories * memory_)});
}

void Pair::score(const Belief& belief, double error, double variance) {
  const Symmetric own = belief.block(at_);
  const double determinant = own[0] * own[2] - own[1] * own[1];
  if (!(determinant > 0)) return;
  const Two link{belief.link(at_), belief.link(at_ + 1)};
  const double inverse = 1 / determinant;
  const double precision = 1 / variance;
  const Two weights = times(Symmetric{own[2] * inverse, -own[1] * inverse, own[0] * inverse}, link);
  const Two gain{link[0] * precision, link[1] * precision};
  const Square kept{1 - gain[0] * weights[0], -gain[0] * weights[1], -gain[1] * weights[0],
                    1 - gain[1] * weights[1]};
  const double pull = error * precision;
  for (Slopes& slopes : slopes_) {
    const Two spread = times(slopes.covariance, weights);
    slopes.likelihood +=
        pull * dot(weights, slopes.mean) + dot(weights, spread) * (pull * pull - precision) / 2;
    slopes.mean =
        times(kept, Two{slopes.mean[0] + spread[0] * pull, slopes.mean[1] + spread[1] * pull});
    slopes.covariance = mapped(kept, slopes.covariance);
  }
}

void Pair::tune(Two least, Two most) {
  for (Index i = 0; i < 2; ++i) {
    const double step = std::clamp(kStep * slopes_[i].likelihood, -kLongestStep, kLongestStep);
    const double highest = std::max(most[i], kYielding * variances_[i]);
    variances_[i] = std::min(std::max(variances_[i] * std::exp(step), least[i]), highest);
    slopes_[i].likelihood = 0;
  }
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
