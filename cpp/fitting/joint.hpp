// The joint fit of all modes and the trend: Σ (values - model)² plus the curves' penalties.
#pragma once

#include "model/model.hpp"

namespace kernelmodes {

struct Step {
  double before = 0;  // the cost
  double after = 0;
  double misfit = 0;    // Σ residual², after
  double length = 0;    // the share of the full step that was taken; 0 if none helped
  double foreseen = 0;  // the cost after a full step, had the model been linear
};

// One Gauss-Newton step with a line search. Changes the model, and writes its new residual.
Step joint_step(Model& model, Samples samples, Vector residual, int threads);

// The posterior covariances of each curve's coefficients, for noise of variance 1 and waveforms
// held fixed. Curves come in the order of curves_of; entry 8j + d is that of coefficients j and j +
// d.
std::vector<std::vector<double>> covariances(const Model& model, Samples samples, int threads);

// The standard deviation of a curve, or of its derivative, from those covariances.
void evaluate_spread(const Curve& curve, ConstVector covariance, ConstVector times, int derivative,
                     Vector out, int threads);

}  // namespace kernelmodes
