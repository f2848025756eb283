// The normal equations of narrow lines in coloured noise, without their rows.
//
// Each harmonic is a tone, about which the noise is nearly white. So the product of two tones' rows
// is a transform of the sampling window, over the noise's deviation at each. To that comes what
// they leak into quieter bands where they break off: at the ends, and at gaps. Their products with
// the residual and with other rows are exact, so steps end where those with exact rows do.
#pragma once

#include "fitting/cosines.hpp"
#include "fitting/lines.hpp"
#include "fitting/sampling.hpp"

namespace kernelmodes {

// The unknowns are those of lines.hpp, for one line after another.
class NarrowLines {
 public:
  // Whether it is a sum of tones that last throughout, and have many cycles.
  static bool admits(const Line& line, ConstVector times);
  // Whether samples at these times are on a lattice, with few gaps.
  static bool suits(ConstVector times);

  // The cosines and the window must outlive it.
  NarrowLines(const Cosines& cosines, const SamplingWindow& window, const std::vector<Line>& lines);

  Index unknowns() const { return firsts_.back(); }

  // Takes the lines from the values at the samples.
  void subtract(Vector values, int threads) const;
  // The products of a line's rows within each harmonic, as line_prior takes them.
  Eigen::MatrixXd own_products(Index line) const;
  // The degrees of freedom that the lines take in each band.
  std::vector<double> taken() const;

  // The next two are weighted by the inverse of a noise with these log variances in the bands.
  // The lower triangle of the rows' products, or nothing if the lines leak too much to tell.
  Eigen::MatrixXd products(ConstVector logs, int threads) const;
  // The rows' products with transformed rows, which have a column each.
  Eigen::MatrixXd products_with(const std::vector<const double*>& rows, ConstVector logs,
                                int threads) const;

 private:
  // A tone's part in the row of an unknown.
  struct Term {
    Index unknown;
    Quadratic size;
  };
  struct Tone {
    std::vector<Term> terms;  // those of its weight first
    Index powers;             // of v in them
    double freedom;
  };
  using Block = Eigen::Matrix4d;

  void add(const Line& line);
  Block block_of(Index one, Index other) const;
  // Each tone has a row: what a break of size 1 in its value, or in its quadrature, adds to its
  // weighted energy.
  Eigen::ArrayX2d excesses(const std::vector<double>& weights, const Eigen::ArrayXd& own) const;
  // The rows' breaks times the roots of those excesses: two columns a gap, and one for each end.
  Eigen::MatrixXd leaks(const Eigen::ArrayX2d& excesses) const;

  const Cosines& cosines_;
  const SamplingWindow& window_;
  const Lattice& lattice_;
  std::vector<double> edges_;  // of the bands, in radians a sample
  std::vector<Tone> tones_;
  std::vector<double> rates_;
  std::vector<Quadratic> sizes_;
  std::vector<Index> firsts_{0};       // of each line's unknowns
  std::vector<Index> first_tones_{0};  // of each line
};

}  // namespace kernelmodes
