// The mean and the covariance of a Kalman filter's states, with the few operations that it needs.
// Each takes time in proportion to the entries that it changes.
#pragma once

#include <array>

#include "native/core.hpp"

namespace kernelmodes::live {

using Two = std::array<double, 2>;
using Square = std::array<double, 4>;     // 2 × 2, by rows
using Symmetric = std::array<double, 3>;  // its entries 00, 01 and 11

// i modulo a power of two, also for an i below 0.
constexpr Index wrapped(Index i, Index count) {
  return static_cast<Index>(static_cast<std::size_t>(i) & static_cast<std::size_t>(count - 1));
}

// A sample is Σ weight · state, and noise.
struct Weight {
  Index state;
  double weight;
};

class Belief {
 public:
  double& mean(Index i) { return mean_[i]; }
  double mean(Index i) const { return mean_[i]; }
  double& covariance(Index i, Index j) { return covariance_[i * stride_ + j]; }
  double covariance(Index i, Index j) const { return covariance_[i * stride_ + j]; }
  Symmetric block(Index i) const {
    return {covariance(i, i), covariance(i, i + 1), covariance(i + 1, i + 1)};
  }

  // Appends states that are surely zero, and returns the index of the first.
  Index add(Index count);
  void remove(Index first, Index count);

  // States i and i + 1 become `map` times themselves.
  void transform(Index i, const Square& map);
  // State i gains state i + 1.
  void add_slope(Index i);
  // State i becomes Σ weights[j] · state j, over the first states, and noise of that variance.
  void replace(Index i, ConstVector weights, double variance);
  // State i becomes independent of the others.
  void forget(Index i, double variance);
  // If state i has a greater variance, its deviations are scaled down to this one.
  void limit(Index i, double variance);
  void negate(Index i);
  // Undoes what rounding has done to the covariance's symmetry.
  void symmetrize();

  // The variance of Σ weight · state. `link` then gives its covariance with each state.
  double project(const std::vector<Weight>& weights);
  double link(Index i) const { return links_[i]; }
  // Conditions on the sum that was last projected: its error, and its variance with noise.
  void correct(double error, double variance);

  template <class Archive>
  void fields(Archive& archive) {
    archive(size_, stride_, mean_, covariance_, links_);
  }

 private:
  double* row(Index i) { return covariance_.data() + i * stride_; }
  // Keeps these states in this order. An index of -1 makes a new one.
  void select(const std::vector<Index>& kept);

  Index size_ = 0;
  Index stride_ = 0;  // the size, rounded up to whole vector registers
  std::vector<double> mean_, covariance_, links_;
};

}  // namespace kernelmodes::live
