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
  double floor = 0;    // the least variance of the noise
  SpectrumPrior prior;
  ConstVector taken = {};  // the degrees of freedom of unknowns that have no rows here, if any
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

// Further unknowns, which join a regression in the noise that it has found.
class Extension {
 public:
  // Adds them to the step, the gain and the evidence, unless their products are not definite.
  //   own     the lower triangle of their rows' products, over that noise
  //   others  their products with the regression's rows, and last with the residual
  bool join(Regression& found, Eigen::MatrixXd own, const Eigen::MatrixXd& others,
            const Eigen::VectorXd& values, const Eigen::VectorXd& precisions);
  // A diagonal block of the covariance of all unknowns, within the old ones or the new ones.
  Eigen::MatrixXd covariance(const Regression& found, Index first, Index count) const;

 private:
  Eigen::MatrixXd factor_;  // Cholesky's, of the new unknowns' precision with the old ones free
  Eigen::MatrixXd yields_;  // how far each old unknown gives way to each new one
};

}  // namespace kernelmodes
