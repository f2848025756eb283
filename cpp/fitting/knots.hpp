// The normal equations of weighted points on one set of knots.
#pragma once

#include "fitting/band.hpp"

namespace kernelmodes {

// A penalty may outweigh the data, or a gap may weaken it, by this much before double precision
// leaves fewer than five digits in a step.
constexpr double kWidestRatio = 1e10;

// Values at rising times. A value's variance is the noise variance over its weight.
struct Points {
  std::vector<double> times;
  std::vector<double> values;
  std::vector<double> weights;
};

struct CurveFit {
  Curve curve;
  double misfit = 0;  // Σ weight · error²
  double freedom = 0;
  double roughness = 0;  // Σ differences²
};

// Fits are solved as steps from a reference fit whose errors were summed point by point, so that a
// misfit far below the values' size is exact.
class Knots {
 public:
  Knots(const Points& points, double start, double stop, Index intervals);

  // Every second knot of an even number of intervals. The points are not looked at again.
  Knots halved() const;

  const CurveFit& reference() const { return reference_; }
  double weight() const { return weight_; }  // of one interval
  Index gap() const { return gap_; }         // in intervals
  // The highest order whose penalty still holds the curve across the longest gap.
  Index highest_order() const;

 private:
  friend class PenalizedFits;
  struct Placed;

  Knots(double start, double stop, Index intervals, Index points);
  Placed place(const Points& points);
  void add_block(const Placed& placed, Index interval);
  // Least squares, but for a penalty that matters only where there are no points. `measure` sets
  // the reference's misfit and gradient.
  template <class Measure>
  void settle(const Measure& measure);
  void measure(const Placed& placed);
  void measure(const Knots& finer);

  Band<double> gram_;
  std::vector<double> gradient_;
  std::vector<char> filled_;  // for each interval
  CurveFit reference_;
  Index points_;
  double weight_ = 0;
  Index gap_ = 0;
};

// Fits to the same knots with penalties of up to kLanes orders, one in each lane of a register.
class PenalizedFits {
 public:
  PenalizedFits(const Knots& knots, Span<const Index> orders);

  void fit(const std::array<double, kLanes>& stiffnesses);
  // One of the latest fits. Its curve has coefficients only if it is `whole`.
  CurveFit result(Index lane, bool whole) const;

 private:
  const Knots& knots_;
  std::array<Index, kLanes> orders_{};
  std::array<Pack, kSupport> weights_;  // of one difference
  std::vector<Pack> bends_;             // the reference's differences, and zeros after the last
  Band<Pack> factored_;
  std::vector<Pack> step_;
  std::array<std::array<double, kLanes>, 4> found_{};  // stiffness, misfit, freedom and roughness
};

}  // namespace kernelmodes
