#include "fitting/band.hpp"

#include <numeric>

namespace kernelmodes {
namespace {

// Added to the diagonal, relatively: some hundred roundings, which keeps every pivot positive.
constexpr double kRidge = 1e-13;

double inverse_of(double pivot) { return pivot > 0 ? 1 / pivot : 0; }
Pack inverse_of(const Pack& pivot) { return xsimd::select(pivot > 0.0, 1.0 / pivot, Pack(0.0)); }

}  // namespace

// Each row waits for the one before it, so that one's terms come last in every sum.

template <class T>
void Band<T>::factor() {
  Band& self = *this;
  Entries pivots = zeros();  // of the rows before, the nearest at 1
  for (Index j = 0; j < size_; ++j) {
    Entries row = self[j];
    row[0] *= 1 + kRidge;
#pragma GCC unroll 8
    for (Index k = kDegree; k > 0; --k) {
      const Entries& earlier = self[j - k];
      const T multiple = earlier[k] * pivots[k];
#pragma GCC unroll 8
      for (Index d = 0; d + k < kSupport; ++d) row[d] -= multiple * earlier[k + d];
      pivots[k] = k > 1 ? pivots[k - 1] : row[0];
    }
    const T inverse = inverse_of(row[0]);
    self[j][0] = inverse;
    for (Index d = 1; d < kSupport; ++d) self[j][d] = row[d] * inverse;
  }
}

template <class T>
void Band<T>::solve(std::vector<T>& right) const {
  const Band& self = *this;
  Entries near = zeros();  // the solution's last values, the nearest at 1
  const auto advance = [&](T value, const auto& weight) {
#pragma GCC unroll 8
    for (Index d = kDegree; d > 0; --d) {
      value -= weight(d) * near[d];
      near[d] = d > 1 ? near[d - 1] : value;
    }
    return value;
  };
  for (Index j = 0; j < size_; ++j) {
    right[j] = advance(right[j], [&](Index d) { return self[j - d][d]; });
  }
  near = zeros();
  for (Index j = size_ - 1; j >= 0; --j) {
    right[j] = advance(right[j] * self[j][0], [&](Index d) { return self[j][d]; });
  }
}

template <class T>
void Band<T>::invert() {
  Band& self = *this;
  for (Index j = size_ - 1; j >= 0; --j) {
    const Entries column = self[j];
    T diagonal = column[0];
#pragma GCC unroll 8
    for (Index d = kDegree; d > 0; --d) {
      T sum(0.0);
#pragma GCC unroll 8
      for (Index e = kDegree; e > 0; --e) {
        sum -= column[e] * self[j + std::min(d, e)][std::abs(d - e)];
      }
      self[j][d] = sum;
      diagonal -= column[d] * sum;
    }
    self[j][0] = diagonal;
  }
}

template <class T>
T Band<T>::trace_with(const Band<double>& other) const {
  Entries sums = zeros();
  for (Index j = 0; j < size_; ++j) {
    for (Index d = 0; d < kSupport; ++d) sums[d] += (*this)[j][d] * other[j][d];
  }
  return std::accumulate(sums.begin() + 1, sums.end(), T(0.0)) * 2.0 + sums[0];
}

template class Band<double>;
template class Band<Pack>;

}  // namespace kernelmodes
