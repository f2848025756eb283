#include "fitting/tables.hpp"

#include <pybind11/complex.h>

#include "model.hpp"

namespace kernelmodes::bindings {
namespace {

using Complexes = ArrayOf<Complex>;

template <class T>
Table<const T> table_of(const ArrayOf<T>& array) {
  require(array.ndim() == 2 && array.size() > 0, "give a table of nodes and harmonics");
  return {array.data(), array.shape(0), array.shape(1)};
}

template <class T>
Table<T> table_into(ArrayOf<T>& array) {
  return {array.mutable_data(), table_of(array).nodes, array.shape(1)};
}

// Checks that the tables are alike, and that each of `rows` has a number for each node.
void require_alike(std::initializer_list<py::array> tables, std::initializer_list<py::array> rows) {
  const py::array& first = *tables.begin();
  for (const py::array& table : tables) {
    require(table.ndim() == 2 && table.shape(0) == first.shape(0) && table.size() == first.size(),
            "the tables differ in shape");
  }
  for (const py::array& row : rows) require(row.size() == first.shape(0), "give one for each node");
}

Array precisions_at(const Array& rates, const Array& levels, Index harmonics, const Array& octaves,
                    const Array& logs, const Array& spacings, int threads) {
  Array out({rates.size(), harmonics});
  require_alike({out}, {levels});
  const NoiseSpectrum noise = spectrum_of(octaves, logs, spacings);
  const Table<double> into = table_into(out);
  without_gil([&] { node_precisions(view(rates), view(levels), noise, into, threads); });
  return out;
}

Array summed_in_bands(const Array& rates, const Array& levels, const Array& amounts,
                      const Array& octaves, const Array& logs, const Array& spacings, int threads) {
  require_alike({amounts}, {rates, levels});
  const NoiseSpectrum noise = spectrum_of(octaves, logs, spacings);
  Array out({Index{2}, octaves.size()});
  const Vector into = output(out);
  without_gil(
      [&] { sum_in_bands(view(rates), view(levels), noise, table_of(amounts), into, threads); });
  return out;
}

void own_weights_into(const Complexes& now, const Complexes& step, const Array& gram,
                      const Array& counts, Complexes sums, int threads) {
  require_alike({now, step, sums}, {counts});
  require(gram.size() == 2 * counts.size(), "give two products for each node");
  const Table<Complex> into = table_into(sums);
  without_gil(
      [&] { own_weights(table_of(now), table_of(step), view(gram), view(counts), into, threads); });
}

Array moments_of_nodes(const Complexes& weights, const Complexes& own, const Array& trust,
                       const Array& freedom, int threads) {
  require_alike({weights, own, trust, freedom}, {});
  Array out({Index{7}, weights.shape(0)});
  const Vector into = output(out);
  without_gil([&] {
    node_moments(table_of(weights), table_of(own), table_of(trust), table_of(freedom), into,
                 threads);
  });
  return out;
}

Complexes harmonics_summed(const Complexes& table, const Array& angles, const Complexes& factors,
                           int threads) {
  require_alike({table}, {angles});
  require(factors.size() == table.shape(1), "give a factor for each harmonic");
  Complexes out(table.shape(0));
  const Span<Complex> into = output(out);
  without_gil([&] { sum_harmonics(table_of(table), view(angles), view(factors), into, threads); });
  return out;
}

Complexes nodes_summed(const Complexes& table, const Array& angles, const Array& factors,
                       int threads) {
  require_alike({table}, {angles, factors});
  Complexes out(table.shape(1));
  const Span<Complex> into = output(out);
  without_gil([&] { sum_nodes(table_of(table), view(angles), view(factors), into, threads); });
  return out;
}

Complexes rows_between(const Complexes& table, const Array& angles, const Array& places,
                       int threads) {
  require_alike({table}, {angles});
  require(angles.size() > 1, "give two nodes or more");
  Complexes out({places.size(), table.shape(1)});
  const Table<Complex> into = table_into(out);
  without_gil([&] { rows_at(table_of(table), view(angles), view(places), into, threads); });
  return out;
}

py::tuple shape_of_nodes(const Complexes& own, const Array& trust, const Array& sizes,
                         const Array& weights, int threads) {
  require_alike({own, trust}, {sizes, weights});
  Complexes series(own.shape(1));
  Array precisions(own.shape(1));
  const Span<Complex> series_into = output(series);
  const Vector precisions_into = output(precisions);
  without_gil([&] {
    mean_shape(table_of(own), table_of(trust), view(sizes), view(weights), series_into,
               precisions_into, threads);
  });
  return py::make_tuple(series, precisions);
}

const Registration registration([](py::module_& module) {
  module.def("node_precisions", &precisions_at);
  module.def("sum_in_bands", &summed_in_bands);
  module.def("own_weights", &own_weights_into, py::arg("now"), py::arg("step"), py::arg("gram"),
             py::arg("counts"), py::arg("sums").noconvert(), py::arg("threads"));
  module.def("node_moments", &moments_of_nodes);
  module.def("sum_harmonics", &harmonics_summed);
  module.def("sum_nodes", &nodes_summed);
  module.def("rows_at", &rows_between);
  module.def("mean_shape", &shape_of_nodes);
});

}  // namespace
}  // namespace kernelmodes::bindings
