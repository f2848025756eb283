#include "model.hpp"

#include "model/term.hpp"

namespace kernelmodes::bindings {
namespace {

std::vector<double> to_vector(py::handle values) {
  const auto array = values.cast<Array>();
  return {array.data(), array.data() + array.size()};
}

Term to_term(py::handle piece, Index waveform = 0) {
  Term term{to_curve(piece.attr("amplitude")), to_curve(piece.attr("phase")), waveform};
  require(term.amplitude.start == term.phase.start && term.amplitude.stop == term.phase.stop,
          "a piece's amplitude and phase differ in range");
  return term;
}

Array pieces_at(const py::sequence& pieces, const Array& times, int threads) {
  std::vector<Term> terms;
  for (const auto& piece : pieces) terms.push_back(to_term(piece));
  Array out({Index{3}, times.size()});
  const Vector into = output(out);
  without_gil([&] { evaluate_terms(terms, view(times), into, threads); });
  return out;
}

py::tuple outline_of(py::handle piece, int threads) {
  const Term term = to_term(piece);
  Array out({Index{3}, outline_size(term)});
  const Vector into = output(out);
  const Outline found = without_gil([&] { return trace_outline(term, into, threads); });
  return py::make_tuple(out, found.weight, found.rate);
}

Array curve_at(py::handle given, const Array& times, int derivative, int threads) {
  const Curve curve = to_curve(given);
  Array out(times.size());
  const Vector into = output(out);
  without_gil([&] { evaluate_curve(curve, view(times), derivative, into, threads); });
  return out;
}

Array waveform_at(py::handle given, const Array& phase, int threads) {
  const Waveform waveform = to_waveform(given);
  Array out(phase.size());
  const Vector into = output(out);
  without_gil([&] { evaluate_waveform(waveform, view(phase), into, threads); });
  return out;
}

void model_into(const py::sequence& modes, py::handle trend, const Array& times, double scale,
                Array out, int threads) {
  require(times.size() == out.size(), "times and out differ in length");
  const Model model = to_model(modes, trend);
  const Vector into = output(out);
  without_gil([&] { evaluate_model(model, view(times), scale, into, threads); });
}

py::tuple less_model(const py::sequence& modes, py::handle trend, const Array& times,
                     const Array& values, const Array& scales, int threads) {
  const Samples samples = samples_of(times, values, scales);
  const Model model = to_model(modes, trend);
  Array out(times.size());
  const Vector into = output(out);
  const double misfit = without_gil([&] { return subtract_model(model, samples, into, threads); });
  return py::make_tuple(out, misfit);
}

const Registration registration([](py::module_& module) {
  module.def("curve_at", &curve_at);
  module.def("pieces_at", &pieces_at);
  module.def("outline", &outline_of);
  module.def("waveform_at", &waveform_at);
  module.def("model_into", &model_into, py::arg("modes"), py::arg("trend"), py::arg("times"),
             py::arg("scale"), py::arg("out").noconvert(), py::arg("threads"));
  module.def("less_model", &less_model);
});

}  // namespace

Curve to_curve(py::handle curve) {
  Curve out{curve.attr("start").cast<double>(), curve.attr("stop").cast<double>(),
            to_vector(curve.attr("coefficients")), curve.attr("order").cast<Index>(),
            curve.attr("stiffness").cast<double>()};
  require(out.size() >= kSupport && out.start < out.stop, "a curve needs one interval or more");
  require(out.order >= 1 && out.order <= kDegree, "a curve's penalty has an order from 1 to 7");
  return out;
}

Waveform to_waveform(py::handle waveform) {
  const py::object shape = waveform.attr("_shape");
  const auto kind = shape.attr("kind").cast<int>();
  require(kind >= 0 && kind <= static_cast<int>(Waveform::Kind::kTable),
          "no such kind of waveform");
  Waveform out{static_cast<Waveform::Kind>(kind),
               to_vector(shape.attr("weights")),
               to_vector(shape.attr("breaks")),
               shape.attr("slope_step").cast<double>(),
               {}};
  if (out.kind == Waveform::Kind::kFourier) require(out.harmonics() >= 1, "no harmonics");
  if (out.kind == Waveform::Kind::kTable) {
    require(out.breaks.size() > 1 && out.weights.size() == 8 * (out.breaks.size() - 1),
            "a table needs eight weights between each two breaks");
  }
  return out;
}

Model to_model(const py::sequence& modes, py::handle trend) {
  Model model;
  for (const auto& mode : modes) {
    for (const auto& piece : mode.attr("pieces")) {
      model.terms.push_back(to_term(piece, size_of(model.waveforms)));
    }
    model.waveforms.push_back(to_waveform(mode.attr("waveform")));
  }
  if (!trend.is_none()) model.trend = to_curve(trend);
  return model;
}

void set_free_harmonics(Model& model, const py::sequence& free_harmonics) {
  require(free_harmonics.size() == model.waveforms.size(), "give each mode's free harmonics");
  for (std::size_t w = 0; w < model.waveforms.size(); ++w) {
    Waveform& waveform = model.waveforms[w];
    for (const auto& given : py::iterable(free_harmonics[w])) {
      const auto k = given.cast<Index>();
      const Index last = waveform.free_harmonics.empty() ? 0 : waveform.free_harmonics.back();
      require(waveform.kind == Waveform::Kind::kFourier && k > last && k <= waveform.harmonics(),
              "free harmonics must rise, and be among the waveform's");
      waveform.free_harmonics.push_back(k);
    }
  }
}

}  // namespace kernelmodes::bindings
