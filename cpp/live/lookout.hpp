// Keeps the last samples less the modes, and looks for a tone in them at fixed counts of samples.
//
// A short window finds a strong or gliding tone soon, and a long one a weak or slow one. A tone is
// a peak of the periodogram that stands so far over the median of the bins to both sides that noise
// would not give it. The median of a falling spectrum is its middle, so colour makes no peaks.
#pragma once

#include <optional>

#include "live/background.hpp"

namespace kernelmodes::live {

struct Peak {
  double rate;
  double amplitude;
};

// Re(value · exp(i · rate · lag)), where the lag is 0 at the latest sample.
struct Tone {
  double rate;
  Complex value;
};

class Lookout {
 public:
  static constexpr Index kShortest = 128;
  // Each window is this many times the last, so the best of them is within 3 dB of any length.
  static constexpr Index kGrowth = 4;
  // The longest then has 32,768 samples, and is searched within a millisecond.
  static constexpr Index kLevels = 5;
  // A tone needs so many cycles in the window, to have bins on both sides.
  static constexpr Index kFewestCycles = 8;

  Lookout() = default;
  static Index level_of(Index window) {
    return window > kShortest ? 1 + level_of(window / kGrowth) : 0;
  }
  // It keeps at least so many samples, or else the longest window.
  explicit Lookout(Index length);

  Index length() const { return size_of(ring_); }
  // A sample that is missing is given as what was expected.
  void push(double sample);
  // Forgets the samples, after the modes have changed.
  void clear() { count_ = 0; }
  // The lengths of the windows that are due now, the shortest first.
  std::vector<Index> due() const;
  bool any_due() const { return count_ % (kShortest / 2) == 0; }

  // Those in the last `window` samples, the strongest first.
  std::vector<Peak> peaks(Index window) const;
  // The covariances of those samples, as they would be without their peaks.
  Covariances without_peaks(Index window) const;
  // A peak as it is at the window's end, unless it has stopped or only just started.
  std::optional<Tone> tone(const Peak& peak, Index window) const;

  template <class Archive>
  void fields(Archive& archive) {
    archive(ring_, taper_, count_);
  }

 private:
  // A tone's bin holds the square of its amplitude over `unit`. Some bins beyond the Nyquist rate
  // mirror those before it.
  struct Periodogram {
    std::vector<float> powers;
    double unit;
  };

  Periodogram periodogram(Index window) const;
  // So many samples that end `ago` before the latest, less their line, under a Hann taper.
  std::vector<double> tapered(Index window, Index ago) const;

  std::vector<double> ring_;
  std::vector<double> taper_;
  Index count_ = 0;
};

}  // namespace kernelmodes::live
