// Variances that change smoothly from bin to bin: the noise's spectrum, and its level over time.
//
// Bin b has counts[b] Gaussian values of variance exp(s_b), whose squares add up to energies[b].
// The prior on s is Gaussian, and flat in the mean of s. The evidence is Laplace's approximation
// of log ∫ p(values | s) p(s) ds, without the constant -½ log 2π of each value.
#pragma once

#include <Eigen/Core>
#include <array>

#include "native/core.hpp"

namespace kernelmodes {

// Under the prior, Σ weights[i] · s[first + i] is a standard normal variable.
struct Tie {
  Index first = 0;
  std::array<double, 3> weights{};
};

// What the random parts of modes may have taken of the noise in each bin, if there are any.
struct Spread {
  // Where they have taken more of the freedom than this, the rest is mostly their own error.
  static constexpr double kMostTaken = 0.8;

  ConstVector variances;  // of their posterior
  ConstVector freedom;
  bool hasty = false;  // whether to go by the freedom, which foresees where the noise will settle

  // What they add to the energy of `count` values of a residual.
  double added(Index bin, double energy, double count) const {
    if (variances.size == 0) return 0;
    const double share = std::min(freedom[bin] / count, kMostTaken);
    return hasty ? energy * share / (1 - share) : variances[bin];
  }
};

struct Variances {
  std::vector<double> logs;
  double evidence = 0;
};

// `ties` has one less than there are bins, and tie b is the last to hold s_b. Starts from `logs`.
Variances fit_variances(ConstVector energies, ConstVector counts, const std::vector<Tie>& ties,
                        std::vector<double> logs);

struct SpectrumPrior {
  double slope = 1;  // the deviation of ds/d(place) between the last two bins
  double bend = 1;   // that of the slope's change over one unit of place
};

// The slope of s over rising `places` is a random walk. It may turn more quickly at a cliff, where
// the energies of several bins in a row fall steeply; one bin that stands out is no cliff.
std::vector<Tie> spectrum_ties(ConstVector energies, ConstVector counts, ConstVector places,
                               SpectrumPrior prior);

// s is a random walk whose steps have this deviation.
std::vector<Tie> walk_ties(Index bins, double step);

// The log odds against a variance of 1 that the loudest run of 1, 2, 4, ... bins gives, less the
// log of how many such runs `all` values have. Each bin has `count` values.
double surprise_of(Eigen::ArrayXd energies, double count, double all);

// The log of the mean energy in each bin and its neighbours.
std::vector<double> rough_logs(ConstVector energies, ConstVector counts);

}  // namespace kernelmodes
