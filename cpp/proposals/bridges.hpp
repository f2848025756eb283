// Bridges from the end of one segment to the start of another (Algorithm 6, by rule).
//
// A bridge is one quartic through the phases on both sides, the later ones shifted by the whole
// turns that fit best.
#pragma once

#include "proposals/ridges.hpp"

namespace kernelmodes {

struct Bridge {
  double cost = 0;   // least for smooth, short bridges of like amplitudes; infinite if not smooth
  double turns = 0;  // to add to the later segment's phase
  Index last = 0;    // one past the earlier segment's last unbent peak
  Index first = 0;   // the later segment's first
};

// The bridge that leaves out the peaks within `bent` window widths of both ends. It is smooth if it
// misses the phases by no more than `miss` radians (RMS), and what the noise adds.
Bridge span_bridge(const Peaks& peaks, Segment before, Segment after, double bent, double miss);

// The same, with as many peaks left out as do best.
Bridge best_bridge(const Peaks& peaks, Segment before, Segment after, double miss);

struct Link {
  Index before = 0;  // the segments' places
  Index after = 0;
  Bridge bridge;
};

// The smooth bridges from each segment to the next `tries` that start near its end in time and in
// frequency, cheapest first. The segments come in the order of their starts.
std::vector<Link> near_links(const Peaks& peaks, Segments segments, Index tries, double miss,
                             int threads);

}  // namespace kernelmodes
