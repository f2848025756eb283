#include "spectrum/search.hpp"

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

Array peaks(const py::list& levels, double alpha, Index bins, Index first, Index last,
            const Array& thresholds, const Array& background, double least_rate, int threads) {
  const Analysis analysis = to_analysis(levels, alpha, bins, first, last);
  require(thresholds.size() == (last - first) * bins && background.size() == thresholds.size(),
          "give a threshold and a background for each bin");
  return to_array(without_gil([&] {
    return find_peaks(analysis, view(thresholds), view(background), least_rate, threads);
  }));
}

const Registration registration([](py::module_& module) {
  module.def("halve", &halved);
  module.def("survey", &surveyed);
  module.def("find_peaks", &peaks);
});

}  // namespace
}  // namespace kernelmodes::bindings
