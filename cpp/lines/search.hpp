// Finds lines: rounds that each add many peaks of the residual, fit all lines together, give them
// their best forms, and drop those that do not pay.
#pragma once

#include "lines/forms.hpp"

namespace kernelmodes {

struct LineRequest {
  double low = 0;  // the range of new lines' rates
  double high = kPi;
  double least = 0;  // their least amplitude
  // Outside this range, a dozen lines are taken out. The rest there are left to the noise.
  std::pair<double, double> wanted{0, kPi};
  Index rounds = 1;
  Index most = 0;                 // lines in all
  bool sharp = false;             // whether to take only the peaks that no drifting wave would have
  std::vector<Footprint> others;  // the modes that the samples are already rid of
};

// `start` has the lines so far, and `given` the noise that they leave. Returns nothing if
// those stay as they are.
std::optional<Lines> grow_lines(Frame& frame, Samples samples, const Linear& start,
                                const Conditions& given, const LineRules& rules,
                                const LineRequest& request, int threads);

// The line at the highest point of a fit's residual in a range, however weak.
Line strongest_line(const Residual& residual, const LineRules& rules, double low, double high);

}  // namespace kernelmodes
