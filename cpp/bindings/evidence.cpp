#include "fitting/evidence.hpp"

#include <pybind11/complex.h>

#include "model.hpp"
#include "spectrum/periodogram.hpp"

namespace kernelmodes::bindings {
namespace {

Cosines make_cosines(Index count, const ArrayOf<Index>& slow, const ArrayOf<Index>& quick) {
  const auto rising = [](const ArrayOf<Index>& given) {
    const Span<const Index> edges = view(given);
    require(edges.size > 0 && edges[0] >= 0 && std::is_sorted(edges.begin(), edges.end()),
            "edges must rise");
    return std::vector<Index>(edges.begin(), edges.end());
  };
  const Index blocks = std::max<Index>(rising(slow).back(), 1);
  const Index size = blocks * rising(quick).back();
  require(slow.at(0) == 0 && quick.at(0) == (slow.size() > 1 ? 1 : 0) && count > 0 &&
              count <= size && size <= 2 * count,
          "the bands must cover the samples, and at most their mirror image");
  return {count, rising(slow), rising(quick)};
}

const double* row_of(const Cosines& cosines, const Array& row) {
  require(row.size() == cosines.size(), "give one transformed row");
  return row.data();
}

void transform_row(const Cosines& cosines, Array row, int threads) {
  row_of(cosines, row);
  double* into = row.mutable_data();
  without_gil([&] { cosines.forward({into}, threads); });
}

Array transformed_back(const Cosines& cosines, const Array& row, const Array& factors,
                       int threads) {
  require(factors.size() == cosines.bands(), "give a factor for each band");
  const double* from = row_of(cosines, row);
  Array out(cosines.size());
  double* into = out.mutable_data();
  without_gil([&] { cosines.back(from, view(factors), into, threads); });
  return out;
}

// `old` and `places` are those of KnownProducts.
Array products_of(const Cosines& cosines, const Array& given, const Array& old,
                  const ArrayOf<Index>& places, int threads) {
  require(given.ndim() == 2 && given.shape(1) == cosines.size(), "give transformed rows");
  std::vector<const double*> rows(given.shape(0));
  for (Index i = 0; i < size_of(rows); ++i) rows[i] = given.data(i);
  const KnownProducts known{view(old), old.ndim() == 3 ? old.shape(2) : 0, view(places)};
  require((known.places.size == 0 || known.places.size == size_of(rows)) &&
              known.products.size == cosines.bands() * known.size * known.size &&
              std::all_of(known.places.begin(), known.places.end(),
                          [&](Index place) { return place < known.size; }),
          "give each row a place among the known products of every band");
  Array out({cosines.bands(), size_of(rows), size_of(rows)});
  const Vector into = output(out);
  without_gil([&] { cosines.products(rows, known, into, threads); });
  return out;
}

Array surprises_of(const Cosines& cosines, const Array& row, const Array& variances, int threads) {
  require(variances.size() == cosines.bands(), "give a variance for each band");
  const double* from = row_of(cosines, row);
  Array out(cosines.bands());
  const Vector into = output(out);
  without_gil([&] { cosines.surprises(from, view(variances), into, threads); });
  return out;
}

py::tuple regression(const Array& sums, const Array& counts, const Array& places, double floor,
                     double slope, double bend, const Array& values, const Array& precisions) {
  const Index size = values.size();
  require(counts.size() > 1 && places.size() == counts.size() && precisions.size() == size &&
              sums.size() == counts.size() * (size + 1) * (size + 1),
          "give the products of all rows in two bands or more");
  const Bands bands{view(counts), view(places), floor, {slope, bend}};
  const Regression found =
      without_gil([&] { return regress(view(sums), bands, view(values), view(precisions)); });
  return py::make_tuple(Array(size, found.step.data()),
                        Array({size, size}, found.covariance.data()), to_array(found.energies),
                        to_array(found.logs), found.evidence, found.gain);
}

Array shaped_like(const Array& other) {
  return Array(std::vector<Index>(other.shape(), other.shape() + other.ndim()));
}

Array noise_octaves(const Array& rates, const Array& spacings) {
  Array out = shaped_like(rates);
  octaves_of(view(rates), view(spacings), output(out));
  return out;
}

Array noise_at(const Array& rates, const Array& octaves, const Array& logs, const Array& spacings) {
  Array out = shaped_like(rates);
  spectrum_of(octaves, logs, spacings).at(view(rates), output(out));
  return out;
}

ArrayOf<std::complex<float>> fourier_of(const Array& values, Index size, int threads) {
  require(size > 0 && size >= values.size() && size % kFourierMultiple == 0,
          "give a size that holds the values, and is a multiple of FOURIER_MULTIPLE");
  ArrayOf<std::complex<float>> out(size / 2 + 1);
  const Span<std::complex<float>> into = output(out);
  without_gil([&] { real_fourier(view(values), size, into, threads); });
  return out;
}

// The sums, and the step between their rates.
py::tuple periodogram_of(const Array& times, const Array& values, double highest, int threads) {
  const Samples samples = samples_of(times, values);
  require(highest > 0 && times.size() > 0 && samples.times[0] >= 0,
          "the range is empty, or the times are negative");
  const Periodogram found = without_gil([&] { return Periodogram(samples, highest, threads); });
  return py::make_tuple(to_array(found.sums()), found.step());
}

const Registration registration([](py::module_& module) {
  py::class_<Cosines>(module, "Cosines", py::module_local())
      .def(py::init(&make_cosines))
      .def("forward", &transform_row, py::arg("row").noconvert(), py::arg("threads"))
      .def("back", &transformed_back)
      .def("products", &products_of)
      .def("surprises", &surprises_of);
  module.attr("QUICK_MULTIPLE") = CosineTransform::kMultiple;
  module.attr("FOURIER_MULTIPLE") = kFourierMultiple;
  module.def("real_fourier", &fourier_of);
  module.def("regress", &regression);
  module.def("noise_octaves", &noise_octaves);
  module.def("noise_at", &noise_at);
  module.def("periodogram", &periodogram_of);
  module.def("without_peaks", [](const Array& octaves, const Array& logs) {
    require(octaves.size() == logs.size(), "give a log for each octave");
    return to_array(without_peaks(view(octaves), view(logs)));
  });
});

}  // namespace
}  // namespace kernelmodes::bindings
