// A line, a wave, a voice or beats: amplitude · w(phase), where the amplitude and the phase are
// walks. The sample is made linear in them by regression over the phase's Gaussian, not by the
// tangent, so each harmonic fades from what is expected as the phase grows unsure.
#pragma once

#include "live/pair.hpp"
#include "live/reading.hpp"
#include "live/series.hpp"
#include "live/slips.hpp"

namespace kernelmodes::live {

// How a wave goes on. Rates are in radians a sample.
struct Course {
  double amplitude, phase, rate;
  Two amplitude_wander, phase_wander;  // the variances of the two walks
  // With any above 0, the phase is not known, and these are the variances of the other two.
  double amplitude_doubt = 0, rate_doubt = 0;
};

struct WaveStart {
  Index row;
  std::vector<Complex> weights;
  bool learned;
  double seen;  // the samples that its shape rests on
  Two rates;    // the least and the greatest that it has had
  bool present;
  Course course;
};

// What a part adds to the next sample, and the variance that its weights do not account for.
struct Expected {
  double mean, rest;
};

class Wave {
 public:
  Wave() = default;
  Wave(Belief& belief, const WaveStart& start, const Background& noise);

  Index row() const { return row_; }
  bool present() const { return present_; }
  const Series& series() const { return series_; }
  double usual_amplitude() const { return usual_; }
  // The least and the greatest of its recent rates.
  Two rates() const { return rates_; }
  // Radians a sample within which its filter follows changes.
  double band(const Belief& belief) const { return 1 / phase_.memory(belief); }
  double rate(const Belief& belief) const { return belief.mean(phase_.at() + 1); }

  // Enters the filter as that harmonic of itself, which was heard in so many samples.
  void take_up(Belief& belief, double rate, Complex value, Index harmonic, double window,
               const Background& noise);
  // Leaves the filter, and returns the first of the `kStates` that went with it.
  Index let_go(Belief& belief);
  static constexpr Index kStates = 4;
  void moved_up(Index first, Index count);
  // Learns a harmonic anew. False if it cannot, or if that has just been tried.
  bool relearn(Index harmonic, double patience);

  // The steps of one sample, in order. Only a sample that is `seen` is scored and watched.
  void advance(Belief& belief, bool seen);
  Expected expect(const Belief& belief, std::vector<Weight>& weights);
  void score(const Belief& belief, double error, double variance);
  Reading read(Belief& belief);
  // `rest` is the sample less all other parts. True if the phase has jumped.
  bool watch(Belief& belief, double rest, const Background& noise, double surge);
  void skip(double rest) { slips_.skip(rest); }

  // Learns from the last `count` samples. False if the wave is lost. `horizon` is the samples over
  // which its rates are remembered.
  bool tune(Belief& belief, const Background& noise, double count, double horizon);

  template <class Archive>
  void fields(Archive& archive) {
    archive(row_, present_, phase_, amplitude_, series_, slips_, precisions_.amplitude,
            precisions_.phase, turns_, usual_, rates_, faint_, unlearned_, steady_, patience_);
  }

 private:
  void start(Belief& belief, const Course& course, const Background& noise);
  void refresh(double rate, const Background& noise);
  double sharpness() const;

  Index row_ = 0;
  bool present_ = false;
  Pair phase_, amplitude_;
  Series series_;
  Slips slips_;
  Precisions precisions_;
  double turns_ = 0;  // what was taken off the phase to keep it within ±π; all of it, while absent
  double usual_ = 0;  // amplitude
  Two rates_{};
  // Counts of samples.
  double faint_ = 0;      // in which it could not be told from nothing
  double unlearned_ = 0;  // since the shape was last learned
  double steady_ = 0;     // since the phase last jumped
  double patience_ = 0;   // until a harmonic may be learned anew
};

}  // namespace kernelmodes::live
