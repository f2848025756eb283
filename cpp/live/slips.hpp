// Watches for a wave whose phase is far from the filter's: after a gap, or at a beat that comes
// early. A Kalman filter sees only the slope of the wave where it stands, and cannot find these.
//
// For each shift on a grid, the odds that the wave has been so shifted since some earlier sample
// follow Shiryaev's recursion, odds ← (odds + 1) · likelihood ratio. The likelihood is Student's,
// with three degrees of freedom, of the whitened samples.
#pragma once

#include "live/background.hpp"

namespace kernelmodes::live {

class Slips {
 public:
  // `whitened` holds the weights of the whitened wave, and `feature` is the length in samples of
  // its finer parts. The grid is set by the first call.
  void expect(const std::vector<Complex>& whitened, double feature);

  // Takes a sample less all other parts, with the filter's amplitude and its phase in ±π. Returns
  // the shift of the phase that has been proved, or 0.
  double watch(double sample, double amplitude, double phase, const Lags& weights, double noise);
  // Takes what the filter believes of a sample that is missing.
  void skip(double sample);
  // The grid's step, in radians.
  double step() const { return 2 * kPi / size_of(odds_); }

  template <class Archive>
  void fields(Archive& archive) {
    archive(past_, turns_, wave_, spread_, odds_, absent_, most_);
  }

 private:
  Lags past_{};
  std::vector<Complex> turns_;  // exp(iθ) on the grid
  std::vector<float> wave_;     // on two turns of the grid
  std::vector<float> spread_;   // the variance of its error there
  std::vector<float> odds_;
  float absent_ = 0;  // the odds that there is no wave at all
  float most_ = 1;    // the greatest ratio that one sample can give
};

}  // namespace kernelmodes::live
