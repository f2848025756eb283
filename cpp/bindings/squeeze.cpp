#include "spectrum/squeeze.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

template <Pooling kPooling>
Array squeezed(const Array& edges, const Array& energy, const Array& frequency, int threads) {
  require(energy.ndim() == 2 && energy.shape(0) > 0 && energy.shape(0) + 1 == edges.size(),
          "energy needs one row between each two edges");
  require(frequency.size() == energy.size(), "energy and frequency differ in size");
  Array out({energy.shape(0), energy.shape(1)});
  const Vector into = output(out);
  without_gil(
      [&] { squeeze(view(edges), view(energy), view(frequency), kPooling, into, threads); });
  return out;
}

const Registration registration([](py::module_& module) {
  module.def("max_squeeze", &squeezed<Pooling::kMax>);
  module.def("synchrosqueeze", &squeezed<Pooling::kSum>);
});

}  // namespace
}  // namespace kernelmodes::bindings
