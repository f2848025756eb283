// A line's own form: its harmonics, its fundamental and its envelope.
#pragma once

#include "lines/peaks.hpp"

namespace kernelmodes {

using Lines = std::vector<Line>;

// Other lines in the place of those of a fit.
struct Reform {
  enum class Kind : unsigned char {
    kUnite,
    kHarmonics,
    kPin,
    kSlope,
    kDecay,
    kRaise,
    kLower,
    kSplit
  };
  Kind kind;
  double key;  // much the same for this change to much the same lines
  Lines lines;
};

// Those that a residual asks for, the likeliest first.
std::vector<Reform> reforms_of(const Lines& lines, const Evidence& fit, const Residual& residual,
                               const LineRules& rules);

// The lines, with each one that is a harmonic of a slower one made a part of it.
// One that stands out among the harmonics around it is taken only if `all`.
Lines united(Lines lines, const LineRules& rules, bool all);
// Takes from the lines from `first` on the overtones that lie on another line.
void make_room(Lines& lines, Index first, const LineRules& rules);
// The line without its needless harmonics and slope, and at the rate of those that are left.
Line plainer(Line line, const LinePosterior& posterior, const LineRules& rules);

}  // namespace kernelmodes
