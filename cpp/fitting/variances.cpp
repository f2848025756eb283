#include "fitting/variances.hpp"

#include <Eigen/Core>
#include <cmath>
#include <limits>

namespace kernelmodes {
namespace {

// The log energy of this many values is good to 0.35, so a cliff's slope shows above its scatter.
constexpr double kClearCount = 16;
// The slope of f^-4, in nats an octave. Spectra that fall faster than this have been filtered.
constexpr double kSteep = 2.8;

// A peak that is narrower than this is taken for an oscillation.
constexpr double kPeakOctaves = 1;

using Eigen::ArrayXd;

// A symmetric matrix with two diagonals beside its own: [j][d] is the entry (j, j + d). Two more
// rows of zeros follow the last.
using FiveBand = std::vector<std::array<double, 3>>;

// L D Lᵀ in place: [j][0] becomes 1 / D_j, and the rest of the row column j of L.
void factor(FiveBand& band) {
  for (Index j = 0; j + 2 < size_of(band); ++j) {
    const auto [pivot, next, further] = band[j];
    const double inverse = pivot > 0 ? 1 / pivot : 0;
    band[j] = {inverse, next * inverse, further * inverse};
    band[j + 1][0] -= next * next * inverse;
    band[j + 1][1] -= next * further * inverse;
    band[j + 2][0] -= further * further * inverse;
  }
}

void solve(const FiveBand& factored, ArrayXd& right) {
  for (Index j = 0; j + 2 < right.size(); ++j) {
    right[j + 1] -= factored[j][1] * right[j];
    right[j + 2] -= factored[j][2] * right[j];
  }
  for (Index j = right.size() - 3; j >= 0; --j) {
    right[j] =
        factored[j][0] * right[j] - factored[j][2] * right[j + 2] - factored[j][1] * right[j + 1];
  }
}

double value_of(const Tie& tie, const ArrayXd& logs) {
  const double* own = &logs[tie.first];
  return tie.weights[0] * own[0] + tie.weights[1] * own[1] + tie.weights[2] * own[2];
}

// Logs with two zeros after them, the energies in their units, and minus their log posterior.
struct Guess {
  Guess(ArrayXd given, ConstVector energies, ConstVector counts, const std::vector<Tie>& ties)
      : logs(std::move(given)),
        scaled(ArrayXd::Map(energies.data, energies.size) * (-logs.head(energies.size)).exp()),
        cost((ArrayXd::Map(counts.data, counts.size) * logs.head(counts.size) + scaled).sum() / 2) {
    for (const Tie& tie : ties) cost += value_of(tie, logs) * value_of(tie, logs) / 2;
  }

  ArrayXd logs;
  ArrayXd scaled;
  double cost;
};

FiveBand precision_of(const std::vector<Tie>& ties) {
  FiveBand band(ties.size() + 3);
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
  const FiveBand precision = precision_of(ties);
  logs.resize(bins + 2);
  Guess best(ArrayXd::Map(logs.data(), bins + 2), energies, counts, ties);
  FiveBand curvature;
  for (int pass = 0; pass < 60; ++pass) {
    curvature = precision;
    ArrayXd step = ArrayXd::Zero(bins + 2);
    for (Index b = 0; b < bins; ++b) {
      step[b] = (best.scaled[b] - counts[b]) / 2;
      curvature[b][0] += std::max(best.scaled[b], counts[b] / 16) / 2;
    }
    for (const Tie& tie : ties) {
      const double value = value_of(tie, best.logs);
      for (Index i = 0; i < 3; ++i) step[tie.first + i] -= tie.weights[i] * value;
    }
    factor(curvature);
    solve(curvature, step);
    const double before = best.cost;
    for (int halvings = 0; halvings < 12 && best.cost == before; ++halvings, step /= 2) {
      Guess trial(best.logs + step, energies, counts, ties);
      if (trial.cost < best.cost) best = std::move(trial);
    }
    if (!(before - best.cost >= 0.01)) break;  // No decision turns on a hundredth of a nat.
  }
  curvature = precision;
  for (Index b = 0; b < bins; ++b) curvature[b][0] += counts[b] / 2;
  factor(curvature);
  ArrayXd shares(bins);  // of the prior's deviations that the posterior keeps, squared
  for (Index b = 0; b < bins; ++b) shares[b] = curvature[b][0];
  for (const Tie& tie : ties) shares[tie.first] *= tie.weights[0] * tie.weights[0];
  return {{best.logs.data(), best.logs.data() + bins}, shares.log().sum() / 2 - best.cost};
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

double surprise_of(Eigen::ArrayXd energies, double count, double all) {
  double most = -std::numeric_limits<double>::infinity();
  for (Index size = energies.size(); size > 0; size /= 2, count *= 2) {
    const double ratio = std::max(energies.head(size).maxCoeff() / count, 1.0);
    most = std::max(most, count / 2 * (ratio - 1 - std::log(ratio)) - std::log(all / count));
    for (Index i = 0; i < size / 2; ++i) energies[i] = energies[2 * i] + energies[2 * i + 1];
  }
  return most;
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
