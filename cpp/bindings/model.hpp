// Copies of the Python package's curves, waveforms and modes, read by their attribute names.
#pragma once

#include "arrays.hpp"
#include "fitting/smooth.hpp"
#include "model/model.hpp"

namespace kernelmodes::bindings {

Curve to_curve(py::handle curve);
Waveform to_waveform(py::handle waveform);
// `trend` may be None. The terms come in the order of the modes and of their pieces.
Model to_model(const py::sequence& modes, py::handle trend);
// A list of rising numbers for each waveform.
void set_free_harmonics(Model& model, const py::sequence& free_harmonics);

// The arguments of the Python package's Curve.
inline py::tuple fields_of(const Smoothed& fit) {
  const Curve& curve = fit.curve;
  return py::make_tuple(curve.start, curve.stop, to_array(curve.coefficients), curve.order,
                        curve.stiffness, fit.noise, fit.freedom);
}

}  // namespace kernelmodes::bindings
