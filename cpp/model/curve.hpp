// Uniform B-splines of degree 7: every amplitude, phase and trend is one.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {

constexpr Index kDegree = 7;
constexpr Index kSupport = kDegree + 1;  // the B-splines that are not zero on one interval

using Local = Eigen::Matrix<double, kSupport, 1>;
using LocalMatrix = Eigen::Matrix<double, kSupport, kSupport>;

// Σ coefficients[j] B_j(t) on [start, stop], which is cut into equal intervals. Its prior is the
// penalty stiffness · Σ (the order-th differences of the coefficients)².
struct Curve {
  double start = 0;
  double stop = 1;
  std::vector<double> coefficients;
  Index order = 1;
  double stiffness = 0;

  Index size() const { return size_of(coefficients); }
  Index intervals() const { return size() - kDegree; }
  double step() const { return (stop - start) / static_cast<double>(intervals()); }
  double knot(Index i) const { return start + step() * static_cast<double>(i); }
  // The end intervals reach beyond the ends.
  Index interval_of(double time) const {
    const double place = std::floor((time - start) / step());
    return place > 0 ? static_cast<Index>(std::min(place, static_cast<double>(intervals() - 1)))
                     : 0;
  }
  // The place of `time` in an interval, from 0 to 1.
  double place_in(Index interval, double time) const { return (time - knot(interval)) / step(); }
};

// Row j holds the weights of 1, x, ... x^7 in an interval's j-th B-spline, at place centre +
// scale·x.
LocalMatrix basis_polynomials(double centre, double scale);

// An interval's B-splines, or their derivatives by place, at a place.
Local basis_at(double place, int derivative = 0);

// The weights of one order-th difference.
Local difference_weights(Index order);

// The order-th differences of the coefficients.
std::vector<double> differences(std::vector<double> coefficients, Index order);

// The curve at times[first, last), which rise. Overwrites up to a pack after `last`.
void curve_row(const Curve& curve, const Row& times, Index first, Index last, Row& out);

// The curve's derivative of some order at times in any order.
void evaluate_curve(const Curve& curve, ConstVector times, int derivative, Vector out, int threads);

}  // namespace kernelmodes
