// The posterior of a mode's changes of shape, one harmonic at a time.
//
// The change of harmonic k at node j is sizes[j] · e[j]. A priori e is a first-order
// autoregression: e[j] = ρ e[j-1] + an innovation, with ρ = exp(-speed_k). The real and the
// imaginary part of that have the variance paces[j] · variance_k · (1 - ρ²). At a piece's first
// node ρ is 0. Harmonics are taken as orthogonal, so the caller repeats this on the new residual.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// Tables have a row for each node. Those of complex numbers hold the two parts side by side.
struct ChangeProblem {
  ConstVector sums;        // complex: those of sum_cycles on the residual
  ConstVector changes;     // complex: those that have been subtracted in that residual
  ConstVector precisions;  // one over the noise's variance per sample; 0 for no harmonic
  ConstVector gram;        // that of sum_cycles
  ConstVector sizes;
  ConstVector paces;
  Span<const bool> firsts;
  double fastest = 1;  // the greatest speed
  double penalty = 0;  // of a harmonic's variance and speed. One that gains less has no changes.
};

struct ChangeFit {
  Vector variances;  // for each harmonic, given and improved; 0 for a first guess, or no changes
  Vector speeds;
  Vector changes;      // complex: the posterior mean
  Vector freedom;      // the share of each complex change that the samples determine
  Vector divergences;  // for each harmonic: of the posterior from the prior, plus the penalty
  // For each node, over the harmonics: Σ mean innovation² / prior variance, and the sum of the
  // shares of the innovations that the samples determine, and of their squares.
  Vector innovations;
};

// Each of `steps` is a factor by which the variances and the speeds are tried larger and smaller.
void fit_changes(const ChangeProblem& problem, ConstVector steps, const ChangeFit& out,
                 int threads);

}  // namespace kernelmodes
