#include "proposals/pitch.hpp"

#include <Eigen/Core>
#include <cstdint>

namespace kernelmodes {
namespace {

using Rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Frames in one task: their product with the combs takes some tens of microseconds.
constexpr Index kFrames = 64;

struct Origin {
  double total = 0;
  std::int16_t from = 0;
};

// For each pitch, the best origin when each step between them costs `slope`.
void spread_origins(std::vector<Origin>& origins, double slope) {
  const auto take = [&](Origin& own, const Origin& other) {
    if (other.total - slope > own.total) own = {other.total - slope, other.from};
  };
  for (Index i = 1; i < size_of(origins); ++i) take(origins[i], origins[i - 1]);
  for (Index i = size_of(origins) - 1; i > 0; --i) take(origins[i - 1], origins[i]);
}

}  // namespace

void comb_scores(Span<const float> magnitudes, const Combs& combs, Span<float> out, int threads) {
  const Index count = combs.ends.size / 2;
  const Eigen::Map<const Rows> teeth(combs.teeth.data, count, combs.bins);
  parallel_ranges(magnitudes.size / combs.bins, kFrames, threads, [&](Index begin, Index end) {
    const Eigen::Map<const Rows> given(&magnitudes[begin * combs.bins], end - begin, combs.bins);
    Eigen::Map<Rows> scores(&out[begin * count], end - begin, count);
    const Rows roots = given.cwiseSqrt();
    scores.noalias() = roots * teeth.transpose();
    std::vector<double> sums(combs.bins + 1);
    for (Index frame = 0; frame < end - begin; ++frame) {
      for (Index i = 0; i < combs.bins; ++i) sums[i + 1] = sums[i] + given(frame, i);
      for (Index c = 0; c < count; ++c) {
        const double sum = sums[combs.ends[2 * c + 1]] - sums[combs.ends[2 * c]];
        scores(frame, c) /= std::sqrt(static_cast<float>(sum + 1e-30));
      }
    }
  });
}

void best_pitches(Span<const float> gains, PitchPenalties penalties, Span<Index> path) {
  const Index count = gains.size / path.size;
  const auto silent = static_cast<std::int16_t>(count);
  std::vector<std::int16_t> before(path.size * (count + 1));
  std::vector<double> totals(count + 1);
  std::vector<Origin> glides(count);
  std::vector<Origin> jumps;
  for (Index frame = 0; frame < path.size; ++frame) {
    for (Index i = 0; i < count; ++i) glides[i] = {totals[i], static_cast<std::int16_t>(i)};
    jumps = glides;
    spread_origins(glides, penalties.glide);
    spread_origins(jumps, penalties.glide / 10);
    const Origin onset{totals[count] - penalties.silence, silent};
    Origin rest{totals[count], silent};
    for (Index i = 0; i < count; ++i) {
      if (totals[i] - penalties.silence > rest.total) {
        rest = {totals[i] - penalties.silence, static_cast<std::int16_t>(i)};
      }
      Origin best = glides[i];
      for (const Origin& other : {Origin{jumps[i].total - penalties.jump, jumps[i].from}, onset}) {
        if (other.total > best.total) best = other;
      }
      totals[i] = best.total + gains[frame * count + i];
      before[frame * (count + 1) + i] = best.from;
    }
    totals[count] = rest.total;
    before[frame * (count + 1) + count] = rest.from;
  }
  Index state = std::max_element(totals.begin(), totals.end()) - totals.begin();
  for (Index frame = path.size - 1; frame >= 0; --frame) {
    path[frame] = state == count ? -1 : state;
    state = before[frame * (count + 1) + state];
  }
}

}  // namespace kernelmodes
