#include "proposals/bridges.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

using Indices = ArrayOf<Index>;

Peaks to_peaks(const Array& table, double alpha) {
  require(table.ndim() == 2 && table.shape(0) == kFields && alpha > 0,
          "a table of peaks has five rows, and a window above 0");
  const Index count = table.shape(1);
  const auto row = [&](Field field) { return ConstVector(table.data() + field * count, count); };
  return {alpha, row(kTime), row(kRate), row(kAmplitude), row(kPhase), row(kNoise)};
}

std::vector<Segment> to_segments(const Indices& bounds, const Peaks& peaks,
                                 Index fewest = kFewestPeaks) {
  require(bounds.ndim() == 2 && bounds.shape(1) == 2, "a segment has two bounds");
  std::vector<Segment> out;
  for (Index i = 0; i < bounds.shape(0); ++i) {
    const Segment& segment = out.emplace_back(Segment{bounds.at(i, 0), bounds.at(i, 1)});
    require(segment.first >= 0 && segment.last <= peaks.times.size && segment.size() >= fewest,
            "a segment is too short, or lies outside the table");
  }
  return out;
}

// A row of `fields(item)` for each item.
template <class T, Index kCount, class Item, class Fields>
ArrayOf<T> to_rows(const std::vector<Item>& items, const Fields& fields) {
  ArrayOf<T> out({size_of(items), kCount});
  T* to = out.mutable_data();
  for (const Item& item : items) to = std::copy_n(fields(item).data(), kCount, to);
  return out;
}

Indices to_bounds(const std::vector<Segment>& segments) {
  return to_rows<Index, 2>(segments, [](Segment x) { return std::array{x.first, x.last}; });
}

Array hops(const Array& rates, double alpha) {
  Array out(rates.size());
  const Index top = top_hop(alpha);
  std::transform(rates.data(), rates.data() + rates.size(), out.mutable_data(),
                 [&](double rate) { return hop_at(rate, top); });
  return out;
}

py::tuple sorted(const Array& table, double alpha, const Indices& numbers, int threads) {
  const Peaks peaks = to_peaks(table, alpha);
  const Span<const Index> given = view(numbers);
  require(given.size == peaks.times.size &&
              std::all_of(given.begin(), given.end(),
                          [&](Index x) { return x >= 0 && x < given.size; }),
          "give each peak a number below their count");
  Ridges found = without_gil([&] { return sort_ridges(peaks, given, threads); });
  return py::make_tuple(to_array(std::move(found.table)), to_bounds(found.ridges));
}

Array summed(const Array& table, double alpha, const Indices& bounds, double doubt, double penalty,
             int threads) {
  const Peaks peaks = to_peaks(table, alpha);
  const auto segments = to_segments(bounds, peaks, 1);
  return to_rows<double, 4>(
      without_gil([&] { return sum_segments(peaks, segments, doubt, penalty, threads); }),
      [](const SegmentSums& x) { return std::array{x.duration, x.energy, x.rate, x.evidence}; });
}

void unbent(Array table, double alpha, const Indices& bounds, int threads) {
  const Peaks peaks = to_peaks(table, alpha);
  const auto segments = to_segments(bounds, peaks);
  const Index count = peaks.times.size;
  const Vector amplitudes(table.mutable_data() + kAmplitude * count, count);
  const Vector phases(table.mutable_data() + kPhase * count, count);
  without_gil([&] { unbend(peaks, segments, amplitudes, phases, threads); });
}

Indices cut(const Array& table, double alpha, const Indices& bounds, double reach, double rival,
            int threads) {
  const Peaks peaks = to_peaks(table, alpha);
  const auto ridges = to_segments(bounds, peaks);
  return to_bounds(
      without_gil([&] { return cut_at_encounters(peaks, ridges, reach, rival, threads); }));
}

py::tuple bridged(const Array& table, double alpha, const Indices& bounds, bool whole,
                  double miss) {
  const Peaks peaks = to_peaks(table, alpha);
  const auto both = to_segments(bounds, peaks);
  require(both.size() == 2, "a bridge joins two segments");
  const Bridge bridge = whole ? span_bridge(peaks, both[0], both[1], 0, miss)
                              : best_bridge(peaks, both[0], both[1], miss);
  return py::make_tuple(std::isfinite(bridge.cost), std::llround(bridge.turns), bridge.last,
                        bridge.first);
}

Indices linked(const Array& table, double alpha, const Indices& bounds, Index tries, double miss,
               int threads) {
  const Peaks peaks = to_peaks(table, alpha);
  const auto segments = to_segments(bounds, peaks);
  return to_rows<Index, 5>(
      without_gil([&] { return near_links(peaks, segments, tries, miss, threads); }),
      [](const Link& x) {
        const Index turns = std::llround(x.bridge.turns);
        return std::array{x.before, x.after, turns, x.bridge.last, x.bridge.first};
      });
}

const Registration registration([](py::module_& module) {
  module.def("hops", &hops);
  module.def("sort_ridges", &sorted);
  module.def("sum_segments", &summed);
  module.def("unbend", &unbent, py::arg("table").noconvert(), py::arg("alpha"), py::arg("bounds"),
             py::arg("threads"));
  module.def("cut_at_encounters", &cut);
  module.def("bridge", &bridged);
  module.def("near_links", &linked);
});

}  // namespace
}  // namespace kernelmodes::bindings
