// The normal equations JᵀJ δ = Jᵀ(values - model) of all of a model's unknowns at once.
//
// The Jacobian's columns are B_j·y(θ) for an amplitude, B_j·a·y'(θ) for a phase, B_j for the trend,
// and a·cos kθ and -a·sin kθ for a waveform's free harmonic. It is never formed. Between two knots
// every B-spline is a polynomial, so 15 moments for each pair of curves give their 8×8 block.
#pragma once

#include "fitting/skyline.hpp"
#include "model/model.hpp"

namespace kernelmodes {

// Each term's amplitude and phase, then the trend.
template <class AnyModel>
auto curves_of(AnyModel& model) {
  std::vector<decltype(&model.terms[0].phase)> curves;
  for (auto& term : model.terms) curves.insert(curves.end(), {&term.amplitude, &term.phase});
  if (model.trend) curves.push_back(&*model.trend);
  return curves;
}

// The rows of the unknowns. Coefficients come in the order in which their B-splines end, which
// makes the matrix a band. The waveforms' harmonics follow, as its border.
struct Unknowns {
  explicit Unknowns(const Model& model);

  std::vector<std::vector<Index>> of_curve;  // in the order of curves_of
  std::vector<Index> of_waveform;            // the row of its first free harmonic's real part
  std::vector<Index> firsts;                 // the first column of each row
};

struct NormalEquations {
  Skyline matrix;
  std::vector<double> right;
  double misfit = 0;  // Σ (scale · (values - model))²
};

// Parallel over stretches of knot intervals.
NormalEquations assemble(const Model& model, const Unknowns& unknowns, Samples samples,
                         int threads);

}  // namespace kernelmodes
