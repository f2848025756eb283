#include "model/standardize.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

// These passes take a fraction of a nanosecond a sample.
constexpr Index kLongGrain = 16 * kGrain;

// Σ term(values), added in an order that neither threads nor alignment change.
template <class Term>
double sum_of(ConstVector values, int threads, const Term& term) {
  std::vector<double> sums(divide_up(values.size, kLongGrain));
  parallel_ranges(values.size, kLongGrain, threads, [&](Index begin, Index end) {
    Pack packed(0.0);
    for (; begin + kLanes <= end; begin += kLanes) packed += term(load(&values[begin]));
    double sum = xsimd::reduce_add(packed);
    for (; begin < end; ++begin) sum += term(values[begin]);
    sums[(end - 1) / kLongGrain] = sum;
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

std::pair<double, double> range_of(ConstVector values, int threads) {
  std::vector<double> ends(2 * divide_up(values.size, kLongGrain));
  parallel_ranges(values.size, kLongGrain, threads, [&](Index begin, Index end) {
    Pack low(values[begin]);
    Pack high = low;
    for (Index i = begin; i < end; i += i + kLanes <= end ? kLanes : 1) {
      const Pack some = i + kLanes <= end ? load(&values[i]) : Pack(values[i]);
      low = xsimd::min(low, some);
      high = xsimd::max(high, some);
    }
    ends[2 * (begin / kLongGrain)] = xsimd::reduce_min(low);
    ends[2 * (begin / kLongGrain) + 1] = xsimd::reduce_max(high);
  });
  const auto [low, high] = std::minmax_element(ends.begin(), ends.end());
  return {*low, *high};
}

}  // namespace

Scaling standardize(ConstVector values, Vector out, int threads) {
  const auto [low, high] = range_of(values, threads);
  if (low == high) {
    std::fill(out.begin(), out.end(), 0.0);
    return {low, 1};
  }
  const double middle = low / 2 + high / 2;
  const double reach = std::max(high / 2 - low / 2, std::numeric_limits<double>::min());
  const auto unit = [&](auto x) { return (x - middle) / reach; };
  const auto count = static_cast<double>(values.size);
  const double mean = sum_of(values, threads, unit) / count;
  const auto square = [&](auto x) { return (unit(x) - mean) * (unit(x) - mean); };
  const double squares = sum_of(values, threads, square);
  const double rms = squares > 0 ? std::sqrt(squares / count) : 1;
  const double per_rms = 1 / rms;
  parallel_ranges(values.size, kLongGrain, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) out[i] = (unit(values[i]) - mean) * per_rms;
  });
  return {middle + reach * mean, reach * rms};
}

bool counts_up(ConstVector times, int threads) {
  std::atomic<bool> even = true;
  parallel_ranges(times.size, kLongGrain, threads, [&](Index begin, Index end) {
    for (; begin < end && times[begin] == static_cast<double>(begin);) ++begin;
    if (begin < end) even = false;
  });
  return even;
}

}  // namespace kernelmodes
