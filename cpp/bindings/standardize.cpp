#include "model/standardize.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

py::tuple standardized(const Array& values, int threads) {
  require(values.size() > 0, "there are no values");
  Array out(values.size());
  const Vector into = output(out);
  const Scaling scaling = without_gil([&] { return standardize(view(values), into, threads); });
  return py::make_tuple(out, scaling.offset, scaling.scale);
}

bool is_even(const Array& times, int threads) {
  return without_gil([&] { return counts_up(view(times), threads); });
}

const Registration registration([](py::module_& module) {
  module.def("standardize", &standardized);
  module.def("counts_up", &is_even);
});

}  // namespace
}  // namespace kernelmodes::bindings
