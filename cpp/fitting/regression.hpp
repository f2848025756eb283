// Linear regression in noise whose variance is unknown, and differs from band to band.
//
//   residual = Σ step_p · row_p + noise,   value_p + step_p ~ N(0, 1 / precision_p)
//
// The data enter only through the products of the rows within each band, so the noise can be fitted
// along with the steps at no further cost per sample.
#pragma once

#include <Eigen/Core>

#include "fitting/variances.hpp"

namespace kernelmodes {

// Products that need not be summed again: bands × size × size, and each row's place among them.
// A negative place, or none, is that of a new row.
struct KnownProducts {
  ConstVector products;
  Index size = 0;
  Span<const Index> places;
};

// out[b] = the matrix of scale · Σ row_i · row_j over edges[b] to edges[b + 1] of every block.
//   rows  each holds `blocks` blocks of `length` numbers
//   out   bands × rows × rows
void band_products(const std::vector<const double*>& rows, Index blocks, Index length,
                   Span<const Index> edges, double scale, const KnownProducts& known, Vector out,
                   int threads);

// out -= Σ weights[i] · rows[i], for as many rows as there are weights.
void subtract_rows(const std::vector<const double*>& rows, ConstVector weights, Vector out,
                   int threads);

struct Bands {
  ConstVector counts;  // of the values in each
  ConstVector places;  // rising, in octaves
  double floor = 0;    // a variance that is added to the noise's
  SpectrumPrior prior;
};

struct Regression {
  Eigen::VectorXd step;
  Eigen::MatrixXd covariance;
  std::vector<double> energies;  // of the residual after the step, in each band
  std::vector<double> logs;      // of the noise's variance in each band
  double evidence = 0;           // the log marginal likelihood, less its constant
  double gain = 0;               // the part of it that the step brings
};

// `products` is from band_products, with the residual as the last row.
Regression regress(ConstVector products, const Bands& bands, ConstVector values,
                   ConstVector precisions);

}  // namespace kernelmodes
