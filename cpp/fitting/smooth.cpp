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
// This share of the misfit is far less than one of 100,000 points adds to it.
constexpr double kUnfelt = 1e-7;

// The B-splines of one interval at a point, as they lie in the vector registers.
constexpr Index kPacks = kSupport / kLanes;
using Splines = std::array<Pack, kPacks>;

Splines splines_of(const double* from) {
  Splines out;
  for (Index p = 0; p < kPacks; ++p) out[p] = load(from + p * kLanes);
  return out;
}

void add_splines(const Splines& splines, double* into) {
  for (Index p = 0; p < kPacks; ++p) store(into + p * kLanes, load(into + p * kLanes) + splines[p]);
}

void add_scaled(const Splines& splines, double factor, Splines& sum) {
  for (Index p = 0; p < kPacks; ++p) sum[p] = xsimd::fma(splines[p], Pack(factor), sum[p]);
}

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
    const Placed placed = place_points();
    for (Index interval = 0; interval < intervals; ++interval) add_block(placed, interval);
    weight_ /= static_cast<double>(intervals);
    gap_ = std::max(gap_, intervals - last_filled_);
    settle(placed);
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
      out.misfit += change_of_misfit(step, j);
      out.curve.coefficients[j] += step[j];
    }
    factored.invert();
    out.freedom = factored.trace_with(gram_);
    for (const double x : differences(out.curve.coefficients, order)) out.roughness += x * x;
    return out;
  }

 private:
  // Many levels are held at once, and only their first fit needs these.
  struct Placed {
    Eigen::Matrix<double, kSupport, Eigen::Dynamic> splines;  // at each point
    std::vector<Index> firsts;                                // of each interval, and the end
  };

  Placed place_points() {
    static const LocalMatrix kPowers = basis_polynomials(0, 1);
    const Curve& curve = reference_.curve;
    const Index count = size_of(points_.times);
    Placed out{{kSupport, count}, std::vector<Index>(curve.intervals() + 1)};
    const double per_step = 1 / curve.step();
    const Index last = curve.intervals() - 1;
    Index interval = 0;
    for (Index i = 0; i < count; ++i) {
      const double place = (points_.times[i] - curve.start) * per_step;
      while (interval < last && place >= static_cast<double>(interval + 1)) {
        out.firsts[++interval] = i;
      }
      if (points_.weights[i] > 0) {
        gap_ = std::max(gap_, interval - last_filled_);
        last_filled_ = interval;
      }
      weight_ += points_.weights[i];
      const Pack within(place - static_cast<double>(interval));
      for (Index j = 0; j < kSupport; j += kLanes) {
        Pack sum = load(&kPowers(j, kDegree));
#pragma GCC unroll 8
        for (Index k = kDegree - 1; k >= 0; --k) {
          sum = xsimd::fma(sum, within, load(&kPowers(j, k)));
        }
        store(&out.splines(j, i), sum);
      }
    }
    std::fill(out.firsts.begin() + interval + 1, out.firsts.end(), count);
    return out;
  }

  void add_block(const Placed& placed, Index interval) {
    // Half of the block's columns fill the registers. Zeros follow each, to read its part of a row.
    constexpr Index kColumns = kSupport / 2;
    std::array<std::array<double, 2 * kSupport>, kSupport> block{};
    for (Index first = 0; first < kSupport; first += kColumns) {
      std::array<Splines, kColumns> sums;
      for (Splines& sum : sums) sum.fill(Pack(0.0));
      for (Index i = placed.firsts[interval]; i < placed.firsts[interval + 1]; ++i) {
        Splines weighted = splines_of(&placed.splines(0, i));
        for (Pack& pack : weighted) pack *= points_.weights[i];
#pragma GCC unroll 4
        for (Index j = 0; j < kColumns; ++j) {
          add_scaled(weighted, placed.splines(first + j, i), sums[j]);
        }
      }
      for (Index j = 0; j < kColumns; ++j) add_splines(sums[j], block[first + j].data());
    }
    for (Index j = 0; j < kSupport; ++j) {
      add_splines(splines_of(&block[j][j]), gram_[interval + j].data());
    }
  }

  // Coefficient j's part of what a step adds to the reference's misfit.
  double change_of_misfit(const std::vector<double>& step, Index j) const {
    const double ahead = gram_[j].dot(Eigen::Map<const Local>(step.data() + j));
    return step[j] * (2 * ahead - gram_[j][0] * step[j] - 2 * gradient_[j]);
  }

  // Least squares, but for a penalty that matters only where there are no points.
  void settle(const Placed& placed) {
    Curve& curve = reference_.curve;
    const auto count = static_cast<Index>(points_.times.size());
    curve.order =
        std::clamp<Index>(count / 2, 1, gap_ > 2 ? std::min<Index>(4, highest_order()) : 7);
    curve.stiffness = weight_ * (gap_ > 2 ? 1e-6 : 1 / kWidestRatio);
    Band factored = factored_with(curve.order, curve.stiffness);
    measure(placed);
    for (int pass = 0; pass < 2; ++pass) {  // the second pass removes the rounding of the first
      const std::vector<double> step = step_with(factored, curve.order, curve.stiffness);
      double change = 0;
      for (Index j = 0; j < curve.size(); ++j) change += change_of_misfit(step, j);
      if (pass > 0 && std::abs(change) < kUnfelt * reference_.misfit) break;
      for (Index j = 0; j < curve.size(); ++j) curve.coefficients[j] += step[j];
      measure(placed);
    }
    factored.invert();
    reference_.freedom = factored.trace_with(gram_);
  }

  void measure(const Placed& placed) {
    gradient_.assign(gram_.size() + kDegree, 0);
    double misfit = 0;
    for (Index at = 0; at + 1 < size_of(placed.firsts); ++at) {
      const double level = reference_.curve.coefficients[at + kSupport / 2];
      Splines local = splines_of(&reference_.curve.coefficients[at]);
      for (Pack& pack : local) pack -= level;
      Splines sum;
      sum.fill(Pack(0.0));
      for (Index i = placed.firsts[at]; i < placed.firsts[at + 1]; ++i) {
        const Splines splines = splines_of(&placed.splines(0, i));
        Pack value(0.0);
        for (Index p = 0; p < kPacks; ++p) value = xsimd::fma(splines[p], local[p], value);
        const double error = points_.values[i] - level - xsimd::reduce_add(value);
        misfit += points_.weights[i] * error * error;
        add_scaled(splines, points_.weights[i] * error, sum);
      }
      add_splines(sum, &gradient_[at]);
    }
    reference_.misfit = misfit;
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
