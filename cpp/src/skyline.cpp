#include "kernelmodes/skyline.hpp"

#include <cmath>
#include <utility>

#include "kernelmodes/simd.hpp"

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

}  // namespace

Skyline::Skyline(std::vector<Index> firsts) : firsts_(std::move(firsts)), origins_(firsts_.size()) {
  Index count = 0;
  for (Index i = 0; i < size(); ++i) {
    origins_[i] = count - firsts_[i];
    count += i + 1 - firsts_[i];
  }
  entries_.assign(count + kLanes, 0.0);
}

void Skyline::factor() {
  Skyline& self = *this;
  for (Index i = 0; i < size(); ++i) {
    for (Index j = first(i); j < i; ++j) {
      const Index from = std::max(first(i), first(j));
      self(i, j) = (self(i, j) - dot(&self(i, from), &self(j, from), j - from)) * self(j, j);
    }
    const double* row = &self(i, first(i));
    const double pivot = self(i, i) - dot(row, row, i - first(i));
    self(i, i) = pivot > kLostPivot * self(i, i) ? 1 / std::sqrt(pivot) : 0;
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
