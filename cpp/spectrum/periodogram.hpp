// The Fourier sums of a whole record, at any times.
#pragma once

#include <complex>

#include "native/core.hpp"

namespace kernelmodes {

// Σ values · exp(-i · rate · times) on a grid of rates from 0 to `highest`, or to π if the times
// are 0, 1, 2, ... The sums are in single precision.
class Periodogram {
 public:
  Periodogram(Samples samples, double highest, int threads);

  double step() const { return step_; }    // of the grid
  double cycle() const { return cycle_; }  // the rate of one cycle in the record
  double centre() const { return centre_; }
  const std::vector<std::complex<float>>& sums() const { return sums_; }

  // The place on the grid that is nearest to a rate.
  Index place_of(double rate) const;
  // The sum there, with times counted from a centre.
  std::complex<double> at(double rate, double centre) const;

 private:
  double step_ = 0;
  double cycle_;
  double centre_;
  std::vector<std::complex<float>> sums_;
};

// Whether rising times are 0, 1, 2, ...
bool is_even(ConstVector times);

}  // namespace kernelmodes
