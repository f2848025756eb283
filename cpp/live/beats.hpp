// Beats: a spike of one mean shape, whose time is unsure by more than its width. No Gaussian can
// describe that phase, so its whole distribution is kept on a grid, as a hidden Markov model.
// It moves on at the recent rate, spreads a little, and now and then hops. Only the amplitude is a
// state of the Kalman filter, which takes the wave's mean over that distribution as given.
#pragma once

#include "live/grid.hpp"
#include "live/pair.hpp"
#include "live/part.hpp"
#include "live/series.hpp"

namespace kernelmodes::live {

class Beats {
 public:
  Beats() = default;
  Beats(Belief& belief, const WaveStart& start, const Background& noise);

  Index row() const { return row_; }
  double rate() const { return rate_; }
  bool heard() const { return heard_; }
  const Series& series() const { return series_; }
  double usual_amplitude() const { return usual_; }

  // The steps of one sample, in order. `rest` is the sample less all other parts.
  void advance(Belief& belief, bool seen);
  // Call it again after `absorb`, for the mean that the sample has left.
  Expected expect(const Belief& belief, std::vector<Weight>& weights) const;
  void absorb(const Belief& belief, double rest, const Background& noise, double surge);
  void skip(double rest) { grid_.skip(rest); }
  double value(const Belief& belief) const { return belief.mean(amplitude_.at()) * mean_; }
  void score(const Belief& belief, double error, double variance);
  // Beats that have stopped read as absent. They are still listened for.
  Reading read(Belief& belief, bool seen);
  void study(const Belief& belief, double residual, double trust);

  void tune(Belief& belief, const Background& noise, double count);

  template <class Archive>
  void fields(Archive& archive) {
    archive(row_, heard_, amplitude_, series_, first_series_, first_amplitude_, first_rate_, grid_,
            wave_, chances_, precision_, usual_, rate_, hops_, quiet_, frame_, mean_, variance_,
            height_, last_top_, likeliest_, phase_, since_, interval_, evidence_);
  }

 private:
  void refresh(const Background& noise);
  void spread();
  void take_moments();
  void count_beat(bool seen);
  double likeliest() const;
  double period() const { return 2 * kPi / rate_; }

  Index row_ = 0;
  bool heard_ = true;
  Pair amplitude_;
  Series series_;
  Series first_series_;  // these three as in the decomposition
  double first_amplitude_ = 0, first_rate_ = 0;
  Grid grid_;
  Table wave_;
  std::vector<float> chances_;  // of the phase being `frame_` and so many steps
  double precision_ = 0;        // with which one sample tells the amplitude
  double usual_ = 0;            // amplitude
  double rate_ = 0;
  double hops_ = 0;   // in a cycle
  double quiet_ = 0;  // the variance of the whitened samples between the spikes
  double frame_ = 0;
  double mean_ = 0, variance_ = 0;  // of the wave
  double height_ = 0;               // of the spike, with its sign
  double last_top_ = 0;             // the unwrapped phase of the last beat's spike
  double likeliest_ = 0;            // phase
  double phase_ = 0;                // as it is reported
  double since_ = 0;                // samples since the last beat, which may have been missed
  double interval_ = 0;  // since the last that was seen; below 0 if others may have passed unseen
  double evidence_ = 0;  // for the beats against none, within bounds
};

}  // namespace kernelmodes::live
