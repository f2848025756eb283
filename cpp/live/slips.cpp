#include "live/slips.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

// Noise gives such odds for one shift once in as many samples, at most.
constexpr float kProof = 1e9F;
// A proof takes at least so many samples, so that a click gives none.
constexpr double kFewestSamples = 5;

}  // namespace

void Slips::expect(const std::vector<Complex>& whitened, double span) {
  grid_.expect(whitened);
  most_ = static_cast<float>(std::pow(kProof, 1 / std::max(kFewestSamples, span)));
}

double Slips::watch(double sample, double amplitude, double phase, const Lags& weights,
                    double noise) {
  grid_.weigh(sample, amplitude, phase, weights, noise);
  const float* const likelihoods = grid_.likelihoods();
  const auto next = [inverse = 1 / likelihoods[0], most = most_](float odds, float likelihood) {
    const float ratio = likelihood * inverse;
    return (odds + 1) * (ratio < most ? ratio : most);
  };
  float* const odds = odds_.data();
  const Index count = grid_.size();
  int proved = 0;
#pragma omp simd reduction(+ : proved)
  for (Index i = 0; i < count; ++i) {
    odds[i] = next(odds[i], likelihoods[i]);
    proved += odds[i] > kProof ? 1 : 0;
  }
  odds[0] = 0;
  if (proved == 0) return 0;
  const Index best = std::max_element(odds_.begin(), odds_.end()) - odds_.begin();
  std::fill(odds_.begin(), odds_.end(), 0.0F);
  return step() * (2 * best > count ? best - count : best);
}

}  // namespace kernelmodes::live
