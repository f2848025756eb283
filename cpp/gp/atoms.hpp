// Sums over Gaussian atoms, from which the kernels of sections 4.5 to 7 are applied without a
// matrix. With x = (t - centre) / width, and a phase φ(t) that is t itself for Gabor wavelets,
//   atom(t) = max(exp(-x²) - exp(-reach²), 0) exp(i rate φ(t)).
// Complex numbers are stored as pairs (real, imaginary). Outputs must not alias the inputs.
#pragma once

#include "native/core.hpp"

namespace kernelmodes {

// In widths. The window has fallen to 1e-7 there. Lowering it by as much keeps it continuous.
constexpr double kAtomReach = 4;

// One number per atom in each. Neighbours of equal rate and width with rising centres form a row,
// which shares its sines and cosines: the longer the rows, the quicker the sums.
struct Atoms {
  ConstVector rates;
  ConstVector widths;
  ConstVector centres;
};

// Rising times, and φ at each.
struct PhasedTimes {
  ConstVector times;
  ConstVector phases;
};

// out[k] = Σ_t values(t) atom_k(t), in parallel over the rows.
void analyse_atoms(const Atoms& atoms, PhasedTimes at, ConstVector values, Vector out, int threads);

// The transpose: out(t) = Re Σ_k conj(weights[k]) atom_k(t), in parallel over time.
void synthesise_atoms(const Atoms& atoms, PhasedTimes at, ConstVector weights, Vector out,
                      int threads);

// The matrix of both: rows 2k and 2k + 1 are the real and imaginary parts of atom k at all times.
void tabulate_atoms(const Atoms& atoms, PhasedTimes at, Vector out);

}  // namespace kernelmodes
