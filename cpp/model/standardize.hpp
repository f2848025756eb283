// The first passes over a record.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

struct Scaling {
  double offset = 0;
  double scale = 1;
};

// Finite values as offset + scale · out, where `out` has mean 0 and RMS 1, or else is all 0. No
// square leaves the range of floating point, whatever the values' size.
Scaling standardize(ConstVector values, Vector out, int threads);

// Whether the times are 0, 1, 2, ...
bool counts_up(ConstVector times, int threads);

}  // namespace kernelmodes
