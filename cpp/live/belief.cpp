#include "live/belief.hpp"

#include <Eigen/Core>
#include <cmath>
#include <numeric>

namespace kernelmodes::live {
namespace {

constexpr Index kLanes = 4;
using Lanes = Eigen::Array<double, kLanes, 1>;

void add_multiple(double* out, const double* row, double by, Index count) {
  for (Index i = 0; i < count; i += kLanes) Lanes::Map(out + i) += by * Lanes::Map(row + i);
}

}  // namespace

void Belief::select(const std::vector<Index>& kept) {
  Belief next;
  next.size_ = size_of(kept);
  next.stride_ = kLanes * divide_up(next.size_, kLanes);
  next.mean_.resize(next.stride_);
  next.links_.resize(next.stride_);
  next.covariance_.resize(next.size_ * next.stride_);
  for (Index i = 0; i < next.size_; ++i) {
    if (kept[i] < 0) continue;
    next.mean(i) = mean(kept[i]);
    for (Index j = 0; j < next.size_; ++j) {
      if (kept[j] >= 0) next.covariance(i, j) = covariance(kept[i], kept[j]);
    }
  }
  *this = std::move(next);
}

Index Belief::add(Index count) {
  std::vector<Index> kept(size_ + count, -1);
  std::iota(kept.begin(), kept.begin() + size_, 0);
  select(kept);
  return size_ - count;
}

void Belief::remove(Index first, Index count) {
  std::vector<Index> kept(size_);
  std::iota(kept.begin(), kept.end(), 0);
  kept.erase(kept.begin() + first, kept.begin() + first + count);
  select(kept);
}

void Belief::transform(Index i, const Square& map) {
  const auto apply = [map](double& first, double& second) {
    const double a = first;
    const double b = second;
    first = map[0] * a + map[1] * b;
    second = map[2] * a + map[3] * b;
  };
  apply(mean(i), mean(i + 1));
  double* const upper = row(i);
  double* const lower = row(i + 1);
  for (Index j = 0; j < stride_; ++j) apply(upper[j], lower[j]);
  for (Index j = 0; j < size_; ++j) apply(row(j)[i], row(j)[i + 1]);
}

void Belief::add_slope(Index i) {
  mean(i) += mean(i + 1);
  add_multiple(row(i), row(i + 1), 1, stride_);
  double* const end = row(size_);
  for (double* own = row(0); own != end; own += stride_) own[i] += own[i + 1];
}

void Belief::replace(Index i, ConstVector weights, double variance) {
  for (Index at = 0; at < stride_; at += kLanes) {
    Lanes sum = Lanes::Zero();
    for (Index j = 0; j < weights.size; ++j) sum += weights[j] * Lanes::Map(row(j) + at);
    Lanes::Map(&links_[at]) = sum;
  }
  double value = 0;
  for (Index j = 0; j < weights.size; ++j) value += weights[j] * mean(j);
  for (Index j = 0; j < weights.size; ++j) variance += weights[j] * links_[j];
  links_[i] = variance;
  mean(i) = value;
  std::copy(links_.begin(), links_.end(), row(i));
  for (Index j = 0; j < size_; ++j) covariance(j, i) = links_[j];
}

void Belief::forget(Index i, double variance) {
  for (Index j = 0; j < size_; ++j) covariance(i, j) = covariance(j, i) = 0;
  covariance(i, i) = variance;
}

void Belief::limit(Index i, double variance) {
  if (covariance(i, i) <= variance) return;
  const double factor = std::sqrt(variance / covariance(i, i));
  for (Index j = 0; j < size_; ++j) {
    covariance(i, j) *= factor;
    covariance(j, i) *= factor;
  }
}

void Belief::negate(Index i) {
  mean(i) = -mean(i);
  for (Index j = 0; j < size_; ++j) {
    covariance(i, j) = -covariance(i, j);
    covariance(j, i) = -covariance(j, i);
  }
}

void Belief::symmetrize() {
  for (Index i = 0; i < size_; ++i) {
    for (Index j = 0; j < i; ++j) covariance(j, i) = covariance(i, j);
  }
}

double Belief::project(const std::vector<Weight>& weights) {
  for (Index at = 0; at < stride_; at += kLanes) {
    Lanes sum = Lanes::Zero();
    for (const auto [state, weight] : weights) sum += weight * Lanes::Map(row(state) + at);
    Lanes::Map(&links_[at]) = sum;
  }
  double variance = 0;
  for (const auto [state, weight] : weights) variance += weight * links_[state];
  return variance;
}

void Belief::correct(double error, double variance) {
  const double precision = 1 / variance;
  add_multiple(mean_.data(), links_.data(), error * precision, stride_);
  const double* const links = links_.data();
  const Index size = size_;
  const Index stride = stride_;
  double* own = row(0);
  for (Index i = 0; i < size; ++i, own += stride) {
    add_multiple(own, links, -links[i] * precision, stride);
  }
}

}  // namespace kernelmodes::live
