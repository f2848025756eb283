// Follows modes sample by sample, with one Kalman filter for
//
//   sample = Σ waves + Σ beats + Σ rhythms + trend + noise.
//
// Unlike the other kernels it has a state. All that it does depends on the samples so far and on
// their count, so it makes no difference how they are handed over. Times are in samples.
#pragma once

#include "live/beats.hpp"
#include "live/lookout.hpp"
#include "live/rhythm.hpp"
#include "live/wave.hpp"

namespace kernelmodes::live {

// The state at the sample before the first. Sizes are those of (sample − offset) / scale.
struct Start {
  double offset, scale;
  double frequency_unit;  // what a rate is multiplied by when it is written
  Lags noise_weights, noise_past;
  double noise_variance;
  double seen;  // the samples that the noise's weights rest on
  Two trend, trend_wander;
  bool level_known;
  std::vector<WaveStart> waves, beats;
  std::vector<RhythmStart> rhythms;
  Index horizon;    // the samples that are kept, to look for new modes in
  Index more_rows;  // how many new modes can get a row of their own
  bool learns;      // if not, it is the bare filter, and trusts its parameters and every sample

  template <class Archive>
  void fields(Archive& archive) {
    archive(offset, scale, frequency_unit, noise_weights, noise_past, noise_variance, seen, trend,
            trend_wander, level_known, waves, beats, rhythms, horizon, more_rows, learns);
  }
};

class Tracker {
 public:
  // The table that `run` writes has a column for each sample. Its rows are the trend, the residual,
  // the expected sample and its deviation, and then each mode's value, amplitude, phase, frequency.
  static constexpr Index kOwnRows = 4;
  static constexpr Index kModeRows = 4;

  Tracker() = default;
  explicit Tracker(const Start& start);

  Index modes() const { return size_of(waves_) + size_of(beats_) + size_of(rhythms_); }
  Index count() const { return count_; }  // of the samples so far
  // Takes samples, NaN where they are missing, until there are more modes than the table has rows
  // for. Returns how many it took.
  Index run(ConstVector samples, double* table, Index stride);

  template <class Archive>
  void fields(Archive& archive) {
    archive(start_, level_known_, most_modes_, count_, belief_, noise_, trend_, waves_, beats_,
            rhythms_, lookout_, recent_, phases_);
  }

 private:
  // What the last samples were like.
  struct Recent {
    double surge = 1;  // the last few errors' squares over their variances
    double last_error = 0;
    Index run = 0;        // the outliers that a run of like ones still needs to be a step
    double run_size = 0;  // the first of that run
    Index scored = 0;     // samples since the last tuning
    double misfit = 0;    // the sum of their errors' squares over their variances
    double noise_mean = 0, noise_square = 0;
    Index checked = 0;                     // samples since the last check
    double least = 0, most = 0, left = 0;  // of those, and the mean size of their residuals

    template <class Archive>
    void fields(Archive& archive) {
      archive(surge, last_error, run, run_size, scored, misfit, noise_mean, noise_square, checked,
              least, most, left);
    }
  };

  void build(const Start& start);
  // Goes back to what the decomposition gave, with every mode lost and waiting to be heard again.
  void start_over();
  // Starts over if the parts have nothing to do with the samples any more.
  void check_hold(double value, double residual);

  // Takes one sample into the belief and the readings. False if they are no longer finite.
  bool filter(double value, bool seen, Expected& foretold);
  void step(double sample, double* column, Index stride);
  void advance(bool seen);
  // The next sample's mean, and its whole variance.
  Expected expect();
  // Returns how far the sample was trusted, from 0 to 1.
  double correct(double error, double variance);
  // Fills the readings, and returns the sum of their values.
  double read(bool seen);
  double sum_of_modes() const;
  // Lets the modes learn their shapes and find their slips, or tells them of a missing sample.
  void study(double residual, double trust);
  void skip(double residual);
  // The variance to take the sample with, which is wider than `variance` for an outlier.
  double weigh(double error, double variance);
  bool is_step(double error, double variance);
  // How many times its usual variance the noise has just now, or 1.
  double surge() const;
  // The rate of the slowest mode.
  double slowest() const;
  void tune();
  // Hands the noise's mean to the trend if it is most of the noise: a step that went unnoticed.
  void centre_noise(double band);
  void let_go(Wave& wave);

  // These are in arrivals.cpp.
  void look();
  bool is_skirt(const Peak& peak, Index window) const;
  // Lets go of a wave that was taken up, if it keeps step with a harmonic of another.
  void try_out(Wave& wave);
  bool must_wait(const Peak& peak, Index window) const;
  bool mends(const std::vector<Peak>& peaks, Index window);
  // Whether a wave that is still followed has in truth leapt, in rate or in size, to this one of
  // the peaks.
  bool has_left(const Wave& wave, const Peak& peak, const std::vector<Peak>& peaks,
                Index window) const;
  bool revives(const std::vector<Peak>& peaks, Index window);
  bool adds(std::vector<Peak> peaks, Index window);
  bool take_up(Wave& wave, const Peak& peak, Index harmonic, Index window);

  Start start_{};
  bool level_known_ = true;
  Index most_modes_ = 0;
  Index count_ = 0;
  Belief belief_;
  Background noise_;
  Pair trend_;
  std::vector<Wave> waves_;
  std::vector<Beats> beats_;
  std::vector<Rhythm> rhythms_;
  Lookout lookout_;
  Recent recent_;
  std::vector<double> phases_;  // as they were last written

  // Room for one sample's work.
  std::vector<Weight> weights_;
  std::vector<Reading> readings_;
};

}  // namespace kernelmodes::live
