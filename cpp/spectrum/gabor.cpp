#include "spectrum/gabor.hpp"

#include <array>
#include <cmath>
#include <complex>
#include <limits>

#include "spectrum/window.hpp"

namespace kernelmodes {
namespace {

// In widths. Beyond it the window is under exp(-36), one rounding.
constexpr double kReach = 6;
// The nodes of one task. They share one expansion.
constexpr Index kNodes = 1024;

// With x = (t - τ) / width: Σ v exp(iαx - x²), and the same sum with a factor x.
struct Sums {
  Pack re{0.0}, im{0.0}, tilted_re{0.0}, tilted_im{0.0};
};

Sums sum_directly(Samples samples, double node, double width, double alpha) {
  const Window window(samples.times, node, width, kReach);
  Sums sums;
  for_packs(window.first, window.last, [&](const auto& read) {
    const Pack x = window.place(read(samples.times.data, node));
    const Pack value = read(samples.values.data, 0.0) * xsimd::exp(-x * x);
    const auto [sin, cos] = xsimd::sincos(wrapped(x * alpha));
    sums.re += value * cos;
    sums.im += value * sin;
    sums.tilted_re += value * x * cos;
    sums.tilted_im += value * x * sin;
  });
  return sums;
}

// The fast Gauss transform (Greengard and Strain 1991). A sample d widths from the centre of its
// block, which is y widths before τ, has exp(-(d - y)²) = Σ dⁿ/n! h_n(y) with Hermite functions
// h_n. So a few moments stand for all the samples of a block, under every window.
class Expansion {
 public:
  // In widths. The terms then fall as (√2/4)ⁿ/√n!, which is 1e-15 for the first one left out.
  static constexpr double kBlock = 0.5;
  static constexpr Index kTerms = 17;

  // For nodes from `low` to `high`.
  Expansion(Samples samples, double low, double high, double width, double alpha)
      : start_(low - kReach * width),
        width_(width),
        alpha_(alpha),
        centres_(static_cast<Index>(blocks(low, high, width))),
        moments_(2 * kTerms * centres_.size()) {
    Index first = first_from(samples.times, start_);
    for (Index block = 0; block < size_of(centres_); ++block) {
      centres_[block] = start_ + (static_cast<double>(block) + 0.5) * kBlock * width;
      const Index last = first_from(samples.times, centres_[block] + kBlock / 2 * width);
      if (first < last) add_block(samples, first, last, block);
      first = last;
    }
  }

  static double blocks(double low, double high, double width) {
    return std::ceil(((high - low) / width + 2 * kReach) / kBlock);
  }

  Sums at(double node) const {
    const Window window(centres_, node, width_, kReach + kBlock / 2);
    Sums sums;
    for_packs(window.first, window.last, [&](const auto& read) {
      const Pack y = -window.place(read(centres_.data(), node));
      Pack before(0.0);
      Pack hermite = xsimd::exp(-y * y);
      Sums own;  // x exp(-x²) is half the derivative by y, and h_n' = -h_(n+1).
      for (Index n = 0; n < kTerms; ++n) {
        const Pack next = 2.0 * (y * hermite - static_cast<double>(n) * before);
        const Pack re = read(moments_.data() + row(2 * n), 0.0);
        const Pack im = read(moments_.data() + row(2 * n + 1), 0.0);
        own.re += re * hermite;
        own.im += im * hermite;
        own.tilted_re -= re * next;
        own.tilted_im -= im * next;
        before = hermite;
        hermite = next;
      }
      const auto [sin, cos] = xsimd::sincos(wrapped(-y * alpha_));
      sums.re += own.re * cos - own.im * sin;
      sums.im += own.re * sin + own.im * cos;
      sums.tilted_re += 0.5 * (own.tilted_re * cos - own.tilted_im * sin);
      sums.tilted_im += 0.5 * (own.tilted_re * sin + own.tilted_im * cos);
    });
    return sums;
  }

 private:
  Index row(Index moment) const { return moment * size_of(centres_); }

  void add_block(Samples samples, Index first, Index last, Index block) {
    const double centre = centres_[block];
    const double per_width = 1 / width_;
    std::array<Pack, 2 * kTerms> sums;
    sums.fill(Pack(0.0));
    for_packs(first, last, [&](const auto& read) {
      const Pack d = (read(samples.times.data, centre) - centre) * per_width;
      const auto [sin, cos] = xsimd::sincos(wrapped(d * alpha_));
      Pack power = read(samples.values.data, 0.0);
      for (Index n = 0; n < kTerms; ++n) {
        sums[2 * n] += power * cos;
        sums[2 * n + 1] += power * sin;
        power *= d;
      }
    });
    double factorial = 1;
    for (Index n = 0; n < kTerms; ++n) {
      moments_[row(2 * n) + block] = xsimd::reduce_add(sums[2 * n]) / factorial;
      moments_[row(2 * n + 1) + block] = xsimd::reduce_add(sums[2 * n + 1]) / factorial;
      factorial *= static_cast<double>(n + 1);
    }
  }

  double start_;
  double width_;
  double alpha_;
  std::vector<double> centres_;
  std::vector<double> moments_;  // Re and Im of Σ v exp(iαd) dⁿ/n!, each a row over the blocks
};

// Counts operations, in units of one sample of a direct sum: a sample of an expansion takes about
// two, and a block's or a node's share of the moments about a hundred.
bool worth_expanding(ConstVector times, double low, double high, double width, Index nodes) {
  const double reach = kReach * width;
  const auto covered =
      static_cast<double>(first_after(times, high + reach) - first_from(times, low - reach));
  const double span = std::min(high - low + 2 * reach, times[times.size - 1] - times[0]);
  const auto count = static_cast<double>(nodes);
  const double direct = count * covered * std::min(1.0, 2 * reach / span);
  return 2 * covered + 100 * (count + Expansion::blocks(low, high, width)) < direct;
}

void write_cell(const Sums& sums, double rate, double alpha, const GaborArrays& out, Index cell) {
  const std::complex<double> sum(xsimd::reduce_add(sums.re), xsimd::reduce_add(sums.im));
  const std::complex<double> tilted(xsimd::reduce_add(sums.tilted_re),
                                    xsimd::reduce_add(sums.tilted_im));
  const std::complex<double> projection = sum * std::sqrt(std::sqrt(2 / kPi) * rate / alpha);
  out.cos[cell] = projection.real();
  out.sin[cell] = projection.imag();
  out.energy[cell] = std::norm(projection);
  out.phase[cell] = -std::arg(projection);
  out.rate[cell] = sum == 0.0 ? std::numeric_limits<double>::quiet_NaN()
                              : rate * (1 - 2 / alpha * (tilted / sum).imag());
}

}  // namespace

void project_gabor(Samples samples, ConstVector rates, ConstVector nodes, double alpha,
                   const GaborArrays& out, int threads) {
  const Index parts = divide_up(nodes.size, kNodes);
  parallel_for(rates.size * parts, threads, [&](Index task) {
    const Index row = task / parts;
    const Index first = task % parts * kNodes;
    const Index last = std::min(first + kNodes, nodes.size);
    const double width = alpha / rates[row];
    const auto fill = [&](const auto& sums_at) {
      for (Index j = first; j < last; ++j) {
        write_cell(sums_at(nodes[j]), rates[row], alpha, out, row * nodes.size + j);
      }
    };
    const auto [low, high] = std::minmax_element(nodes.data + first, nodes.data + last);
    if (worth_expanding(samples.times, *low, *high, width, last - first)) {
      const Expansion expansion(samples, *low, *high, width, alpha);
      fill([&](double node) { return expansion.at(node); });
    } else {
      fill([&](double node) { return sum_directly(samples, node, width, alpha); });
    }
  });
}

}  // namespace kernelmodes
