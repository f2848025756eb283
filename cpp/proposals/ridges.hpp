// Ridges of peaks, and their segments (Algorithms 4 and 5).
#pragma once

#include "spectrum/peaks.hpp"

namespace kernelmodes {

// The peaks [first, last) of a table, at rising times.
struct Segment {
  Index first = 0;
  Index last = 0;

  Index size() const { return last - first; }
};
using Segments = Span<const Segment>;

// Three peaks give a rate, its slope and one check.
constexpr Index kFewestPeaks = 3;

struct Ridges {
  PeakTable table;
  std::vector<Segment> ridges;
};

// The peaks, which come by time, sorted by the number of their ridge. Ridges of fewer than
// kFewestPeaks are left out.
Ridges sort_ridges(const Peaks& peaks, Span<const Index> numbers, int threads);

// Over a segment's peaks, each weighted by the time that it stands for.
struct SegmentSums {
  double duration = 0;
  double energy = 0;    // ∫ amplitude² / 2
  double rate = 0;      // the mean, weighted by amplitude²
  double evidence = 0;  // Σ looks · (doubt · log(1 + amplitude² / (doubt · noise)) - penalty)
};

// A peak holds hop / (√π α/ω) independent looks. The noise level itself rests on `doubt` of them,
// so a high peak counts by its logarithm, as in a t-test.
std::vector<SegmentSums> sum_segments(const Peaks& peaks, Segments segments, double doubt,
                                      double penalty, int threads);

// Unwraps each segment's phases, and undoes what a chirp of slope c does to a peak: with b =
// c·width²/2, it turns the phase by arctan(b)/2 and lowers the amplitude by (1 + b²)^¼.
// `amplitudes` and `phases` are the peaks' own rows. The segments must not overlap.
void unbend(const Peaks& peaks, Segments segments, Vector amplitudes, Vector phases, int threads);

// Cuts each ridge where a rival starts or ends beside it, and drops what they share.
//   reach  in bandwidths ω/α: how near the rival's end must be
//   rival  the least share of the ridge's amplitude that the rival has there
std::vector<Segment> cut_at_encounters(const Peaks& peaks, Segments ridges, double reach,
                                       double rival, int threads);

}  // namespace kernelmodes
