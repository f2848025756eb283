#include <limits>
#include <numeric>

#include "spectrum/columns.hpp"

namespace kernelmodes {
namespace {

// The lower quartile of an exponential distribution, over its mean: log(4/3).
constexpr double kQuartile = 0.2876820724517809;
// Every second column has a level. This many to each side are eight windows in all.
constexpr Index kLevelReach = 4;

// A peak in its octave. Single precision is all that the analysis has.
struct Found {
  Index column;
  Index bin;
  float shift;  // from the bin's centre, in bins
  float amplitude;
  float phase;
  float flank;  // the least energy within kMargin bins
};

// Peaks wait here until they fill a pack. A ridge is Gaussian across frequency, so a parabola
// through three log energies finds its top.
class Summits {
 public:
  explicit Summits(std::vector<Found>& found) : found_(found) {}

  void add(const Column& column, Index bin) {
    const Index row = kMargin + bin;
    const float* energy = column.energy + row;
    const Index beside = row + (energy[1] > energy[-1] ? 1 : -1);
    const std::array values{energy[-1],     energy[0],         energy[1],        column.re[row],
                            column.im[row], column.re[beside], column.im[beside]};
    for (Index k = 0; k < kValues; ++k) values_[k][count_] = values[k];
    float flank = energy[0];
    for (Index k = -kMargin; k <= kMargin; ++k) flank = std::min(flank, energy[k]);
    found_.push_back({column.number, bin, 0, 0, 0, flank});
    if (++count_ == kFloatLanes) flush();
  }

  void flush() {
    if (count_ == 0) return;
    const auto pack = [&](Index k) { return Floats::load_unaligned(values_[k].data()); };
    const Floats top = xsimd::max(pack(1), Floats(std::numeric_limits<float>::min()));
    const Floats higher = xsimd::log(pack(0) / top + 1e-6F);
    const Floats lower = xsimd::log(pack(2) / top + 1e-6F);
    const Floats bend = xsimd::min(2.0F * (higher + lower), Floats(-1e-12F));
    const Floats shift = xsimd::clip((higher - lower) / bend, Floats(-0.5F), Floats(0.5F));
    const auto mixed = [&](Index k) { return pack(k) + abs(shift) * (pack(k + 2) - pack(k)); };
    std::array<std::array<float, kFloatLanes>, 3> out{};
    shift.store_unaligned(out[0].data());
    xsimd::sqrt(top * xsimd::exp(shift * (lower - higher) / 4.0F)).store_unaligned(out[1].data());
    xsimd::atan2(mixed(4), mixed(3)).store_unaligned(out[2].data());
    for (Index i = 0; i < count_; ++i) {
      Found& peak = found_[size_of(found_) - count_ + i];
      peak.shift = out[0][i];
      peak.amplitude = out[1][i];
      peak.phase = std::isnan(out[2][i]) ? 0 : out[2][i];
    }
    count_ = 0;
  }

 private:
  static constexpr Index kValues = 7;
  std::vector<Found>& found_;
  std::array<std::array<float, kFloatLanes>, kValues> values_{};
  Index count_ = 0;
};

// What one octave's columns are judged by, and what they leave for the peaks' noise and order.
struct Octave {
  Octave(const double* given, Index bins, Index columns)
      : thresholds(bins + kFloatLanes, std::numeric_limits<float>::infinity()),
        levels(divide_up(columns, 2)),
        starts(columns + 1) {
    std::transform(given, given + bins, thresholds.begin(),
                   [](double x) { return static_cast<float>(std::clamp(x, 1e-36, 1e36)); });
    // Every second bin is an independent look, and sixteen give a quartile to a half.
    const Index all = bins + 2 * kMargin;
    const Index count = std::min<Index>(16, all / 2);
    for (Index i = 0; i < count; ++i) {
      const Index row = i * all / count;
      looks.emplace_back(row, 1 / thresholds[std::clamp<Index>(row - kMargin, 0, bins - 1)]);
    }
  }

  // The log of the lower quartile of energy / threshold.
  float log_level(const Column& column) const {
    std::array<float, 5> least{};
    least.fill(std::numeric_limits<float>::max());
    for (const auto& [row, scale] : looks) {
      const float ratio = column.energy[row] * scale;
      for (Index k = 4; k > 0; --k) least[k] = std::min(least[k], std::max(least[k - 1], ratio));
      least[0] = std::min(least[0], ratio);
    }
    return std::log(least[looks.size() / 4] + 1e-3F);
  }

  double level_at(Index column) const {
    const auto first = levels.begin() + std::max<Index>(0, column / 2 - kLevelReach);
    const auto last = levels.begin() + std::min(size_of(levels), column / 2 + kLevelReach + 1);
    return std::exp(std::accumulate(first, last, 0.0F) / static_cast<float>(last - first));
  }

  Index peaks_before(Index column) const { return starts[std::min(column, size_of(starts) - 1)]; }

  std::vector<float> thresholds;
  std::vector<std::pair<Index, float>> looks;  // rows, with 1 / threshold
  std::vector<float> levels;
  std::vector<Index> starts;  // the peaks before each column
};

double rate_of(const Found& peak, Index octave, Index bins) {
  const double bin = static_cast<double>(octave * bins + peak.bin) + 0.5 + peak.shift;
  return kPi * std::exp2(-bin / static_cast<double>(bins));
}

std::vector<Found> peaks_in(const Columns& columns, const Columns::Task& task, Index hop,
                            Index bins, Octave& octave) {
  std::vector<Found> found;
  Summits summits(found);
  const auto visit = [&](const Column& column) {
    if (column.number % 2 == 0) octave.levels[column.number / 2] = octave.log_level(column);
    for (Index b = 0; b < bins; b += kFloatLanes) {
      const auto at = [&](Index i) { return Floats::load_unaligned(column.energy + kMargin + i); };
      const Floats least = xsimd::max(at(b - 1), Floats::load_unaligned(&octave.thresholds[b]));
      auto tops = ((at(b) > least) & (at(b) >= at(b + 1))).mask();
      for (Index bin = b; tops != 0; ++bin, tops >>= 1U) {
        if ((tops & 1U) != 0) summits.add(column, bin);
      }
    }
  };
  columns.walk(task, [&](Index i) { return i * hop; }, visit);
  summits.flush();
  return found;
}

}  // namespace

PeakTable find_peaks(const Analysis& analysis, ConstVector thresholds, ConstVector background,
                     double least_rate, int threads) {
  const Index bins = analysis.bins;
  const Index top = analysis.first_octave;
  const auto hop = [&](Index octave) { return top_hop(analysis.alpha) * (octave == 0 ? 1 : 2); };
  const auto count = [&](Index octave) {
    return divide_up(analysis.levels[level_of(octave)].size, hop(octave));
  };
  const Columns columns(analysis, count, threads);
  const auto& tasks = columns.tasks();
  std::vector<Octave> octaves;
  for (Index o = top; o < analysis.last_octave; ++o) {
    octaves.emplace_back(&thresholds[(o - top) * bins], bins, count(o));
  }
  std::vector<std::vector<Found>> found(tasks.size());
  parallel_for(size_of(tasks), threads, [&](Index i) {
    const Index o = tasks[i].octave;
    std::vector<Found>& own = found[i];
    own = peaks_in(columns, tasks[i], hop(o), bins, octaves[o - top]);
    if (std::ldexp(kPi, -static_cast<int>(o) - 2) < least_rate) {
      const auto slow = [&](const Found& x) { return rate_of(x, o, bins) <= least_rate; };
      own.erase(std::remove_if(own.begin(), own.end(), slow), own.end());
    }
    for (const Found& peak : own) ++octaves[o - top].starts[peak.column + 1];
  });
  Index total = 0;
  for (Octave& octave : octaves) {
    std::partial_sum(octave.starts.begin(), octave.starts.end(), octave.starts.begin());
    total += octave.starts.back();
  }
  // Column c of octave o lies c·2^o top hops from the start. A peak's place is the number of those
  // before it in all octaves, and at equal times the higher octaves come first.
  PeakTable table = empty_table(total);
  const auto stride = [](Index octave) {
    return static_cast<Index>(std::size_t{1} << static_cast<std::size_t>(octave));
  };
  parallel_for(size_of(tasks), threads, [&](Index i) {
    const Index o = tasks[i].octave;
    Index column = -1;
    Index place = 0;
    double level = 0;
    for (const Found& peak : found[i]) {
      const Index hops = peak.column * stride(o);
      if (peak.column != column) {
        column = peak.column;
        level = octaves[o - top].level_at(column) / kQuartile;
        place = 0;
        for (Index other = top; other < analysis.last_octave; ++other) {
          const Index first_later = (hops - (other < o ? 0 : 1) + stride(other)) / stride(other);
          place += octaves[other - top].peaks_before(first_later);
        }
      }
      const Index bin = (o - top) * bins + peak.bin;
      table.col(place++) << static_cast<double>(hops * hop(0)), rate_of(peak, o, bins),
          peak.amplitude, peak.phase,
          std::max({background[bin], level * thresholds[bin], double{peak.flank}});
    }
  });
  return table;
}

}  // namespace kernelmodes
