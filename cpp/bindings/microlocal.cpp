#include "paper/microlocal.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

Windows windows_of(const Array& nodes, const Array& widths) {
  require(nodes.size() == widths.size(), "nodes and widths differ in length");
  return {view(nodes), view(widths)};
}

py::tuple corrections(const Array& times, const Array& values, const Array& phase,
                      const Array& nodes, const Array& widths, Index degree, int threads,
                      double rise, double fall) {
  const Samples samples = samples_of(times, values);
  const Windows windows = windows_of(nodes, widths);
  require(phase.size() == times.size(), "times and phase differ in length");
  require(degree >= 0 && degree <= kMaxLocalDegree, "the degree is from 0 to 4");
  Array amplitude(nodes.size()), correction(nodes.size()), variance(nodes.size());
  const Corrections out{output(amplitude), output(correction), output(variance)};
  without_gil(
      [&] { fit_microlocal(samples, view(phase), windows, {rise, fall}, degree, out, threads); });
  return py::make_tuple(amplitude, correction, variance);
}

Array local_harmonics(const Array& times, const Array& values, const Array& amplitude,
                      const Array& phase, const Array& nodes, const Array& widths, Index harmonics,
                      int threads) {
  const Samples samples = samples_of(times, values);
  const Windows windows = windows_of(nodes, widths);
  require(amplitude.size() == times.size() && phase.size() == times.size(),
          "times, amplitude and phase differ in length");
  require(harmonics >= 1, "no harmonics");
  Array out({nodes.size(), 2 * harmonics});
  const Vector into = output(out);
  without_gil([&] {
    fit_local_harmonics(samples, view(amplitude), view(phase), windows, harmonics, into, threads);
  });
  return out;
}

const Registration registration([](py::module_& module) {
  module.attr("MAX_LOCAL_DEGREE") = kMaxLocalDegree;
  module.def("fit_microlocal", &corrections, py::arg(), py::arg(), py::arg(), py::arg(), py::arg(),
             py::arg(), py::arg(), py::arg("rise") = 0.0, py::arg("fall") = 0.0);
  module.def("fit_local_harmonics", &local_harmonics);
});

}  // namespace
}  // namespace kernelmodes::bindings
