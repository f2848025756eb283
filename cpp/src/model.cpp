#include "kernelmodes/model.hpp"

#include <numeric>

namespace kernelmodes {
namespace {

// Adds sign · term to out[first, last).
void add_term(const Model& model, const Term& term, ConstVector times, Index first, Index last,
              double sign, Vector out) {
  Row run;
  TermRows rows;
  for (; first < last; first += kRun) {
    const Index count = std::min(kRun, last - first);
    run.assign(times.data + first, count, times[first]);
    rows.set_curves(term, run, count);
    waveform_row(model.waveforms[term.waveform], rows.phase, count, rows.value, nullptr);
    for (Index i = 0; i < count; ++i) out[first + i] += sign * rows.amplitude[i] * rows.value[i];
  }
}

void add_curve(const Curve& curve, ConstVector times, Index first, Index last, double sign,
               Vector out) {
  Row run;
  Row values;
  for (; first < last; first += kRun) {
    const Index count = std::min(kRun, last - first);
    run.assign(times.data + first, count, times[first]);
    curve_row(curve, run, 0, count, values);
    for (Index i = 0; i < count; ++i) out[first + i] += sign * values[i];
  }
}

}  // namespace

double subtract_model(const Model& model, Samples samples, Vector out, int threads) {
  const ConstVector times = samples.times;
  const bool alone = samples.values.size == 0;
  const double sign = alone ? 1 : -1;
  std::vector<double> squares(divide_up(times.size, kGrain));
  parallel_ranges(times.size, kGrain, threads, [&](Index begin, Index end) {
    const ConstVector own(times.data + begin, end - begin);
    for (Index i = begin; i < end; ++i) out[i] = alone ? 0 : samples.values[i];
    for (const Term& term : model.terms) {
      add_term(model, term, times, begin + term.first(own), begin + term.last(own), sign, out);
    }
    if (model.trend) add_curve(*model.trend, times, begin, end, sign, out);
    Row run;  // The sum goes through a row so that the array's alignment cannot change its order.
    Pack sum(0.0);
    for (Index first = begin; first < end; first += kRun) {
      const Index count = std::min(kRun, end - first);
      run.assign(out.data + first, count, 0);
      for (Index i = 0; i < count; i += kLanes) sum = xsimd::fma(run.pack(i), run.pack(i), sum);
    }
    squares[begin / kGrain] = xsimd::reduce_add(sum);
  });
  return std::accumulate(squares.begin(), squares.end(), 0.0);
}

}  // namespace kernelmodes
