// A line, a wave or a voice: amplitude · w(phase), where the amplitude and the phase are
// walks. The sample is made linear in them by regression over the phase's Gaussian, not by the
// tangent, so each harmonic fades from what is expected as the phase grows unsure.
#pragma once

#include "live/lookout.hpp"
#include "live/pair.hpp"
#include "live/part.hpp"
#include "live/series.hpp"
#include "live/slips.hpp"

namespace kernelmodes::live {

// A wave that was taken up is compared with the others now and then, as it may be a part of one.
struct Trial {
  double length = 0;           // in samples; 0 for a wave that was there all along
  double left = 0;             // of that, until the next comparison
  std::vector<double> phases;  // of all modes, when it last kept step with none
  Index failures = 0;          // comparisons since
  bool passed = false;

  template <class Archive>
  void fields(Archive& archive) {
    archive(length, left, phases, failures, passed);
  }
};

class Wave {
 public:
  Wave() = default;
  Wave(Belief& belief, const WaveStart& start, const Background& noise);

  Index row() const { return row_; }
  bool present() const { return present_; }
  // Whether it came after the decomposition.
  bool is_new() const { return first_wander_[1] == 0; }
  const Series& series() const { return series_; }
  double usual_amplitude() const { return usual_; }
  // The least and the greatest of its rates: within about a window of the search, or of late.
  Two rates(Index window) const { return rates_[Lookout::level_of(window)]; }
  Two rates() const { return rates_.back(); }
  // The same in the decomposition, or when it was first heard.
  Two first_rates() const { return first_rates_; }
  // Radians a sample within which its filter follows changes.
  double band() const { return 1 / phase_.memory(); }
  double rate(const Belief& belief) const { return belief.mean(phase_.at() + 1); }

  // Enters the filter as that harmonic of itself, which was heard in so many samples.
  void take_up(Belief& belief, double rate, Complex value, Index harmonic, double window,
               const Background& noise);
  // Leaves the filter, and returns the first of the `kStates` that went with it.
  Index let_go(Belief& belief);
  static constexpr Index kStates = 4;
  void moved_up(Index first, Index count);
  // Takes a harmonic as wrong by that size, seen in a window of so many samples, or of 0 if not in
  // one.
  void doubt(Belief& belief, Index harmonic, double size, double window);
  // After a doubt it gets some windows to mend, and twice as long if the last time did not do.
  void give_time(double window, double horizon);
  bool may_be_doubted() const { return patience_ <= 0; }
  // Whether it has grown beyond the whole signal's `reach` in the last `count` samples, as two
  // waves can if they cancel each other.
  bool is_swollen(const Belief& belief, double reach, double count) const;
  Trial& trial() { return trial_; }

  // The steps of one sample, in order. Only a sample that is `seen` is scored and watched.
  void advance(Belief& belief, bool seen);
  Expected expect(const Belief& belief, std::vector<Weight>& weights);
  void score(const Belief& belief, double error, double variance);
  Reading read(Belief& belief);
  void study(const Belief& belief, double residual, double trust);
  // `rest` is the sample less all other parts. True if the phase has jumped.
  bool watch(Belief& belief, double rest, const Background& noise, double surge);
  void skip(double rest) { slips_.skip(rest); }

  // Learns from the last `count` samples. False if the wave is lost. `horizon` is the samples over
  // which its rates are remembered, and `room` is how far it is in rate from the nearest other
  // wave.
  bool tune(Belief& belief, const Background& noise, double surge, double count, double horizon,
            double room);

  template <class Archive>
  void fields(Archive& archive) {
    archive(row_, present_, phase_, amplitude_, series_, first_series_, slips_,
            precisions_.amplitude, precisions_.phase, turns_, entered_, usual_, rates_,
            first_rates_, first_wander_, first_sway_, settling_, settled_, trial_, faint_, steady_,
            alert_, patience_, given_);
  }

 private:
  void start(Belief& belief, const Course& course, const Background& noise);
  void refresh(double rate, const Background& noise);
  double sharpness() const;

  Index row_ = 0;
  bool present_ = false;
  Pair phase_, amplitude_;
  Series series_;
  Series first_series_;  // as in the decomposition
  Slips slips_;
  Precisions precisions_;
  double turns_ = 0;  // what was taken off the phase to keep it within ±π; all of it, while absent
  double entered_ = 0;  // the amplitude with which it entered the filter
  double usual_ = 0;    // amplitude
  std::array<Two, Lookout::kLevels> rates_{};
  Two first_rates_{};
  // How its phase, and its amplitude as a share, wandered in the decomposition; 0 if it is new.
  Two first_wander_{}, first_sway_{};
  double settling_ = 0;  // the share of its power that counts as noise
  double settled_ = 0;   // what a sample leaves of that
  Trial trial_;
  // Counts of samples.
  double faint_ = 0;     // in which it could not be told from nothing
  double given_ = 0;     // what that was at first
  double steady_ = 0;    // since the phase last jumped
  double alert_ = 0;     // for which slips are still watched for
  double patience_ = 0;  // until it may be doubted again
};

}  // namespace kernelmodes::live
