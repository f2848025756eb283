#include "model/term.hpp"

#include <limits>

namespace kernelmodes {

void evaluate_terms(const std::vector<Term>& terms, ConstVector times, Vector out, int threads) {
  std::fill(out.begin(), out.end(), 0.0);
  for (const Term& term : terms) {
    const Index first = term.first(times);
    const ConstVector own(times.data + first, std::max<Index>(term.last(times) - first, 0));
    const auto row = [&](Index i) { return Vector(out.data + i * times.size + first, own.size); };
    evaluate_curve(term.amplitude, own, 0, row(0), threads);
    evaluate_curve(term.phase, own, 0, row(1), threads);
    evaluate_curve(term.phase, own, 1, row(2), threads);
  }
}

Index outline_size(const Term& term) {
  return std::max<Index>(32, 4 * std::max(term.amplitude.intervals(), term.phase.intervals()));
}

Outline trace_outline(const Term& term, Vector out, int threads) {
  const Index count = outline_size(term);
  const double step = (term.phase.stop - term.phase.start) / static_cast<double>(count);
  const ConstVector times(out.data, count);
  const Vector amplitudes(out.data + count, count);
  const Vector rates(out.data + 2 * count, count);
  for (Index i = 0; i < count; ++i) {
    out[i] = term.phase.start + (static_cast<double>(i) + 0.5) * step;
  }
  evaluate_curve(term.amplitude, times, 0, amplitudes, threads);
  evaluate_curve(term.phase, times, 1, rates, threads);
  const auto squares = Eigen::ArrayXd::Map(amplitudes.data, count).square();
  const auto weights = squares + std::numeric_limits<double>::min();
  return {squares.sum() * step,
          (weights * Eigen::ArrayXd::Map(rates.data, count)).sum() / weights.sum()};
}

}  // namespace kernelmodes
