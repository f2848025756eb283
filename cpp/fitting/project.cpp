#include "fitting/project.hpp"

#include "fitting/normal_equations.hpp"

namespace kernelmodes {
namespace {

// Three points to the finest interval leave two thirds of them to measure the noise. A short curve
// gets more, as a variance needs some dozens.
constexpr Index kBinsPerInterval = 3;
constexpr Index kFewestBins = 96;

Index bin_count(Index intervals) {
  return std::max(
      {kFewestBins, kBinsPerInterval * intervals, std::min<Index>(6 * intervals, 2048)});
}

// Sums of g², g²·t and g·r in bins of `width` samples.
struct Bins {
  Bins(Index first_sample, Index last_sample, const Smoothness& limits)
      : first(first_sample),
        last(last_sample),
        width(std::max<Index>(1, (last - first) / bin_count(limits.most_intervals))) {
    const Index count = divide_up(last - first, width);
    for (auto* sums : {&points.times, &points.values, &points.weights}) sums->assign(count, 0.0);
  }

  // Adds a run of samples, of which only those of the bins that start in [begin, end) count.
  void add(const Row& times, const Row& factor, const double* residual, Index at, Index count,
           Index begin, Index end) {
    const Index last_bin = std::min(divide_up(end - first, width), size_of(points.times));
    for (Index bin = std::max(divide_up(begin - first, width), (at - first) / width);
         bin < last_bin && first + bin * width < at + count; ++bin) {
      const Index from = std::max<Index>(first + bin * width - at, 0);
      const Index to = std::min(first + (bin + 1) * width - at, count);
      std::array<Pack, 3> packs{Pack(0.0), Pack(0.0), Pack(0.0)};
      Index i = from;
      for (; i + kLanes <= to; i += kLanes) {
        const Pack g = factor.pack(i);
        packs[0] = xsimd::fma(g, g, packs[0]);
        packs[1] = xsimd::fma(g * g, times.pack(i), packs[1]);
        packs[2] = xsimd::fma(g, load(residual + i), packs[2]);
      }
      std::array<double, 3> sums{};
      for (Index k = 0; k < 3 && i > from; ++k) sums[k] = xsimd::reduce_add(packs[k]);
      for (; i < to; ++i) {
        sums[0] += factor[i] * factor[i];
        sums[1] += factor[i] * factor[i] * times[i];
        sums[2] += factor[i] * residual[i];
      }
      points.weights[bin] += sums[0];
      points.times[bin] += sums[1];
      points.values[bin] += sums[2];
    }
  }

  Points finish(const Curve& curve) const {
    Points out;
    for (Index bin = 0; bin < size_of(points.times); ++bin) {
      if (points.weights[bin] < 1e-200) continue;
      out.weights.push_back(points.weights[bin]);
      out.times.push_back(points.times[bin] / points.weights[bin]);
    }
    out.values.resize(out.times.size());
    evaluate_curve(curve, out.times, 0, out.values, 1);
    for (Index bin = 0, i = 0; bin < size_of(points.times); ++bin) {
      if (points.weights[bin] >= 1e-200)
        out.values[i++] += points.values[bin] / points.weights[bin];
    }
    return out;
  }

  Index first;
  Index last;
  Index width;
  Points points;
};

// Fills the bins that start in [begin, end): those of a term's two curves, or else the trend's.
void fill_bins(const Model& model, const Term* term, Samples residual, Index begin, Index end,
               Bins* bins) {
  const Index widest = term != nullptr ? std::max(bins[0].width, bins[1].width) : bins[0].width;
  const Index last = std::min(end + widest, bins[0].last);
  Row times;
  TermRows rows;
  Row scales;
  Row scaled;
  for (Index at = begin; at < last; at += kRun) {
    const Index count = std::min(kRun, last - at);
    times.assign(residual.times.data + at, count, residual.times[at]);
    if (term != nullptr) {
      rows.set_curves(*term, times, count);
      waveform_row(model.waveforms[term->waveform], rows.phase, count, rows.value, &rows.slope);
      rows.slope.multiply(rows.amplitude, count);
    } else if (at == begin || residual.scales.size > 1) {
      std::fill_n(rows.value.values, Row::kSize, 1.0);
    }
    const double* values = residual.values.data + at;
    if (scale_row(residual, at, count, scales)) {
      scaled.assign(values, count, 0);
      scaled.multiply(scales, count);
      values = scaled.values;
      rows.value.multiply(scales, count);
      if (term != nullptr) rows.slope.multiply(scales, count);
    }
    if (term != nullptr) bins[1].add(times, rows.slope, values, at, count, begin, end);
    bins[0].add(times, rows.value, values, at, count, begin, end);
  }
}

}  // namespace

std::vector<Smoothed> adapt_curves(const Model& model, Samples residual,
                                   const std::vector<Smoothness>& limits, int threads) {
  const auto curves = curves_of(model);
  const auto term_of = [&](Index c) {
    return c / 2 < size_of(model.terms) ? &model.terms[c / 2] : nullptr;
  };
  std::vector<Bins> bins;
  std::vector<std::array<Index, 3>> tasks;
  for (Index c = 0; c < size_of(curves); ++c) {
    const Term* term = term_of(c);
    const Index first = term != nullptr ? term->first(residual.times) : 0;
    const Index last = term != nullptr ? term->last(residual.times) : residual.times.size;
    bins.emplace_back(first, last, limits[c]);
    const Index grain = std::max(2 * kGrain, (last - first) / 32);
    for (Index at = first; c % 2 == 0 && at < last; at += grain) {
      tasks.push_back({c, at, std::min(last, at + grain)});
    }
  }
  parallel_for(size_of(tasks), threads, [&](Index i) {
    const auto [c, begin, end] = tasks[i];
    fill_bins(model, term_of(c), residual, begin, end, &bins[c]);
  });
  std::vector<Points> points(curves.size());
  parallel_for(size_of(curves), threads, [&](Index c) { points[c] = bins[c].finish(*curves[c]); });
  std::vector<Smoothing> problems;
  std::vector<Index> places;
  std::vector<Smoothed> out;
  for (Index c = 0; c < size_of(curves); ++c) {
    out.push_back({*curves[c]});
    if (points[c].times.size() < 4) continue;
    problems.push_back({std::move(points[c]), curves[c]->start, curves[c]->stop, limits[c]});
    places.push_back(c);
  }
  std::vector<Smoothed> chosen = choose_curves(problems, threads);
  for (Index i = 0; i < size_of(places); ++i) out[places[i]] = std::move(chosen[i]);
  return out;
}

}  // namespace kernelmodes
