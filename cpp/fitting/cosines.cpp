#include "fitting/cosines.hpp"

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "fitting/variances.hpp"
#include "native/simd.hpp"

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;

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

// Each row holds `blocks` blocks of `length` numbers, and the edges are the same in all of them.
void band_products(const std::vector<const double*>& rows, Index blocks, Index length,
                   Span<const Index> edges, double scale, const KnownProducts& known, double* out,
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

}  // namespace

Cosines::Cosines(Index count, std::vector<Index> slow_edges, std::vector<Index> edges)
    : count_(count),
      slow_edges_(std::move(slow_edges)),
      edges_(std::move(edges)),
      blocks_(std::max<Index>(slow_edges_.back(), 1)),
      length_(edges_.back()),
      within_(length_),
      across_(blocks_) {}

std::vector<double> Cosines::edge_rates() const {
  std::vector<double> out;
  const auto add = [&](Index edge, Index all) {
    out.push_back(kPi * std::max(static_cast<double>(edge) - 0.5, 0.0) / static_cast<double>(all));
  };
  for (Index b = 0; b + 1 < size_of(slow_edges_); ++b) add(slow_edges_[b], 2 * size());
  for (Index b = 0; b + 1 < size_of(edges_); ++b) add(edges_[b], length_);
  out.push_back(kPi);
  return out;
}

void Cosines::forward(const std::vector<double*>& rows, int threads) const {
  for (double* row : rows) std::reverse_copy(row + 2 * count_ - size(), row + count_, row + count_);
  const bool small = size_of(rows) * size() < 8 * kGrain;
  parallel_for(size_of(rows) * blocks_, small ? 1 : threads,
               [&](Index i) { within_.forward(rows[i / blocks_] + i % blocks_ * length_); });
  std::vector<double> firsts(blocks_);
  for (double* row : rows) {
    for (Index i = 0; i < blocks_; ++i) firsts[i] = row[i * length_];
    if (blocks_ > 1) across_.forward(firsts.data());
    for (Index i = 0; i < blocks_; ++i) row[i * length_] = firsts[i];
  }
}

void Cosines::back(const double* row, ConstVector factors, double* out, int threads) const {
  const std::vector<double> firsts = firsts_back(row, factors);
  parallel_for(blocks_, threads, [&](Index i) {
    block_back(row + i * length_, firsts[i], factors, out + i * length_);
  });
}

void Cosines::energies_back(const double* row, ConstVector factors, Vector out, int threads) const {
  const std::vector<double> firsts = firsts_back(row, factors);
  const Index width = count_ / out.size;
  MatrixXd parts = MatrixXd::Zero(out.size, blocks_);
  parallel_for(blocks_, threads, [&](Index i) {
    Eigen::VectorXd samples(length_);
    const Index start = i * length_;
    block_back(row + start, firsts[i], factors, samples.data());
    for (Index n = start / width; n < out.size && n * width < start + length_; ++n) {
      const Index from = std::max<Index>(n * width - start, 0);
      const Index to = std::min((n + 1) * width - start, length_);
      parts(n, i) = samples.segment(from, to - from).squaredNorm();
    }
  });
  for (Index n = 0; n < out.size; ++n) out[n] = parts.row(n).sum();
}

void Cosines::products(const std::vector<const double*>& rows, const KnownProducts& known,
                       Vector out, int threads) const {
  const double scale = static_cast<double>(count_) / static_cast<double>(size());
  const Index slow = size_of(slow_edges_) - 1;
  KnownProducts quick = known;
  quick.products.data += slow * known.size * known.size;
  band_products(rows, blocks_, length_, edges_, scale, quick,
                &out[slow * size_of(rows) * size_of(rows)], threads);
  if (slow == 0) return;
  MatrixXd firsts(blocks_, size_of(rows));
  std::vector<const double*> columns(rows.size());
  for (Index j = 0; j < size_of(rows); ++j) {
    for (Index i = 0; i < blocks_; ++i) firsts(i, j) = rows[j][i * length_];
    columns[j] = &firsts(0, j);
  }
  band_products(columns, 1, blocks_, slow_edges_, scale, {}, out.data, 1);
}

void Cosines::surprises(const double* row, ConstVector variances, Vector out, int threads) const {
  const Index slow = size_of(slow_edges_) - 1;
  const auto all = static_cast<double>(size());
  std::fill_n(out.data, slow, std::numeric_limits<double>::infinity());
  parallel_for(bands() - slow, blocks_ > 1 ? threads : 1, [&](Index b) {
    const Index width = edges_[b + 1] - edges_[b];
    Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(width);
    double most = -std::numeric_limits<double>::infinity();
    for (Index block = 0; block < blocks_; ++block) {
      Eigen::ArrayXd energies = Eigen::ArrayXd::Map(row + block * length_ + edges_[b], width);
      energies = energies.square() * (1 / variances[slow + b]);
      sums += energies;
      if (blocks_ > 1) most = std::max(most, surprise_of(std::move(energies), 1, all));
    }
    out[slow + b] = std::max(most, surprise_of(sums, static_cast<double>(blocks_), all));
  });
}

std::vector<double> Cosines::firsts_back(const double* row, ConstVector factors) const {
  std::vector<double> firsts(blocks_);
  for (Index b = 0; b + 1 < size_of(slow_edges_); ++b) {
    for (Index i = slow_edges_[b]; i < slow_edges_[b + 1]; ++i) {
      firsts[i] = factors[b] * row[i * length_];
    }
  }
  if (blocks_ > 1) across_.back(firsts.data());
  return firsts;
}

void Cosines::block_back(const double* block, double first, ConstVector factors,
                         double* out) const {
  const Index slow = size_of(slow_edges_) - 1;
  if (slow > 0) out[0] = first;
  for (Index b = 0; b + 1 < size_of(edges_); ++b) {
    const double factor = factors[slow + b];
    for (Index i = edges_[b]; i < edges_[b + 1]; ++i) out[i] = factor * block[i];
  }
  within_.back(out);
}

}  // namespace kernelmodes
