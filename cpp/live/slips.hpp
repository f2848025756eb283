// Watches for a wave whose phase is far from the filter's, as after a gap. A Kalman filter sees
// only the slope of the wave where it stands, and may stay on the wrong crest.
//
// For each shift on a grid, the odds that the wave has been so shifted since some earlier sample
// follow Shiryaev's recursion, odds ← (odds + 1) · likelihood ratio.
#pragma once

#include "live/grid.hpp"

namespace kernelmodes::live {

class Slips {
 public:
  Slips() = default;
  explicit Slips(Index harmonics) : grid_(harmonics), odds_(grid_.size()) {}

  // The weights of the whitened wave, and the samples that a proof must span.
  void expect(const std::vector<Complex>& whitened, double span);
  // The arguments are those of `Grid::weigh`. Returns the shift that has been proved, or 0.
  double watch(double sample, double amplitude, double phase, const Lags& weights, double noise);
  void skip(double sample) { grid_.skip(sample); }
  double step() const { return grid_.step(); }

  template <class Archive>
  void fields(Archive& archive) {
    archive(grid_, odds_, most_);
  }

 private:
  Grid grid_;
  std::vector<float> odds_;
  float most_ = 1;  // the greatest ratio that one sample can give
};

}  // namespace kernelmodes::live
