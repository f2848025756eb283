#include "fitting/joint.hpp"

#include "fitting/harmonics.hpp"
#include "fitting/normal_equations.hpp"
#include "fitting/project.hpp"
#include "model.hpp"

namespace kernelmodes::bindings {
namespace {

py::tuple step(const py::sequence& modes, py::handle trend, const py::sequence& free_harmonics,
               const Array& times, const Array& values, const Array& scales, int threads) {
  const Samples samples = samples_of(times, values, scales);
  Model model = to_model(modes, trend);
  set_free_harmonics(model, free_harmonics);
  Array residual(times.size());
  const Vector into = output(residual);
  const Step taken = without_gil([&] { return joint_step(model, samples, into, threads); });
  py::list coefficients;
  py::list weights;
  for (const Curve* curve : curves_of(model)) coefficients.append(to_array(curve->coefficients));
  for (const Waveform& waveform : model.waveforms) weights.append(to_array(waveform.weights));
  return py::make_tuple(coefficients, weights, residual, taken.before, taken.after, taken.misfit,
                        taken.length, taken.foreseen);
}

py::list bands(const py::sequence& modes, py::handle trend, const Array& times, const Array& values,
               const Array& scales, int threads) {
  const Samples samples = samples_of(times, values, scales);
  const Model model = to_model(modes, trend);
  py::list out;
  for (const auto& band : without_gil([&] { return covariances(model, samples, threads); })) {
    out.append(to_array(band));
  }
  return out;
}

Array spread(py::handle given, const Array& covariance, const Array& times, int derivative,
             int threads) {
  const Curve curve = to_curve(given);
  require(covariance.size() == kSupport * curve.size(), "give eight covariances a coefficient");
  Array out(times.size());
  const Vector into = output(out);
  without_gil(
      [&] { evaluate_spread(curve, view(covariance), view(times), derivative, into, threads); });
  return out;
}

py::list adapted(const py::sequence& modes, py::handle trend, const py::sequence& given_limits,
                 const Array& times, const Array& residual, const Array& scales, int threads) {
  const Samples samples = samples_of(times, residual, scales);
  const Model model = to_model(modes, trend);
  std::vector<Smoothness> limits;
  for (const auto& given : given_limits) {
    const auto row = given.cast<py::tuple>();
    limits.push_back(
        {row[0].cast<Index>(), row[1].cast<Index>(), row[2].cast<Index>(), row[3].cast<double>()});
    require(limits.back().fewest_intervals > 0 && limits.back().most_intervals > 0,
            "a curve needs one interval or more");
  }
  require(limits.size() == curves_of(model).size(), "give limits for each curve");
  py::list out;
  for (const auto& fit :
       without_gil([&] { return adapt_curves(model, samples, limits, threads); })) {
    out.append(fields_of(fit));
  }
  return out;
}

py::tuple harmonics(const py::sequence& modes, const Array& times, const Array& values,
                    const Array& scales, const ArrayOf<Index>& edges, Index count, double multiple,
                    int threads) {
  const Samples samples = samples_of(times, values, scales);
  const Span<const Index> cuts = view(edges);
  require(cuts.size > 1 && cuts[0] >= 0 && cuts[cuts.size - 1] <= times.size() &&
              std::is_sorted(cuts.begin(), cuts.end()) && count >= 0,
          "edges must rise within the samples");
  const Model model = to_model(modes, py::none());
  ArrayOf<std::complex<double>> sums({cuts.size - 1, count});
  Array weights(cuts.size - 1);
  const auto into = output(sums);
  const Vector weights_into = output(weights);
  without_gil(
      [&] { harmonic_sums(model.terms, samples, cuts, multiple, into, weights_into, threads); });
  return py::make_tuple(sums, weights);
}

const Registration registration([](py::module_& module) {
  module.def("joint_step", &step);
  module.def("covariances", &bands);
  module.def("spread_at", &spread);
  module.def("adapt_curves", &adapted);
  module.def("harmonic_sums", &harmonics);
});

}  // namespace
}  // namespace kernelmodes::bindings
