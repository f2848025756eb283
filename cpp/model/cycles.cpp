#include "model/cycles.hpp"

#include <array>
#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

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

// cos kθ and sin kθ for k = 1, 2, ... by Chebyshev's recurrence.
struct Turning {
  explicit Turning(const Pack& angle) {
    std::tie(sin, cos) = sin_and_cos(angle);
    doubled = cos + cos;
  }
  void next() {
    last_cos = std::exchange(cos, xsimd::fms(doubled, cos, last_cos));
    last_sin = std::exchange(sin, xsimd::fms(doubled, sin, last_sin));
  }

  Pack cos;
  Pack sin;
  Pack doubled;
  Pack last_cos{1.0};
  Pack last_sin{0.0};
};

using Singles = xsimd::batch<float>;
constexpr Index kSingles = Singles::size;
constexpr std::array<double, 8> kOnes{1, 1, 1, 1, 1, 1, 1, 1};  // the widest pack

// The samples of one interval, each turned once more for every harmonic. These are sums of a
// residual, which a later round corrects, so single precision is enough and twice as quick.
class Turns {
 public:
  // Also adds to the products of the two hats: falling², rising² and both.
  void load_from(const double* values, const double* weights, const double* places, Index count,
                 Index node, Nodes nodes, bool flat, std::array<Pack, 3>& products) {
    count_ = divide_up(count, kSingles) * kSingles;
    for (auto* row : {&re_, &im_, &cos_, &sin_, &shares_}) row->resize(count_);
    for (Index i = 0; i < count_; i += kLanes) {
      const Index at = std::min(i, count);
      const Pack place = some(places + at, count - at);
      const Pack weight = some(weights != nullptr ? weights + at : kOnes.data(), count - at);
      const Pack share = xsimd::clip(place - static_cast<double>(node), Pack(0.0), Pack(1.0));
      const Pack falling = flat ? Pack(1.0) : 1.0 - share;
      const Pack rising = flat ? Pack(1.0) : share;
      products[0] += weight * falling * falling;
      products[1] += weight * rising * rising;
      products[2] += weight * falling * rising;
      narrow(weight * some(values + at, count - at), &re_[i]);
      narrow(wrapped(place * -nodes.turn), &cos_[i]);
      narrow(rising, &shares_[i]);
    }
    for (Index i = 0; i < count_; i += kSingles) {
      const auto [sin, cos] = xsimd::sincos(Singles::load_unaligned(&cos_[i]));
      sin.store_unaligned(&sin_[i]);
      cos.store_unaligned(&cos_[i]);
      Singles(0.0F).store_unaligned(&im_[i]);
    }
  }

  // For each of the next two harmonics: Re and Im of the plain sum, and of that with the shares.
  std::array<float, 8> next_two() {
    std::array<Singles, std::max<Index>(8, kSingles)> sums;
    sums.fill(Singles(0.0F));
    for (Index i = 0; i < count_; i += kSingles) {
      const auto at = [&](const std::vector<float>& row) {
        return Singles::load_unaligned(&row[i]);
      };
      Singles re = at(re_);
      Singles im = at(im_);
      const auto [cos, sin, share] = std::array{at(cos_), at(sin_), at(shares_)};
#pragma GCC unroll 2
      for (Index k = 0; k < 8; k += 4) {
        im = xsimd::fma(im, cos, std::exchange(re, xsimd::fms(re, cos, im * sin)) * sin);
        sums[k] += re;
        sums[k + 1] += im;
        sums[k + 2] = xsimd::fma(share, re, sums[k + 2]);
        sums[k + 3] = xsimd::fma(share, im, sums[k + 3]);
      }
      re.store_unaligned(&re_[i]);
      im.store_unaligned(&im_[i]);
    }
    std::array<float, std::max<Index>(8, kSingles)> totals{};
    for (Index k = 0; k < 8; k += kSingles) xsimd::haddp(&sums[k]).store_unaligned(&totals[k]);
    std::array<float, 8> out{};
    std::copy_n(totals.begin(), 8, out.begin());
    return out;
  }

 private:
  static void narrow(const Pack& pack, float* into) {
    std::array<double, kLanes> values{};
    store(values.data(), pack);
    for (Index i = 0; i < kLanes; ++i) into[i] = static_cast<float>(values[i]);
  }

  Index count_ = 0;
  std::vector<float> re_, im_, cos_, sin_, shares_;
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
    Turns turns;
    double* const spare = &waiting[begin / grain * (width + 1)];
    for (Index j = begin; j < end; ++j) {
      std::array<Pack, 3> products{Pack(0.0), Pack(0.0), Pack(0.0)};
      const auto [first, last] = between(places, j, nodes);
      double* const next = j + 1 == end ? spare : &sums[(j + 1) * width];
      for (Index at = first; at < last; at += 4 * kRun) {
        turns.load_from(&values[at], weights.size > 0 ? &weights[at] : nullptr, &places[at],
                        std::min(4 * kRun, last - at), j, nodes, flat, products);
        for (Index k = 0; k < width; k += 4) {
          const std::array<float, 8> found = turns.next_two();
          for (Index i = 0; i < std::min<Index>(4, width - k); ++i) {
            const double rising = found[i + i / 2 * 2 + 2];
            next[k + i] += rising;
            sums[j * width + k + i] += found[i + i / 2 * 2] - (flat ? 0 : rising);
          }
        }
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
