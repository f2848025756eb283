// A symmetric positive definite matrix whose rows each start at a column of their own.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// Cholesky's factor has the same outline as the matrix, so work and memory grow with the rows'
// lengths: a few long rows, such as those of a slow curve or of a waveform, cost little.
class Skyline {
 public:
  // Row i holds the columns from firsts[i] to i, all zero.
  explicit Skyline(std::vector<Index> firsts);

  Index size() const { return size_of(firsts_); }
  Index first(Index row) const { return firsts_[row]; }
  double& operator()(Index row, Index column) { return entries_[origins_[row] + column]; }
  double operator()(Index row, Index column) const { return entries_[origins_[row] + column]; }

  // Replaces the matrix by its factor L, with 1 / L_ii on the diagonal. An unknown that the earlier
  // ones already determine is held at zero.
  void factor();
  // After factor(): right becomes matrix⁻¹ right.
  void solve(std::vector<double>& right) const;
  // After factor(): the entries become those of the inverse matrix (Takahashi's recurrence).
  void invert();

 private:
  std::vector<Index> firsts_;
  std::vector<Index> origins_;  // where column 0 of each row would be
  std::vector<double> entries_;
};

}  // namespace kernelmodes
