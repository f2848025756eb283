// A symmetric positive definite matrix with the band of one curve's B-splines.
#pragma once

#include "model/curve.hpp"

namespace kernelmodes {

class Band {
 public:
  explicit Band(Index size) : size_(size), rows_(size + 2 * kDegree, Local::Zero()) {}

  Index size() const { return size_; }
  // Row j from its diagonal on: band[j][d] is the entry (j, j + d).
  Local& operator[](Index j) { return rows_[j + kDegree]; }
  const Local& operator[](Index j) const { return rows_[j + kDegree]; }

  // L D Lᵀ in place: [j][0] becomes 1 / D_j, and the rest of the row column j of L.
  void factor();
  // After factor(): right becomes matrix⁻¹ right. It has kDegree zeros after its end.
  void solve(std::vector<double>& right) const;
  // After factor(): the entries become those of the inverse matrix (Takahashi's recurrence).
  void invert();
  // trace(this · other).
  double trace_with(const Band& other) const;

 private:
  Index size_;
  std::vector<Local> rows_;  // with zeros before and after, so that all loops have fixed lengths
};

}  // namespace kernelmodes
