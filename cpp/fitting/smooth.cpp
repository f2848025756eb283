#include "fitting/smooth.hpp"

#include <deque>
#include <limits>
#include <memory>

#include "fitting/band.hpp"

namespace kernelmodes {
namespace {

// A penalty may outweigh the data, or a gap may weaken it, by this much before double precision
// leaves fewer than five digits in a step.
constexpr double kWidestRatio = 1e10;

struct Candidate {
  Curve curve;
  double misfit = 0;  // Σ weight · error²
  double freedom = 0;
  double roughness = 0;  // Σ differences²
};

// The normal equations of the points on one set of knots. Fits are solved as steps from a reference
// fit whose errors were summed point by point, so that a misfit far below the values' size is
// exact.
class Level {
 public:
  Level(const Points& points, double start, double stop, Index intervals)
      : points_(points), gram_(intervals + kDegree) {
    reference_.curve = {start, stop, std::vector<double>(intervals + kDegree), 1, 0};
    const Curve& curve = reference_.curve;
    basis_.reserve(points.times.size());
    LocalMatrix block = LocalMatrix::Zero();
    Index current = 0;
    const double per_step = 1 / curve.step();
    intervals_.reserve(points.times.size());
    for (Index i = 0; i < size_of(points.times); ++i) {
      const double place = (points.times[i] - start) * per_step;
      const auto interval = std::clamp<Index>(static_cast<Index>(place), 0, intervals - 1);
      if (interval != current) add_block(block, current);
      if (points.weights[i] > 0) gap_ = std::max(gap_, interval - last_filled_);
      if (points.weights[i] > 0) last_filled_ = interval;
      current = interval;
      intervals_.push_back(interval);
      basis_.push_back(basis_at(place - static_cast<double>(interval)));
      block.noalias() += (points.weights[i] * basis_.back()).lazyProduct(basis_.back().transpose());
      weight_ += points.weights[i];
    }
    weight_ /= static_cast<double>(intervals);
    add_block(block, current);
    gap_ = std::max(gap_, intervals - last_filled_);
    settle();
    basis_ = decltype(basis_)();  // Many levels are held at once, and only settle() needs these.
    intervals_ = decltype(intervals_)();
  }

  const Candidate& reference() const { return reference_; }
  double weight() const { return weight_; }  // of one interval
  Index gap() const { return gap_; }         // in intervals

  // The highest order whose penalty still holds the curve across the longest gap.
  Index highest_order() const {
    const double reach = std::log(kWidestRatio) / (2 * std::log(std::max(2.0, gap_ / kPi)));
    return std::clamp<Index>(static_cast<Index>(reach), 2, kDegree);
  }

  Candidate fit(Index order, double stiffness) const {
    Band factored = factored_with(order, stiffness);
    const std::vector<double> step = step_with(factored, order, stiffness);
    Candidate out = reference_;
    out.curve.order = order;
    out.curve.stiffness = stiffness;
    for (Index j = 0; j < size_of(gram_); ++j) {
      const double ahead = gram_[j].dot(Eigen::Map<const Local>(step.data() + j));
      out.misfit += step[j] * (2 * ahead - gram_[j][0] * step[j] - 2 * gradient_[j]);
      out.curve.coefficients[j] += step[j];
    }
    factored.invert();
    out.freedom = factored.trace_with(gram_);
    for (const double x : differences(out.curve.coefficients, order)) out.roughness += x * x;
    return out;
  }

 private:
  void add_block(LocalMatrix& block, Index interval) {
    for (Index j = 0; j < kSupport; ++j) {
      for (Index k = j; k < kSupport; ++k) gram_[interval + j][k - j] += block(k, j);
    }
    block.setZero();
  }

  // Least squares, but for a penalty that matters only where there are no points.
  void settle() {
    Curve& curve = reference_.curve;
    const auto count = static_cast<Index>(points_.times.size());
    curve.order =
        std::clamp<Index>(count / 2, 1, gap_ > 2 ? std::min<Index>(4, highest_order()) : 7);
    curve.stiffness = weight_ * (gap_ > 2 ? 1e-6 : 1 / kWidestRatio);
    Band factored = factored_with(curve.order, curve.stiffness);
    measure();
    for (int pass = 0; pass < 2; ++pass) {  // the second pass removes the rounding of the first
      const std::vector<double> step = step_with(factored, curve.order, curve.stiffness);
      for (Index j = 0; j < curve.size(); ++j) curve.coefficients[j] += step[j];
      measure();
    }
    factored.invert();
    reference_.freedom = factored.trace_with(gram_);
  }

  void measure() {
    gradient_.assign(gram_.size() + kDegree, 0);
    reference_.misfit = 0;
    const double* coefficients = reference_.curve.coefficients.data();
    Local sum = Local::Zero();
    for (Index i = 0; i < size_of(basis_); ++i) {
      const Index at = intervals_[i];
      const double level = coefficients[at + kSupport / 2];
      const Local local = Eigen::Map<const Local>(coefficients + at).array() - level;
      const double error = points_.values[i] - level - basis_[i].dot(local);
      reference_.misfit += points_.weights[i] * error * error;
      sum += points_.weights[i] * error * basis_[i];
      if (i + 1 == size_of(basis_) || intervals_[i + 1] != at) {
        Eigen::Map<Local>(gradient_.data() + at) += sum;
        sum.setZero();
      }
    }
  }

  Band factored_with(Index order, double stiffness) const {
    Band band = gram_;
    const Local weights = difference_weights(order);
    LocalMatrix shares = LocalMatrix::Zero();  // column j: of the difference that starts j rows up
    for (Index j = 0; j <= order; ++j) {
      shares.col(j).head(order + 1 - j) =
          stiffness * weights[j] * weights.segment(j, order + 1 - j);
    }
    const Local all = shares.rowwise().sum();
    for (Index row = 0; row < band.size(); ++row) {
      const Index first = std::max<Index>(0, row + order + 1 - band.size());
      const Index count = std::min(row, order) + 1 - first;
      band[row] += count > order ? all : Local(shares.middleCols(first, count).rowwise().sum());
    }
    band.factor();
    return band;
  }

  std::vector<double> step_with(const Band& factored, Index order, double stiffness) const {
    std::vector<double> step = gradient_;
    const Local weights = stiffness * difference_weights(order);
    const std::vector<double> bends = differences(reference_.curve.coefficients, order);
    for (Index first = 0; first < size_of(bends); ++first) {
      for (Index j = 0; j <= order; ++j) step[first + j] -= weights[j] * bends[first];
    }
    factored.solve(step);
    return step;
  }

  const Points& points_;
  std::vector<Local> basis_;
  std::vector<Index> intervals_;
  Band gram_;
  std::vector<double> gradient_;
  Candidate reference_;
  double weight_ = 0;
  Index gap_ = 0;
  Index last_filled_ = 0;
};

class Judge {
 public:
  Judge(const Points& points, double least_noise) : least_noise_(least_noise) {
    for (const double weight : points.weights) count_ += weight > 0 ? 1 : 0;
  }

  double count() const { return count_; }
  double scatter(const Candidate& fit) const {
    return std::max(fit.misfit, 0.0) / std::max(1.0, count_ - fit.freedom);
  }
  double noise(const Candidate& fit) const {
    return std::max({scatter(fit), least_noise_, std::numeric_limits<double>::min()});
  }
  bool is_exact(const Candidate& fit) const { return scatter(fit) < least_noise_ / 4; }
  // Twice the negative log likelihood, and a price for each parameter. Akaike's price is 2, and
  // fits noise in one comparison of six; at 3 that is rare. The noise estimate itself charges 1.
  double score(const Candidate& fit) const {
    return count_ * (std::log(noise(fit)) + scatter(fit) / noise(fit)) + 2 * fit.freedom;
  }

 private:
  double count_ = 0;
  double least_noise_;
};

// At the REML optimum, stiffness · roughness = noise · (freedom - order) (MacKay 1992). The secant
// method finds it in log stiffness, to a tenth of an octave in bandwidth.
Candidate likeliest(const Level& level, const Judge& judge, Index order) {
  const double reach = std::log(kWidestRatio);
  const auto twice = static_cast<double>(2 * order);
  const double lowest = level.gap() > 2 ? -0.6 * reach : -2.5 * reach;
  double at = 0;
  double last_at = 0;
  double last_pull = 0;
  Candidate fit;
  for (int pass = 0; pass < 8; ++pass) {
    fit = level.fit(order, level.weight() * std::exp(at));
    const double spent = fit.freedom - static_cast<double>(order);
    if (spent < 0.02) break;  // a polynomial, as near as matters
    const double pull =
        std::log(judge.noise(fit) * spent / (fit.curve.stiffness * fit.roughness + 1e-300));
    double move = pull;
    if (pass > 0) move *= std::clamp((at - last_at) / (last_pull - pull), 0.5, 8.0);
    if (pass > 0 && (last_pull - pull) * (at - last_at) <= 0) move = 4 * pull;
    last_at = at;
    last_pull = pull;
    at = std::clamp(at + move, lowest, reach / 2);
    if (!(std::abs(at - last_at) > 0.07 * twice)) break;
  }
  return fit;
}

// One curve's choice, in steps that are parallel within: settle each level, pick, fit each order.
class Choice {
 public:
  explicit Choice(const Smoothing& problem)
      : problem_(problem), judge_(problem.points, problem.limits.least_noise) {
    const Index most = std::clamp<Index>(static_cast<Index>(judge_.count() / 1.5) - kDegree, 1,
                                         problem.limits.most_intervals);
    counts_.push_back(std::min(problem.limits.fewest_intervals, most));
    while (counts_.back() < most) counts_.push_back(std::min(2 * counts_.back(), most));
    levels_.resize(counts_.size());
    exact_ = size_of(counts_) - 1;
  }

  Index levels() const { return size_of(counts_); }
  Index orders() const { return size_of(orders_); }

  // Levels beyond an exact one are skipped, or ignored if another thread got there first.
  void settle(Index level) {
    if (level > exact_) return;
    levels_[level] =
        std::make_unique<Level>(problem_.points, problem_.start, problem_.stop, counts_[level]);
    if (!judge_.is_exact(levels_[level]->reference())) return;
    for (Index seen = exact_; level < seen && !exact_.compare_exchange_weak(seen, level);) continue;
  }

  void pick() {
    for (Index i = 1; i <= exact_; ++i) {
      if (judge_.score(levels_[i]->reference()) < judge_.score(plain())) best_ = i;
    }
    // A penalty on twice the knots beats a hard cut, unless the scatter is already negligible.
    const bool exact = judge_.is_exact(plain());
    level_ = levels_[exact ? best_ : std::min<Index>(best_ + 1, exact_)].get();
    const bool too_few = judge_.count() < 24 || level_->reference().curve.intervals() < 4;
    // With no scatter to speak of there is little to choose, and the highest order bends least.
    const Index lowest =
        exact && !too_few ? std::min<Index>(6, level_->highest_order() / 2 * 2) : 1;
    for (const Index order : {1, 2, 3, 4, 6}) {
      if (order < std::max(lowest, problem_.limits.lowest_order)) continue;
      const bool too_high = order > level_->highest_order() || 2.0 * order > judge_.count();
      if (!orders_.empty() && too_high) break;
      orders_.push_back(order);
    }
    fits_.resize(orders_.size());
  }

  void fit(Index i) { fits_[i] = likeliest(*level_, judge_, orders_[i]); }

  Smoothed result() const {
    const auto chosen = std::min_element(fits_.begin(), fits_.end(), [&](auto& a, auto& b) {
      return judge_.score(a) < judge_.score(b);
    });
    const bool dense = level_->gap() <= 2 && judge_.count() > 2.5 * plain().freedom;
    // The plain fit has no prior to steady its ends, so it must win by more than one parameter
    // does.
    const Candidate& fit =
        fits_.empty() || (dense && judge_.score(plain()) + 10 < judge_.score(*chosen)) ? plain()
                                                                                       : *chosen;
    return {fit.curve, judge_.noise(fit), fit.freedom};
  }

 private:
  const Candidate& plain() const { return levels_[best_]->reference(); }

  const Smoothing& problem_;
  Judge judge_;
  std::vector<Index> counts_;  // of intervals
  std::vector<std::unique_ptr<Level>> levels_;
  std::atomic<Index> exact_;  // the last level that counts
  Index best_ = 0;
  const Level* level_ = nullptr;
  std::vector<Index> orders_;
  std::vector<Candidate> fits_;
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
  return Level(points, start, stop, intervals).reference().curve;
}

std::vector<Smoothed> choose_curves(const std::vector<Smoothing>& problems, int threads) {
  std::deque<Choice> choices(problems.begin(), problems.end());
  in_turns(choices, &Choice::levels, &Choice::settle, threads);
  for (Choice& choice : choices) choice.pick();
  in_turns(choices, &Choice::orders, &Choice::fit, threads);
  std::vector<Smoothed> out;
  out.reserve(choices.size());
  for (const Choice& choice : choices) out.push_back(choice.result());
  return out;
}

}  // namespace kernelmodes
