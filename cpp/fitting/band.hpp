// A symmetric positive definite matrix with the band of one curve's B-splines.
#pragma once

#include "model/curve.hpp"

namespace kernelmodes {

// With packs for entries, it is one such matrix in each lane.
template <class T>
class Band {
 public:
  using Entries = std::array<T, kSupport>;

  explicit Band(Index size) : size_(size), rows_(size + 2 * kDegree, zeros()) {}

  Index size() const { return size_; }
  // Row j from its diagonal on: band[j][d] is the entry (j, j + d).
  Entries& operator[](Index j) { return rows_[j + kDegree]; }
  const Entries& operator[](Index j) const { return rows_[j + kDegree]; }

  // L D Lᵀ in place: [j][0] becomes 1 / D_j, and the rest of the row column j of L.
  void factor();
  // After factor(): right becomes matrix⁻¹ right. It has kDegree zeros after its end.
  void solve(std::vector<T>& right) const;
  // After factor(): the entries become those of the inverse matrix (Takahashi's recurrence).
  void invert();
  // trace(this · other).
  T trace_with(const Band<double>& other) const;

 private:
  static Entries zeros() {
    Entries out;
    out.fill(T(0.0));
    return out;
  }

  Index size_;
  std::vector<Entries> rows_;  // with zeros before and after, so that all loops have fixed lengths
};

}  // namespace kernelmodes
