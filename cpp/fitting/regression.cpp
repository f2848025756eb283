#include "fitting/regression.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Products of rows are rounded to about this share of their size.
constexpr double kRounding = 1e-13;

// Adds the products of four rows with one, over [first, last).
void add_products(const double* const* rows, const double* other, Index first, Index last,
                  double* out, Index count) {
  std::array<const double*, 4> own{};
  for (Index k = 0; k < 4; ++k) own[k] = rows[std::min(k, count - 1)];
  std::array<Pack, 4> sums{Pack(0.0), Pack(0.0), Pack(0.0), Pack(0.0)};
  Index i = first;
  for (; i + kLanes <= last; i += kLanes) {
    const Pack factor = load(other + i);
#pragma GCC unroll 4
    for (Index k = 0; k < 4; ++k) sums[k] = xsimd::fma(load(own[k] + i), factor, sums[k]);
  }
  for (Index k = 0; k < count; ++k) {
    out[k] += xsimd::reduce_add(sums[k]);
    for (Index j = i; j < last; ++j) out[k] += own[k][j] * other[j];
  }
}

}  // namespace

void band_products(const std::vector<const double*>& rows, Index blocks, Index length,
                   Span<const Index> edges, Vector out, int threads) {
  const Index size = size_of(rows);
  const bool small = size * size * blocks * length < 64 * kGrain;
  parallel_for(edges.size - 1, small ? 1 : threads, [&](Index task) {
    const Index band = edges.size - 2 - task;  // the widest first
    Eigen::Map<MatrixXd> products(&out[band * size * size], size, size);
    products.setZero();
    for (Index start = 0; start < blocks * length; start += length) {
      for (Index at = start + edges[band]; at < start + edges[band + 1]; at += kRun) {
        const Index last = std::min(at + kRun, start + edges[band + 1]);
        for (Index i = 0; i < size; i += 4) {
          const Index count = std::min<Index>(4, size - i);
          for (Index j = 0; j < i + count; ++j) {
            add_products(&rows[i], rows[j], at, last, &products(i, j), count);
          }
        }
      }
    }
    for (Index j = 1; j < size; ++j) products.col(j).head(j) = products.row(j).head(j).transpose();
  });
}

void subtract_rows(const std::vector<const double*>& rows, ConstVector weights, Vector out,
                   int threads) {
  parallel_ranges(out.size, 4 * kGrain, threads, [&](Index begin, Index end) {
    Eigen::Map<VectorXd> part(&out[begin], end - begin);
    for (Index i = 0; i < weights.size; ++i) {
      part -= weights[i] * Eigen::Map<const VectorXd>(rows[i] + begin, end - begin);
    }
  });
}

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
  for (Index b = 0; b < count; ++b)
    energies[b] = band(b)(size, size) + bands.floor * bands.counts[b];
  out.energies = energies;
  out.logs = rough_logs(energies, bands.counts);
  std::vector<double> free(count);
  VectorXd weights = VectorXd::Ones(size + 1);
  double noise_prior = 0;  // the evidence of the last fit of the noise, less its likelihood
  for (int pass = 0;; ++pass) {
    MatrixXd sum = MatrixXd::Zero(size + 1, size + 1);
    for (Index b = 0; b < count; ++b) sum += std::exp(-out.logs[b]) * band(b);
    MatrixXd normal = sum.topLeftCorner(size, size);
    normal.diagonal() = normal.diagonal() * (1 + kRounding) + precision;
    const VectorXd pull = sum.col(size).head(size) - precision.cwiseProduct(value);
    const Eigen::LDLT<MatrixXd> factor(normal);
    out.step = factor.solve(pull);
    out.covariance = factor.solve(MatrixXd::Identity(size, size));
    out.gain = pull.dot(out.step) / 2;
    weights.head(size) = -out.step;
    double cost = precision.dot((value + out.step).cwiseAbs2()) +
                  (factor.vectorD().array().abs() / precision.array()).log().sum();
    for (Index b = 0; b < count; ++b) {
      const double left = weights.dot(band(b) * weights);
      out.energies[b] = std::max(left, kRounding * band(b)(size, size));
      out.energies[b] += bands.floor * bands.counts[b];
      const double scale = std::exp(-out.logs[b]);
      cost += bands.counts[b] * out.logs[b] + out.energies[b] * scale;
      const double taken = band(b).topLeftCorner(size, size).cwiseProduct(out.covariance).sum();
      free[b] = std::max(bands.counts[b] - taken * scale, bands.counts[b] / 1000);
    }
    const double before = out.evidence;
    out.evidence = noise_prior - cost / 2;
    // A twentieth of a nat decides nothing, and a few turns come that close.
    if (pass == 8 || (pass > 1 && std::abs(out.evidence - before) < 0.05)) return out;
    const auto ties = spectrum_ties(out.energies, bands.counts, bands.places, bands.prior);
    Variances noise = fit_variances(out.energies, free, ties,
                                    pass > 0 ? out.logs : rough_logs(out.energies, free));
    out.logs = std::move(noise.logs);
    noise_prior = noise.evidence;
    for (Index b = 0; b < count; ++b) {
      noise_prior += (free[b] * out.logs[b] + out.energies[b] * std::exp(-out.logs[b])) / 2;
    }
  }
}

}  // namespace kernelmodes
