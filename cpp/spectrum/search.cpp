#include "spectrum/search.hpp"

#include "spectrum/columns.hpp"

namespace kernelmodes {
namespace {

constexpr Index kHalfTaps = 11;  // the odd taps on one side of the half-band filter

// A windowed sinc. The window is Blackman and Harris's four-term one, whose side lobes are at -92
// dB.
std::array<float, kHalfTaps> half_band() {
  std::array<float, kHalfTaps> taps{};
  for (Index j = 0; j < kHalfTaps; ++j) {
    const auto n = static_cast<double>(2 * j + 1);
    const double x = kPi * n / (2 * kHalfTaps + 2);
    const double window =
        0.35875 + 0.48829 * std::cos(x) + 0.14128 * std::cos(2 * x) + 0.01168 * std::cos(3 * x);
    taps[j] = static_cast<float>((j % 2 == 0 ? 1 : -1) * window / (kPi * n));
  }
  return taps;
}

}  // namespace

void halve(Span<const float> values, Span<float> out, int threads) {
  const std::array<float, kHalfTaps> taps = half_band();
  parallel_ranges(out.size, 4 * kGrain, threads, [&](Index begin, Index end) {
    const Index count = end - begin;
    std::vector<float> odd(count + 2 * kHalfTaps);
    for (Index i = 0; i < size_of(odd); ++i) {
      const Index at = 2 * (begin + i - kHalfTaps) + 1;
      odd[i] = at >= 0 && at < values.size ? values[at] : 0;
    }
    for (Index i = 0; i < count; ++i) {
      float sum = values[2 * (begin + i)] / 2;
#pragma GCC unroll 16
      for (Index j = 0; j < kHalfTaps; ++j) {
        sum += taps[j] * (odd[i + kHalfTaps + j] + odd[i + kHalfTaps - 1 - j]);
      }
      out[begin + i] = sum;
    }
  });
}

void survey(const Analysis& analysis, ConstVector times, Span<float> energy, int threads) {
  const Columns columns(analysis, [&](Index) { return times.size; }, threads);
  parallel_for(size_of(columns.tasks()), threads, [&](Index i) {
    const Columns::Task& task = columns.tasks()[i];
    const double spacing = std::exp2(static_cast<double>(level_of(task.octave)));
    const Index first = (task.octave - analysis.first_octave) * analysis.bins;
    columns.walk(
        task, [&](Index number) { return Index{std::llround(times[number] / spacing)}; },
        [&](const Column& column) {
          for (Index b = 0; b < analysis.bins; ++b) {
            energy[(first + b) * times.size + column.number] = column.energy[kMargin + b];
          }
        });
  });
}

}  // namespace kernelmodes
