// Work on tables that have a row for each node of a course, and a column for each harmonic from 1.
#pragma once

#include <complex>

#include "model/noise.hpp"

namespace kernelmodes {

using Complex = std::complex<double>;

template <class T>
struct Table {
  T* data = nullptr;
  Index nodes = 0;
  Index harmonics = 0;

  T* operator[](Index node) const { return data + node * harmonics; }
};

// out[j][k] = 1 / (levels[j] · the noise at k · rates[j]), and 0 from the Nyquist frequency on.
void node_precisions(ConstVector rates, ConstVector levels, const NoiseSpectrum& noise,
                     Table<double> out, int threads);

// Adds up amounts in the noise's band that is nearest to k · rates[j].
//   out  2 × bands: the sums of amount · levels[j], and of the amounts
void sum_in_bands(ConstVector rates, ConstVector levels, const NoiseSpectrum& noise,
                  Table<const double> amounts, Vector out, int threads);

// The weights that each node's own samples give. They replace the sums of a residual, from which a
// mode with the weights `now - step` had been taken.
//   gram    that of sum_cycles
//   counts  of each node's samples
void own_weights(Table<const Complex> now, Table<const Complex> step, ConstVector gram,
                 ConstVector counts, Table<Complex> sums, int threads);

// What the harmonics of each node say together, with w the posterior's weights and r its own.
//   trust    the precisions of r
//   freedom  the shares of w that the samples determine
//   out      7 × nodes: Σ trust·k²|w|², Σ trust·|w|², Im Σ k·pull, Re Σ pull, Σ |w|², the
//            posterior's variance, and the phase by which w has moved on since the node before.
//            The pull is trust · conj w · (r - w).
void node_moments(Table<const Complex> weights, Table<const Complex> own, Table<const double> trust,
                  Table<const double> freedom, Vector out, int threads);

// In these three, entry (j, k) is first turned by exp(ik · angles[j]).

// out[j] = Σ factors[k] · entry.
void sum_harmonics(Table<const Complex> table, ConstVector angles, Span<const Complex> factors,
                   Span<Complex> out, int threads);
// out[k] = Σ factors[j] · entry.
void sum_nodes(Table<const Complex> table, ConstVector angles, ConstVector factors,
               Span<Complex> out, int threads);
// The rows at places from 0 to nodes - 1, straight between the nodes.
void rows_at(Table<const Complex> table, ConstVector angles, ConstVector places, Table<Complex> out,
             int threads);

// Least squares for own[j][k] = sizes[j] · series[k]. An entry counts by weights[j] times its
// trust, but no more than with its harmonic's (upper) median trust.
void mean_shape(Table<const Complex> own, Table<const double> trust, ConstVector sizes,
                ConstVector weights, Span<Complex> series, Vector precisions, int threads);

}  // namespace kernelmodes
