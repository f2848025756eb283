#include "fitting/knots.hpp"

#include <numeric>

namespace kernelmodes {
namespace {

// This share of the misfit is far less than one of 100,000 points adds to it.
constexpr double kUnfelt = 1e-7;
// B-spline k is the sum of these multiples of those from 2k - 7 on, on twice as many intervals.
constexpr std::array kHalves{1.0 / 128,  8.0 / 128,  28.0 / 128, 56.0 / 128, 70.0 / 128,
                             56.0 / 128, 28.0 / 128, 8.0 / 128,  1.0 / 128};
constexpr Index kParts = kHalves.size();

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

// The pack of value(lane).
template <class Value>
Pack across(const Value& value) {
  std::array<double, kLanes> values{};
  for (Index lane = 0; lane < kLanes; ++lane) values[lane] = value(lane);
  return load(values.data());
}

// The weights of one difference, and zeros after them.
using Difference = std::array<double, kSupport>;

Difference difference_of(Index order) {
  Difference out{};
  Local::Map(out.data()) = difference_weights(order);
  return out;
}

// 1 if the difference that starts at a coefficient ends within the curve, and else 0.
double is_whole(Index order, Index first, Index size) { return first + order < size ? 1 : 0; }

Pack is_whole(const Pack& order, Index first, Index size) {
  return xsimd::select(order < static_cast<double>(size - first), Pack(1.0), Pack(0.0));
}

// out = the factors of gram + stiffness · DᵀD, where D takes the differences of an order.
template <class T, class Order>
void factor_with(const Band<double>& gram, const std::array<T, kSupport>& weights,
                 const Order& order, const T& stiffness, Band<T>& out) {
  const Index size = gram.size();
  std::array<T, kSupport> shares;
  for (Index row = 0; row < size; ++row) {
    if (row <= kDegree || row + kDegree >= size) {  // The rows between these are alike.
      shares.fill(T(0.0));
      for (Index j = 0; j <= std::min(row, kDegree); ++j) {
        const T factor = stiffness * weights[j] * is_whole(order, row - j, size);
        for (Index d = 0; j + d < kSupport; ++d) shares[d] += factor * weights[j + d];
      }
    }
    for (Index d = 0; d < kSupport; ++d) out[row][d] = shares[d] + gram[row][d];
  }
  out.factor();
}

// The step from a reference with these differences to the least penalized misfit.
template <class T>
void step_with(const Band<T>& factored, const std::vector<double>& gradient,
               const std::array<T, kSupport>& weights, const T& stiffness,
               const std::vector<T>& bends, std::vector<T>& step) {
  step.assign(factored.size() + kDegree, T(0.0));
  for (Index j = 0; j < factored.size(); ++j) {
    T pull(0.0);
#pragma GCC unroll 8
    for (Index d = 0; d < kSupport; ++d) pull += d <= j ? weights[d] * bends[j - d] : T(0.0);
    step[j] = gradient[j] - stiffness * pull;
  }
  factored.solve(step);
}

// What a step adds to the reference's misfit.
template <class T>
T change_of_misfit(const Band<double>& gram, const std::vector<double>& gradient,
                   const std::vector<T>& step) {
  T sum(0.0);
  for (Index j = 0; j < gram.size(); ++j) {
    T ahead(-gradient[j]);
#pragma GCC unroll 8
    for (Index d = 1; d < kSupport; ++d) ahead += gram[j][d] * step[j + d];
    sum += step[j] * (2.0 * ahead + gram[j][0] * step[j]);
  }
  return sum;
}

// One for each coefficient: the last are 0.
std::vector<double> bends_of(const Curve& curve, Index order) {
  std::vector<double> bends = differences(curve.coefficients, order);
  bends.resize(curve.size());
  return bends;
}

}  // namespace

// Many sets of knots are held at once, and only their first fit needs these.
struct Knots::Placed {
  const Points& points;
  Eigen::Matrix<double, kSupport, Eigen::Dynamic> splines;  // at each point
  std::vector<Index> firsts;                                // of each interval, and the end
};

Knots::Knots(double start, double stop, Index intervals, Index points)
    : gram_(intervals + kDegree),
      filled_(intervals),
      reference_{{start, stop, std::vector<double>(intervals + kDegree), 1, 0}},
      points_(points) {}

Knots::Knots(const Points& points, double start, double stop, Index intervals)
    : Knots(start, stop, intervals, size_of(points.times)) {
  const Placed placed = place(points);
  for (Index interval = 0; interval < intervals; ++interval) add_block(placed, interval);
  weight_ /= static_cast<double>(intervals);
  settle([&] { measure(placed); });
}

Knots Knots::halved() const {
  const Curve& curve = reference_.curve;
  Knots out(curve.start, curve.stop, curve.intervals() / 2, points_);
  out.weight_ = 2 * weight_;
  for (Index i = 0; i < size_of(out.filled_); ++i) {
    out.filled_[i] = std::max(filled_[2 * i], filled_[2 * i + 1]);
  }
  for (Index k = 0; k < out.gram_.size(); ++k) {
    std::array<double, 2 * kDegree + kParts> along{};  // B-spline k's products with the finer ones
#pragma GCC unroll 9
    for (Index i = 0; i < kParts; ++i) {
      const auto& row = gram_[2 * k - kDegree + i];
#pragma GCC unroll 8
      for (Index d = 0; d < kSupport; ++d) {
        along[i + d] += kHalves[i] * row[d];
        if (d > 0 && i + d < kParts) along[i] += kHalves[i + d] * row[d];
      }
    }
    for (Index d = 0; d < std::min(kSupport, out.gram_.size() - k); ++d) {
      out.gram_[k][d] = std::inner_product(kHalves.begin(), kHalves.end(), &along[2 * d], 0.0);
    }
  }
  // The finer coefficients lie near those that are wanted, so the first step is short.
  for (Index k = 0; k < out.gram_.size(); ++k) {
    const Index middle = std::clamp<Index>(2 * k - kDegree + kParts / 2, 0, curve.size() - 1);
    out.reference_.curve.coefficients[k] = curve.coefficients[middle];
  }
  out.settle([&] { out.measure(*this); });
  return out;
}

Index Knots::highest_order() const {
  const double reach = std::log(kWidestRatio) / (2 * std::log(std::max(2.0, gap_ / kPi)));
  return std::clamp<Index>(static_cast<Index>(reach), 2, kDegree);
}

Knots::Placed Knots::place(const Points& points) {
  static const LocalMatrix kPowers = basis_polynomials(0, 1);
  const Curve& curve = reference_.curve;
  const Index count = size_of(points.times);
  Placed out{points, {kSupport, count}, std::vector<Index>(curve.intervals() + 1)};
  const double per_step = 1 / curve.step();
  const Index last = curve.intervals() - 1;
  Index interval = 0;
  for (Index i = 0; i < count; ++i) {
    const double place = (points.times[i] - curve.start) * per_step;
    while (interval < last && place >= static_cast<double>(interval + 1)) {
      out.firsts[++interval] = i;
    }
    if (points.weights[i] > 0) filled_[interval] = 1;
    weight_ += points.weights[i];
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

void Knots::add_block(const Placed& placed, Index interval) {
  // Half of the block's columns fill the registers. Zeros follow each, to read its part of a row.
  constexpr Index kColumns = kSupport / 2;
  std::array<std::array<double, 2 * kSupport>, kSupport> block{};
  for (Index first = 0; first < kSupport; first += kColumns) {
    std::array<Splines, kColumns> sums;
    for (Splines& sum : sums) sum.fill(Pack(0.0));
    for (Index i = placed.firsts[interval]; i < placed.firsts[interval + 1]; ++i) {
      Splines weighted = splines_of(&placed.splines(0, i));
      for (Pack& pack : weighted) pack *= placed.points.weights[i];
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

template <class Measure>
void Knots::settle(const Measure& measure) {
  Index last_filled = 0;
  for (Index i = 0; i <= size_of(filled_); ++i) {
    if (i == size_of(filled_) || filled_[i] != 0) {
      gap_ = std::max(gap_, i - std::exchange(last_filled, i));
    }
  }
  Curve& curve = reference_.curve;
  curve.order =
      std::clamp<Index>(points_ / 2, 1, gap_ > 2 ? std::min<Index>(4, highest_order()) : 7);
  curve.stiffness = weight_ * (gap_ > 2 ? 1e-6 : 1 / kWidestRatio);
  const Difference weights = difference_of(curve.order);
  Band<double> factored(gram_.size());
  factor_with(gram_, weights, curve.order, curve.stiffness, factored);
  measure();
  std::vector<double> step;
  for (int pass = 0; pass < 2; ++pass) {  // the second pass removes the rounding of the first
    step_with(factored, gradient_, weights, curve.stiffness, bends_of(curve, curve.order), step);
    const double change = change_of_misfit(gram_, gradient_, step);
    if (pass > 0 && std::abs(change) < kUnfelt * reference_.misfit) break;
    for (Index j = 0; j < curve.size(); ++j) curve.coefficients[j] += step[j];
    measure();
  }
  factored.invert();
  reference_.freedom = factored.trace_with(gram_);
}

void Knots::measure(const Placed& placed) {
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
      const double error = placed.points.values[i] - level - xsimd::reduce_add(value);
      misfit += placed.points.weights[i] * error * error;
      add_scaled(splines, placed.points.weights[i] * error, sum);
    }
    add_splines(sum, &gradient_[at]);
  }
  reference_.misfit = misfit;
}

// This curve is a step from the finer reference. Rows here have kDegree zeros at both ends.
void Knots::measure(const Knots& finer) {
  const std::vector<double>& own = reference_.curve.coefficients;
  const std::vector<double>& theirs = finer.reference_.curve.coefficients;
  const Index size = size_of(theirs);
  std::vector<double> step(size + 2 * kDegree);
  for (Index j = 0; j < size; ++j) {
    for (Index i = (j + kDegree) % 2; i < kParts; i += 2) {  // Their weights add up to 1.
      step[kDegree + j] += kHalves[i] * (own[(j + kDegree - i) / 2] - theirs[j]);
    }
  }
  std::vector<double> pull(size + 2 * kDegree);
  reference_.misfit = finer.reference_.misfit;
  for (Index j = 0; j < size; ++j) {
    const double* at = &step[kDegree + j];
    double moved = finer.gram_[j][0] * at[0];
#pragma GCC unroll 8
    for (Index d = 1; d < kSupport; ++d) {
      moved += finer.gram_[j][d] * at[d] + finer.gram_[j - d][d] * at[-d];
    }
    pull[kDegree + j] = finer.gradient_[j] - moved;
    reference_.misfit += at[0] * (moved - 2 * finer.gradient_[j]);
  }
  gradient_.assign(gram_.size() + kDegree, 0);
  for (Index k = 0; k < gram_.size(); ++k) {
    gradient_[k] = std::inner_product(kHalves.begin(), kHalves.end(), &pull[2 * k], 0.0);
  }
}

PenalizedFits::PenalizedFits(const Knots& knots, Span<const Index> orders)
    : knots_(knots), bends_(knots.gram_.size()), factored_(knots.gram_.size()) {
  std::array<Difference, kLanes> weights{};
  std::array<std::vector<double>, kLanes> bends;
  for (Index lane = 0; lane < kLanes; ++lane) {
    orders_[lane] = orders[std::min(lane, orders.size - 1)];
    weights[lane] = difference_of(orders_[lane]);
    bends[lane] = bends_of(knots.reference_.curve, orders_[lane]);
  }
  for (Index d = 0; d < kSupport; ++d) weights_[d] = across([&](Index i) { return weights[i][d]; });
  for (Index j = 0; j < size_of(bends_); ++j)
    bends_[j] = across([&](Index i) { return bends[i][j]; });
}

void PenalizedFits::fit(const std::array<double, kLanes>& stiffnesses) {
  const Band<double>& gram = knots_.gram_;
  const Pack stiffness = load(stiffnesses.data());
  const Pack order = across([&](Index i) { return static_cast<double>(orders_[i]); });
  factor_with(gram, weights_, order, stiffness, factored_);
  step_with(factored_, knots_.gradient_, weights_, stiffness, bends_, step_);
  factored_.invert();
  Pack roughness(0.0);
  for (Index j = 0; j < gram.size(); ++j) {
    Pack bend = bends_[j];
#pragma GCC unroll 8
    for (Index d = 0; d < kSupport; ++d) bend += weights_[d] * step_[j + d];
    roughness += bend * bend * is_whole(order, j, gram.size());
  }
  found_[0] = stiffnesses;
  store(found_[1].data(),
        knots_.reference_.misfit + change_of_misfit(gram, knots_.gradient_, step_));
  store(found_[2].data(), factored_.trace_with(gram));
  store(found_[3].data(), roughness);
}

CurveFit PenalizedFits::result(Index lane, bool whole) const {
  const Curve& reference = knots_.reference_.curve;
  Curve curve{reference.start, reference.stop, {}, orders_[lane], found_[0][lane]};
  if (whole) curve.coefficients = reference.coefficients;
  for (Index j = 0; j < curve.size(); ++j) curve.coefficients[j] += step_[j].get(lane);
  return {std::move(curve), found_[1][lane], found_[2][lane], found_[3][lane]};
}

}  // namespace kernelmodes
