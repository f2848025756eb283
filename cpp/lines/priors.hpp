// What a line costs besides its unknowns, which the evidence has integrated over.
#pragma once

#include <complex>

#include "fitting/leftovers.hpp"
#include "fitting/lines.hpp"

namespace kernelmodes {

// Sidebands are up to this share of a wave's band apart, and a wide vibrato has this many or more
// to each side.
constexpr double kWidestStep = 0.6;
constexpr Index kSidebands = 3;

// Most lines are steady: one in three slopes, and one in seven decays.
constexpr std::array<double, 3> kEnvelopeCosts{0, 1, 2};

using Series = std::vector<std::complex<double>>;

// What holds for all lines of one record, whose samples have an RMS of 1.
struct LineRules {
  double span = 1;
  double lowest = 0;  // the range of rates
  double highest = kPi;
  double ceiling = kPi;          // the highest rate of a harmonic
  double faintest = 0;           // the least amplitude
  double band = 0;               // the fastest modulation that a wave can follow, over its rate
  std::vector<double> calendar;  // the rates that are likely beforehand
  Waveform waveform;             // that all lines have, unless there is no `series`
  Series series;                 // its first harmonics, from the 0th on
  Index anchor = 1;              // the lowest one that a periodogram shows
  double sharpness = 1;          // its RMS harmonic
  double power = 0.5;            // its mean square

  bool learning() const { return series.empty(); }
  bool overtones() const { return learning() || sharpness > 1.001; }
};

// How many harmonics a line may have on so many samples. A wave with more is fitted as splines,
// whose work grows only in proportion.
Index harmonic_room(Index samples);

// c with line = envelope · Re Σ c[k] exp(ik · rate · (t - centre)).
Series series_of(const Line& line, const LineRules& rules);
// Makes those the weights of a learned line. Harmonics whose weight is 0 are not fitted.
void set_series(Line& line, Series series);
// The magnitudes of a series from its fundamental on.
std::vector<double> sizes_of(const Series& series);
double envelope_at(const Line& line, double time);
// ∫ line² dt.
double energy_of(const Line& line, const LineRules& rules);
Footprint footprint_of(const Line& line, const LineRules& rules, double cost);

// Each line's cost in nats, which is kNever if it is no mode.
std::vector<double> costs_of(const std::vector<Line>& lines, const LineRules& rules);
// Like lines that mirror each other about a third are its tremolo or vibrato. These are the places
// of the weaker one of each such pair.
std::vector<Index> sidebands_among(const std::vector<Line>& lines, const LineRules& rules);

}  // namespace kernelmodes
