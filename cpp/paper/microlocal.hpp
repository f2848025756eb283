// Least-squares fits under a Gaussian window exp(-((t - τ) / width)²) at each node τ.
// Nodes are independent and run in parallel. Outputs must not alias the inputs.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

constexpr Index kMaxLocalDegree = 4;

// One of each per node, in any order.
struct Windows {
  ConstVector nodes;
  ConstVector widths;
};

// The lengths over which the samples' weights rise from 0 at the first sample, and fall to 0 at the
// last, as sin². A window that is cut off sharply lets in modes of any frequency. 0 is no taper.
struct Taper {
  double rise = 0;
  double fall = 0;
};

// One of each per node. All are NaN where the window's samples do not determine the fit.
struct Corrections {
  Vector amplitude;  // hypot(Z_0c, Z_0s)
  Vector phase;      // atan2(-Z_0s, Z_0c)
  Vector variance;   // an upper bound on that of Z_0c plus that of Z_0s, in unit white noise
};

// Fits (Σ Z_nc (t-τ)ⁿ) cos θ + (Σ Z_ns (t-τ)ⁿ) sin θ, for n up to `degree` (section 8.1).
//   phase  θ at each sample
void fit_microlocal(Samples samples, ConstVector phase, Windows windows, Taper taper, Index degree,
                    const Corrections& out, int threads);

// Fits a(t) Re Σ c_k exp(ikθ), for k from 1 to `harmonics` (section 9.1). What a window leaves
// undetermined is shrunk to 0, and a window without samples gives NaN.
//   amplitude, phase  a and θ at each sample
//   out               Re c_1, Im c_1, Re c_2, ... for each node in turn
void fit_local_harmonics(Samples samples, ConstVector amplitude, ConstVector phase, Windows windows,
                         Index harmonics, Vector out, int threads);

}  // namespace kernelmodes
