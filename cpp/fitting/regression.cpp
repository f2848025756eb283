#include "fitting/regression.hpp"

#include <Eigen/Cholesky>
#include <cmath>

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Products of rows are rounded to about this share of their size.
constexpr double kRounding = 1e-13;

}  // namespace

// The noise and the steps are fitted in turn. A band counts only the values that the steps leave
// free, or the noise would sink wherever they fit it (restricted maximum likelihood).
Regression regress(ConstVector products, const Bands& bands, ConstVector values,
                   ConstVector precisions) {
  const Index size = values.size;
  const Index count = bands.counts.size;
  const auto band = [&](Index b) {
    return Eigen::Map<const MatrixXd>(&products[b * (size + 1) * (size + 1)], size + 1, size + 1);
  };
  const Eigen::Map<const VectorXd> value(values.data, size);
  const Eigen::Map<const VectorXd> precision(precisions.data, size);
  Regression out;
  std::vector<double> energies(count);
  // A band far above the floor does not feel it, so white noise scores alike on any.
  const auto floored = [&](Index b, double energy) {
    const double least = bands.floor * bands.counts[b];
    return std::sqrt(energy * energy + least * least);
  };
  for (Index b = 0; b < count; ++b) energies[b] = floored(b, band(b)(size, size));
  out.energies.resize(count);
  out.logs = rough_logs(energies, bands.counts);
  std::vector<double> free(count);
  VectorXd weights = VectorXd::Ones(size + 1);
  double noise_prior = 0;  // the evidence of the last fit of the noise, less its likelihood
  for (int pass = 0;; ++pass) {
    MatrixXd sum = MatrixXd::Zero(size + 1, size + 1);
    for (Index b = 0; b < count; ++b) {  // Only lower triangles are read, as these can be large.
      const double scale = std::exp(-out.logs[b]);
      for (Index j = 0; j <= size; ++j) {
        sum.col(j).tail(size + 1 - j) += scale * band(b).col(j).tail(size + 1 - j);
      }
    }
    MatrixXd normal = sum.topLeftCorner(size, size);
    normal.diagonal() = normal.diagonal() * (1 + kRounding) + precision;
    const VectorXd pull = sum.row(size).head(size).transpose() - precision.cwiseProduct(value);
    const Eigen::LDLT<MatrixXd> factor(normal);
    out.step = factor.solve(pull);
    out.covariance = factor.solve(MatrixXd::Identity(size, size));
    out.gain = pull.dot(out.step) / 2;
    weights.head(size) = -out.step;
    double cost = precision.dot((value + out.step).cwiseAbs2()) +
                  (factor.vectorD().array().abs() / precision.array()).log().sum();
    for (Index b = 0; b < count; ++b) {
      double left = band(b)(size, size);
      double taken = 0;
      for (Index j = 0; j < size; ++j) {
        const auto below = band(b).col(j).tail(size - j);
        left += weights[j] * (band(b)(j, j) * weights[j] + 2 * below.dot(weights.tail(size - j)));
        taken += band(b)(j, j) * out.covariance(j, j) +
                 2 * below.head(size - j - 1).dot(out.covariance.col(j).tail(size - j - 1));
      }
      out.energies[b] = std::max(left, kRounding * band(b)(size, size));
      energies[b] = floored(b, out.energies[b]);
      const double scale = std::exp(-out.logs[b]);
      cost += bands.counts[b] * out.logs[b] + energies[b] * scale;
      const double others = bands.taken.size > 0 ? bands.taken[b] : 0;
      free[b] = std::max(bands.counts[b] - others - taken * scale, bands.counts[b] / 1000);
    }
    const double before = out.evidence;
    out.evidence = noise_prior - cost / 2;
    // A twentieth of a nat decides nothing, and a few turns come that close.
    if (pass == 8 || (pass > 1 && std::abs(out.evidence - before) < 0.05)) return out;
    const auto ties = spectrum_ties(energies, bands.counts, bands.places, bands.prior);
    Variances noise =
        fit_variances(energies, free, ties, pass > 0 ? out.logs : rough_logs(energies, free));
    out.logs = std::move(noise.logs);
    noise_prior = noise.evidence;
    for (Index b = 0; b < count; ++b) {
      noise_prior += (free[b] * out.logs[b] + energies[b] * std::exp(-out.logs[b])) / 2;
    }
  }
}

bool Extension::join(Regression& found, MatrixXd own, const MatrixXd& others,
                     const VectorXd& values, const VectorXd& precisions) {
  const Index size = found.step.size();
  const auto mixed = others.leftCols(size);
  yields_ = mixed * found.covariance;
  factor_ = std::move(own);
  factor_.triangularView<Eigen::Lower>() -= yields_ * mixed.transpose();
  factor_.diagonal() += precisions;
  const Eigen::LLT<Eigen::Ref<MatrixXd>> factor(factor_);
  if (factor.info() != Eigen::Success) return false;
  const VectorXd pull = others.col(size) - mixed * found.step - precisions.cwiseProduct(values);
  const VectorXd step = factor.solve(MatrixXd(pull));
  const double gain = pull.dot(step) / 2;
  const double volume = (factor_.diagonal().array().square() / precisions.array()).log().sum();
  found.step -= step.transpose().lazyProduct(yields_).transpose();
  found.step.conservativeResize(size + step.size());
  found.step.tail(step.size()) = step;
  found.gain += gain;
  found.evidence += gain - (precisions.dot(values.cwiseAbs2()) + volume) / 2;
  return std::isfinite(found.evidence);
}

MatrixXd Extension::covariance(const Regression& found, Index first, Index count) const {
  const Index size = found.covariance.rows();
  if (first < size) {
    MatrixXd own = found.covariance.block(first, first, count, count);
    if (factor_.size() == 0) return own;
    const MatrixXd half =
        factor_.triangularView<Eigen::Lower>().solve(yields_.middleCols(first, count));
    return own + half.transpose() * half;
  }
  const Index rest = factor_.rows() + size - first;
  MatrixXd half = MatrixXd::Identity(rest, count);
  factor_.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>().solveInPlace(half);
  return half.transpose() * half;
}

}  // namespace kernelmodes
