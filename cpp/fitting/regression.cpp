#include "fitting/regression.hpp"

#include <Eigen/Cholesky>
#include <array>
#include <cmath>
#include <numeric>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Products of rows are rounded to about this share of their size.
constexpr double kRounding = 1e-13;

// A tile of products fills the vector registers, and loads each value once for several of them.
constexpr Index kHigh = 4;
constexpr Index kWide = 2;
using Tile = std::array<std::array<double, kWide>, kHigh>;

Tile tile_of(const std::array<const double*, kHigh>& rows,
             const std::array<const double*, kWide>& others, Index first, Index last) {
  std::array<Pack, kHigh * kWide> sums;
  sums.fill(Pack(0.0));
  Index at = first;
  for (; at + kLanes <= last; at += kLanes) {
    const std::array factors{load(others[0] + at), load(others[1] + at)};
#pragma GCC unroll 8
    for (Index k = 0; k < kHigh * kWide; ++k) {
      sums[k] = xsimd::fma(load(rows[k / kWide] + at), factors[k % kWide], sums[k]);
    }
  }
  Tile tile{};
  for (Index i = 0; i < kHigh; ++i) {
    for (Index j = 0; j < kWide; ++j) {
      tile[i][j] = xsimd::reduce_add(sums[i * kWide + j]);
      for (Index n = at; n < last; ++n) tile[i][j] += rows[i][n] * others[j][n];
    }
  }
  return tile;
}

// sums(i, j) += row_i · row_j over [first, last), for the first columns and all i from j on.
void add_products(const std::vector<const double*>& rows, Index first, Index last, MatrixXd& sums) {
  const auto row = [&](Index i) { return rows[std::min(i, sums.rows() - 1)]; };
  for (Index j = 0; j < sums.cols(); j += kWide) {
    for (Index i = j; i < sums.rows(); i += kHigh) {
      const Tile tile =
          tile_of({row(i), row(i + 1), row(i + 2), row(i + 3)}, {row(j), row(j + 1)}, first, last);
      for (Index a = 0; a < std::min(kHigh, sums.rows() - i); ++a) {
        for (Index b = 0; b < std::min(kWide, sums.cols() - j); ++b) {
          sums(i + a, j + b) += tile[a][b];
        }
      }
    }
  }
}

}  // namespace

void band_products(const std::vector<const double*>& rows, Index blocks, Index length,
                   Span<const Index> edges, double scale, const KnownProducts& known, Vector out,
                   int threads) {
  const Index size = size_of(rows);
  const auto is_new = [&](Index i) { return known.places.size == 0 || known.places[i] < 0; };
  std::vector<Index> order(size);
  std::iota(order.begin(), order.end(), 0);
  const Index fresh = std::stable_partition(order.begin(), order.end(), is_new) - order.begin();
  std::vector<const double*> ordered(size);
  for (Index i = 0; i < size; ++i) ordered[i] = rows[order[i]];
  const bool small = size * fresh * blocks * length < 64 * kGrain;
  parallel_for(edges.size - 1, small ? 1 : threads, [&](Index task) {
    const Index band = edges.size - 2 - task;  // the widest first
    MatrixXd sums = MatrixXd::Zero(size, fresh);
    for (Index start = 0; start < blocks * length; start += length) {
      for (Index at = start + edges[band]; at < start + edges[band + 1]; at += 2 * kRun) {
        add_products(ordered, at, std::min(at + 2 * kRun, start + edges[band + 1]), sums);
      }
    }
    Eigen::Map<MatrixXd> products(&out[band * size * size], size, size);
    for (Index j = 0; j < fresh; ++j) {
      for (Index i = j; i < size; ++i) {
        products(order[i], order[j]) = products(order[j], order[i]) = scale * sums(i, j);
      }
    }
    for (Index j = fresh; j < size; ++j) {
      const double* old =
          &known.products[(band * known.size + known.places[order[j]]) * known.size];
      for (Index i = fresh; i < size; ++i)
        products(order[i], order[j]) = old[known.places[order[i]]];
    }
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
      out.energies[b] += bands.floor * bands.counts[b];
      const double scale = std::exp(-out.logs[b]);
      cost += bands.counts[b] * out.logs[b] + out.energies[b] * scale;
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
