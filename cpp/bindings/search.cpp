#include "kernelmodes/search.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

using Floats = ArrayOf<float>;

Floats halved(const Floats& values, int threads) {
  Floats out(divide_up(values.size(), 2));
  const Span<float> into = output(out);
  without_gil([&] { halve(view(values), into, threads); });
  return out;
}

// The views stay valid while the caller holds `levels`.
Analysis to_analysis(const py::list& levels, double alpha, Index bins, Index first, Index last) {
  Analysis analysis{{}, alpha, bins, first, last};
  for (const auto& level : levels) {
    require(py::isinstance<Floats>(level), "levels must be contiguous float32 arrays");
    analysis.levels.push_back(view(level.cast<Floats>()));
  }
  require(alpha > 0 && bins > 0 && first >= 0 && first < last && !levels.empty() &&
              last <= size_of(analysis.levels) + 1,
          "the octaves must be among those of the levels");
  return analysis;
}

Floats surveyed(const py::list& levels, double alpha, Index bins, Index first, Index last,
                const Array& times, int threads) {
  const Analysis analysis = to_analysis(levels, alpha, bins, first, last);
  Floats energy({(last - first) * bins, static_cast<Index>(times.size())});
  const Span<float> into = output(energy);
  without_gil([&] { survey(analysis, view(times), into, threads); });
  return energy;
}

// A row for each field of Peak.
Array peaks(const py::list& levels, double alpha, Index bins, Index first, Index last,
            const Array& thresholds, int threads) {
  const Analysis analysis = to_analysis(levels, alpha, bins, first, last);
  require(thresholds.size() == (last - first) * bins, "give a threshold for each bin");
  const auto found = without_gil([&] { return find_peaks(analysis, view(thresholds), threads); });
  const Index count = size_of(found);
  Array out({Index{7}, count});
  const Vector into = output(out);
  for (Index i = 0; i < count; ++i) {
    const Peak& peak = found[i];
    Index at = i;
    for (const double x :
         {peak.time, peak.rate, peak.amplitude, peak.phase, peak.flank, peak.level, peak.bin}) {
      into[at] = x;
      at += count;
    }
  }
  return out;
}

const Registration registration([](py::module_& module) {
  module.def("halve", &halved);
  module.def("survey", &surveyed);
  module.def("find_peaks", &peaks);
});

}  // namespace
}  // namespace kernelmodes::bindings
