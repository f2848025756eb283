// The Fourier transform of the window that samples at whole times make, and its derivatives.
#pragma once

#include "fitting/lattice.hpp"

namespace kernelmodes {

// The samples are weighted as Cosines has them: twice where their mirror image fills a row up, and
// so that the weights add up to their count.
class SamplingWindow {
 public:
  // Σ weight · vᵖ · exp(i·rate·t), with the lattice's v and t, for the powers in two tones'
  // product.
  using Moments = std::array<std::complex<double>, 5>;

  // Whether it has a closed form. If not, a table takes a dozen Fourier transforms to make.
  static bool is_closed(ConstVector times);

  // `size` is that of a transformed row.
  SamplingWindow(ConstVector times, Index size, int threads);

  const Lattice& lattice() const { return lattice_; }
  // The first `powers` moments, to about 1e-6 of the count.
  Moments at(double rate, Index powers) const;

 private:
  // The weight falls by so much at a time halfway between two samples.
  struct Edge {
    double time;
    double fall;
  };

  void tabulate(const std::vector<double>& weights, int threads);
  Moments from_edges(double rate, Index powers) const;

  Lattice lattice_;
  std::vector<Edge> edges_;  // of a closed form, whose table holds only the rate 0
  double step_ = 0;          // between the table's rates
  Eigen::MatrixXcf table_;   // a column of moments for each
};

}  // namespace kernelmodes
