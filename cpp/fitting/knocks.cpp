#include "fitting/knocks.hpp"

#include <array>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

using Floats = xsimd::batch<float>;
constexpr Index kFloats = Floats::size;

// The rows of the powers and of the two spectra, filled out to whole packs that add nothing.
class Table {
 public:
  Table(const KnockFrames& frames, const KnockVariances& out)
      : frames_(frames),
        out_(out),
        width_(divide_up(out.steady.size, kFloats) * kFloats),
        powers_(frames.phases.size * width_),
        steady_(width_, 1),
        ringing_(width_, 0) {
    const Index size = out.steady.size;
    for (Index j = 0; j < frames.phases.size; ++j) {
      std::copy_n(&frames.powers[j * size], size, &powers_[j * width_]);
    }
    std::copy_n(out.steady.data, size, steady_.begin());
    std::copy_n(out.ringing.data, size, ringing_.begin());
  }

  void fit_spectra(int threads) {
    const Index count = frames_.phases.size;
    std::vector<float> parts(divide_up(count, grain()) * 4 * width_);
    parallel_ranges(count, grain(), threads, [&](Index begin, Index end) {
      for (Index f = 0; f < width_; f += kFloats) {
        std::array<Floats, 4> sums{Floats(0.0F), Floats(0.0F), Floats(0.0F), Floats(0.0F)};
        for (Index j = begin; j < end; ++j) {
          const auto [inverse, share, surprise] = at(j, f, level(j));
          sums = {sums[0] + surprise * inverse, sums[1] + inverse, sums[2] + surprise * share,
                  sums[3] + share};
        }
        for (Index k = 0; k < 4; ++k) {
          sums[k].store_unaligned(&parts[(begin / grain() * 4 + k) * width_ + f]);
        }
      }
    });
    for (Index f = 0; f < out_.steady.size; ++f) {
      std::array<double, 4> sums{1e-30, 1e-30, 1e-20, 1e-20};
      for (Index row = 0; row * width_ < size_of(parts); ++row) {
        sums[row % 4] += parts[row * width_ + f];
      }
      out_.steady[f] = steady_[f] *= static_cast<float>(sums[0] / sums[1]);
      out_.ringing[f] = ringing_[f] *= static_cast<float>(sums[2] / sums[3]);
    }
  }

  // Adds up Σ share · surprise and Σ share over the frames of each group.
  void gather(Span<const Index> groups, Vector seen, Vector shares, int threads) const {
    std::vector<std::pair<float, float>> sums(groups.size);
    parallel_ranges(groups.size, grain(), threads, [&](Index begin, Index end) {
      for (Index j = begin; j < end; ++j) {
        Floats first(0.0F);
        Floats second(0.0F);
        for (Index f = 0; f < width_; f += kFloats) {
          const auto [inverse, share, surprise] = at(j, f, level(j));
          first += surprise * share;
          second += share;
        }
        sums[j] = {xsimd::reduce_add(first), xsimd::reduce_add(second)};
      }
    });
    std::fill(seen.begin(), seen.end(), 0.0);
    std::fill(shares.begin(), shares.end(), 0.0);
    for (Index j = 0; j < groups.size; ++j) {
      seen[groups[j]] += sums[j].first;
      shares[groups[j]] += sums[j].second;
    }
  }

 private:
  Index grain() const { return std::max<Index>(1, 4 * kGrain / width_); }

  float level(Index j) const {
    return static_cast<float>(out_.profile[frames_.phases[j]] * out_.heights[frames_.cycles[j]]);
  }

  // One over the variance, the knock's share of it, and the power over it.
  std::array<Floats, 3> at(Index j, Index f, float level) const {
    const Floats own = level * Floats::load_unaligned(&ringing_[f]);
    const Floats inverse = 1.0F / (own + Floats::load_unaligned(&steady_[f]));
    return {inverse, own * inverse, Floats::load_unaligned(&powers_[j * width_ + f]) * inverse};
  }

  const KnockFrames& frames_;
  const KnockVariances& out_;
  Index width_;
  std::vector<float> powers_;
  std::vector<float> steady_;
  std::vector<float> ringing_;
};

}  // namespace

void fit_knocks(const KnockFrames& frames, Index passes, const KnockVariances& out, int threads) {
  Table table(frames, out);
  std::vector<double> seen(std::max(out.profile.size, out.heights.size));
  std::vector<double> shares(out.profile.size);
  for (Index pass = 0; pass < passes; ++pass) {
    table.fit_spectra(threads);
    table.gather(frames.phases, seen, shares, threads);
    for (Index p = 0; p < out.profile.size; ++p) {
      out.profile[p] *= (seen[p] + 1e-9) / (shares[p] + 1e-9);
    }
    table.gather(frames.cycles, seen, out.shares, threads);
    for (Index c = 0; c < out.heights.size; ++c) {
      out.heights[c] =
          (frames.degrees + out.heights[c] * seen[c]) / (frames.degrees + out.shares[c]);
    }
  }
}

}  // namespace kernelmodes
