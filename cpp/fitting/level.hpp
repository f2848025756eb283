// The noise's level over time: a random walk in its log, on equal stretches of the samples.
#pragma once

#include "fitting/cosines.hpp"
#include "fitting/variances.hpp"

namespace kernelmodes {

struct Stretches {
  ConstVector loudness;  // of the signal in each, and at most 1
  double floor = 0;      // a variance that is added to the whitened residual's
  Spread spread;
};

struct NoiseLevel {
  Variances walk;  // with the evidence that it adds, and no logs if a steady noise is likelier
  double surprise =
      0;  // of the loudest stretches. A lone burst may be too brief to pay for a walk.
};

// That of a transformed residual, once its bands are multiplied by the factors that whiten it.
NoiseLevel fit_level(const Cosines& cosines, const double* left, ConstVector factors,
                     const Stretches& stretches, int threads);

}  // namespace kernelmodes
