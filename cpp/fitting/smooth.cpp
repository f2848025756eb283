#include "fitting/smooth.hpp"

#include <deque>
#include <limits>
#include <memory>

namespace kernelmodes {
namespace {

class Scorer {
 public:
  Scorer(const Points& points, double least_noise) : least_noise_(least_noise) {
    for (const double weight : points.weights) count_ += weight > 0 ? 1 : 0;
  }

  double count() const { return count_; }
  double scatter(const CurveFit& fit) const {
    return std::max(fit.misfit, 0.0) / std::max(1.0, count_ - fit.freedom);
  }
  double noise(const CurveFit& fit) const {
    return std::max({scatter(fit), least_noise_, std::numeric_limits<double>::min()});
  }
  bool is_exact(const CurveFit& fit) const { return scatter(fit) < least_noise_ / 4; }
  // Twice the negative log likelihood, and a penalty for each parameter. Akaike's penalty is 2, and
  // fits noise in one comparison of six; at 3 that is rare. The noise estimate itself charges 1.
  double score(const CurveFit& fit) const {
    return count_ * (std::log(noise(fit)) + scatter(fit) / noise(fit)) + 2 * fit.freedom;
  }

 private:
  double count_ = 0;
  double least_noise_;
};

// At the REML optimum, stiffness · roughness = noise · (freedom - order) (MacKay 1992). The secant
// method finds it in log stiffness, to a tenth of an octave in bandwidth.
class Secant {
 public:
  double at() const { return at_; }

  // Moves on from the fit at that place, and says whether it did.
  bool advance(const CurveFit& fit, double noise, bool has_gaps) {
    const auto order = static_cast<double>(fit.curve.order);
    const double spent = fit.freedom - order;
    if (spent < 0.02 || ++passes_ >= 8) return false;  // A polynomial is as near as matters.
    const double pull = std::log(noise * spent / (fit.curve.stiffness * fit.roughness + 1e-300));
    double move = pull;
    if (passes_ > 1) move *= std::clamp((at_ - last_at_) / (last_pull_ - pull), 0.5, 8.0);
    if (passes_ > 1 && (last_pull_ - pull) * (at_ - last_at_) <= 0) move = 4 * pull;
    const double reach = std::log(kWidestRatio);
    const double next = std::clamp(at_ + move, (has_gaps ? -0.6 : -2.5) * reach, reach / 2);
    if (!(std::abs(next - at_) > 0.14 * order)) return false;
    last_at_ = std::exchange(at_, next);
    last_pull_ = pull;
    return true;
  }

 private:
  double at_ = 0;
  double last_at_ = 0;
  double last_pull_ = 0;
  int passes_ = 0;
};

// The best fit of each of up to kLanes orders.
void fit_likeliest(const Knots& knots, const Scorer& scorer, Span<const Index> orders,
                   CurveFit* out) {
  PenalizedFits fits(knots, orders);
  std::array<Secant, kLanes> searches;
  std::array<bool, kLanes> moving{};
  std::fill_n(moving.begin(), orders.size, true);
  while (std::count(moving.begin(), moving.end(), true) > 0) {
    std::array<double, kLanes> stiffnesses{};
    for (Index i = 0; i < kLanes; ++i) stiffnesses[i] = knots.weight() * std::exp(searches[i].at());
    fits.fit(stiffnesses);
    for (Index i = 0; i < orders.size; ++i) {
      const CurveFit fit = fits.result(i, false);
      moving[i] = moving[i] && searches[i].advance(fit, scorer.noise(fit), knots.gap() > 2);
    }
  }
  for (Index i = 0; i < orders.size; ++i) out[i] = fits.result(i, true);
}

// One curve's choice, in steps that are parallel within: settle each level, pick, fit each order.
class Choice {
 public:
  explicit Choice(const Smoothing& problem)
      : problem_(problem), scorer_(problem.points, problem.limits.least_noise) {
    const Index most = std::clamp<Index>(static_cast<Index>(scorer_.count() / 1.5) - kDegree, 1,
                                         problem.limits.most_intervals);
    counts_.push_back(std::min(problem.limits.fewest_intervals, most));
    while (counts_.back() < most) counts_.push_back(std::min(2 * counts_.back(), most));
    levels_.resize(counts_.size());
  }

  // Levels that double come from the finest of them. A last one that does not has its own task.
  Index roots() const { return doubled() + 1 < size_of(counts_) ? 2 : 1; }
  Index groups() const { return divide_up(size_of(orders_), kLanes); }

  void settle(Index root) {
    const Index top = doubled() + root;
    levels_[top] =
        std::make_unique<Knots>(problem_.points, problem_.start, problem_.stop, counts_[top]);
    for (Index i = top; root == 0 && i > 0; --i)
      levels_[i - 1] = std::make_unique<Knots>(level(i).halved());
  }

  void pick() {
    Index last = 0;  // Levels beyond an exact one do not count.
    while (last + 1 < size_of(levels_) && !scorer_.is_exact(level(last).reference())) {
      if (scorer_.score(level(++last).reference()) < scorer_.score(plain())) best_ = last;
    }
    // A penalty on twice the knots beats a hard cut, unless the scatter is already negligible.
    const bool exact = scorer_.is_exact(plain());
    level_ = &level(exact ? best_ : std::min(best_ + 1, last));
    const bool too_few = scorer_.count() < 24 || level_->reference().curve.intervals() < 4;
    // With no scatter to speak of there is little to choose, and the highest order bends least.
    const Index lowest =
        exact && !too_few ? std::min<Index>(6, level_->highest_order() / 2 * 2) : 1;
    for (const Index order : {1, 2, 3, 4, 6}) {
      if (order < std::max(lowest, problem_.limits.lowest_order)) continue;
      const bool too_high = order > level_->highest_order() || 2.0 * order > scorer_.count();
      if (!orders_.empty() && too_high) break;
      orders_.push_back(order);
    }
    fits_.resize(orders_.size());
  }

  void fit(Index group) {
    const Index first = group * kLanes;
    const Span<const Index> orders(&orders_[first], std::min(kLanes, size_of(orders_) - first));
    fit_likeliest(*level_, scorer_, orders, &fits_[first]);
  }

  Smoothed result() const {
    const auto chosen = std::min_element(fits_.begin(), fits_.end(), [&](auto& a, auto& b) {
      return scorer_.score(a) < scorer_.score(b);
    });
    const bool dense = level_->gap() <= 2 && scorer_.count() > 2.5 * plain().freedom;
    // The plain fit has no prior to steady its ends, so it must win by more than one parameter
    // does.
    const CurveFit& fit =
        fits_.empty() || (dense && scorer_.score(plain()) + 10 < scorer_.score(*chosen)) ? plain()
                                                                                         : *chosen;
    return {fit.curve, scorer_.noise(fit), fit.freedom};
  }

 private:
  const Knots& level(Index i) const { return *levels_[i]; }
  const CurveFit& plain() const { return level(best_).reference(); }
  Index doubled() const {
    const Index last = size_of(counts_) - 1;
    return last > 0 && counts_[last] != 2 * counts_[last - 1] ? last - 1 : last;
  }

  const Smoothing& problem_;
  Scorer scorer_;
  std::vector<Index> counts_;  // of intervals
  std::vector<std::unique_ptr<Knots>> levels_;
  Index best_ = 0;
  const Knots* level_ = nullptr;
  std::vector<Index> orders_;
  std::vector<CurveFit> fits_;
};

// Calls (choice.*step)(i) for i < (choice.*count)(): first for i = 0 of every choice, and so on.
void in_turns(std::deque<Choice>& choices, Index (Choice::*count)() const,
              void (Choice::*step)(Index), int threads) {
  std::vector<std::pair<Index, Choice*>> tasks;
  for (Choice& choice : choices) {
    for (Index i = 0; i < (choice.*count)(); ++i) tasks.emplace_back(i, &choice);
  }
  std::stable_sort(tasks.begin(), tasks.end(), [](auto& a, auto& b) { return a.first < b.first; });
  parallel_for(size_of(tasks), threads, [&](Index i) { (tasks[i].second->*step)(tasks[i].first); });
}

}  // namespace

Curve fit_curve(const Points& points, double start, double stop, Index intervals) {
  return Knots(points, start, stop, intervals).reference().curve;
}

std::vector<Smoothed> choose_curves(const std::vector<Smoothing>& problems, int threads) {
  std::deque<Choice> choices(problems.begin(), problems.end());
  in_turns(choices, &Choice::roots, &Choice::settle, threads);
  for (Choice& choice : choices) choice.pick();
  in_turns(choices, &Choice::groups, &Choice::fit, threads);
  std::vector<Smoothed> out;
  out.reserve(choices.size());
  for (const Choice& choice : choices) out.push_back(choice.result());
  return out;
}

}  // namespace kernelmodes
