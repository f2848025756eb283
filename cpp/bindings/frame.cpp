// The fit of lines and the noise, the search for lines, and what modes pay beside each other.
#include <pybind11/complex.h>

#include <mutex>

#include "lines/search.hpp"
#include "model.hpp"

namespace kernelmodes::bindings {
namespace {

// A line, and what its latest fit says of it.
struct FittedLine {
  Line line;
  LinePosterior posterior;
  double cost = 0;
  double energy = 0;
  Footprint footprint;
};

std::vector<double> numbers_of(const Array& array) {
  return {view(array).begin(), view(array).end()};
}

// From the Python package's Line.
FittedLine make_line(py::handle given, double sharpness) {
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
            sharpness,
            number("start")};
  Waveform& waveform = line.waveform;
  if (given.attr("learned").cast<bool>() && waveform.kind == Waveform::Kind::kFourier) {
    for (Index k = 1; k <= waveform.harmonics(); ++k) {
      if (waveform.weights[2 * k] != 0 || waveform.weights[2 * k + 1] != 0) {
        waveform.free_harmonics.push_back(k);
      }
    }
  }
  return {line, {}, 0, 0, {}};
}

// The arguments of the Python package's Line, with weights or None in the place of its waveform.
py::tuple line_fields(const FittedLine& fitted) {
  const Line& x = fitted.line;
  const py::object weights = x.is_learned() ? py::object(to_array(x.waveform.weights)) : py::none();
  return py::make_tuple(x.span, x.centre, x.reach, x.rate, weights, x.is_learned(), x.size, x.shift,
                        static_cast<int>(x.envelope), x.change, x.pinned, x.start);
}

// `waveform` is None if they are learned.
LineRules make_rules(double span, double lowest, double highest, double ceiling, double faintest,
                     double band, const Array& calendar, py::handle waveform,
                     const ArrayOf<std::complex<double>>& series, Index anchor, double sharpness) {
  require(waveform.is_none() == (series.size() == 0) && anchor > 0 &&
              (waveform.is_none() || anchor < series.size()) && highest > 0,
          "give a waveform with its series, or neither");
  LineRules rules{span,
                  lowest,
                  highest,
                  ceiling,
                  faintest,
                  band,
                  numbers_of(calendar),
                  {},
                  {view(series).begin(), view(series).end()},
                  anchor,
                  sharpness};
  if (!waveform.is_none()) {
    rules.waveform = to_waveform(waveform);
    rules.power = waveform.attr("_power").cast<double>();
  }
  return rules;
}

// The outline has rows of times, amplitudes, rates and phases.
Footprint make_footprint(const Array& outline, const Array& ends, const Array& sizes, double rate,
                         double energy, double duration, double cost, bool learned, bool flexible,
                         bool timed, bool noisy) {
  require(outline.ndim() == 2 && outline.shape(0) == 4 && outline.shape(1) > 1 && sizes.size() > 0,
          "give four rows of two times or more, and a harmonic");
  const auto row = [&](Index i) {
    return std::vector(outline.data(i), outline.data(i) + outline.shape(1));
  };
  return {row(0), row(1),   row(2),   row(3), numbers_of(ends), numbers_of(sizes),
          rate,   energy,   duration, cost,   learned,          false,
          false,  flexible, timed,    noisy};
}

std::vector<const Footprint*> footprints_of(const py::sequence& given) {
  std::vector<const Footprint*> out;
  for (const auto& item : given) out.push_back(item.cast<const Footprint*>());
  return out;
}

Array leftover_costs(const py::sequence& satellites, const py::sequence& modes, bool overtones) {
  const std::vector<const Footprint*> parents = parents_among(footprints_of(modes));
  std::vector<double> costs;
  for (const Footprint* x : footprints_of(satellites))
    costs.push_back(leftover_cost(*x, parents, overtones));
  return to_array(costs);
}

Lines lines_of(const py::sequence& given) {
  Lines lines;
  for (const auto& line : given) lines.push_back(line.cast<const FittedLine&>().line);
  return lines;
}

Array less_lines(const py::sequence& given, const Array& times, const Array& values, int threads) {
  const Samples samples = samples_of(times, values);
  const Lines lines = lines_of(given);
  Array out(times.size());
  const Vector into = output(out);
  without_gil([&] { subtract_lines(lines, samples, into, threads); });
  return out;
}

// A row of variances and one of freedom, or nothing.
Spread spread_of(const Array& rows, bool hasty, Index bins) {
  if (rows.size() == 0) return {};
  require(rows.size() == 2 * bins, "give the spread in every bin");
  return {{rows.data(), bins}, {rows.data() + bins, bins}, hasty};
}

// A frame with the arrays that it looks at.
class OwningFrame {
 public:
  OwningFrame(const Cosines& cosines, const Array& times, const Array& counts, const Array& octaves,
              const Array& spacings, const Array& loudness, double folds, double least_floor,
              Index degree, py::handle rules, int threads)
      : arrays_{times, counts, octaves, spacings, loudness} {
    require(times.size() == cosines.count() && counts.size() == cosines.bands() &&
                octaves.size() == cosines.bands() && counts.size() > 1 && spacings.size() > 0,
            "give a time for each sample, and a count and an octave for each of two bands or more");
    require(degree >= 2 && loudness.size() <= times.size(), "give a parabola, and fewer stretches");
    if (!rules.is_none()) rules_ = rules.cast<LineRules>();
    const Frame::Axes axes{view(times), view(counts), view(octaves), view(spacings),
                           folds,       least_floor,  degree,        view(loudness)};
    without_gil([&] { frame_ = std::make_unique<Frame>(cosines, axes, threads); });
  }

  // A `noise` is the logs of a first guess, the floor, whether that is held, the spread by band and
  // by stretch, and whether that is hasty.
  py::tuple fit(const Array& values, const Array& scales, const py::sequence& lines,
                const py::sequence& steps, const Array& polynomial, const py::tuple& noise,
                int threads) {
    const Samples samples = samples_of(arrays_[0], values, scales);
    Linear model = linear_of(lines, steps, polynomial);
    const Given given(noise, *this);
    Array left(frame_->cosines().size());
    double* into = left.mutable_data();
    const Evidence found = without_gil([&] {
      const std::scoped_lock alone(busy_);
      return frame_->fit(samples, model, given.conditions, into, threads);
    });
    std::vector<double> sizes;
    sizes.reserve(model.steps.size());
    for (const Jump& step : model.steps) sizes.push_back(step.size);
    return py::make_tuple(fitted(model.lines, found.posteriors), to_array(sizes),
                          to_array(found.logs), to_array(model.polynomial),
                          to_array(found.step_margins), left, to_array(found.energies),
                          found.evidence, found.floor, found.fitting_floor, found.residual_rms);
  }

  py::tuple score(const Array& row, const py::tuple& noise, int threads) {
    const Given given(noise, *this);
    const double* from = transformed(row);
    const Evidence found =
        without_gil([&] { return frame_->score(from, given.conditions, threads); });
    return py::make_tuple(found.evidence, found.floor);
  }

  py::tuple level(const Array& left, const Array& energies, const py::tuple& noise, int threads) {
    const Given given(noise, *this);
    const Evidence fit = evidence_of(given, energies);
    const double* row = transformed(left);
    const NoiseLevel found =
        without_gil([&] { return frame_->level(row, fit, given.conditions, threads); });
    return py::make_tuple(found.walk.evidence, to_array(found.walk.logs), found.surprise);
  }

  // The new lines, or None if the old ones stay.
  py::object grow(const Array& values, const py::sequence& lines, const ArrayOf<bool>& guessed,
                  const py::sequence& steps, const Array& polynomial, const py::tuple& noise,
                  const py::sequence& others, const Array& ranges, double least, Index rounds,
                  Index most, bool sharp, int threads) {
    const Samples samples = samples_of(arrays_[0], values);
    Linear model = linear_of(lines, steps, polynomial);
    require(guessed.size() == size_of(model.lines) && ranges.size() == 4 && ranges.at(1) > 0,
            "say of each line whether it was guessed, and give two ranges");
    for (Index i = 0; i < guessed.size(); ++i) model.lines[i].guessed = guessed.at(i);
    const Given given(noise, *this);
    LineRequest request{ranges.at(0), ranges.at(1), least, {ranges.at(2), ranges.at(3)},
                        rounds,       most,         sharp, {}};
    for (const Footprint* other : footprints_of(others)) request.others.push_back(*other);
    const std::optional<Lines> found = without_gil([&] {
      const std::scoped_lock alone(busy_);
      return grow_lines(*frame_, samples, model, given.conditions, rules_, request, threads);
    });
    return found ? py::object(fitted(*found, {})) : py::none();
  }

  Array skirts(const Array& left, const Array& energies, const py::tuple& noise,
               const py::sequence& lines, int threads) {
    const Residual residual = residual_of(left, energies, noise, threads);
    std::vector<double> out;
    for (const Line& line : lines_of(lines)) out.push_back(residual.skirt(line, rules_));
    return to_array(out);
  }

  // The line at the highest point of a residual in each range, which has a row.
  py::list strongest(const Array& left, const Array& energies, const py::tuple& noise,
                     const Array& ranges, int threads) {
    require(ranges.ndim() == 2 && ranges.shape(1) == 2, "give a row for each range");
    const Residual residual = residual_of(left, energies, noise, threads);
    Lines lines;
    for (Index i = 0; i < ranges.shape(0); ++i) {
      lines.push_back(strongest_line(residual, rules_, ranges.at(i, 0), ranges.at(i, 1)));
    }
    return fitted(lines, {});
  }

 private:
  struct Given {
    Given(const py::tuple& noise, const OwningFrame& frame)
        : arrays{noise[0].cast<Array>(), noise[3].cast<Array>(), noise[4].cast<Array>()} {
      const Index bands = frame.arrays_[1].size();
      const auto hasty = noise[5].cast<bool>();
      require(arrays[0].size() == 0 || arrays[0].size() == bands,
              "give a log for each band or none");
      conditions = {view(arrays[0]), noise[1].cast<double>(), noise[2].cast<bool>(),
                    spread_of(arrays[1], hasty, bands),
                    spread_of(arrays[2], hasty, std::max<Index>(frame.arrays_[4].size(), 1))};
    }

    std::array<Array, 3> arrays;
    Conditions conditions;
  };

  static Linear linear_of(const py::sequence& lines, const py::sequence& steps,
                          const Array& polynomial) {
    Linear model{lines_of(lines), {}, numbers_of(polynomial)};
    for (const auto& step : steps) {
      model.steps.push_back({step.attr("time").cast<double>(), step.attr("size").cast<double>()});
    }
    return model;
  }

  Evidence evidence_of(const Given& given, const Array& energies) const {
    require(energies.size() == arrays_[1].size() && given.conditions.logs.size == energies.size(),
            "give an energy and a log for each band");
    return {{}, {}, numbers_of(given.arrays[0]), numbers_of(energies), 0, given.conditions.floor};
  }

  Residual residual_of(const Array& left, const Array& energies, const py::tuple& noise,
                       int threads) const {
    return {*frame_,
            evidence_of(Given(noise, *this), energies),
            transformed(left),
            Residual::Weights::kPeakless,
            rules_.ceiling,
            Residual::Around::kNoise,
            threads};
  }

  const double* transformed(const Array& row) const {
    require(row.size() == frame_->cosines().size(), "give one transformed row");
    return row.data();
  }

  py::list fitted(const Lines& lines, std::vector<LinePosterior> posteriors) const {
    const std::vector<double> costs = costs_of(lines, rules_);
    posteriors.resize(lines.size());
    py::list out;
    for (Index i = 0; i < size_of(lines); ++i) {
      out.append(FittedLine{lines[i], posteriors[i], costs[i], energy_of(lines[i], rules_),
                            footprint_of(lines[i], rules_, costs[i] + posteriors[i].cost)});
    }
    return out;
  }

  std::array<Array, 5> arrays_;
  LineRules rules_;
  std::unique_ptr<Frame> frame_;
  std::mutex busy_;
};

const Registration registration([](py::module_& module) {
  using Own = const FittedLine&;
  py::class_<Footprint>(module, "Footprint", py::module_local()).def(py::init(&make_footprint));
  py::class_<LineRules>(module, "LineRules", py::module_local()).def(py::init(&make_rules));
  py::class_<FittedLine>(module, "FittedLine", py::module_local())
      .def(py::init(&make_line))
      .def_readonly("cost", &FittedLine::cost)
      .def_readonly("energy", &FittedLine::energy)
      .def_readonly("footprint", &FittedLine::footprint)
      .def_property_readonly("fields", [](Own x) { return line_fields(x); })
      .def_property_readonly("rate", [](Own x) { return x.line.rate; })
      .def_property_readonly("rival", [](Own x) { return x.line.rival; })
      .def_property_readonly("margin", [](Own x) { return x.posterior.margin; })
      .def_property_readonly("unknowns_cost", [](Own x) { return x.posterior.cost; })
      .def_property_readonly("harmonic_margins",
                             [](Own x) { return to_array(x.posterior.harmonic_margins); })
      .def_property_readonly("covariance", [](Own x) {
        const Eigen::MatrixXd& own = x.posterior.covariance;
        return Array({own.rows(), own.cols()}, own.data());
      });
  py::class_<OwningFrame>(module, "Frame", py::module_local())
      .def(py::init<const Cosines&, const Array&, const Array&, const Array&, const Array&,
                    const Array&, double, double, Index, py::handle, int>(),
           py::keep_alive<1, 2>())
      .def("fit", &OwningFrame::fit)
      .def("score", &OwningFrame::score)
      .def("level", &OwningFrame::level)
      .def("grow", &OwningFrame::grow)
      .def("skirts", &OwningFrame::skirts)
      .def("strongest", &OwningFrame::strongest);
  module.def("harmonic_room", &harmonic_room);
  module.def("less_lines", &less_lines);
  module.def("leftover_costs", &leftover_costs);
});

}  // namespace
}  // namespace kernelmodes::bindings
