#include "fitting/band.hpp"

namespace kernelmodes {
namespace {

// Added to the diagonal, relatively: some hundred roundings, which keeps every pivot positive.
constexpr double kRidge = 1e-13;

}  // namespace

// Each row waits for the one before it, so that one's terms come last in every sum.

void Band::factor() {
  Band& self = *this;
  std::array<double, kSupport> pivots{};  // of the rows before, the nearest at 1
  for (Index j = 0; j < size_; ++j) {
    std::array<double, kSupport> row{};
    std::copy_n(self[j].data(), kSupport, row.begin());
    row[0] *= 1 + kRidge;
#pragma GCC unroll 8
    for (Index k = kDegree; k > 0; --k) {
      const Local& earlier = self[j - k];
      const double multiple = earlier[k] * pivots[k];
#pragma GCC unroll 8
      for (Index d = 0; d + k < kSupport; ++d) row[d] -= multiple * earlier[k + d];
      pivots[k] = k > 1 ? pivots[k - 1] : row[0];
    }
    const double inverse = row[0] > 0 ? 1 / row[0] : 0;
    self[j][0] = inverse;
    for (Index d = 1; d < kSupport; ++d) self[j][d] = row[d] * inverse;
  }
}

void Band::solve(std::vector<double>& right) const {
  const Band& self = *this;
  std::array<double, kSupport> near{};  // the solution's last values, the nearest at 1
  const auto advance = [&](double value, const auto& weight) {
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
  near.fill(0);
  for (Index j = size_ - 1; j >= 0; --j) {
    right[j] = advance(right[j] * self[j][0], [&](Index d) { return self[j][d]; });
  }
}

void Band::invert() {
  Band& self = *this;
  for (Index j = size_ - 1; j >= 0; --j) {
    const Local column = self[j];
    double diagonal = column[0];
#pragma GCC unroll 8
    for (Index d = kDegree; d > 0; --d) {
      double sum = 0;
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

double Band::trace_with(const Band& other) const {
  Local sums = Local::Zero();
  for (Index j = 0; j < size_; ++j) sums += (*this)[j].cwiseProduct(other[j]);
  return 2 * sums.sum() - sums[0];
}

}  // namespace kernelmodes
