// Values at any times, spread onto an even grid, so that one FFT gives their Fourier sums.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// out[j] = Σ value · B(time / step - j), around a circle, where B is the centred B-spline of degree
// 7. The grid's Fourier sum at ω is that of the samples times sinc⁸(ω · step / 2), but for aliases,
// which are below 2e-4 up to half the grid's Nyquist frequency. Times must not be negative.
void spread(Samples samples, double step, Vector out);

}  // namespace kernelmodes
