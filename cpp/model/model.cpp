#include "model/model.hpp"

#include <numeric>
#include <tuple>

namespace kernelmodes {
namespace {

// Calls finish(first, count, values) with the model on each run of the times [begin, end).
template <class Finish>
void for_runs(const Model& model, ConstVector all, Index begin, Index end, const Finish& finish) {
  const ConstVector own(all.data + begin, end - begin);
  std::vector<std::tuple<const Term*, Index, Index>> present;
  for (const Term& term : model.terms) {
    if (term.phase.start > own[own.size - 1] || term.phase.stop < own[0]) continue;
    present.emplace_back(&term, term.phase.start <= own[0] ? 0 : term.first(own),
                         term.phase.stop >= own[own.size - 1] ? own.size : term.last(own));
  }
  Row times;
  Row sum;
  TermRows rows;
  for (Index at = 0; at < own.size; at += kRun) {
    const Index count = std::min(kRun, own.size - at);
    std::fill_n(sum.values, Row::kSize, 0.0);
    times.assign(own.data + at, count, own[at]);
    if (model.trend) curve_row(*model.trend, times, 0, count, sum);
    Index loaded = 0;  // the sample of the run that `times` starts with
    for (const auto& [term, first, last] : present) {
      const Index from = std::max<Index>(first - at, 0);
      const Index size = std::min(last - at, count) - from;
      if (size <= 0) continue;
      if (from != loaded) times.assign(own.data + at + from, count - from, own[at + from]);
      loaded = from;
      rows.set_curves(*term, times, size);
      waveform_row(model.waveforms[term->waveform], rows.phase, size, rows.value, nullptr);
      for (Index i = 0; i < size; i += kLanes) {
        sum.set(from + i,
                xsimd::fma(rows.amplitude.pack(i), rows.value.pack(i), sum.pack(from + i)));
      }
    }
    finish(begin + at, count, sum);
  }
}

}  // namespace

void evaluate_model(const Model& model, ConstVector times, double scale, Vector out, int threads) {
  parallel_ranges(times.size, kGrain, threads, [&](Index begin, Index end) {
    for_runs(model, times, begin, end, [&](Index first, Index count, const Row& values) {
      for (Index i = 0; i < count; ++i) out[first + i] = scale * values[i];
    });
  });
}

double subtract_model(const Model& model, Samples samples, Vector out, int threads) {
  std::vector<double> squares(divide_up(samples.times.size, kGrain));
  parallel_ranges(samples.times.size, kGrain, threads, [&](Index begin, Index end) {
    Pack sum(0.0);
    for_runs(model, samples.times, begin, end, [&](Index first, Index count, Row& left) {
      for (Index i = 0; i < count; ++i)
        out[first + i] = left[i] = samples.values[first + i] - left[i];
      left.pad(count, 0);
      if (Row scales; scale_row(samples, first, count, scales)) left.multiply(scales, count);
      for (Index i = 0; i < count; i += kLanes) sum = xsimd::fma(left.pack(i), left.pack(i), sum);
    });
    squares[begin / kGrain] = xsimd::reduce_add(sum);
  });
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

}  // namespace kernelmodes
