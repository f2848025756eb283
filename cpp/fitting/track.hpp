// A value for each cycle, such as its time or its size, smoothed but free to jump.
//
// A priori the differences of some order are independent, with Student's t distribution: each has a
// variance of its own about a common one. All are set to those of greatest marginal likelihood.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

struct Track {
  ConstVector values;
  ConstVector precisions;
  ConstVector units;        // in which the difference that ends at each node is measured
  Span<const bool> firsts;  // no difference reaches back past such a node
  Index order = 1;          // 1 or 2
};

struct SmoothTrack {
  std::vector<double> values;
  std::vector<double> variances;
  double penalty = 0;  // the log likelihood of the values less the log marginal likelihood
  double freedom = 0;
  double usual = 0;  // the differences' common variance
};

// `usual` is a first guess of that variance, or 0. The first values of a piece are a priori
// anywhere within one unit.
SmoothTrack smooth_track(const Track& track, double usual);

}  // namespace kernelmodes
