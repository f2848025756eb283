#include "proposals/bridges.hpp"

#include <Eigen/Cholesky>
#include <limits>
#include <tuple>

namespace kernelmodes {
namespace {

constexpr Index kTerms = 5;
using Terms = Eigen::Matrix<double, kTerms, 1>;

// The window widths at a ridge's end that are bent: by its own end, and by a neighbour's beats.
constexpr double kBent = 1.0;
constexpr double kBeaten = 2.5;
// What a bridge rests on at least, in window widths: six peaks to a side, for a quartic's checks.
constexpr double kFooting = 3;
// A quartic follows a drifting mode for about this many windows, which are 160 cycles.
constexpr double kLongest = 40;
// Ridges' phases are good to this many radians. Smaller misses do not tell bridges apart.
constexpr double kPhaseError = 0.03;
// Penalties that settle ties, against 1 for a factor e in the miss or in the amplitude: for each
// window width that is bridged, and for each that is left out.
constexpr double kGapPenalty = 0.02;
constexpr double kBentPenalty = 0.2;
// A miss of 3.6 kPhaseError. Leaving out more peaks seldom beats a bridge that costs less.
constexpr double kCheap = 1.5;

// The peaks between two times, or else the three before `high` or from `low` on.
Segment between(const Peaks& peaks, Segment whole, double low, double high, bool backwards) {
  const ConstVector times(&peaks.times[whole.first], whole.size());
  Index first = first_from(times, low);
  Index last = first_from(times, high);
  if (last - first < kFewestPeaks) {
    first =
        std::clamp<Index>(backwards ? last - kFewestPeaks : first, 0, whole.size() - kFewestPeaks);
    last = first + kFewestPeaks;
  }
  return {whole.first + first, whole.first + last};
}

// The whole turns for the right side's phases, and the RMS by which the polynomial then misses.
std::pair<double, double> fit_phases(const Peaks& peaks, Segment left, Segment right) {
  const Index count = left.size() + right.size();
  const Index terms = count >= 2 * kTerms + 2 ? kTerms : kTerms - 1;
  const double low = std::min(peaks.times[left.first], peaks.times[right.first]);
  const double high = std::max(peaks.times[left.last - 1], peaks.times[right.last - 1]);
  const auto for_peaks = [&](const auto& visit) {
    for (const bool later : {false, true}) {
      const Segment side = later ? right : left;
      for (Index i = side.first; i < side.last; ++i) {
        const double x = (2 * peaks.times[i] - low - high) / (high - low);
        const Terms powers(1, x, x * x, x * x * x, terms == kTerms ? x * x * x * x : 0);
        // A straight line changes no miss, and without it the numbers stay small.
        const Index from = left.first;
        const double line = peaks.rates[from] * (peaks.times[i] - peaks.times[from]);
        const double phase = peaks.phases[i] - peaks.phases[side.first] - line;
        visit(powers, Eigen::RowVector2d(phase, later ? 1 : 0));
      }
    }
  };
  Eigen::Matrix<double, kTerms, kTerms> gram = decltype(gram)::Zero();
  Eigen::Matrix<double, kTerms, 2> sums = decltype(sums)::Zero();
  for_peaks([&](const Terms& powers, const Eigen::RowVector2d& values) {
    gram += powers.lazyProduct(powers.transpose());
    sums += powers.lazyProduct(values);
  });
  const decltype(sums) weights = gram.ldlt().solve(sums);
  Eigen::Matrix2d left_over = Eigen::Matrix2d::Zero();  // of the phases, and of a step of 1
  for_peaks([&](const Terms& powers, const Eigen::RowVector2d& values) {
    const Eigen::RowVector2d error = values - powers.transpose().lazyProduct(weights);
    left_over += error.transpose() * error;
  });
  const double step = peaks.phases[right.first] - peaks.phases[left.first];
  const double best_step = -left_over(0, 1) / (left_over(1, 1) + 1e-300);
  const double turns = std::nearbyint((best_step - step) / (2 * kPi));
  const Eigen::Vector2d mix(1, step + 2 * kPi * turns);
  const double squares = std::max(0.0, mix.dot(left_over * mix));
  return {turns, std::sqrt(squares / static_cast<double>(count - terms))};
}

double length_of(const Peaks& peaks, Segment segment) {
  return peaks.times[segment.last - 1] - peaks.times[segment.first];
}

// Whether a bridge is worth a fit. It is no longer than twice what it rests on, give or take a few
// windows. The frequency jumps by under three bandwidths, where two peaks become one, and drifts by
// as many in each window, but by less than an octave in all.
bool is_near(const Peaks& peaks, Segment before, Segment after) {
  const double width = peaks.width(before.last - 1);
  const double gap = peaks.times[after.first] - peaks.times[before.last - 1];
  const double length = length_of(peaks, after);
  if (gap >= 2 * length + 4 * width || gap + length <= width) return false;
  const double jump = std::abs(std::log(peaks.rates[after.first] / peaks.rates[before.last - 1]));
  return jump * peaks.alpha < 3 + 3 * std::abs(gap) / width && jump < 0.6;
}

}  // namespace

Bridge span_bridge(const Peaks& peaks, Segment before, Segment after, double bent, double miss) {
  const double width = peaks.width(before.last - 1);
  const double gap = std::max(peaks.times[after.first] - peaks.times[before.last - 1], 0.0);
  const double footing = std::max(gap, kFooting * width);
  const double end = peaks.times[before.last - 1] - bent * width;
  const double start = peaks.times[after.first] + bent * peaks.width(after.first);
  const Segment left = between(peaks, before, end - footing, end, true);
  const Segment right = between(peaks, after, start, start + footing, false);
  const auto [turns, rms] = fit_phases(peaks, left, right);
  double jitter = 0;  // the variance of the phase, from the noise
  const auto mean_amplitude = [&](Segment side) {
    double sum = 0;
    for (Index i = side.first; i < side.last; ++i) {
      sum += peaks.amplitudes[i];
      jitter += peaks.noise[i] / (2 * peaks.amplitudes[i] * peaks.amplitudes[i]);
    }
    return sum / static_cast<double>(side.size());
  };
  const double earlier = mean_amplitude(left);
  const double change = std::abs(std::log(earlier / mean_amplitude(right)));
  jitter /= static_cast<double>(left.size() + right.size());
  const double cost = std::log(std::hypot(rms / kPhaseError, 1)) + change +
                      kGapPenalty * gap / width + kBentPenalty * bent;
  // An RMS on a few degrees of freedom exceeds 1.5 times its mean one time in twenty.
  const bool smooth = rms <= std::hypot(miss, 1.5 * std::sqrt(jitter));
  return {smooth ? cost : std::numeric_limits<double>::infinity(), turns, left.last, right.first};
}

Bridge best_bridge(const Peaks& peaks, Segment before, Segment after, double miss) {
  const Bridge near = span_bridge(peaks, before, after, kBent, miss);
  if (near.cost < kCheap) return near;
  const Bridge far = span_bridge(peaks, before, after, kBeaten, miss);
  return far.cost < near.cost ? far : near;
}

std::vector<Link> near_links(const Peaks& peaks, Segments segments, Index tries, double miss,
                             int threads) {
  std::vector<double> starts;
  for (const Segment& segment : segments) starts.push_back(peaks.times[segment.first]);
  constexpr Index kTask = 16;  // segments, at some microseconds each
  std::vector<std::vector<Link>> found(divide_up(segments.size, kTask));
  parallel_ranges(segments.size, kTask, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Segment before = segments[i];
      const double stop = peaks.times[before.last - 1];
      const double width = peaks.width(before.last - 1);
      const double reach = std::min(2 * length_of(peaks, before) + 4 * width, kLongest * width);
      const Index last = first_from(starts, stop + reach);
      Index tried = 0;
      for (Index j = std::max(i + 1, first_from(starts, stop - width)); j < last; ++j) {
        if (!is_near(peaks, before, segments[j])) continue;
        const Bridge bridge = best_bridge(peaks, before, segments[j], miss);
        if (std::isfinite(bridge.cost)) found[begin / kTask].push_back({i, j, bridge});
        if (++tried >= tries) break;
      }
    }
  });
  std::vector<Link> links;
  for (const auto& some : found) links.insert(links.end(), some.begin(), some.end());
  std::stable_sort(links.begin(), links.end(),
                   [](const Link& a, const Link& b) { return a.bridge.cost < b.bridge.cost; });
  return links;
}

}  // namespace kernelmodes
