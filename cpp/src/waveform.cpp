#include "kernelmodes/waveform.hpp"

#include <cmath>
#include <utility>

namespace kernelmodes {
namespace {

// Horner's rule in z = exp(iθ), with the derivative by z beside it: y' = -Im(z p'(z)).
template <bool kWithSlope>
void fourier_row(const Waveform& waveform, const Row& phase, Index count, Row& value, Row* slope) {
  const double* c = waveform.weights.data();
  const Index top = waveform.harmonics();
  for (Index i = 0; i < count; i += kLanes) {
    const auto [sin, cos] = xsimd::sincos(wrapped(phase.pack(i)));
    Pack re(c[2 * top]);
    Pack im(c[2 * top + 1]);
    Pack slope_re(0.0);
    Pack slope_im(0.0);
    for (Index k = top - 1; k >= 0; --k) {
      if constexpr (kWithSlope) {
        const Pack next = xsimd::fma(slope_re, cos, xsimd::fnma(slope_im, sin, re));
        slope_im = xsimd::fma(slope_re, sin, xsimd::fma(slope_im, cos, im));
        slope_re = next;
      }
      const Pack next = xsimd::fma(re, cos, xsimd::fnma(im, sin, Pack(c[2 * k])));
      im = xsimd::fma(re, sin, xsimd::fma(im, cos, Pack(c[2 * k + 1])));
      re = next;
    }
    value.set(i, re);
    if constexpr (kWithSlope) slope->set(i, -xsimd::fma(slope_re, sin, slope_im * cos));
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
      (slope != nullptr ? fourier_row<true> : fourier_row<false>)(waveform, phase, count, value,
                                                                  slope);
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
