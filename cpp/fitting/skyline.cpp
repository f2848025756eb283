#include "fitting/skyline.hpp"

#include <Eigen/Core>
#include <cmath>
#include <utility>

#include "native/pages.hpp"
#include "native/simd.hpp"

namespace kernelmodes {
namespace {

// A pivot below this share of its diagonal entry is rounding.
constexpr double kLostPivot = 1e-14;

// Reads up to a pack beyond both ends.
double dot(const double* a, const double* b, Index count) {
  constexpr double kPlaces[] = {0, 1, 2, 3, 4, 5, 6, 7};
  Pack sum(0.0);
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) sum = xsimd::fma(load(a + i), load(b + i), sum);
  const auto inside = load(kPlaces) < Pack(static_cast<double>(count - i));
  return xsimd::reduce_add(sum + xsimd::select(inside, load(a + i) * load(b + i), Pack(0.0)));
}

constexpr Index kPanel = 8;
using Panel = Eigen::Matrix<double, kPanel, 1>;

// Column `count` less Σ weights[k] · column k, in four sums that do not wait for each other.
Panel less_products(const double* columns, const double* weights, Index count) {
  const auto column = [&](Index k) { return Eigen::Map<const Panel>(columns + k * kPanel); };
  std::array<Panel, 4> sums{column(count), Panel::Zero(), Panel::Zero(), Panel::Zero()};
  Index k = 0;
  for (; k + 4 < count; k += 4) {
#pragma GCC unroll 4
    for (Index i = 0; i < 4; ++i) sums[i] -= weights[k + i] * column(k + i);
  }
  Panel sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
  for (; k < count; ++k) sum -= weights[k] * column(k);
  return sum;
}

}  // namespace

Skyline::Skyline(std::vector<Index> firsts) : firsts_(std::move(firsts)), origins_(firsts_.size()) {
  Index count = 0;
  for (Index i = 0; i < size(); ++i) {
    origins_[i] = count - firsts_[i];
    count += i + 1 - firsts_[i];
  }
  entries_.reserve(count + kLanes);
  prefer_large_pages(entries_.data(), count);
  entries_.assign(count + kLanes, 0.0);
}

// Rows are factored a panel at a time, side by side in vector lanes, so no sum runs across lanes.
void Skyline::factor() {
  Skyline& self = *this;
  std::vector<double> panel;  // column after column
  for (Index top = 0; top < size(); top += kPanel) {
    const Index end = std::min(top + kPanel, size());
    const Index left = *std::min_element(firsts_.begin() + top, firsts_.begin() + end);
    panel.assign((end - left) * kPanel, 0.0);
    const auto column = [&](Index j) { return panel.data() + (j - left) * kPanel; };
    for (Index i = top; i < end; ++i) {
      for (Index j = first(i); j <= i; ++j) column(j)[i - top] = self(i, j);
    }
    for (Index j = left; j < end; ++j) {
      for (Index k = first(j); j >= top && k < j; ++k) self(j, k) = column(k)[j - top];
      const Index from = std::max(left, first(j));
      const Panel rest = less_products(column(from), &self(j, from), j - from);
      if (j >= top) {
        const double pivot = rest[j - top];
        self(j, j) = pivot > kLostPivot * self(j, j) ? 1 / std::sqrt(pivot) : 0;
      }
      Panel::Map(column(j)) = rest * self(j, j);
    }
  }
}

void Skyline::solve(std::vector<double>& right) const {
  const Skyline& self = *this;
  right.resize(size() + kLanes);
  for (Index i = 0; i < size(); ++i) {
    const double known = dot(&entries_[origins_[i] + first(i)], &right[first(i)], i - first(i));
    right[i] = (right[i] - known) * self(i, i);
  }
  for (Index i = size() - 1; i >= 0; --i) {
    const double value = right[i] *= self(i, i);
    for (Index j = first(i); j < i; ++j) right[j] -= self(i, j) * value;
  }
  right.resize(size());
}

void Skyline::invert() {
  Skyline& self = *this;
  std::vector<Index> rows;  // those below the diagonal that reach column j, falling
  std::vector<double> column;
  std::vector<double> product;
  for (Index j = size() - 1; j >= 0; --j) {
    rows.erase(std::remove_if(rows.begin(), rows.end(), [&](Index i) { return first(i) > j; }),
               rows.end());
    const Index count = size_of(rows);
    column.resize(count);
    product.assign(count, 0.0);
    for (Index a = 0; a < count; ++a) column[a] = self(rows[a], j) * self(j, j);
    for (Index a = 0; a < count; ++a) {
      double sum = self(rows[a], rows[a]) * column[a];
      for (Index b = a + 1; b < count; ++b) {
        const double entry = self(rows[a], rows[b]);
        sum += entry * column[b];
        product[b] += entry * column[a];
      }
      product[a] += sum;
    }
    self(j, j) *= self(j, j);
    for (Index a = 0; a < count; ++a) {
      self(rows[a], j) = -product[a];
      self(j, j) += column[a] * product[a];
    }
    rows.push_back(j);
  }
}

}  // namespace kernelmodes
