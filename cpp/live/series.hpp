// A waveform w(θ) = Re Σ c[k] exp(ikθ) at a phase that is unsure, and how it is learned.
#pragma once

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

class Series {
 public:
  Series() = default;
  // One that is `learned` gets room for more harmonics below the Nyquist rate. Each weight is taken
  // as known from `seen` samples of a wave of this amplitude and rate.
  Series(std::vector<Complex> weights, bool learned, double amplitude, double rate, double seen,
         const Background& noise);

  const std::vector<Complex>& weights() const { return weights_; }
  // The strongest harmonic. Its weight stays, which fixes what amplitude and phase mean.
  Index anchor() const { return anchor_; }
  // The highest harmonic that can be learned, or 0.
  Index room() const { return std::max<Index>(size_of(estimates_) - 1, 0); }

  double at(double phase) const;
  Moments moments(double phase, double variance);
  // The weights of the wave after the noise's whitening filter.
  std::vector<Complex> whitened(double rate, const Background& noise) const;

  // Adds the sample whose moments were last taken to the sums.
  void score(double amplitude, double error, double variance);
  // Moves the weights by the sums, which should span a cycle, and keeps this share of the past.
  void learn(double rate, const Background& noise, double kept);
  // Forgets what is known of one weight.
  void doubt(Index harmonic) { estimates_[harmonic].precision = 0; }

  template <class Archive>
  void fields(Archive& archive) {
    archive(weights_, squared_, turns_, estimates_, anchor_, exposure_);
  }

 private:
  struct Estimate {
    Complex value;
    double precision = 0;  // of its real part, and of its imaginary one
    Complex pull;          // Σ amplitude · error · exp(−ikθ) / variance

    template <class Archive>
    void fields(Archive& archive) {
      archive(value, precision, pull);
    }
  };

  void refresh();

  std::vector<Complex> weights_;     // up to the last that is not 0
  std::vector<Complex> squared_;     // those of w²
  std::vector<Complex> turns_;       // exp(ikθ)
  std::vector<Estimate> estimates_;  // of all that can be learned
  Index anchor_ = 1;
  double exposure_ = 0;  // Σ amplitude² / variance / 2
};

// The product, without the care for infinities that makes the standard one slow.
inline Complex product(Complex x, Complex y) {
  return {x.real() * y.real() - x.imag() * y.imag(), x.real() * y.imag() + x.imag() * y.real()};
}

}  // namespace kernelmodes::live
