// The extension module: one copy is built for each instruction set.
#include <xsimd/xsimd.hpp>

#include "arrays.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace {

// The best level that this CPU and its operating system can run.
const char* supported_level() {
  const auto cpu = xsimd::available_architectures();
  if (cpu.avx2 == 0 || cpu.fma3_avx2 == 0) return "baseline";
  return cpu.avx512bw != 0 && cpu.avx512dq != 0 && cpu.avx512cd != 0 ? "avx512" : "avx2";
}

// The cores to which OpenMP has been told to bind its threads. Version 4.5 is the first to say.
pybind11::list bound_cores() {
  pybind11::list cores;
#if defined(_OPENMP) && _OPENMP >= 201511
  for (int place = 0; place < omp_get_num_places(); ++place) {
    std::vector<int> numbers(omp_get_place_num_procs(place));
    omp_get_place_proc_ids(place, numbers.data());
    for (const int number : numbers) cores.append(number);
  }
#endif
  return cores;
}

}  // namespace

PYBIND11_MODULE(KERNELMODES_MODULE, module) {
  using kernelmodes::bindings::Registration;
  module.attr("HAS_OPENMP") = kernelmodes::kHasOpenMP;
  module.def("supported_level", &supported_level);
  module.def("bound_cores", &bound_cores);
  module.def("set_watcher", [](pybind11::function function) {
    kernelmodes::bindings::watcher = function.release();  // for the life of the process
  });
  for (const auto* entry = Registration::first; entry != nullptr; entry = entry->next) {
    entry->bind(module);
  }
}
