#include "model/waveform.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace kernelmodes {
namespace {

// With U_k = sin (k + 1)θ / sin θ, a series is Σ even_k U_k + sin θ Σ odd_k U_k, as 2 cos kθ is
// U_k - U_(k-2). One recurrence then serves the value and the slope, with 5 products a harmonic.
// Near θ = 0 and π, harmonic k has about k² roundings of its weight: 1e-11 of it at k = 300.
struct Weights {
  std::array<double, 2> even;  // of the value and of the slope
  std::array<double, 2> odd;
};

std::vector<Weights> weights_of(const Waveform& waveform) {
  const Index top = waveform.harmonics();
  const auto re = [&](Index k) { return k <= top ? waveform.weights[2 * k] : 0; };
  const auto im = [&](Index k) { return k <= top ? waveform.weights[2 * k + 1] : 0; };
  std::vector<Weights> out(top + 1);
  for (Index k = 0; k <= top; ++k) {
    const auto n = static_cast<double>(k);
    out[k] = {{((k == 0 ? 2 : 1) * re(k) - re(k + 2)) / 2, ((n + 2) * im(k + 2) - n * im(k)) / 2},
              {-im(k + 1), -(n + 1) * re(k + 1)}};
  }
  return out;
}

// The value, and with kSums = 2 the slope.
template <Index kSums>
void fourier_row(const Waveform& waveform, const Row& phase, Index count, Row& value, Row* slope) {
  // Packs side by side keep the processor busy while each waits for its own recurrence.
  constexpr Index kPacks = 4 - kSums;
  const std::vector<Weights> weights = weights_of(waveform);
  Row sines;
  Row doubled;  // 2 cos θ
  for (Index i = 0; i < count; i += kLanes) {
    const auto [sin, cos] = sin_and_cos(phase.pack(i));
    sines.set(i, sin);
    doubled.set(i, cos + cos);
  }
  const std::array out{&value, slope};
  for (Index i = 0; i < count; i += kPacks * kLanes) {
    const auto at = [&](Index p) { return std::min(i + p * kLanes, padded(count) - kLanes); };
    std::array<Pack, kPacks> before;
    std::array<Pack, kPacks> now;
    std::array<Pack, kPacks * kSums> even;
    std::array<Pack, kPacks * kSums> odd;
    before.fill(Pack(0.0));
    now.fill(Pack(1.0));
    even.fill(Pack(0.0));
    odd.fill(Pack(0.0));
    for (const Weights& weight : weights) {
#pragma GCC unroll 4
      for (Index p = 0; p < kPacks; ++p) {
#pragma GCC unroll 2
        for (Index s = 0; s < kSums; ++s) {
          even[p * kSums + s] = xsimd::fma(Pack(weight.even[s]), now[p], even[p * kSums + s]);
          odd[p * kSums + s] = xsimd::fma(Pack(weight.odd[s]), now[p], odd[p * kSums + s]);
        }
        before[p] = std::exchange(now[p], xsimd::fms(doubled.pack(at(p)), now[p], before[p]));
      }
    }
#pragma GCC unroll 8
    for (Index k = 0; k < kPacks * kSums; ++k) {
      out[k % kSums]->set(at(k / kSums), xsimd::fma(sines.pack(at(k / kSums)), odd[k], even[k]));
    }
  }
}

void triangle_row(const Row& phase, Index count, Row& value, Row* slope) {
  for (Index i = 0; i < count; i += kLanes) {
    const Pack angle = wrapped(phase.pack(i));
    value.set(i, xsimd::fnma(xsimd::abs(angle), Pack(2 / kPi), Pack(1.0)));
    if (slope != nullptr) slope->set(i, xsimd::copysign(Pack(2 / kPi), -angle));
  }
}

// The paper's EKG-like wave (section 8): a spike at π, and a cos² bump one radian to each side of
// it, centred and scaled to unit norm over a period.
void ekg_row(const Row& phase, Index count, Row& value, Row* slope) {
  constexpr double kHalfWidth = 0.3;
  constexpr double kBump = 0.03;
  constexpr double kRate = kPi / kHalfWidth;
  constexpr double kMean = (kHalfWidth * kHalfWidth + 2 * kBump * kHalfWidth) / (2 * kPi);
  constexpr double kEnergy = kHalfWidth * (2 * kHalfWidth * kHalfWidth / 3 + 1.5 * kBump * kBump);
  const double scale = 1 / std::sqrt(kEnergy - 2 * kPi * kMean * kMean);
  const Pack zero(0.0);
  for (Index i = 0; i < count; i += kLanes) {
    const Pack angle = wrapped(phase.pack(i));
    const Pack distance = kPi - xsimd::abs(angle);
    const auto on_bump = xsimd::abs(distance - 1.0) < kHalfWidth;
    const auto on_spike = distance < kHalfWidth;
    const auto [sin, cos] = xsimd::sincos(xsimd::select(on_bump, (distance - 1.0) * kRate, zero));
    const Pack height =
        xsimd::select(on_bump, (cos + 1.0) * (kBump / 2),
                      xsimd::select(distance >= kHalfWidth, zero, kHalfWidth - distance));
    value.set(i, (height - kMean) * scale);
    if (slope != nullptr) {
      const Pack inward = xsimd::select(on_spike, Pack(1.0), sin * (kBump * kRate / 2));
      slope->set(i, inward * xsimd::copysign(Pack(scale), angle));
    }
  }
}

std::pair<double, double> table_at(const Waveform& waveform, double phase) {
  constexpr Index kTerms = 8;
  const auto& breaks = waveform.breaks;
  const double angle = phase - 2 * kPi * std::nearbyint(phase * (0.5 / kPi));
  const Index i =
      std::upper_bound(breaks.begin() + 1, breaks.end() - 1, angle) - breaks.begin() - 1;
  const double per_half = 2 / (breaks[i + 1] - breaks[i]);
  const double x = (angle - breaks[i]) * per_half - 1;
  double value = 0;
  double slope = 0;
  for (Index k = kTerms - 1; k >= 0; --k) {
    slope = slope * x + value;
    value = value * x + waveform.weights[i * kTerms + k];
  }
  return {value, slope * per_half};
}

void table_row(const Waveform& waveform, const Row& phase, Index count, Row& value, Row* slope) {
  const double step = waveform.slope_step;
  for (Index i = 0; i < padded(count); ++i) {
    const auto [here, exact_slope] = table_at(waveform, phase[i]);
    value[i] = here;
    if (slope == nullptr) continue;
    (*slope)[i] = exact_slope;
    if (step > 0) {
      const double after = table_at(waveform, phase[i] + step / 2).first;
      (*slope)[i] = (after - table_at(waveform, phase[i] - step / 2).first) / step;
    }
  }
}

}  // namespace

void waveform_row(const Waveform& waveform, const Row& phase, Index count, Row& value, Row* slope) {
  switch (waveform.kind) {
    case Waveform::Kind::kFourier:
      (slope != nullptr ? fourier_row<2> : fourier_row<1>)(waveform, phase, count, value, slope);
      break;
    case Waveform::Kind::kTriangle:
      triangle_row(phase, count, value, slope);
      break;
    case Waveform::Kind::kEkg:
      ekg_row(phase, count, value, slope);
      break;
    case Waveform::Kind::kTable:
      table_row(waveform, phase, count, value, slope);
      break;
  }
}

void evaluate_waveform(const Waveform& waveform, ConstVector phase, Vector out, int threads) {
  parallel_ranges(phase.size, kGrain, threads, [&](Index begin, Index end) {
    Row angles;
    Row values;
    for (Index first = begin; first < end; first += kRun) {
      const Index count = std::min(kRun, end - first);
      angles.assign(phase.data + first, count, 0);
      waveform_row(waveform, angles, count, values, nullptr);
      std::copy_n(values.values, count, out.data + first);
    }
  });
}

}  // namespace kernelmodes
