#include "fitting/lines.hpp"
#include "fitting/regression.hpp"
#include "model.hpp"
#include "spectrum/spread.hpp"

namespace kernelmodes::bindings {
namespace {

// Each frame is (centre, reach, size, envelope).
Array rows_of_lines(const py::sequence& modes, py::handle trend, const py::sequence& free_harmonics,
                    const py::sequence& given, const Array& times, const Array& values,
                    Index length, int threads) {
  const Samples samples = samples_of(times, values);
  Model model = to_model(modes, trend);
  set_free_harmonics(model, free_harmonics);
  require(
      model.terms.size() == modes.size() && given.size() == modes.size() && length >= times.size(),
      "give one piece and one frame for each line, and room for all samples");
  std::vector<LineFrame> frames;
  Index count = 1;
  for (const Waveform& waveform : model.waveforms) {
    const auto row = given[frames.size()].cast<py::tuple>();
    frames.push_back({row[0].cast<double>(), row[1].cast<double>(), row[2].cast<double>(),
                      static_cast<LineFrame::Envelope>(std::clamp(row[3].cast<int>(), 0, 2))});
    count += row_count(waveform, frames.back());
  }
  Array out({count, length});
  const Vector into = output(out);
  without_gil([&] { line_rows(model, frames, samples, length, into, threads); });
  return out;
}

// Each part is rows × blocks × length. `parts` keeps them alive.
std::vector<const double*> rows_of(const py::sequence& given, std::vector<Array>& parts) {
  std::vector<const double*> rows;
  for (const auto& item : given) {
    const Array& part = parts.emplace_back(item.cast<Array>());
    require(part.ndim() == 3 && part.shape(1) == parts[0].shape(1) &&
                part.shape(2) == parts[0].shape(2),
            "the rows differ in shape");
    for (Index i = 0; i < part.shape(0); ++i) rows.push_back(part.data(i));
  }
  return rows;
}

void less_rows(Array out, const py::sequence& given, const Array& weights, int threads) {
  std::vector<Array> parts;
  const std::vector<const double*> rows = rows_of(given, parts);
  require(!rows.empty() && weights.size() <= size_of(rows) &&
              out.size() == parts[0].shape(1) * parts[0].shape(2),
          "give a row of the same length for each weight");
  const Vector into = output(out);
  without_gil([&] { subtract_rows(rows, view(weights), into, threads); });
}

Array products(const py::sequence& given, const ArrayOf<Index>& edges, double scale,
               const Array& old, const ArrayOf<Index>& places, int threads) {
  std::vector<Array> parts;
  const std::vector<const double*> rows = rows_of(given, parts);
  const Span<const Index> cuts = view(edges);
  require(!rows.empty() && cuts.size > 1 && cuts[0] >= 0 &&
              cuts[cuts.size - 1] <= parts[0].shape(2) && std::is_sorted(cuts.begin(), cuts.end()),
          "edges must rise within the rows");
  const KnownProducts known{view(old), old.ndim() == 3 ? old.shape(2) : 0, view(places)};
  require((known.places.size == 0 || known.places.size == size_of(rows)) &&
              known.products.size == (cuts.size - 1) * known.size * known.size &&
              std::all_of(known.places.begin(), known.places.end(),
                          [&](Index place) { return place < known.size; }),
          "give each row a place among the known products of every band");
  Array out({cuts.size - 1, size_of(rows), size_of(rows)});
  const Vector into = output(out);
  const Index blocks = parts[0].shape(1);
  const Index length = parts[0].shape(2);
  without_gil([&] { band_products(rows, blocks, length, cuts, scale, known, into, threads); });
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

py::tuple walk(const Array& energies, const Array& counts, double step) {
  require(counts.size() > 0 && energies.size() == counts.size(), "give a count for each energy");
  const Variances found =
      fit_variances(view(energies), view(counts), walk_ties(counts.size(), step),
                    rough_logs(view(energies), view(counts)));
  return py::make_tuple(to_array(found.logs), found.evidence);
}

Array on_grid(const Array& times, const Array& values, double step, Index size) {
  const Samples samples = samples_of(times, values);
  require(size >= kSupport && step > 0 && times.size() > 0 && samples.times[0] >= 0,
          "the grid is empty, or the times are negative");
  Array out(size);
  const Vector into = output(out);
  without_gil([&] { spread(samples, step, into); });
  return out;
}

const Registration registration([](py::module_& module) {
  module.def("line_rows", &rows_of_lines);
  module.def("band_products", &products);
  module.def("subtract_rows", &less_rows, py::arg("out").noconvert(), py::arg("parts"),
             py::arg("weights"), py::arg("threads"));
  module.def("regress", &regression);
  module.def("fit_walk", &walk);
  module.def("spread", &on_grid);
});

}  // namespace
}  // namespace kernelmodes::bindings
