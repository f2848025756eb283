// The Jacobian of lines: modes a(t) · y(θ) whose phase θ is straight.
#pragma once

#include "model/model.hpp"

namespace kernelmodes {

// With u = (t - centre) / reach, a line has these rows, in order:
//   a·cos kθ and -a·sin kθ for each free harmonic of its waveform, or a·y and a·y' if there is none
//   u·a·y'   for its rate
//   u·size·y if it is sloped, and -u·a·y if it decays
struct LineFrame {
  enum class Envelope : unsigned char { kSteady, kSloped, kDecaying };
  double centre = 0;
  double reach = 1;
  double size = 1;
  Envelope envelope = Envelope::kSteady;
};

Index row_count(const Waveform& waveform, const LineFrame& frame);

// Writes the rows of each term, one line each, and then the samples less the model.
//   out  rows of `length` numbers, of which the first samples.times.size are written
void line_rows(const Model& model, const std::vector<LineFrame>& frames, Samples samples,
               Index length, Vector out, int threads);

}  // namespace kernelmodes
