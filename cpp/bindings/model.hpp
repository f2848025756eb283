// Copies of the Python package's curves, waveforms and modes, read by their attribute names.
#pragma once

#include "arrays.hpp"
#include "fitting/smooth.hpp"
#include "model/model.hpp"
#include "model/noise.hpp"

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

inline NoiseSpectrum spectrum_of(const Array& octaves, const Array& logs, const Array& spacings) {
  require(octaves.size() > 0 && logs.size() == octaves.size() && spacings.size() > 0,
          "give a log for each octave, and a spacing");
  return {view(octaves), view(logs), view(spacings)};
}

}  // namespace kernelmodes::bindings
