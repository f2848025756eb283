// Sums of sinusoids over samples at whole times, with or without gaps.
//
// With t counted from the centre, and v = t / reach, a tone is Re (a₀ + a₁v + a₂v²) exp(i·rate·t).
// As exp(i·rate·(m + n)) = exp(i·rate·m) · exp(i·rate·n), sums of many tones are matrix products.
#pragma once

#include <Eigen/Core>
#include <array>
#include <complex>

#include "native/core.hpp"

namespace kernelmodes {

using Quadratic = std::array<std::complex<double>, 3>;

class Lattice {
 public:
  // Whether the times are whole numbers, and fill a fair share of their span.
  static bool holds(ConstVector times);

  explicit Lattice(ConstVector times);

  double centre() const { return static_cast<double>(centre_); }
  double reach() const { return static_cast<double>(length_) / 2; }
  // Each sample's time.
  const std::vector<Index>& places() const { return places_; }
  // The samples that follow a gap.
  const std::vector<Index>& gaps() const { return gaps_; }

  // Takes tones from the values at the samples. Their a₂ must be 0.
  void subtract(ConstVector rates, const std::vector<Quadratic>& sizes, Vector values,
                int threads) const;
  // out(tone, powers · j + p) = Σ columns(sample, j) · vᵖ · exp(i·rate·t), in single precision.
  Eigen::MatrixXcd sums(ConstVector rates, const Eigen::MatrixXd& columns, Index powers,
                        int threads) const;

 private:
  std::vector<Index> places_;
  std::vector<Index> gaps_;
  Index length_;
  Index centre_;
};

}  // namespace kernelmodes
