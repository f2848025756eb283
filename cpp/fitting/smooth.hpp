// Fits of one curve to weighted points, with its smoothness given or chosen from the points.
#pragma once

#include "fitting/knots.hpp"

namespace kernelmodes {

struct Smoothed {
  Curve curve;
  double noise = 0;    // the variance of a point of weight 1 about the curve
  double freedom = 0;  // the effective number of parameters
};

struct Smoothness {
  Index fewest_intervals = 1;
  Index most_intervals = 1;
  Index lowest_order = 1;  // of the penalty: 1 shrinks towards a constant, 2 towards a line
  double least_noise = 0;  // the noise is taken to have at least this variance
};

struct Smoothing {
  Points points;
  double start = 0;
  double stop = 1;
  Smoothness limits;
};

// Least squares on `intervals` intervals. Where there are no points, the curve bends least.
Curve fit_curve(const Points& points, double start, double stop, Index intervals);

// Doubles the intervals while the points support it. Then, for each order of penalty, finds the
// stiffness of greatest marginal likelihood (REML), and keeps the order that predicts best.
std::vector<Smoothed> choose_curves(const std::vector<Smoothing>& problems, int threads);

}  // namespace kernelmodes
