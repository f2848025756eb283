// A rhythm: the real part of a resonance that noise drives. Its power and its rate are followed.
#pragma once

#include "live/background.hpp"
#include "live/pair.hpp"
#include "live/part.hpp"

namespace kernelmodes::live {

struct RhythmStart {
  Index row;
  double amplitude, phase, rate, decay;
  double power;  // the variance of its values
  bool known;    // whether the amplitude and the phase are

  template <class Archive>
  void fields(Archive& archive) {
    archive(row, amplitude, phase, rate, decay, power, known);
  }
};

class Rhythm {
 public:
  Rhythm() = default;
  Rhythm(Belief& belief, const RhythmStart& start);

  Index row() const { return row_; }
  double rate() const { return rate_; }
  double decay() const { return decay_; }
  Index state() const { return pair_.at(); }

  void advance(Belief& belief) { pair_.advance(belief, map_); }
  void score(const Belief& belief, double error, double variance);
  void tune(const Background& noise, double count);
  // One that has sunk into the noise reads as absent. It stays in the filter, and can rise again.
  Reading read(const Belief& belief);

  template <class Archive>
  void fields(Archive& archive) {
    archive(row_, pair_, rate_, decay_, map_, phase_, turned_, power_, first_variance_, heard_);
  }

 private:
  void set_rate(double rate);

  Index row_ = 0;
  Pair pair_;
  double rate_ = 0, decay_ = 0;
  Square map_{};
  double phase_ = 0;           // unwrapped
  double turned_ = 0;          // Σ amplitude² · the phase's correction, since the last step
  double power_ = 0;           // the mean of amplitude²
  double first_variance_ = 0;  // of what drove it in the decomposition
  bool heard_ = true;
};

}  // namespace kernelmodes::live
