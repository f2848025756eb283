// The model of a signal, Σ a(t) y(θ(t)) + trend(t), and its evaluation.
#pragma once

#include <optional>

#include "model/curve.hpp"
#include "model/waveform.hpp"

namespace kernelmodes {

// One unbroken piece of a mode. Both curves have the same range, and outside it the term is zero.
struct Term {
  Curve amplitude;
  Curve phase;
  Index waveform = 0;  // its place in Model::waveforms

  // The samples that the term covers: [first, last).
  Index first(ConstVector times) const { return first_from(times, phase.start); }
  Index last(ConstVector times) const { return first_after(times, phase.stop); }
};

struct Model {
  std::vector<Waveform> waveforms;
  std::vector<Term> terms;
  std::optional<Curve> trend;
};

// A term on one run of samples. Each row is padded to whole packs, with zero amplitude.
struct TermRows {
  Row amplitude;
  Row phase;
  Row value;  // y(θ)
  Row slope;  // y'(θ)

  void set_curves(const Term& term, const Row& times, Index count) {
    curve_row(term.amplitude, times, 0, count, amplitude);
    curve_row(term.phase, times, 0, count, phase);
    amplitude.pad(count, 0);
    phase.pad(count, 0);
  }
};

// out = scale · model at rising times.
void evaluate_model(const Model& model, ConstVector times, double scale, Vector out, int threads);

// out = values - model. Returns Σ (scale · out)². `out` may alias the values.
double subtract_model(const Model& model, Samples samples, Vector out, int threads);

}  // namespace kernelmodes
