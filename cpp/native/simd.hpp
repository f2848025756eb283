// Vector registers, and rows of numbers that are short enough to stay in the first-level cache.
#pragma once

#include <array>
#include <utility>
#include <xsimd/xsimd.hpp>

#include "native/core.hpp"

namespace kernelmodes {

using Pack = xsimd::batch<double>;
constexpr Index kLanes = Pack::size;

inline Pack load(const double* from) { return Pack::load_unaligned(from); }
inline void store(double* to, const Pack& pack) { pack.store_unaligned(to); }

// `count` rounded up to whole packs.
constexpr Index padded(Index count) { return divide_up(count, kLanes) * kLanes; }

// The same angle in [-π, π].
inline Pack wrapped(const Pack& angle) {
  return xsimd::fnma(xsimd::nearbyint(angle * (0.5 / kPi)), Pack(2 * kPi), angle);
}

#ifdef __FMA__
// Both to within 1e-15, by Taylor's series at half the angle. It has no branch, and is inlined.
inline std::pair<Pack, Pack> sin_and_cos(const Pack& angle) {
  constexpr Index kPairs = 11;  // (π/2)²² / 22! is 2e-17.
  static constexpr auto kWeights = [] {
    std::array<double, 2 * kPairs> weights{1, 1};
    for (Index n = 2; n < 2 * kPairs; ++n) {
      weights[n] = -weights[n - 2] / static_cast<double>(n * (n - 1));
    }
    return weights;
  }();
  const Pack half = 0.5 * wrapped(angle);
  const Pack square = half * half;
  Pack cos(kWeights[2 * kPairs - 2]);
  Pack sin(kWeights[2 * kPairs - 1]);
#pragma GCC unroll 10
  for (Index n = 2 * kPairs - 4; n >= 0; n -= 2) {
    cos = xsimd::fma(cos, square, Pack(kWeights[n]));
    sin = xsimd::fma(sin, square, Pack(kWeights[n + 1]));
  }
  const Pack doubled = sin * (half + half);
  return {doubled * cos, xsimd::fnma(doubled, sin * half, Pack(1.0))};
}
#else
// Without fused products, that series rounds too much near π for a wave of hundreds of harmonics.
inline std::pair<Pack, Pack> sin_and_cos(const Pack& angle) {
  return xsimd::sincos(wrapped(angle));
}
#endif

// Kernels walk the samples in runs of this many: a dozen rows of them fill 24 kB.
constexpr Index kRun = 256;

// The samples in one parallel task: some tens of microseconds, against one to start a task.
constexpr Index kGrain = 16 * kRun;

// The spare pack lets a loop start anywhere and finish its last pack. It also keeps the rows of an
// array from falling on the same cache sets.
struct alignas(64) Row {
  static constexpr Index kSize = kRun + 8;
  double values[kSize];

  double& operator[](Index i) { return values[i]; }
  double operator[](Index i) const { return values[i]; }
  Pack pack(Index i) const { return load(values + i); }
  void set(Index i, const Pack& pack) { store(values + i, pack); }

  // Copies `count` numbers, and fills the rest of the last pack with `filler`.
  void assign(const double* from, Index count, double filler) {
    std::copy_n(from, count, values);
    pad(count, filler);
  }
  void pad(Index count, double filler) { store(values + count, Pack(filler)); }

  void multiply(const Row& factor, Index count) {
    for (Index i = 0; i < count; i += kLanes) set(i, pack(i) * factor.pack(i));
  }
};

// The scales of `count` samples from `first` on, and whether the samples have any.
inline bool scale_row(const Samples& samples, Index first, Index count, Row& out) {
  const Index runs = samples.scales.size;
  if (runs < 2) return false;
  const double per_sample = static_cast<double>(runs) / static_cast<double>(samples.times.size);
  for (Index i = 0; i < count; ++i) {
    const double place = std::clamp((static_cast<double>(first + i) + 0.5) * per_sample - 0.5, 0.0,
                                    static_cast<double>(runs - 1));
    const Index run = std::min(static_cast<Index>(place), runs - 2);
    const double share = place - static_cast<double>(run);
    out[i] = (1 - share) * samples.scales[run] + share * samples.scales[run + 1];
  }
  out.pad(count, 0);
  return true;
}

}  // namespace kernelmodes
