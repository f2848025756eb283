// The extension module: one copy is built for each instruction set.
#include <xsimd/xsimd.hpp>

#include "arrays.hpp"

namespace {

// The best level that this CPU and its operating system can run.
const char* supported_level() {
  const auto cpu = xsimd::available_architectures();
  if (cpu.avx2 == 0 || cpu.fma3_avx2 == 0) return "baseline";
  return cpu.avx512bw != 0 && cpu.avx512dq != 0 && cpu.avx512cd != 0 ? "avx512" : "avx2";
}

}  // namespace

PYBIND11_MODULE(KERNELMODES_MODULE, module) {
  using kernelmodes::bindings::Registration;
  module.attr("HAS_OPENMP") = kernelmodes::kHasOpenMP;
  module.def("supported_level", &supported_level);
  module.def("set_watcher", [](pybind11::function function) {
    kernelmodes::bindings::watcher = function.release();  // for the life of the process
  });
  for (const auto* entry = Registration::first; entry != nullptr; entry = entry->next) {
    entry->bind(module);
  }
}
