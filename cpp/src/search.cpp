#include "kernelmodes/search.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "kernelmodes/simd.hpp"

namespace kernelmodes {
namespace {

using Floats = xsimd::batch<float>;
constexpr Index kFloatLanes = Floats::size;

constexpr Index kHalfTaps = 11;  // the odd taps on one side of the half-band filter
constexpr double kReach = 3.2;   // window widths, where the window has fallen to 4e-5
constexpr Index kMargin = 4;     // bins beside an octave, to judge the peaks at its edges
constexpr Index kColumns = 4;    // computed together, so that they share the wavelets' loads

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

// The wavelets of one octave whose highest rate is `top`, for lags from 0 on.
class Bank {
 public:
  Bank(double alpha, Index bins, double top)
      : rows_(divide_up(bins + 2 * kMargin, kFloatLanes) * kFloatLanes) {
    std::vector<float> rates(rows_);
    for (Index b = 0; b < rows_; ++b) {
      const auto place = static_cast<double>(std::min(b, bins + 2 * kMargin - 1) - kMargin);
      rates[b] = static_cast<float>(top * std::exp2(-(place + 0.5) / static_cast<double>(bins)));
    }
    for (Index b = kFloatLanes - 1; b < rows_; b += kFloatLanes) {
      reaches_.push_back(static_cast<Index>(kReach * alpha / rates[b]) + 1);
    }
    lags_ = reaches_.back();
    taps_.resize(2 * kFloatLanes * std::accumulate(reaches_.begin(), reaches_.end(), Index{0}));
    const auto per_alpha = static_cast<float>(1 / alpha);
    const auto height = static_cast<float>(2 / (alpha * std::sqrt(kPi)));
    float* tap = taps_.data();
    for (Index b = 0; b < rows_; b += kFloatLanes) {
      const Floats rate = Floats::load_unaligned(&rates[b]);
      for (Index lag = 0; lag < reaches_[b / kFloatLanes]; ++lag, tap += 2 * kFloatLanes) {
        const Floats angle = rate * static_cast<float>(lag);
        const Floats x = xsimd::min(angle * per_alpha, Floats(6.0F));
        // Lag 0 is counted on both sides.
        const Floats window = xsimd::exp(-x * x) * rate * (lag == 0 ? height / 2 : height);
        const Floats turns = xsimd::nearbyint(angle * static_cast<float>(0.5 / kPi));
        const auto [sin, cos] = xsimd::sincos(angle - turns * static_cast<float>(2 * kPi));
        (window * cos).store_unaligned(tap);
        (window * sin).store_unaligned(tap + kFloatLanes);
      }
    }
  }

  Index rows() const { return rows_; }

  // W at four centres: out holds each one's real parts, then its imaginary parts.
  void apply(Span<const float> signal, const std::array<Index, kColumns>& centres,
             std::vector<float>& folded, std::vector<float>& out) const {
    folded.resize(2 * kColumns * lags_);
    out.resize(2 * kColumns * rows_);
    for (Index c = 0; c < kColumns; ++c) fold(signal, centres[c], &folded[2 * c * lags_]);
    const float* tap = taps_.data();
    for (Index b = 0; b < rows_; b += kFloatLanes) {
      std::array<Floats, 2 * kColumns> sums;
      sums.fill(Floats(0.0F));
      for (Index lag = 0; lag < reaches_[b / kFloatLanes]; ++lag, tap += 2 * kFloatLanes) {
        const std::array both{Floats::load_unaligned(tap),
                              Floats::load_unaligned(tap + kFloatLanes)};
#pragma GCC unroll 8
        for (Index k = 0; k < 2 * kColumns; ++k) {
          sums[k] = xsimd::fma(both[k % 2], Floats(folded[k * lags_ + lag]), sums[k]);
        }
      }
      for (Index k = 0; k < 2 * kColumns; ++k) sums[k].store_unaligned(&out[k * rows_ + b]);
    }
  }

 private:
  // The even part of the signal about a centre, then the odd part.
  void fold(Span<const float> signal, Index centre, float* out) const {
    const Index inside = std::clamp<Index>(std::min(centre + 1, signal.size - centre), 0, lags_);
    for (Index lag = 0; lag < inside; ++lag) {
      out[lag] = signal[centre - lag] + signal[centre + lag];
      out[lags_ + lag] = signal[centre - lag] - signal[centre + lag];
    }
    const auto at = [&](Index i) { return i >= 0 && i < signal.size ? signal[i] : 0.0F; };
    for (Index lag = inside; lag < lags_; ++lag) {
      out[lag] = at(centre - lag) + at(centre + lag);
      out[lags_ + lag] = at(centre - lag) - at(centre + lag);
    }
  }

  Index rows_;
  Index lags_ = 0;
  std::vector<Index> reaches_;  // the lags that each pack of rows needs
  std::vector<float> taps_;
};

Index level_of(Index octave) { return std::max<Index>(octave - 1, 0); }
double spacing_of(Index octave) { return std::exp2(static_cast<double>(level_of(octave))); }

// One τ of one octave, margins included.
struct Column {
  Index octave;
  Index number;
  const float* re;
  const float* im;
  const float* energy;
};

// Calls visit(task, column) for `count(octave)` columns of each octave, centred on
// centre(octave, number). prepare(tasks) comes first. Tasks are in the order of octave and time.
template <class Count, class Centre, class Prepare, class Visit>
void for_columns(const Analysis& analysis, int threads, const Count& count, const Centre& centre,
                 const Prepare& prepare, const Visit& visit) {
  constexpr Index kTask = 64 * kColumns;
  std::array<std::optional<Bank>, 2> banks;
  if (analysis.first_octave == 0) banks[0].emplace(analysis.alpha, analysis.bins, kPi);
  banks[1].emplace(analysis.alpha, analysis.bins, kPi / 2);
  std::vector<std::pair<Index, Index>> tasks;
  for (Index octave = analysis.first_octave; octave < analysis.last_octave; ++octave) {
    for (Index first = 0; first < count(octave); first += kTask) tasks.emplace_back(octave, first);
  }
  prepare(size_of(tasks));
  parallel_for(size_of(tasks), threads, [&](Index task) {
    const auto [octave, first] = tasks[task];
    const Bank& bank = *banks[std::min<Index>(octave, 1)];
    const Index last = std::min(first + kTask, count(octave));
    std::vector<float> folded;
    std::vector<float> out;
    std::vector<float> energy(bank.rows());
    for (Index at = first; at < last; at += kColumns) {
      std::array<Index, kColumns> centres{};
      for (Index c = 0; c < kColumns; ++c) centres[c] = centre(octave, std::min(at + c, last - 1));
      bank.apply(analysis.levels[level_of(octave)], centres, folded, out);
      for (Index c = 0; c < std::min(kColumns, last - at); ++c) {
        const float* re = &out[2 * c * bank.rows()];
        const float* im = re + bank.rows();
        for (Index b = 0; b < bank.rows(); ++b) energy[b] = re[b] * re[b] + im[b] * im[b];
        visit(task, Column{octave, at + c, re, im, energy.data()});
      }
    }
  });
}

// A ridge is Gaussian across frequency, so a parabola through three log energies finds its top.
Peak peak_at(const Column& column, Index row, double time, Index bins) {
  const float* energy = column.energy + row;
  const double tiny = 1e-6 * energy[0];
  const double higher = std::log((energy[-1] + tiny) / energy[0]);
  const double lower = std::log((energy[1] + tiny) / energy[0]);
  const double shift = std::clamp((higher - lower) / (2 * (higher + lower) - 1e-12), -0.5, 0.5);
  const double bin = static_cast<double>(column.octave * bins + row - kMargin) + 0.5 + shift;
  const Index beside = row + (shift > 0 ? 1 : -1);
  const double share = std::abs(shift);
  return {time,
          kPi * std::exp2(-bin / static_cast<double>(bins)),
          std::sqrt(energy[0] * std::exp(shift * (lower - higher) / 4)),
          std::atan2((1 - share) * column.im[row] + share * column.im[beside],
                     (1 - share) * column.re[row] + share * column.re[beside]),
          *std::min_element(energy - kMargin, energy + kMargin + 1),
          static_cast<double>(column.number),
          static_cast<double>(column.octave * bins + row - kMargin)};
}

// The log of the lower quartile of energy / threshold, over every second bin of a column.
float log_level(const Column& column, const double* thresholds, Index bins) {
  constexpr Index kMost = 16;
  std::array<float, kMost> ratios{};
  const Index rows = bins + 2 * kMargin;
  const Index count = std::min(kMost, rows / 2);
  for (Index i = 0; i < count; ++i) {
    const Index row = i * rows / count;
    const double threshold = thresholds[std::clamp<Index>(row - kMargin, 0, bins - 1)];
    ratios[i] = column.energy[row] / static_cast<float>(threshold);
  }
  std::nth_element(ratios.begin(), ratios.begin() + count / 4, ratios.begin() + count);
  return std::log(ratios[count / 4] + 1e-3F);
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
  for_columns(
      analysis, threads, [&](Index) { return times.size; },
      [&](Index octave, Index i) { return Index{std::llround(times[i] / spacing_of(octave))}; },
      [](Index) {},
      [&](Index, const Column& column) {
        const Index first = (column.octave - analysis.first_octave) * analysis.bins;
        for (Index b = 0; b < analysis.bins; ++b) {
          energy[(first + b) * times.size + column.number] = column.energy[kMargin + b];
        }
      });
}

std::vector<Peak> find_peaks(const Analysis& analysis, ConstVector thresholds, int threads) {
  const Index top_hop = std::max<Index>(1, std::lround(0.7 * analysis.alpha / kPi));
  const auto hop = [&](Index octave) { return octave == 0 ? top_hop : 2 * top_hop; };
  const auto columns = [&](Index octave) {
    return divide_up(analysis.levels[level_of(octave)].size, hop(octave));
  };
  std::vector<std::vector<Peak>> found;
  std::vector<Index> octaves;                                    // of the tasks
  std::vector<std::vector<float>> levels(analysis.last_octave);  // of every second column
  for (Index octave = analysis.first_octave; octave < analysis.last_octave; ++octave) {
    levels[octave].resize(divide_up(columns(octave), 2));
  }
  for_columns(
      analysis, threads, columns, [&](Index octave, Index i) { return i * hop(octave); },
      [&](Index tasks) {
        found.resize(tasks);
        octaves.resize(tasks);
      },
      [&](Index task, const Column& column) {
        const double* least = &thresholds[(column.octave - analysis.first_octave) * analysis.bins];
        octaves[task] = column.octave;
        if (column.number % 2 == 0) {
          levels[column.octave][column.number / 2] = log_level(column, least, analysis.bins);
        }
        for (Index b = 0; b < analysis.bins; ++b) {
          const float* energy = column.energy + kMargin + b;
          if (energy[0] > least[b] && energy[0] > energy[-1] && energy[0] >= energy[1]) {
            const auto centre = static_cast<double>(column.number * hop(column.octave));
            const double time = centre * spacing_of(column.octave);
            found[task].push_back(peak_at(column, kMargin + b, time, analysis.bins));
          }
        }
      });
  parallel_for(size_of(found), threads, [&](Index task) {
    const std::vector<float>& own = levels[octaves[task]];
    for (Peak& peak : found[task]) {  // Its level holds its column's number until now.
      const auto middle = static_cast<Index>(peak.level) / 2;
      const auto first = own.begin() + std::max<Index>(0, middle - 4);
      const auto last = own.begin() + std::min(size_of(own), middle + 5);
      peak.level = std::exp(std::accumulate(first, last, 0.0) / static_cast<double>(last - first));
    }
  });
  // From the slowest octave, which has the fewest peaks, each is merged into the ones before.
  std::vector<Peak> peaks;
  std::vector<Peak> own;
  std::vector<Peak> merged;
  for (Index last = size_of(found), first = last; last > 0; last = first) {
    while (first > 0 && octaves[first - 1] == octaves[last - 1]) --first;
    own.clear();
    for (Index i = first; i < last; ++i) own.insert(own.end(), found[i].begin(), found[i].end());
    if (own.empty()) continue;
    merged.resize(own.size() + peaks.size());
    std::merge(own.begin(), own.end(), peaks.begin(), peaks.end(), merged.begin(),
               [](const Peak& a, const Peak& b) { return a.time < b.time; });
    peaks.swap(merged);
  }
  return peaks;
}

}  // namespace kernelmodes
