// Two states that move together, and that learn how fast they wander.
//
//   a walk       (value, slope) ← (value + slope, slope) + noises of variances q₀ and q₁
//   a resonance  x + iy ← exp(i·rate − decay) · (x + iy) + noise of variance q₀ in x and in y
//
// Each log q climbs the gradient of the samples' log likelihood. The gradient comes from the
// derivatives of the pair's own mean and covariance, which are carried along with the filter.
// Through the regression of a sample's error on the pair, the other states are accounted for.
#pragma once

#include <Eigen/Core>

#include "live/belief.hpp"

namespace kernelmodes::live {

using Both = Eigen::Array2d;  // a number for each q

class Pair {
 public:
  Pair() = default;
  // A walk whose covariance is the steady one, when a sample tells its value with that precision.
  static Pair walk(Belief& belief, Two mean, Two variances, double precision);
  static Pair resonance(Belief& belief, Two mean, double variance, double doubt);

  Index at() const { return at_; }
  void moved_up(Index first, Index count) { at_ -= at_ > first ? count : 0; }
  const Two& variances() const { return variances_; }
  // The samples over which a walk's slope moves it by as much as its value is unsure.
  double memory() const { return memory_; }

  void advance(Belief& belief, const Square& map);
  // While nothing is `seen` of it, its slope fades.
  void advance_walk(Belief& belief, bool seen = true);
  // Adds a sample to the gradient. Call it between the belief's `project` and `correct`.
  void score(const Belief& belief, double error, double variance);
  // Takes a step along the gradient, but not beyond these variances.
  void tune(Two least, Two most);
  // The same for a walk, whose filter must pass no more than `band` radians a sample.
  // Its value need not be known to a smaller variance than `fine`.
  void tune_walk(const Belief& belief, double precision, double band, double fine = 0);
  // Lowers the variances to these, if they are higher.
  void calm(Two most) {
    variances_ = {std::min(variances_[0], most[0]), std::min(variances_[1], most[1])};
  }
  // Raises them to these, if they are lower.
  void stir(Two least) {
    variances_ = {std::max(variances_[0], least[0]), std::max(variances_[1], least[1])};
  }
  // The band that a walk may have now. It is a few times its present one, but grows only slowly.
  double leash(double precision, double count);
  double first_leash() const { return first_leash_; }
  void slacken(double band) { leash_ = std::max(leash_, band); }
  // Forgets the derivatives, after the belief has been changed by other means than the filter.
  void restart() { slopes_ = {}; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(at_, round_, variances_, usual_, memory_, leash_, first_leash_, slopes_);
  }

 private:
  // Derivatives by the two log q.
  struct Slopes {
    std::array<Both, 2> mean{Both::Zero(), Both::Zero()};
    std::array<Both, 3> covariance{Both::Zero(), Both::Zero(), Both::Zero()};
    Both likelihood = Both::Zero();  // since the last step

    template <class Archive>
    void fields(Archive& archive) {
      archive(mean, covariance, likelihood);
    }
  };

  void add_noise(Belief& belief);

  Index at_ = 0;
  bool round_ = false;  // whether it is a resonance
  Two variances_{}, usual_{};
  double memory_ = 1;
  double leash_ = 0, first_leash_ = 0;
  Slopes slopes_;
};

}  // namespace kernelmodes::live
