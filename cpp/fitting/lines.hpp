// Lines: modes a(t) · y(θ) whose phase θ is straight. Their unknowns' rows, prior and posterior.
#pragma once

#include <Eigen/Core>

#include "model/noise.hpp"
#include "model/waveform.hpp"

namespace kernelmodes {

// size · envelope(u) · waveform(rate · (t - centre) + shift), with u = (t - centre) / reach.
//
// It has these unknowns and rows, in order:
//   the weight of each free harmonic   a·cos kθ and -a·sin kθ
//   or, with none, its size and shift  a·y and a·y'
//   its rate, in radians at its reach  u·a·y'
//   its envelope's change, if any      u·size·y if it is sloped, and -u·a·y if it decays
struct Line {
  enum class Envelope : unsigned char { kSteady, kSloped, kDecaying };  // 1, 1 + cu, exp(-cu)
  double span = 1;
  double centre = 0;
  double reach = 1;
  double rate = 0;
  Waveform waveform;
  double size = 1;
  double shift = 0;
  Envelope envelope = Envelope::kSteady;
  double change = 0;
  bool pinned = false;   // whether its rate is known
  double sharpness = 1;  // the RMS harmonic of a waveform with no free ones
  double start = 0;      // before which it is 0, as a tone is before the blow that starts it
  bool guessed = false;  // whether the user has asked for it
  std::pair<double, double> rival{0,
                                  0};  // the rate of an alias that also fits, and this one's lead

  bool is_learned() const { return !waveform.free_harmonics.empty(); }
  Index rate_place() const { return 2 * std::max<Index>(size_of(waveform.free_harmonics), 1); }
  Index unknowns() const { return rate_place() + (envelope == Envelope::kSteady ? 1 : 2); }

  // Takes its values from `left` at `count` times. Unless `rows` is null, writes its rows there,
  // `length` apart.
  void subtract(const Row& times, Index count, Row& left, double* rows, Index length) const;
  // Takes as much of a step in its unknowns as its rows still describe.
  void move(const double* step);
  // Whether the other's rows can stand for its own.
  bool is_near(const Line& other) const;
};

// Writes the unknowns' values about the prior's mean, and its precisions. A weight is a priori
// about as large as it is found to be, and no smaller than its error in the noise, if that is
// known. The log of the rate is anywhere in a range of `folds`.
//   products  of its rows
void line_prior(const Line& line, const Eigen::MatrixXd& products, const NoiseSpectrum& noise,
                double folds, double* values, double* precisions);

// out = the values less the lines. It may alias them.
void subtract_lines(const std::vector<Line>& lines, Samples samples, Vector out, int threads);

// A line within a cycle of the record from a stronger one. Left to slide closer, it would grow, and
// only mend the other's size and phase.
struct Crowded {
  // Lines are a priori a cycle apart, less a twelfth or so: that is π/12 at their reach.
  static constexpr double kPrecision = (12 / kPi) * (12 / kPi);
  Index line;
  double overlap;  // its rate's unknown, counted from that cycle
};
std::vector<Crowded> crowding(const std::vector<Line>& lines);

// A margin is the evidence that some unknowns add, with the noise as it is and all other unknowns
// free: the ratio of their prior to their posterior density at zero (Savage and Dickey).
struct LinePosterior {
  LinePosterior() = default;
  LinePosterior(const Line& line, const Eigen::VectorXd& values, const Eigen::VectorXd& precisions,
                Eigen::MatrixXd own);

  Eigen::MatrixXd covariance;
  double cost = 0;    // the evidence is the gain in likelihood less this
  double margin = 0;  // of the whole line
  std::vector<double> harmonic_margins;
  double envelope_margin = 0;
};

// The margin of one unknown.
double margin_of(double value, double variance, double precision);

}  // namespace kernelmodes
