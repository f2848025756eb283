#include "fitting/evidence.hpp"

#include <pybind11/complex.h>

#include <mutex>

#include "fitting/level.hpp"
#include "model.hpp"
#include "spectrum/spread.hpp"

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

// A row of variances and one of freedom, or nothing.
Spread spread_of(const Array& rows, bool hasty, Index bins) {
  if (rows.size() == 0) return {};
  require(rows.size() == 2 * bins, "give the spread in every bin");
  return {{rows.data(), bins}, {rows.data() + bins, bins}, hasty};
}

py::tuple level_of(const Cosines& cosines, const Array& left, const Array& factors,
                   const Array& loudness, double floor, const Array& spread, bool hasty,
                   int threads) {
  require(factors.size() == cosines.bands() && loudness.size() > 0 &&
              loudness.size() <= cosines.count(),
          "give a factor for each band, and a loudness for each stretch");
  const Stretches stretches{view(loudness), floor, spread_of(spread, hasty, loudness.size())};
  const double* row = row_of(cosines, left);
  const NoiseLevel found =
      without_gil([&] { return fit_level(cosines, row, view(factors), stretches, threads); });
  return py::make_tuple(found.walk.evidence, to_array(found.walk.logs), found.surprise);
}

Line to_line(py::handle given, double sharpness) {
  const auto number = [&](const char* name) { return given.attr(name).cast<double>(); };
  const auto envelope = std::clamp(given.attr("envelope").cast<int>(), 0, 2);
  Line line{number("span"),
            number("centre"),
            number("reach"),
            number("rate"),
            to_waveform(given.attr("waveform")),
            number("size"),
            number("shift"),
            static_cast<Line::Envelope>(envelope),
            number("change"),
            given.attr("pinned").cast<bool>(),
            sharpness};
  Waveform& waveform = line.waveform;
  if (given.attr("learned").cast<bool>() && waveform.kind == Waveform::Kind::kFourier) {
    for (Index k = 1; k <= waveform.harmonics(); ++k) {
      if (waveform.weights[2 * k] != 0 || waveform.weights[2 * k + 1] != 0) {
        waveform.free_harmonics.push_back(k);
      }
    }
  }
  return line;
}

// A frame with the arrays that it looks at.
class OwningFrame {
 public:
  OwningFrame(const Cosines& cosines, const Array& times, const Array& counts, const Array& octaves,
              const Array& spacings, double folds, double least_floor, int threads)
      : arrays_{times, counts, octaves, spacings} {
    require(times.size() == cosines.count() && counts.size() == cosines.bands() &&
                octaves.size() == cosines.bands() && counts.size() > 1 && spacings.size() > 0,
            "give a time for each sample, and a count and an octave for each of two bands or more");
    const Frame::Axes axes{view(times),    view(counts), view(octaves),
                           view(spacings), folds,        least_floor};
    without_gil([&] { frame_ = std::make_unique<Frame>(cosines, axes, threads); });
  }

  py::tuple fit(const Array& values, const Array& scales, const py::sequence& lines,
                double sharpness, const py::sequence& steps, const Array& parabola,
                const Array& logs, double floor, const Array& spread, bool hasty, int threads) {
    const Samples samples = samples_of(arrays_[0], values, scales);
    const Index bands = arrays_[1].size();
    require(parabola.size() == 3 && (logs.size() == 0 || logs.size() == bands),
            "give three weights, and a log for each band or none");
    Linear model{{}, {}, {parabola.at(0), parabola.at(1), parabola.at(2)}};
    for (const auto& line : lines) model.lines.push_back(to_line(line, sharpness));
    for (const auto& step : steps) {
      model.steps.push_back({step.attr("time").cast<double>(), step.attr("size").cast<double>()});
    }
    const Conditions given{view(logs), floor, spread_of(spread, hasty, bands)};
    Array left(frame().cosines().size());
    double* into = left.mutable_data();
    const Evidence found = without_gil([&] {
      const std::scoped_lock alone(busy_);
      return frame().fit(samples, model, given, into, threads);
    });
    py::list moved;
    py::list posteriors;
    for (Index i = 0; i < size_of(model.lines); ++i) {
      const Line& line = model.lines[i];
      const LinePosterior& own = found.posteriors[i];
      const py::object weights =
          line.is_learned() ? py::object(to_array(line.waveform.weights)) : py::none();
      moved.append(py::make_tuple(line.rate, weights, line.size, line.shift, line.change));
      posteriors.append(py::make_tuple(
          Array({line.unknowns(), line.unknowns()}, own.covariance.data()), own.price, own.margin,
          to_array(own.harmonic_margins), own.envelope_margin,
          std::sqrt(std::abs(own.covariance(line.rate_place(), line.rate_place()))) / line.reach));
    }
    py::list sizes;
    for (const Jump& step : model.steps) sizes.append(step.size);
    return py::make_tuple(moved, sizes, posteriors,
                          fields_of(found, Array(3, model.parabola.data()), left));
  }

  py::tuple judge(const Array& row, double floor, const Array& spread, bool hasty, int threads) {
    const Conditions given{{}, floor, spread_of(spread, hasty, arrays_[1].size())};
    const double* from = row_of(frame().cosines(), row);
    const Evidence found =
        without_gil([&] { return frame().judge(from, given, nullptr, nullptr, threads); });
    return py::make_tuple(found.evidence, found.floor);
  }

  py::tuple refit(const Array& row, const Array& parabola, double floor, const Array& spread,
                  bool hasty, int threads) {
    require(parabola.size() == 3, "give three weights");
    const Conditions given{{}, floor, spread_of(spread, hasty, arrays_[1].size())};
    const double* from = row_of(frame().cosines(), row);
    Array weights(3, parabola.data());
    Array left(row.size());
    const std::array into{left.mutable_data(), weights.mutable_data()};
    const Evidence found =
        without_gil([&] { return frame().judge(from, given, into[0], into[1], threads); });
    return fields_of(found, weights, left);
  }

 private:
  static py::tuple fields_of(const Evidence& found, const Array& parabola, const Array& left) {
    return py::make_tuple(to_array(found.logs), parabola, to_array(found.step_margins), left,
                          to_array(found.energies), found.evidence, found.floor,
                          found.fitting_floor, found.wander);
  }

  Frame& frame() { return *frame_; }

  std::array<Array, 4> arrays_;
  std::unique_ptr<Frame> frame_;
  std::mutex busy_;
};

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
  py::class_<Cosines>(module, "Cosines", py::module_local())
      .def(py::init(&make_cosines))
      .def("forward", &transform_row, py::arg("row").noconvert(), py::arg("threads"))
      .def("back", &transformed_back)
      .def("products", &products_of)
      .def("surprises", &surprises_of)
      .def("level", &level_of);
  py::class_<OwningFrame>(module, "Frame", py::module_local())
      .def(py::init<const Cosines&, const Array&, const Array&, const Array&, const Array&, double,
                    double, int>(),
           py::keep_alive<1, 2>())
      .def("fit", &OwningFrame::fit)
      .def("refit", &OwningFrame::refit)
      .def("judge", &OwningFrame::judge);
  module.attr("QUICK_MULTIPLE") = CosineTransform::kMultiple;
  module.attr("FOURIER_MULTIPLE") = kFourierMultiple;
  module.def("real_fourier", &fourier_of);
  module.def("regress", &regression);
  module.def("noise_octaves", &noise_octaves);
  module.def("noise_at", &noise_at);
  module.def("spread", &on_grid);
});

}  // namespace
}  // namespace kernelmodes::bindings
