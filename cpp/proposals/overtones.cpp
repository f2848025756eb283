#include "proposals/overtones.hpp"

#include <cmath>

namespace kernelmodes {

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
    const double gain = scores[i] - 1 - std::log(std::max(scores[i], 1.0)) - kHarmonicPrice;
    kept[i] = gain > -kSkipPrice && i <= reached + kWidestSkip && !towers(sizes, i + 1, sizes[i]);
    if (kept[i]) reached = std::max(reached, i);
    if (i < last) {
      among += kept[i] ? gain + kSkipPrice : 0;
      continue;
    }
    beyond += kept[i] ? gain : -kSkipPrice;
    if (beyond > best) {
      best = beyond;
      end = i + 1;
    }
  }
  std::fill(kept.begin() + end, kept.end(), false);
  return among + best;
}

}  // namespace kernelmodes
