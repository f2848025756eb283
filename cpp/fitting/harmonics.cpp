#include "fitting/harmonics.hpp"

namespace kernelmodes {
namespace {

// Harmonics in one pass over a run: their eight sums and the recurrence fill the registers.
constexpr Index kTogether = 4;

// Sums of x·U_k and of x·U_k·sin θ, where U_k = sin (k + 1)θ / sin θ takes one product a harmonic.
// Then 2 cos kθ = U_k - U_(k-2), and sin kθ = U_(k-1) sin θ.
class Sums {
 public:
  explicit Sums(Index harmonics)
      : even_(divide_up(harmonics + 1, kTogether) * kTogether, Pack(0.0)), odd_(even_) {}

  void add(const TermRows& term, const Row& values, Index count, double multiple) {
    for (Index i = 0; i < count; i += kLanes) {
      const auto [sin, cos] = sin_and_cos(term.phase.pack(i) * multiple);
      const Pack amplitude = term.amplitude.pack(i);
      sines_.set(i, sin);
      doubled_.set(i, cos + cos);
      before_.set(i, Pack(0.0));
      now_.set(i, values.pack(i) * amplitude);
      weight_ = xsimd::fma(amplitude, amplitude, weight_);
    }
    for (Index k = 0; k < size_of(even_); k += kTogether) advance(count, &even_[k], &odd_[k]);
  }

  double weight() const { return xsimd::reduce_add(weight_); }
  std::complex<double> harmonic(Index k) const {
    return {xsimd::reduce_add(k > 1 ? even_[k] - even_[k - 2] : even_[k]) / 2,
            -xsimd::reduce_add(odd_[k - 1])};
  }

 private:
  void advance(Index count, Pack* even_sums, Pack* odd_sums) {
    std::array<Pack, kTogether> even;
    std::array<Pack, kTogether> odd;
    even.fill(Pack(0.0));
    odd.fill(Pack(0.0));
    for (Index i = 0; i < count; i += kLanes) {
      Pack before = before_.pack(i);
      Pack now = now_.pack(i);
#pragma GCC unroll 4
      for (Index k = 0; k < kTogether; ++k) {
        even[k] += now;
        odd[k] = xsimd::fma(sines_.pack(i), now, odd[k]);
        before = std::exchange(now, xsimd::fms(doubled_.pack(i), now, before));
      }
      before_.set(i, before);
      now_.set(i, now);
    }
#pragma GCC unroll 4
    for (Index k = 0; k < kTogether; ++k) {
      even_sums[k] += even[k];
      odd_sums[k] += odd[k];
    }
  }

  Row sines_;
  Row doubled_;  // 2 cos θ
  Row before_;
  Row now_;
  Pack weight_{0.0};
  std::vector<Pack> even_;
  std::vector<Pack> odd_;
};

}  // namespace

void harmonic_sums(const std::vector<Term>& terms, Samples samples, Span<const Index> edges,
                   double multiple, Span<std::complex<double>> sums, Vector weights, int threads) {
  const Index harmonics = sums.size / weights.size;
  parallel_for(weights.size, threads, [&](Index block) {
    const ConstVector own(samples.times.data + edges[block], edges[block + 1] - edges[block]);
    Row times;
    Row values;
    TermRows rows;
    Sums found(harmonics);
    for (const Term& term : terms) {
      const Index last = edges[block] + term.last(own);
      for (Index at = edges[block] + term.first(own); at < last; at += kRun) {
        const Index count = std::min(kRun, last - at);
        times.assign(samples.times.data + at, count, samples.times[at]);
        values.assign(samples.values.data + at, count, 0);
        rows.set_curves(term, times, count);
        if (Row scales; scale_row(samples, at, count, scales)) {
          values.multiply(scales, count);
          rows.amplitude.multiply(scales, count);
        }
        found.add(rows, values, count, multiple);
      }
    }
    weights[block] = found.weight();
    for (Index k = 0; k < harmonics; ++k) sums[block * harmonics + k] = found.harmonic(k + 1);
  });
}

}  // namespace kernelmodes
