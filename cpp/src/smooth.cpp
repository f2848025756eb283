#include "kernelmodes/smooth.hpp"

#include <limits>
#include <numeric>
#include <optional>

namespace kernelmodes {
namespace {

// Row j of a symmetric matrix from its diagonal on: band[j][d] is the entry (j, j + d).
using Band = std::vector<Local>;

// A penalty may outweigh the data, or a gap may weaken it, by this much before double precision
// leaves fewer than five digits in a step.
constexpr double kWidestRatio = 1e10;
// Added to the diagonal, relatively: some hundred roundings, which keeps every pivot positive.
constexpr double kRidge = 1e-13;

// L D Lᵀ in place: band[j][0] becomes 1 / D_j, and the rest column j of L.
void factor(Band& band) {
  const Index n = size_of(band);
  for (Local& row : band) row[0] *= 1 + kRidge;
  for (Index j = 0; j < n; ++j) {
    const Local row = band[j];
    const double inverse = row[0] > 0 ? 1 / row[0] : 0;
    for (Index d = 1; d < std::min(kSupport, n - j); ++d) {
      const double multiple = row[d] * inverse;
      for (Index e = d; e < kSupport; ++e) band[j + d][e - d] -= multiple * row[e];
    }
    band[j] *= inverse;
    band[j][0] = inverse;
  }
}

// `right` has kDegree zeros after its end.
void solve(const Band& factored, std::vector<double>& right) {
  const Index n = size_of(factored);
  for (Index j = 0; j < n; ++j) {
    const double value = right[j];
    for (Index d = 1; d < kSupport; ++d) right[j + d] -= factored[j][d] * value;
  }
  for (Index j = n - 1; j >= 0; --j) {
    double value = right[j] * factored[j][0];
    for (Index d = kDegree; d > 0; --d) value -= factored[j][d] * right[j + d];
    right[j] = value;
  }
}

// trace(M⁻¹ gram), from the band of M⁻¹ by Takahashi's recurrence.
double trace_with(const Band& factored, const Band& gram) {
  LocalMatrix inverse = LocalMatrix::Zero();  // of rows j to j + 7, each in place (row mod 8)
  double trace = 0;
  for (Index j = size_of(factored) - 1; j >= 0; --j) {
    const Index own = j % kSupport;
    Local row = Local::Zero();
    for (Index d = 1; d < kSupport; ++d) row -= factored[j][d] * inverse.col((j + d) % kSupport);
    double diagonal = factored[j][0];
    for (Index d = 1; d < kSupport; ++d) {
      diagonal -= factored[j][d] * row[(j + d) % kSupport];
      trace += 2 * gram[j][d] * row[(j + d) % kSupport];
    }
    row[own] = diagonal;
    inverse.col(own) = row;
    inverse.row(own) = row.transpose();
    trace += gram[j][0] * diagonal;
  }
  return trace;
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
      : points_(points), gram_(intervals + kDegree, Local::Zero()) {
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
    const Band factored = factored_with(order, stiffness);
    const std::vector<double> step = step_with(factored, order, stiffness);
    Candidate out = reference_;
    out.curve.order = order;
    out.curve.stiffness = stiffness;
    for (Index j = 0; j < size_of(gram_); ++j) {
      const double ahead = gram_[j].dot(Eigen::Map<const Local>(step.data() + j));
      out.misfit += step[j] * (2 * ahead - gram_[j][0] * step[j] - 2 * gradient_[j]);
      out.curve.coefficients[j] += step[j];
    }
    out.freedom = trace_with(factored, gram_);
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
    const Band factored = factored_with(curve.order, curve.stiffness);
    measure();
    for (int pass = 0; pass < 2; ++pass) {  // the second pass removes the rounding of the first
      const std::vector<double> step = step_with(factored, curve.order, curve.stiffness);
      for (Index j = 0; j < curve.size(); ++j) curve.coefficients[j] += step[j];
      measure();
    }
    reference_.freedom = trace_with(factored, gram_);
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
    for (Index j = 0; j <= order; ++j) {
      Local row = Local::Zero();
      row.head(order + 1 - j) = stiffness * weights[j] * weights.segment(j, order + 1 - j);
      for (Index first = 0; first + order < size_of(band); ++first) band[first + j] += row;
    }
    factor(band);
    return band;
  }

  std::vector<double> step_with(const Band& factored, Index order, double stiffness) const {
    std::vector<double> step = gradient_;
    const Local weights = stiffness * difference_weights(order);
    const std::vector<double> bends = differences(reference_.curve.coefficients, order);
    for (Index first = 0; first < size_of(bends); ++first) {
      for (Index j = 0; j <= order; ++j) step[first + j] -= weights[j] * bends[first];
    }
    solve(factored, step);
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

}  // namespace

Curve fit_curve(const Points& points, double start, double stop, Index intervals) {
  return Level(points, start, stop, intervals).reference().curve;
}

Smoothed choose_curve(const Points& points, double start, double stop, const Smoothness& limits) {
  const Judge judge(points, limits.least_noise);
  const Index most = std::clamp<Index>(static_cast<Index>(judge.count() / 1.5) - kDegree, 1,
                                       limits.most_intervals);
  std::vector<Level> levels;
  levels.reserve(64);
  Index best = 0;
  for (Index count = std::min(limits.fewest_intervals, most);; count = std::min(2 * count, most)) {
    levels.emplace_back(points, start, stop, count);
    const Candidate& fit = levels.back().reference();
    if (judge.score(fit) < judge.score(levels[best].reference())) best = size_of(levels) - 1;
    if (count == most || judge.is_exact(fit)) break;
  }
  // A penalty on twice the knots beats a hard cut, unless the scatter is already negligible.
  const bool exact = judge.is_exact(levels[best].reference());
  const Level& level = levels[exact ? best : std::min(best + 1, size_of(levels) - 1)];
  const bool too_few = judge.count() < 24 || level.reference().curve.intervals() < 4;
  std::optional<Candidate> chosen;
  for (const Index order : {1, 2, 3, 4, 6}) {
    // With no scatter to speak of there is little to choose, and the highest order bends least.
    const Index lowest = exact && !too_few ? std::min<Index>(6, level.highest_order() / 2 * 2) : 1;
    if (order < std::max(lowest, limits.lowest_order)) continue;
    const bool too_high = order > level.highest_order() || 2.0 * order > judge.count();
    if (chosen && too_high) break;
    Candidate fit = likeliest(level, judge, order);
    if (!chosen || judge.score(fit) < judge.score(*chosen)) chosen = std::move(fit);
  }
  const Candidate& plain = levels[best].reference();
  const bool dense = level.gap() <= 2 && judge.count() > 2.5 * plain.freedom;
  // The plain fit has no prior to steady its ends, so it must win by more than one parameter does.
  const Candidate& fit =
      !chosen || (dense && judge.score(plain) + 10 < judge.score(*chosen)) ? plain : *chosen;
  return {fit.curve, judge.noise(fit), fit.freedom};
}

}  // namespace kernelmodes
