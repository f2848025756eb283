#include "spectrum/gabor.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

py::tuple projected(const Array& times, const Array& values, const Array& rates, const Array& nodes,
                    double alpha, int threads) {
  const Samples samples = samples_of(times, values);
  require(times.size() > 1, "there are fewer than two samples");
  const auto grid = [&] { return Array({rates.size(), nodes.size()}); };
  Array cos = grid(), sin = grid(), energy = grid(), phase = grid(), rate = grid();
  const GaborArrays out{output(cos), output(sin), output(energy), output(phase), output(rate)};
  without_gil([&] { project_gabor(samples, view(rates), view(nodes), alpha, out, threads); });
  return py::make_tuple(cos, sin, energy, phase, rate);
}

const Registration registration([](py::module_& module) {
  module.def("project_gabor", &projected);
});

}  // namespace
}  // namespace kernelmodes::bindings
