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

// `products` is from Cosines::products, with the residual as the last row.
Regression regress(ConstVector products, const Bands& bands, ConstVector values,
                   ConstVector precisions);

}  // namespace kernelmodes
