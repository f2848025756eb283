#include "model/cycles.hpp"

#include <pybind11/complex.h>

#include "arrays.hpp"
#include "fitting/changes.hpp"
#include "fitting/knocks.hpp"
#include "fitting/track.hpp"

namespace kernelmodes::bindings {
namespace {

using Cells = ArrayOf<std::complex<double>>;

ConstVector parts_of(const Cells& table) {
  return {reinterpret_cast<const double*>(table.data()), 2 * table.size()};
}

Vector parts_into(Cells& table) {
  return {reinterpret_cast<double*>(table.mutable_data()), 2 * table.size()};
}

void cycles_into(const Cells& table, double turn, const Array& places, double scale, Array out,
                 int threads) {
  require(table.ndim() == 2 && table.shape(0) > 1 && places.size() == out.size(),
          "give two nodes or more, and a place for each sample");
  const Nodes nodes{table.shape(0), table.shape(1), turn};
  const Vector into = output(out);
  without_gil([&] { add_cycles(parts_of(table), nodes, view(places), scale, into, threads); });
}

py::tuple cycle_sums(const Array& values, const Array& weights, const Array& places, Index count,
                     Index harmonics, double turn, bool flat, int threads) {
  require(count > 1 && harmonics > 0 && values.size() == places.size() &&
              (weights.size() == places.size() || weights.size() == 0),
          "give two nodes or more, and a weight and a place for each sample");
  Cells sums({count, harmonics});
  Array gram({Index{2}, count});
  const Vector sums_into = parts_into(sums);
  const Vector gram_into = output(gram);
  without_gil([&] {
    sum_cycles(view(values), view(weights), view(places), {count, harmonics, turn}, flat, sums_into,
               gram_into, threads);
  });
  return py::make_tuple(sums, gram);
}

py::tuple changes_fitted(const Cells& sums, const Cells& changes, const Array& precisions,
                         const Array& gram, const Array& sizes, const Array& paces,
                         const ArrayOf<bool>& firsts, const Array& variances, const Array& speeds,
                         double fastest, double penalty, const Array& steps, int threads) {
  const Index nodes = sizes.size();
  const Index count = variances.size();
  require(nodes > 1 && sums.size() == nodes * count && changes.size() == sums.size() &&
              precisions.size() == sums.size() && gram.size() == 2 * nodes &&
              paces.size() == nodes && firsts.size() == nodes && speeds.size() == count,
          "give tables with a row for each node and a column for each harmonic");
  const ChangeProblem problem{parts_of(sums), parts_of(changes), view(precisions),
                              view(gram),     view(sizes),       view(paces),
                              view(firsts),   fastest,           penalty};
  Array new_variances(count, variances.data());
  Array new_speeds(count, speeds.data());
  Cells means({nodes, count});
  Array freedom({nodes, count});
  Array divergences(count);
  Array innovations({Index{3}, nodes});
  const ChangeFit out{output(new_variances), output(new_speeds),  parts_into(means),
                      output(freedom),       output(divergences), output(innovations)};
  without_gil([&] { fit_changes(problem, view(steps), out, threads); });
  return py::make_tuple(new_variances, new_speeds, means, freedom, divergences, innovations);
}

py::tuple track_smoothed(const Array& values, const Array& precisions, const Array& units,
                         const ArrayOf<bool>& firsts, Index order, double usual) {
  const Index count = values.size();
  require(count > 0 && precisions.size() == count && units.size() == count &&
              firsts.size() == count && (order == 1 || order == 2),
          "give rows of one length, and an order of 1 or 2");
  const Track track{view(values), view(precisions), view(units), view(firsts), order};
  const SmoothTrack found = without_gil([&] { return smooth_track(track, usual); });
  return py::make_tuple(to_array(found.values), to_array(found.variances), found.penalty,
                        found.freedom, found.usual);
}

py::tuple knocks_fitted(const ArrayOf<float>& powers, const ArrayOf<Index>& phases,
                        const ArrayOf<Index>& cycles, const ArrayOf<float>& steady,
                        const ArrayOf<float>& ringing, const Array& profile, double degrees,
                        Index passes, int threads) {
  const KnockFrames frames{view(powers), view(phases), view(cycles), degrees};
  require(phases.size() > 0 && cycles.size() == phases.size() && steady.size() > 0 &&
              ringing.size() == steady.size() && powers.size() == phases.size() * steady.size(),
          "give a row of powers, a phase and a cycle for each frame");
  const auto [low, high] = std::minmax_element(frames.phases.begin(), frames.phases.end());
  const auto [first, last] = std::minmax_element(frames.cycles.begin(), frames.cycles.end());
  require(*low >= 0 && *high < profile.size() && *first >= 0, "a place is out of range");
  ArrayOf<float> new_steady(steady.size(), steady.data());
  ArrayOf<float> new_ringing(ringing.size(), ringing.data());
  Array new_profile(profile.size(), profile.data());
  Array heights = to_array(std::vector<double>(*last + 1, 1.0));
  Array shares = to_array(std::vector<double>(*last + 1));
  const KnockVariances out{output(new_steady), output(new_ringing), output(new_profile),
                           output(heights), output(shares)};
  without_gil([&] { fit_knocks(frames, passes, out, threads); });
  return py::make_tuple(new_steady, new_ringing, new_profile, heights, shares);
}

const Registration registration([](py::module_& module) {
  module.def("add_cycles", &cycles_into, py::arg("table"), py::arg("turn"), py::arg("places"),
             py::arg("scale"), py::arg("out").noconvert(), py::arg("threads"));
  module.def("sum_cycles", &cycle_sums);
  module.def("fit_changes", &changes_fitted);
  module.def("fit_knocks", &knocks_fitted);
  module.def("smooth_track", &track_smoothed);
});

}  // namespace
}  // namespace kernelmodes::bindings
