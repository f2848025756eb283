#include "fitting/level.hpp"

#include <Eigen/Core>

namespace kernelmodes {
namespace {

// The deviations of the level's steps that are tried, in nats: a drift, swells, and bursts.
constexpr std::array kSteps{0.1, 0.4, 1.6};

Variances fit_walk(ConstVector energies, ConstVector counts, double step) {
  return fit_variances(energies, counts, walk_ties(counts.size, step),
                       rough_logs(energies, counts));
}

}  // namespace

NoiseLevel fit_level(const Cosines& cosines, const double* left, ConstVector factors,
                     const Stretches& stretches, int threads) {
  const Index count = stretches.loudness.size;
  const Index size = cosines.count() / count;
  const auto width = static_cast<double>(size);
  Eigen::ArrayXd energies(count);
  cosines.energies_back(left, factors, {energies.data(), count}, threads);
  for (Index i = 0; i < count; ++i) energies[i] += stretches.spread.added(i, energies[i], width);
  // No stretch counts as more than 20 dB below the mean, or the ends of exact fits would decide.
  // Where the signal itself is silent, it may be 40 dB.
  energies += std::max(width * stretches.floor, energies.mean() / 100) *
              Eigen::ArrayXd::Map(stretches.loudness.data, count);
  const double surprise =
      surprise_of(energies * (width / energies.mean()), width, width * static_cast<double>(count));
  // The energies of steady noise have a variance of 2/width, known to √(2/count) of itself.
  const double scatter = (energies / energies.mean() - 1).square().mean();
  if (!(scatter >= 2 / width * (1 + 2 * std::sqrt(2 / static_cast<double>(count)))))
    return {{}, surprise};
  const std::vector<double> counts(count, width);
  Variances best;
  for (const double step : kSteps) {
    Variances found = fit_walk({energies.data(), count}, counts, step);
    if (best.logs.empty() || found.evidence > best.evidence) best = std::move(found);
  }
  const std::array whole{energies.sum(), width * static_cast<double>(count)};
  best.evidence -= fit_walk({whole.data(), 1}, {&whole[1], 1}, 1).evidence;
  best.evidence -= std::log(static_cast<double>(kSteps.size()));
  return {best.evidence > 0 ? best : Variances{}, surprise};
}

}  // namespace kernelmodes
