#include "gp/atoms.hpp"

#include "arrays.hpp"

namespace kernelmodes::bindings {
namespace {

Atoms atoms_of(const Array& rates, const Array& widths, const Array& centres) {
  require(rates.size() == widths.size() && rates.size() == centres.size(),
          "rates, widths and centres differ in length");
  return {view(rates), view(widths), view(centres)};
}

PhasedTimes phased(const Array& times, const Array& phases) {
  require(times.size() == phases.size(), "times and phases differ in length");
  return {view(times), view(phases)};
}

Array analysed(const Array& rates, const Array& widths, const Array& centres, const Array& times,
               const Array& phases, const Array& values, int threads) {
  const Atoms atoms = atoms_of(rates, widths, centres);
  const PhasedTimes at = phased(times, phases);
  const Samples samples = samples_of(times, values);
  Array sums(2 * rates.size());
  const Vector out = output(sums);
  without_gil([&] { analyse_atoms(atoms, at, samples.values, out, threads); });
  return sums;
}

Array synthesised(const Array& rates, const Array& widths, const Array& centres, const Array& times,
                  const Array& phases, const Array& weights, int threads) {
  const Atoms atoms = atoms_of(rates, widths, centres);
  const PhasedTimes at = phased(times, phases);
  require(weights.size() == 2 * rates.size(), "there are not two weights for each atom");
  Array values(times.size());
  const Vector out = output(values);
  without_gil([&] { synthesise_atoms(atoms, at, view(weights), out, threads); });
  return values;
}

Array tabulated(const Array& rates, const Array& widths, const Array& centres, const Array& times,
                const Array& phases) {
  const Atoms atoms = atoms_of(rates, widths, centres);
  const PhasedTimes at = phased(times, phases);
  Array table({2 * rates.size(), times.size()});
  const Vector out = output(table);
  without_gil([&] { tabulate_atoms(atoms, at, out); });
  return table;
}

const Registration registration([](py::module_& module) {
  module.attr("ATOM_REACH") = kAtomReach;
  module.def("analyse_atoms", &analysed);
  module.def("synthesise_atoms", &synthesised);
  module.def("tabulate_atoms", &tabulated);
});

}  // namespace
}  // namespace kernelmodes::bindings
