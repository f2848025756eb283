// What a residual says of lines: the peaks of its periodogram, with the harmonics beside them.
#pragma once

#include <optional>

#include "fitting/evidence.hpp"
#include "lines/priors.hpp"
#include "spectrum/periodogram.hpp"

namespace kernelmodes {

struct Candidate {
  Line line;
  double score = 0;   // about the evidence that it would add
  double height = 0;  // in the periodogram
};
using Candidates = std::vector<Candidate>;

// A fit's residual, weighted by the inverse of a noise's covariance. Its Fourier sums are a score
// test: |sum|² · spectrum / Σ envelope² is the log likelihood that a line would gain.
class Residual {
 public:
  // The noise is the fitted one, that less its peaks, or a white one.
  enum class Weights : unsigned char { kFitted, kPeakless, kWhite };
  // What may lie around a peak: noise; its own aliases, which say nothing of it; or unfitted waves.
  enum class Around : unsigned char { kNoise, kAliases, kWaves };

  // All arguments must outlive it. Sums are taken up to the rate `top`.
  Residual(const Frame& frame, const Evidence& fit, const double* left, Weights weights, double top,
           Around around, int threads);

  ConstVector times() const { return frame_.axes().times; }
  ConstVector values() const { return values_; }
  double spectrum(double rate) const;
  const Periodogram& periodogram() const;
  // Σ values · envelope · u^power · exp(-ik · rate · (t - centre)) for k from 0 to `count`, with a
  // line's envelope and u, and Σ (envelope · u^power)². The power is 0 or 1.
  std::pair<Series, double> sums(const Line& line, double rate, Index count, int power) const;

  // The best peaks with rates in a range, for lines that die away from an onset if there is a
  // decay. If there are `known` lines, only those that stand clear of all others, as no drifting
  // wave's do.
  Candidates peaks(const LineRules& rules, double low, double high, const std::vector<Line>* known,
                   double decay = 0, double onset = 0) const;
  // The steady line at one rate, however weak.
  Candidate peak_at(const LineRules& rules, double rate) const;
  // How many times louder than the noise the residual is right beside a harmonic of a line, if that
  // is more than chance, and else 1. The noise is too smooth to show an unfitted mode there, of
  // which the harmonic would take a piece.
  double clutter(const Line& line, Index harmonic) const;
  // The log odds that more than noise is left around a line, if that matters beside its energy.
  // A line that has no room for more harmonics gets kNever.
  double skirt(const Line& line, const LineRules& rules) const;

 private:
  Candidate peak_of(const LineRules& rules, const Periodogram& sums, Line line, double count) const;
  Line steady_line(const LineRules& rules, double rate) const;

  const Frame& frame_;
  std::vector<double> logs_;
  std::vector<double> values_;
  double top_;
  Around around_;
  int threads_;
  mutable std::optional<Periodogram> plain_;
  mutable std::optional<Periodogram> tilted_;
};

// The highest peak that a constant has at these times, beyond its own side lobes.
double window_alias(ConstVector times, double highest, int threads);

}  // namespace kernelmodes
