#include "model/cycles.hpp"

#include <array>
#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

constexpr double kOnes[] = {1, 1, 1, 1, 1, 1, 1, 1};

// The samples [first, last) between one node and the next. The outermost reach beyond their nodes.
std::pair<Index, Index> between(ConstVector places, Index node, Nodes nodes) {
  return {
      node == 0 ? 0 : first_from(places, static_cast<double>(node)),
      node + 2 == nodes.count ? places.size : first_from(places, static_cast<double>(node + 1))};
}

// Intervals in one task, so that it has about kGrain samples.
Index grain_of(ConstVector places, Nodes nodes) {
  return std::max<Index>(1, kGrain * nodes.count / (places.size + 1));
}

Pack some(const double* from, Index count) {
  if (count >= kLanes) return load(from);
  std::array<double, kLanes> values{};
  std::copy_n(from, count, values.begin());
  return load(values.data());
}

// size · cos kθ and size · sin kθ for k = 1, 2, ... by Chebyshev's recurrence.
struct Turning {
  explicit Turning(const Pack& angle, const Pack& size = Pack(1.0)) : last_cos(size) {
    std::tie(sin, cos) = sin_and_cos(angle);
    doubled = cos + cos;
    cos *= size;
    sin *= size;
  }
  void next() {
    last_cos = std::exchange(cos, xsimd::fms(doubled, cos, last_cos));
    last_sin = std::exchange(sin, xsimd::fms(doubled, sin, last_sin));
  }

  Pack cos;
  Pack sin;
  Pack doubled;
  Pack last_cos;
  Pack last_sin{0.0};
};

}  // namespace

void add_cycles(ConstVector table, Nodes nodes, ConstVector places, double scale, Vector out,
                int threads) {
  const Index width = 2 * nodes.harmonics;
  parallel_ranges(nodes.count - 1, grain_of(places, nodes), threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      const double* left = &table[j * width];
      const double* right = left + width;
      const auto [first, last] = between(places, j, nodes);
      for (Index i = first; i < last; i += kLanes) {
        const Pack place = some(&places[i], last - i);
        Turning turning(place * nodes.turn);
        std::array<Pack, 4> sums{Pack(0.0), Pack(0.0), Pack(0.0), Pack(0.0)};
        for (Index k = 0; k < width; k += 2, turning.next()) {
          sums[0] = xsimd::fma(Pack(left[k]), turning.cos, sums[0]);
          sums[1] = xsimd::fma(Pack(left[k + 1]), turning.sin, sums[1]);
          sums[2] = xsimd::fma(Pack(right[k]), turning.cos, sums[2]);
          sums[3] = xsimd::fma(Pack(right[k + 1]), turning.sin, sums[3]);
        }
        const Pack share = xsimd::clip(place - static_cast<double>(j), Pack(0.0), Pack(1.0));
        std::array<double, kLanes> values{};
        store(values.data(), (1.0 - share) * (sums[0] - sums[1]) + share * (sums[2] - sums[3]));
        for (Index n = 0; n < std::min(kLanes, last - i); ++n) out[i + n] += scale * values[n];
      }
    }
  });
}

void sum_cycles(ConstVector values, ConstVector weights, ConstVector places, Nodes nodes, bool flat,
                Vector sums, Vector gram, int threads) {
  const Index width = 2 * nodes.harmonics;
  std::fill(sums.begin(), sums.end(), 0.0);
  std::fill(gram.begin(), gram.end(), 0.0);
  // A task's last interval adds to the next task's first node, so that part waits.
  const Index grain = grain_of(places, nodes);
  std::vector<double> waiting(divide_up(nodes.count - 1, grain) * (width + 1));
  parallel_ranges(nodes.count - 1, grain, threads, [&](Index begin, Index end) {
    std::vector<Pack> packs(2 * width);
    double* const spare = &waiting[begin / grain * (width + 1)];
    for (Index j = begin; j < end; ++j) {
      std::fill(packs.begin(), packs.end(), Pack(0.0));
      std::array<Pack, 3> products{Pack(0.0), Pack(0.0), Pack(0.0)};
      const std::pair<Index, Index> range = between(places, j, nodes);
      const Index last = range.second;
      // Two packs go side by side, as each waits for its own recurrence. That is linear, so it runs
      // on the values themselves.
      for (Index i = range.first; i < last; i += 2 * kLanes) {
        const auto start = [&](Index at) {
          const Index count = std::max<Index>(last - at, 0);
          const Pack place = some(places.data + std::min(at, last), count);
          const Pack weight =
              some(weights.size > 0 ? weights.data + std::min(at, last) : kOnes, count);
          const Pack share = xsimd::clip(place - static_cast<double>(j), Pack(0.0), Pack(1.0));
          const Pack falling = flat ? Pack(1.0) : 1.0 - share;
          const Pack rising = flat ? Pack(1.0) : share;
          products[0] += weight * falling * falling;
          products[1] += weight * rising * rising;
          products[2] += weight * falling * rising;
          const Pack value = weight * some(values.data + std::min(at, last), count);
          return std::pair{Turning(place * -nodes.turn, value), rising};
        };
        auto [one, first_share] = start(i);
        auto [two, second_share] = start(i + kLanes);
        Pack* const into = packs.data();
        for (Index k = 0; k < 2 * width; k += 4, one.next(), two.next()) {
          into[k] += one.cos + two.cos;
          into[k + 1] += one.sin + two.sin;
          into[k + 2] = fma(first_share, one.cos, fma(second_share, two.cos, into[k + 2]));
          into[k + 3] = fma(first_share, one.sin, fma(second_share, two.sin, into[k + 3]));
        }
      }
      double* const next = j + 1 == end ? spare : &sums[(j + 1) * width];
      for (Index k = 0; k < width; ++k) {
        next[k] = xsimd::reduce_add(packs[k + k / 2 * 2 + 2]);
        sums[j * width + k] += xsimd::reduce_add(packs[k + k / 2 * 2]) - (flat ? 0 : next[k]);
      }
      gram[j] += xsimd::reduce_add(products[0]);
      (j + 1 == end ? spare[width] : gram[j + 1]) = xsimd::reduce_add(products[1]);
      gram[nodes.count + j] = xsimd::reduce_add(products[2]);
    }
  });
  for (Index begin = 0; begin < nodes.count - 1; begin += grain) {
    const Index node = std::min(begin + grain, nodes.count - 1);
    const double* spare = &waiting[begin / grain * (width + 1)];
    for (Index k = 0; k < width; ++k) sums[node * width + k] += spare[k];
    gram[node] += spare[width];
  }
}

}  // namespace kernelmodes
