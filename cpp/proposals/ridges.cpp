#include "proposals/ridges.hpp"

#include <numeric>

namespace kernelmodes {
namespace {

// Peaks in one task, at some tens of nanoseconds each.
constexpr Index kPeakGrain = 1024;
// The peaks to each side over which a ridge's slope is measured: about a window and a half.
constexpr Index kSlopeReach = 3;
// Four windows. Between two cuts nearer than this the ridges beat, and neither shows its own phase.
constexpr Index kBeatPeaks = 8;

// Calls task(i) for each segment, in tasks of about kPeakGrain peaks.
template <class Task>
void for_segments(Segments segments, int threads, const Task& task) {
  std::vector<Index> edges{0};
  for (Index i = 0, peaks = 0; i < segments.size; ++i) {
    peaks += segments[i].size();
    if (peaks < kPeakGrain && i + 1 < segments.size) continue;
    edges.push_back(i + 1);
    peaks = 0;
  }
  parallel_for(size_of(edges) - 1, threads, [&](Index part) {
    for (Index i = edges[part]; i < edges[part + 1]; ++i) task(i);
  });
}

// One end of a ridge.
struct End {
  double time;
  double rate;
  double amplitude;
  bool stops;
  Index ridge;
};

std::vector<End> ends_by_time(const Peaks& peaks, Segments ridges) {
  std::vector<End> ends;
  for (Index i = 0; i < ridges.size; ++i) {
    for (const bool stops : {false, true}) {
      const Index at = stops ? ridges[i].last - 1 : ridges[i].first;
      const double* near = &peaks.amplitudes[stops ? at + 1 - kFewestPeaks : at];
      const double amplitude = *std::max_element(near, near + kFewestPeaks);
      ends.push_back({peaks.times[at], peaks.rates[at], amplitude, stops, i});
    }
  }
  std::stable_sort(ends.begin(), ends.end(), [](auto& a, auto& b) { return a.time < b.time; });
  return ends;
}

struct Cut {
  std::vector<Segment> parts;
  std::vector<Index> rivals;
};

Cut cut_ridge(const Peaks& peaks, Segment ridge, Index number, const std::vector<End>& ends,
              double reach, double rival) {
  const auto from = [&](double time) {
    return std::partition_point(ends.begin(), ends.end(), [&](auto& x) { return x.time < time; });
  };
  Cut out;
  Index first = ridge.first;
  bool shared = false;  // whether the part from `first` on began with a merger
  const auto add_part = [&](Index last, bool merges, bool inner) {
    // From a merger to a parting, one ridge stands for both modes.
    if (last - first >= (inner ? kBeatPeaks : kFewestPeaks) && (merges || !shared)) {
      out.parts.push_back({first, last});
    }
    first = last;
    shared = merges;
  };
  const auto stop = from(peaks.times[ridge.last - 1] - peaks.width(ridge.last - 1));
  Index after = ridge.first + 1;
  for (auto end = from(peaks.times[ridge.first] + peaks.width(ridge.first)); end < stop; ++end) {
    while (peaks.times[after] < end->time) ++after;
    const double share =
        (peaks.times[after] - end->time) / (peaks.times[after] - peaks.times[after - 1]);
    const auto here = [&](ConstVector x) { return x[after] + share * (x[after - 1] - x[after]); };
    const double rate = here(peaks.rates);
    if (end->ridge != number && std::abs(end->rate - rate) * peaks.alpha < reach * rate &&
        end->amplitude > rival * here(peaks.amplitudes)) {
      add_part(after, end->stops, !out.rivals.empty());
      out.rivals.push_back(end->ridge);
    }
  }
  add_part(ridge.last, true, false);
  return out;
}

}  // namespace

Ridges sort_ridges(const Peaks& peaks, Span<const Index> numbers, int threads) {
  std::vector<Index> places;  // each ridge's count of peaks, and then the place of its next one
  for (const Index number : numbers) {
    if (number >= size_of(places)) places.resize(number + 1);
    ++places[number];
  }
  Ridges out;
  Index count = 0;
  for (Index& place : places) {
    const Segment ridge{count, count + place};
    place = ridge.size() < kFewestPeaks ? -1 : count;
    if (place < 0) continue;
    out.ridges.push_back(ridge);
    count = ridge.last;
  }
  std::vector<Index> order(count);
  for (Index i = 0; i < numbers.size; ++i) {
    if (places[numbers[i]] >= 0) order[places[numbers[i]]++] = i;
  }
  out.table = empty_table(count);
  parallel_ranges(count, 4 * kPeakGrain, threads, [&](Index begin, Index end) {
    for (Index to = begin; to < end; ++to) {
      const Index i = order[to];
      out.table.col(to) << peaks.times[i], peaks.rates[i], peaks.amplitudes[i], peaks.phases[i],
          peaks.noise[i];
    }
  });
  return out;
}

std::vector<SegmentSums> sum_segments(const Peaks& peaks, Segments segments, double doubt,
                                      double penalty, int threads) {
  const Index top = top_hop(peaks.alpha);
  std::vector<SegmentSums> out(segments.size);
  for_segments(segments, threads, [&](Index number) {
    SegmentSums sums;
    for (Index i = segments[number].first; i < segments[number].last; ++i) {
      const double hop = hop_at(peaks.rates[i], top);
      const double square = peaks.amplitudes[i] * peaks.amplitudes[i];
      const double surprise = doubt * std::log(1 + square / (doubt * peaks.noise[i] + 1e-300));
      sums.duration += hop;
      sums.energy += square * hop / 2;
      sums.rate += peaks.rates[i] * square * hop / 2;
      sums.evidence += peaks.rates[i] * hop * (surprise - penalty);
    }
    sums.rate /= sums.energy;
    sums.evidence /= std::sqrt(kPi) * peaks.alpha;
    out[number] = sums;
  });
  return out;
}

void unbend(const Peaks& peaks, Segments segments, Vector amplitudes, Vector phases, int threads) {
  const ConstVector times = peaks.times;
  const ConstVector rates = peaks.rates;
  for_segments(segments, threads, [&](Index number) {
    const auto [first, last] = segments[number];
    double turns = 0;
    double before = 0;
    for (Index i = first; i < last; ++i) {
      if (i > first) {
        const double advance = (times[i] - times[i - 1]) * (rates[i] + rates[i - 1]) / 2;
        turns += std::nearbyint((phases[i] - before - advance) * (0.5 / kPi));
      }
      before = phases[i];
      const Index back = std::max(i - kSlopeReach, first);
      const Index ahead = std::min(i + kSlopeReach, last - 1);
      const double slope = (rates[ahead] - rates[back]) / std::max(times[ahead] - times[back], 1.0);
      const double blur = slope * peaks.width(i) * peaks.width(i) / 2;
      phases[i] -= 2 * kPi * turns + std::atan(blur) / 2;
      amplitudes[i] *= std::sqrt(std::sqrt(1 + blur * blur));
    }
  });
}

std::vector<Segment> cut_at_encounters(const Peaks& peaks, Segments ridges, double reach,
                                       double rival, int threads) {
  const std::vector<End> ends = ends_by_time(peaks, ridges);
  std::vector<Cut> cuts(ridges.size);
  for_segments(ridges, threads,
               [&](Index i) { cuts[i] = cut_ridge(peaks, ridges[i], i, ends, reach, rival); });
  // A brief ridge that meets a long one is a beat of the two modes in it.
  std::vector<bool> beats(ridges.size);
  for (Index i = 0; i < ridges.size; ++i) {
    for (const Index other : cuts[i].rivals) {
      if (ridges[other].size() < kBeatPeaks && ridges[i].size() >= kBeatPeaks) beats[other] = true;
    }
  }
  std::vector<Segment> out;
  for (Index i = 0; i < ridges.size; ++i) {
    if (beats[i] && cuts[i].rivals.empty()) continue;
    out.insert(out.end(), cuts[i].parts.begin(), cuts[i].parts.end());
  }
  return out;
}

}  // namespace kernelmodes
