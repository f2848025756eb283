#include "fitting/overtones.hpp"

#include <cmath>

namespace kernelmodes {
namespace {

// A mode's size is anywhere from the faintest that N samples show to some tens of times the noise,
// which is about this many e-folds for each of log N.
constexpr double kSizes = 1.6;
// A wave's strongest harmonic is its kth with odds of k⁻⁴, as for corners and rounded pulses.
constexpr double kLeadPower = 4;

}  // namespace

bool towers(ConstVector sizes, Index number, double size) {
  double near = 0;
  double lower = 0;
  for (Index k = 1; k <= std::min(number + 2, sizes.size); ++k) {
    if (k < number) lower = std::max(lower, sizes[k - 1]);
    if (k != number && k >= number - 2) near = std::max(near, sizes[k - 1]);
  }
  if (number > 1 && size > kDwarfs * std::max(lower, near)) return true;
  return number >= kLowestHarmonic && size > lower / 2 && size > 2 * near;
}

bool stands_out(ConstVector sizes, Index number) {
  double beside = 0;
  for (Index k = std::max<Index>(number - 2, 1); k <= std::min(number + 2, sizes.size); ++k) {
    beside = std::max(beside, k == number ? 0 : sizes[k - 1]);
  }
  return number > 3 && number <= sizes.size && sizes[number - 1] > 2 * beside;
}

double keep_worthwhile(ConstVector scores, ConstVector sizes, Span<bool> kept) {
  Index last = kept.size - 1;
  while (last > 0 && !kept[last]) --last;
  Index reached = last;
  Index end = last + 1;  // of the series that gains most
  double among = 0;      // the gain of those that fill holes
  double beyond = 0;
  double best = 0;
  for (Index i = 0; i < kept.size; ++i) {
    if (kept[i]) continue;
    const double gain = scores[i] - 1 - std::log(std::max(scores[i], 1.0)) - kHarmonicCost;
    kept[i] = gain > -kSkipCost && i <= reached + kWidestSkip && !towers(sizes, i + 1, sizes[i]);
    if (kept[i]) reached = std::max(reached, i);
    if (i < last) {
      among += kept[i] ? gain + kSkipCost : 0;
      continue;
    }
    beyond += kept[i] ? gain : -kSkipCost;
    if (beyond > best) {
      best = beyond;
      end = i + 1;
    }
  }
  std::fill(kept.begin() + end, kept.end(), false);
  return among + best;
}

bool is_series(ConstVector sizes) {
  Index count = 0;
  Index lowest = 0;
  bool neighbours = false;
  for (Index k = sizes.size; k > 0; --k) {
    if (sizes[k - 1] == 0) continue;
    neighbours = neighbours || lowest == k + 1;
    lowest = k;
    ++count;
  }
  return lowest == 1 || (count >= 3 && neighbours && lowest <= kLowestHarmonic);
}

double shape_cost(ConstVector sizes, double radians) {
  if (!is_series(sizes)) return kNever;
  const Index holes = std::count(sizes.begin(), sizes.end(), 0.0);
  const Index top = std::max_element(sizes.begin(), sizes.end()) - sizes.begin() + 1;
  // A harmonic that towers over the rest would be a source that never slips in any cycle.
  const double locked = towers(sizes, top, sizes[top - 1]) ? top * radians / (2 * kPi) : 0;
  return kHarmonicCost * (sizes.size - holes - 1) + kSkipCost * holes + kLeadPower * std::log(top) +
         kVoiceCycle * locked;
}

double mode_cost(ConstVector sizes, double rate, double energy, double duration, double span,
                 double faintest) {
  const bool sound = faintest * faintest / 8 * duration < energy && energy < 4 * span;
  if (!(sound && rate * (duration + 1) >= 2 * kPi * kFewestCycles)) return kNever;
  return std::log(kSizes * std::log(span + 1)) + shape_cost(sizes, rate * duration);
}

}  // namespace kernelmodes
