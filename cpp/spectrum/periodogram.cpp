#include "spectrum/periodogram.hpp"

#include "model/curve.hpp"
#include "spectrum/fourier.hpp"
#include "spectrum/spread.hpp"

namespace kernelmodes {
namespace {

// Points to a cycle of the record: between them a peak loses at most 5% of its power. A long record
// gets half as many, which lose a fifth and cost half.
constexpr double kPoints = 4;
constexpr double kLong = 1U << 15U;

// The first size from `least` on that has only small factors.
Index quick_size(Index least) {
  for (Index parts = divide_up(least, kFourierMultiple);; ++parts) {
    Index rest = parts;
    for (const Index factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return parts * kFourierMultiple;
  }
}

}  // namespace

bool is_even(ConstVector times) {
  bool even = times[times.size - 1] == static_cast<double>(times.size - 1);
  for (Index i = 0; even && i < times.size; ++i) even = times[i] == static_cast<double>(i);
  return even;
}

Periodogram::Periodogram(Samples samples, double highest, int threads)
    : cycle_(2 * kPi / (samples.times[samples.times.size - 1] - samples.times[0] + 1)),
      centre_((samples.times[samples.times.size - 1] + samples.times[0]) / 2) {
  const double length = samples.times[samples.times.size - 1] + 1;
  const double points = length * (length <= kLong ? kPoints : kPoints / 2);
  const bool even = is_even(samples.times);
  const double spacing = even ? 1 : kPi / 2 / highest;
  const Index size = quick_size(static_cast<Index>(points / spacing) + (even ? 0 : kDegree));
  step_ = 2 * kPi / (static_cast<double>(size) * spacing);
  sums_.resize(size / 2 + 1);
  if (even) {
    real_fourier(samples.values, size, sums_, threads);
    return;
  }
  std::vector<double> grid(size);
  spread(samples, spacing, grid);
  real_fourier(grid, size, sums_, threads);
  sums_.resize(size / 4 + 2);
  for (Index k = 1; k < size_of(sums_); ++k) {
    const double angle = kPi * static_cast<double>(k) / static_cast<double>(size);
    double gain = angle / std::sin(angle);
    for (Index power = 1; power < kSupport; power *= 2) gain *= gain;
    sums_[k] *= static_cast<float>(gain);
  }
}

Index Periodogram::place_of(double rate) const {
  const auto last = static_cast<double>(size_of(sums_) - 1);
  return static_cast<Index>(std::min(std::nearbyint(std::abs(rate) / step_), last));
}

std::complex<double> Periodogram::at(double rate, double centre) const {
  const Index place = place_of(rate);
  return std::complex<double>(sums_[place]) *
         std::polar(1.0, step_ * centre * static_cast<double>(place));
}

}  // namespace kernelmodes
