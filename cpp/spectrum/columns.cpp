#include "spectrum/columns.hpp"

namespace kernelmodes {
namespace {

constexpr double kReach = 3.2;  // window widths, where the window has fallen to 4e-5

}  // namespace

Bank::Bank(double alpha, Index bins, double top, int threads)
    : rows_(divide_up(bins + 2 * kMargin, kFloatLanes) * kFloatLanes) {
  std::vector<float> rates(rows_);
  for (Index b = 0; b < rows_; ++b) {
    const auto place = static_cast<double>(std::min(b, bins + 2 * kMargin - 1) - kMargin);
    rates[b] = static_cast<float>(top * std::exp2(-(place + 0.5) / static_cast<double>(bins)));
  }
  std::vector<Index> starts{0};
  for (Index b = kFloatLanes - 1; b < rows_; b += kFloatLanes) {
    reaches_.push_back(static_cast<Index>(kReach * alpha / rates[b]) + 1);
    starts.push_back(starts.back() + 2 * kFloatLanes * reaches_.back());
  }
  lags_ = reaches_.back();
  taps_.resize(starts.back());
  const auto per_alpha = static_cast<float>(1 / alpha);
  const auto height = static_cast<float>(2 / (alpha * std::sqrt(kPi)));
  parallel_for(size_of(reaches_), threads, [&](Index pack) {
    const Floats rate = Floats::load_unaligned(&rates[pack * kFloatLanes]);
    float* tap = &taps_[starts[pack]];
    for (Index lag = 0; lag < reaches_[pack]; ++lag, tap += 2 * kFloatLanes) {
      const Floats angle = rate * static_cast<float>(lag);
      const Floats x = xsimd::min(angle * per_alpha, Floats(6.0F));
      // Lag 0 is counted on both sides.
      const Floats window = xsimd::exp(-x * x) * rate * (lag == 0 ? height / 2 : height);
      const Floats turns = xsimd::nearbyint(angle * static_cast<float>(0.5 / kPi));
      const auto [sin, cos] = xsimd::sincos(angle - turns * static_cast<float>(2 * kPi));
      (window * cos).store_unaligned(tap);
      (window * sin).store_unaligned(tap + kFloatLanes);
    }
  });
}

void Bank::apply(Span<const float> signal, const std::array<Index, kColumns>& centres,
                 std::vector<float>& folded, std::vector<float>& out) const {
  folded.resize(2 * kColumns * lags_);
  out.resize(2 * kColumns * rows_);
  for (Index c = 0; c < kColumns; ++c) fold(signal, centres[c], &folded[2 * c * lags_]);
  const float* tap = taps_.data();
  for (Index b = 0; b < rows_; b += kFloatLanes) {
    std::array<Floats, 2 * kColumns> sums;
    sums.fill(Floats(0.0F));
    for (Index lag = 0; lag < reaches_[b / kFloatLanes]; ++lag, tap += 2 * kFloatLanes) {
      const std::array both{Floats::load_unaligned(tap), Floats::load_unaligned(tap + kFloatLanes)};
#pragma GCC unroll 8
      for (Index k = 0; k < 2 * kColumns; ++k) {
        sums[k] = xsimd::fma(both[k % 2], Floats(folded[k * lags_ + lag]), sums[k]);
      }
    }
    for (Index k = 0; k < 2 * kColumns; ++k) sums[k].store_unaligned(&out[k * rows_ + b]);
  }
}

// The even part of the signal about a centre, then the odd part.
void Bank::fold(Span<const float> signal, Index centre, float* out) const {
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

Columns::Columns(const Analysis& analysis, const std::function<Index(Index)>& count, int threads)
    : analysis_(analysis) {
  if (analysis.first_octave == 0) banks_.emplace_back(analysis.alpha, analysis.bins, kPi, threads);
  banks_.emplace_back(analysis.alpha, analysis.bins, kPi / 2, threads);
  // A column's work is its bins times its window. A task has that of 128 at the paper's window.
  const double work = static_cast<double>(analysis.bins) * analysis.alpha / (16 * 25);
  const Index size = Bank::kColumns * static_cast<Index>(std::clamp(32 / work, 2.0, 64.0));
  for (Index octave = analysis.first_octave; octave < analysis.last_octave; ++octave) {
    const Index last = count(octave);
    for (Index first = 0; first < last; first += size) {
      tasks_.push_back({octave, first, std::min(first + size, last)});
    }
  }
}

void Columns::walk(const Task& task, const std::function<Index(Index)>& centre,
                   const std::function<void(const Column&)>& visit) const {
  const Bank& bank = task.octave == 0 ? banks_.front() : banks_.back();
  const Index rows = bank.rows();
  const Index stride = rows + kFloatLanes;
  std::vector<float> folded;
  std::vector<float> out;
  std::vector<float> energy(Bank::kColumns * stride);
  for (Index at = task.first; at < task.last; at += Bank::kColumns) {
    std::array<Index, Bank::kColumns> centres{};
    for (Index c = 0; c < Bank::kColumns; ++c) centres[c] = centre(std::min(at + c, task.last - 1));
    bank.apply(analysis_.levels[level_of(task.octave)], centres, folded, out);
    for (Index c = 0; c < Bank::kColumns; ++c) {
      for (Index b = 0; b < rows; b += kFloatLanes) {
        const Floats re = Floats::load_unaligned(&out[2 * c * rows + b]);
        const Floats im = Floats::load_unaligned(&out[(2 * c + 1) * rows + b]);
        xsimd::fma(re, re, im * im).store_unaligned(&energy[c * stride + b]);
      }
    }
    for (Index c = 0; c < std::min(Bank::kColumns, task.last - at); ++c) {
      visit({at + c, &out[2 * c * rows], &out[(2 * c + 1) * rows], &energy[c * stride]});
    }
  }
}

}  // namespace kernelmodes
