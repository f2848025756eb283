// A waveform w(θ) = Re Σ c[k] exp(ikθ) at a phase that is unsure, and how it is learned.
#pragma once

#include <optional>

#include "live/background.hpp"

namespace kernelmodes::live {

// Of w, for a Gaussian phase: the mean of w and of w', and the variance that w' does not explain.
struct Moments {
  double mean, slope, rest;
};

// The precision with which one sample tells the amplitude, and the phase of a wave of amplitude 1.
struct Precisions {
  double amplitude = 0, phase = 0;
};

// A learned wave keeps its power, and the phase of its strongest harmonic. What it would have
// changed of those, the amplitude must be multiplied by and the phase must gain.
struct Regauge {
  double scale = 1, shift = 0;
};

class Series {
 public:
  Series() = default;
  // One that is `learned` gets room for more harmonics below the Nyquist rate. Each weight is taken
  // as known from `seen` samples of a wave of this amplitude and rate.
  Series(std::vector<Complex> weights, bool learned, double amplitude, double rate, double seen,
         const Background& noise);

  const std::vector<Complex>& weights() const { return weights_; }
  // The strongest harmonic.
  Index anchor() const { return anchor_; }
  // The highest harmonic that can be learned, or 0.
  Index room() const { return std::max<Index>(size_of(estimates_) - 1, 0); }

  // The mean of w².
  double power() const { return squared_[0].real(); }
  double at(double phase);
  Moments moments(double phase, double variance);
  // The weights of the wave after the noise's whitening filter.
  std::vector<Complex> whitened(double rate, const Background& noise) const;

  // Adds the residual at the phase last given to `at`, with a weight from 0 to 1, to the sums.
  void study(double amplitude, double residual, double trust);
  // Says that `count` samples have passed. Once the sums span a cycle or so, they are a lesson, and
  // move the weights. If it `forgets`, older lessons fade. If it `may_change`, a weight that is
  // steadily wrong drops them at once.
  std::optional<Regauge> learn(double rate, const Background& noise, double count, bool forgets,
                               bool may_change);
  // Forgets what is known of one weight.
  void doubt(Index harmonic) { estimates_[harmonic].precision = 0; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(weights_, squared_, turns_, estimates_, phase_, turn_, anchor_, exposure_, unlearned_);
  }

 private:
  struct Estimate {
    Complex value;
    double precision = 0;  // of its real part, and of its imaginary one
    double share = 0;      // of the value that counts
    Complex drift;         // the mean error of the last few lessons
    double scatter = 0;    // the mean square of their errors about that
    Complex pull;          // Σ trust · amplitude · residual · exp(−ikθ)

    template <class Archive>
    void fields(Archive& archive) {
      archive(value, precision, share, drift, scatter, pull);
    }
  };

  void choose_anchor(double margin);
  void refresh();
  void turn_to(double phase, Index count);

  std::vector<Complex> weights_;     // up to the last that is not 0
  std::vector<Complex> squared_;     // those of w²
  std::vector<Complex> turns_;       // exp(ikθ)
  std::vector<Estimate> estimates_;  // of all that can be learned
  double phase_ = 0;                 // the last whose sine was taken in full
  Complex turn_ = 1;
  Index anchor_ = 1;
  double exposure_ = 0;   // Σ trust · amplitude² / 2
  double unlearned_ = 0;  // the samples in the sums
};

Precisions precisions_of(const std::vector<Complex>& whitened, const Background& noise);

}  // namespace kernelmodes::live
