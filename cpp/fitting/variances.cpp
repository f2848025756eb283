#include "fitting/variances.hpp"

#include "fitting/band.hpp"

namespace kernelmodes {
namespace {

// The log energy of this many values is good to 0.35, so a cliff's slope shows above its scatter.
constexpr double kClearCount = 16;
// The slope of f^-4, in nats an octave. Spectra that fall faster than this have been filtered.
constexpr double kSteep = 2.8;

// A peak that is narrower than this is taken for an oscillation.
constexpr double kPeakOctaves = 1;

double value_of(const Tie& tie, const std::vector<double>& logs) {
  double sum = 0;
  for (Index i = 0; i < 3 && tie.first + i < size_of(logs); ++i) {
    sum += tie.weights[i] * logs[tie.first + i];
  }
  return sum;
}

double cost_of(ConstVector energies, ConstVector counts, const std::vector<Tie>& ties,
               const std::vector<double>& logs) {
  double sum = 0;
  for (Index b = 0; b < counts.size; ++b) {
    sum += counts[b] * logs[b] + energies[b] * std::exp(-logs[b]);
  }
  for (const Tie& tie : ties) sum += value_of(tie, logs) * value_of(tie, logs);
  return sum / 2;
}

Band precision_of(const std::vector<Tie>& ties) {
  Band band(size_of(ties) + 1);
  for (const Tie& tie : ties) {
    for (Index i = 0; i < 3; ++i) {
      for (Index j = i; j < 3; ++j) band[tie.first + i][j - i] += tie.weights[i] * tie.weights[j];
    }
  }
  return band;
}

// How steeply the log energies fall at each bin, after a median over five bins has removed lines.
std::vector<double> steepness(ConstVector energies, ConstVector counts, ConstVector places) {
  const Index bins = counts.size;
  const auto inside = [&](Index b) { return std::clamp<Index>(b, 0, bins - 1); };
  std::vector<double> medians(bins);
  for (Index b = 0; b < bins; ++b) {
    std::array<double, 5> near{};
    for (Index i = 0; i < 5; ++i) near[i] = energies[inside(b + i - 2)] / counts[inside(b + i - 2)];
    std::nth_element(near.begin(), near.begin() + 2, near.end());
    medians[b] = std::log(near[2]);
  }
  std::vector<double> slopes(bins);
  for (Index b = 0; b < bins; ++b) {
    const Index low = inside(b - 2);
    const Index high = inside(b + 2);
    if (counts[low] < kClearCount) continue;
    const double scatter = 2 * std::sqrt(2 / counts[low]);
    // The far side of a peak is no cliff: it only comes back to where the near side began.
    double before = medians[low];
    for (Index i = low; i >= 0 && places[i] > places[low] - kPeakOctaves; --i) {
      if (counts[i] >= kClearCount / 4) before = std::min(before, medians[i]);
    }
    const double fall = std::max(0.0, before - medians[high] - scatter);

    slopes[b] = fall / (places[high] - places[low]);
  }
  return slopes;
}

}  // namespace

Variances fit_variances(ConstVector energies, ConstVector counts, const std::vector<Tie>& ties,
                        std::vector<double> logs) {
  const Index bins = counts.size;
  const Band precision = precision_of(ties);
  double cost = cost_of(energies, counts, ties, logs);
  for (int pass = 0; pass < 60; ++pass) {
    Band curvature = precision;
    std::vector<double> step(bins + kDegree + 2);
    for (Index b = 0; b < bins; ++b) {
      const double scaled = energies[b] * std::exp(-logs[b]);
      step[b] = (scaled - counts[b]) / 2;
      curvature[b][0] += std::max(scaled, counts[b] / 16) / 2;
    }
    for (const Tie& tie : ties) {
      const double value = value_of(tie, logs);
      for (Index i = 0; i < 3; ++i) step[tie.first + i] -= tie.weights[i] * value;
    }
    step.resize(bins + kDegree);
    curvature.factor();
    curvature.solve(step);
    const double before = cost;
    std::vector<double> trial(bins);
    for (int halvings = 0; halvings < 12 && cost == before; ++halvings) {
      for (Index b = 0; b < bins; ++b) trial[b] = logs[b] + std::ldexp(step[b], -halvings);
      const double after = cost_of(energies, counts, ties, trial);
      if (after < cost) {
        cost = after;
        logs = trial;
      }
    }
    if (before - cost < 0.01) break;  // No decision turns on a hundredth of a nat.
  }
  Band information = precision;
  for (Index b = 0; b < bins; ++b) information[b][0] += counts[b] / 2;
  information.factor();
  double evidence = -cost;
  for (Index b = 0; b < bins; ++b) evidence += std::log(information[b][0]) / 2;
  for (const Tie& tie : ties) evidence += std::log(std::abs(tie.weights[0]));
  return {std::move(logs), evidence};
}

std::vector<Tie> spectrum_ties(ConstVector energies, ConstVector counts, ConstVector places,
                               SpectrumPrior prior) {
  const Index bins = counts.size;
  const std::vector<double> slopes = steepness(energies, counts, places);
  std::vector<Tie> ties;
  for (Index b = 0; b + 2 < bins; ++b) {
    const double before = places[b + 1] - places[b];
    const double after = places[b + 2] - places[b + 1];
    const double cliff = std::max(1.0, slopes[b + 1] / kSteep);
    const double scale = 1 / (prior.bend * cliff * std::sqrt(cliff * (before + after) / 2));
    ties.push_back({b, {scale / before, -scale / before - scale / after, scale / after}});
  }
  const double cliff = std::max(1.0, slopes[bins - 1] / kSteep);
  const double scale = 1 / (prior.slope * cliff * (places[bins - 1] - places[bins - 2]));
  ties.push_back({bins - 2, {scale, -scale, 0}});
  return ties;
}

std::vector<Tie> walk_ties(Index bins, double step) {
  std::vector<Tie> ties;
  for (Index b = 0; b + 1 < bins; ++b) ties.push_back({b, {1 / step, -1 / step, 0}});
  return ties;
}

std::vector<double> rough_logs(ConstVector energies, ConstVector counts) {
  std::vector<double> logs(counts.size);
  for (Index b = 0; b < counts.size; ++b) {
    double energy = 0;
    double count = 0;
    for (Index i = std::max<Index>(b - 1, 0); i < std::min(b + 2, counts.size); ++i) {
      energy += energies[i];
      count += counts[i];
    }
    logs[b] = std::log(energy / count);
  }
  return logs;
}

}  // namespace kernelmodes
