#include "fitting/normal_equations.hpp"

#include <tuple>

namespace kernelmodes {
namespace {

constexpr Index kMoments = 2 * kDegree + 1;
// Stretches that are held at once, before they are added to the matrix in order.
constexpr Index kBatch = 64;

// In a long record with few knots, the matrix takes each group of this many samples at one time.
// That changes it by about (kGroup / interval)², and the right side not at all: the steps lead to
// the same fit, at a third of the work.
constexpr Index kGroup = 16;
constexpr double kGroupedInterval = 20 * kGroup;  // in mean spacings of the samples
constexpr Index kGroupedRecord = 8 * kGrain;

// out[k] += Σ a·b·rows[k] for k < kCount. A pack of `rows` stands for kPacks packs of a and b.
template <Index kCount, Index kPacks = 1>
void add_moments(const Row& a, const Row& b, const Row* rows, Index count, double* out) {
  if constexpr (kCount > kSupport && kLanes <= 4) {  // Sixteen registers cannot hold fifteen sums.
    add_moments<kSupport, kPacks>(a, b, rows, count, out);
    add_moments<kCount - kSupport, kPacks>(a, b, rows + kSupport, count, out + kSupport);
  } else {
    std::array<Pack, kCount> sums;
    sums.fill(Pack(0.0));
    for (Index i = 0, at = 0; i < count; i += kPacks * kLanes, at += kLanes) {
      Pack product = a.pack(i) * b.pack(i);
#pragma GCC unroll 8
      for (Index j = kLanes; j < kPacks * kLanes; j += kLanes) {
        product = xsimd::fma(a.pack(i + j), b.pack(i + j), product);
      }
#pragma GCC unroll 16
      for (Index k = 0; k < kCount; ++k) sums[k] = xsimd::fma(product, rows[k].pack(at), sums[k]);
    }
    constexpr Index kWhole = kCount / kLanes * kLanes;
    for (Index k = 0; k < kWhole; k += kLanes) {
      store(out + k, load(out + k) + xsimd::haddp(&sums[k]));
    }
    for (Index k = kWhole; k < kCount; ++k) out[k] += xsimd::reduce_add(sums[k]);
  }
}

// Samples are cut into cells, in which no curve has a knot, and cells are joined into stretches, in
// which no term starts or stops.
struct Partition {
  std::vector<Index> cells;      // the first sample of each, and the end
  std::vector<Index> stretches;  // the first cell of each, and the end
};

// first_from, for a time after that of sample `at`. Samples lie about 1 apart, which spares a
// search.
Index first_from_near(ConstVector times, Index at, double time) {
  if (at == times.size || times[at] >= time) return at;
  const double ahead = std::min(std::ceil(time - times[at]), static_cast<double>(times.size));
  const Index guess = std::min(at + static_cast<Index>(ahead), times.size - 1);
  if (guess > at && times[guess - 1] < time && time <= times[guess]) return guess;
  Index reach = 16;
  while (at + reach < times.size && times[at + reach] < time) reach *= 2;
  return at + first_from({times.data + at, std::min(reach, times.size - at)}, time);
}

Partition partition(const Model& model, ConstVector times) {
  std::vector<std::pair<Index, Index>> cuts{{0, 0}, {times.size, 0}};  // sample, and 0 for an edge
  for (Index i = kGrain; i < times.size; i += kGrain) cuts.emplace_back(i, 1);
  for (const Term& term : model.terms) {
    cuts.insert(cuts.end(), {{term.first(times), 0}, {term.last(times), 0}});
  }
  std::sort(cuts.begin(), cuts.end());
  const auto curves = curves_of(model);
  for (const Curve* curve : curves) {
    Index at = first_from(times, curve->start);
    for (Index i = 1; i < curve->intervals(); ++i) {
      at = first_from_near(times, at, curve->knot(i));
      cuts.emplace_back(at, 1);
    }
    std::inplace_merge(cuts.begin(), cuts.end() - (curve->intervals() - 1), cuts.end());
  }
  // A stretch ends when its knots have added about as many unknowns as one cell has.
  const Index most_knots = kSupport * std::min<Index>(size_of(curves), 6);
  Partition out;
  Index knots = 0;
  for (const auto& [sample, inner] : cuts) {
    ++knots;
    if (!out.cells.empty() && sample == out.cells.back()) continue;
    if (inner == 0 || knots >= most_knots || sample >= out.cells[out.stretches.back()] + kGrain) {
      out.stretches.push_back(size_of(out.cells));
      knots = 0;
    }
    out.cells.push_back(sample);
  }
  return out;
}

// The normal equations of one stretch, dense. The last row is that of the residual.
struct Part {
  std::vector<Index> rows;  // in the whole matrix
  Eigen::MatrixXd lower;
};

class Stretch {
 public:
  Stretch(const Model& model, const Unknowns& unknowns, Samples samples, Span<const Index> cells,
          Part& part)
      : model_(model), samples_(samples), part_(part) {
    const double from = middle(cells[0], cells[1]);
    const double to = middle(cells[cells.size - 2], cells[cells.size - 1]);
    part.rows.clear();
    const auto add_curve = [&](const Curve& curve, const std::vector<Index>& rows) {
      const Index first = curve.interval_of(from);
      // A curve's outermost B-splines are steep, and need every sample.
      const bool inner = first > 1 && curve.interval_of(to) + 2 < curve.intervals();
      coarse_ = coarse_ && curve.step() >= kGroupedInterval * spacing_ * (inner ? 1 : 50);
      curves_.push_back({&curve, size_of(part.rows) - first});
      part.rows.insert(part.rows.end(), rows.begin() + first,
                       rows.begin() + curve.interval_of(to) + kSupport);
    };
    for (Index i = 0; i < size_of(model.terms); ++i) {
      const Term& term = model.terms[i];
      if (from < term.phase.start || from > term.phase.stop) continue;
      terms_.push_back(&term);
      add_curve(term.amplitude, unknowns.of_curve[2 * i]);
      add_curve(term.phase, unknowns.of_curve[2 * i + 1]);
    }
    if (model.trend) add_curve(*model.trend, unknowns.of_curve.back());
    border_start_ = size_of(part.rows);
    for (const Term* term : terms_) {
      const Index count = 2 * size_of(model.waveforms[term->waveform].free_harmonics);
      for (Index k = 0; k < count; ++k)
        part.rows.push_back(unknowns.of_waveform[term->waveform] + k);
    }
    border_ = size_of(part.rows) + 1 - border_start_;
    part.lower.setZero(size_of(part.rows) + kSupport, size_of(part.rows) + 1);
    rows_.resize(2 * kMoments + size_of(curves_) + border_ + kDegree);
    std::fill_n(powers()[0].values, Row::kSize, 1.0);
    for (Index cell = 0; cell + 1 < cells.size; ++cell) add_cell(cells[cell], cells[cell + 1]);
  }

 private:
  struct Active {
    const Curve* curve;
    Index offset;  // the local row of its coefficient 0
  };

  double middle(Index first, Index last) const {
    return (samples_.times[first] + samples_.times[last - 1]) / 2;
  }
  Row* powers() { return rows_.data(); }
  Row* group_powers() { return powers() + kMoments; }
  Row* factors() { return group_powers() + kMoments; }  // of B_j, in each curve's columns
  Row* border() { return factors() + curves_.size(); }

  void add_cell(Index first, Index last) {
    const Index curves = size_of(curves_);
    const double centre = middle(first, last);
    const double half = std::max(samples_.times[last - 1] - centre, 1e-3);
    pairs_.assign(curves * (curves + 1) / 2 * (kMoments + 1), 0.0);
    crosses_.assign(curves * border_ * kSupport, 0.0);
    for (; first < last; first += kRun) {
      const Index count = std::min(kRun, last - first);
      const double length = samples_.times[first + count - 1] - samples_.times[first];
      const bool grouped = coarse_ && length < 1.1 * spacing_ * static_cast<double>(count);
      fill_rows(first, count, centre, half, grouped ? kSupport : kMoments);
      if (grouped) {
        fill_groups(count);
        add_run<kGroup / kLanes>(count, group_powers());
      } else {
        add_run<1>(count, powers());
      }
    }
    add_blocks(centre, half);
  }

  void fill_rows(Index first, Index count, double centre, double half, Index moments) {
    Row times;
    TermRows term_rows;
    times.assign(samples_.times.data + first, count, centre);
    for (Index i = 0; i < count; i += kLanes) {
      const Pack x = (times.pack(i) - centre) * (1 / half);
      Pack power = x;
      for (Index k = 1; k < moments; ++k, power *= x) powers()[k].set(i, power);
    }
    Row& residual = border()[border_ - 1];
    residual.assign(samples_.values.data + first, count, 0);
    Row* factor = factors();
    Row* column = border();
    for (const Term* term : terms_) {
      const Waveform& waveform = model_.waveforms[term->waveform];
      term_rows.set_curves(*term, times, count);
      waveform_row(waveform, term_rows.phase, count, factor[0], &factor[1]);
      factor[0].pad(count, 0);
      for (Index i = 0; i < count; i += kLanes) {
        const Pack amplitude = term_rows.amplitude.pack(i);
        factor[1].set(i, amplitude * factor[1].pack(i));
        residual.set(i, xsimd::fnma(amplitude, factor[0].pack(i), residual.pack(i)));
      }
      fill_harmonics(waveform.free_harmonics, term_rows, count, column);
      factor += 2;
      column += 2 * waveform.free_harmonics.size();
    }
    if (model_.trend) {
      curve_row(*model_.trend, times, 0, count, *factor);
      factor->pad(count, 0);
      for (Index i = 0; i < count; i += kLanes) residual.set(i, residual.pack(i) - factor->pack(i));
      factor->assign(powers()[0].values, count, 0);
    }
    if (Row scales; scale_row(samples_, first, count, scales)) {
      for (Row* row = factors(); row < border() + border_; ++row) row->multiply(scales, count);
    }
  }

  static void fill_harmonics(const std::vector<Index>& harmonics, const TermRows& term, Index count,
                             Row* columns) {
    if (harmonics.empty()) return;
    for (Index i = 0; i < count; i += kLanes) {
      const auto [sin, cos] = sin_and_cos(term.phase.pack(i));
      Pack re = term.amplitude.pack(i);
      Pack im(0.0);
      Index reached = 0;
      Row* column = columns;
      for (const Index harmonic : harmonics) {
        for (; reached < harmonic; ++reached) {
          std::tie(re, im) =
              std::pair{xsimd::fma(re, cos, im * sin), xsimd::fms(im, cos, re * sin)};
        }
        (column++)->set(i, re);
        (column++)->set(i, im);
      }
    }
  }

  template <Index kPacks>
  void add_run(Index count, const Row* matrix_powers) {
    double* pair = pairs_.data();
    double* cross = crosses_.data();
    for (Index c = 0; c < size_of(curves_); ++c) {
      for (Index d = 0; d <= c; ++d, pair += kMoments + 1) {
        add_moments<kMoments, kPacks>(factors()[c], factors()[d], matrix_powers, count, pair);
      }
      for (Index b = 0; b + 1 < border_; ++b, cross += kSupport) {
        add_moments<kSupport, kPacks>(factors()[c], border()[b], matrix_powers, count, cross);
      }
      add_moments<kSupport>(factors()[c], border()[border_ - 1], powers(), count, cross);
      cross += kSupport;
    }
    for (Index b = 0; b + 1 < border_; ++b) {
      for (Index from = b; from < border_; from += kSupport) {
        double* out = &part_.lower(border_start_ + from, border_start_ + b);
        add_moments<kSupport>(border()[b], powers()[0], border() + from, count, out);
      }
    }
    const Row& residual = border()[border_ - 1];
    const Index last = border_start_ + border_ - 1;
    add_moments<1>(residual, residual, powers(), count, &part_.lower(last, last));
  }

  // The powers at the mean time of each lane of each group, and zeros up to the last group's end.
  void fill_groups(Index count) {
    const Index end = divide_up(count, kGroup) * kGroup;
    Row& x = powers()[1];
    std::fill(x.values + count, x.values + end, x[count - 1]);
    for (Row* row = factors(); row < border() + border_; ++row) {
      std::fill(row->values + count, row->values + end, 0.0);
    }
    for (Index i = 0, at = 0; i < count; i += kGroup, at += kLanes) {
      Pack mean(0.0);
      for (Index j = 0; j < kGroup; j += kLanes) mean += x.pack(i + j) * (1.0 * kLanes / kGroup);
      Pack power(1.0);
      for (Index k = 0; k < kMoments; ++k, power *= mean) group_powers()[k].set(at, power);
    }
  }

  void add_blocks(double centre, double half) {
    bases_.clear();
    places_.clear();
    const double* pair = pairs_.data();
    const double* cross = crosses_.data();
    for (const auto& [curve, offset] : curves_) {
      const Index interval = curve->interval_of(centre);
      bases_.push_back(basis_polynomials(curve->place_in(interval, centre), half / curve->step()));
      places_.push_back(offset + interval);
      for (Index d = 0; d < size_of(bases_); ++d, pair += kMoments + 1) {
        const Eigen::Map<const LocalMatrix, 0, Eigen::OuterStride<1>> hankel(pair);
        const LocalMatrix left = bases_.back().lazyProduct(hankel);
        part_.lower.block<kSupport, kSupport>(places_.back(), places_[d]) +=
            left.lazyProduct(bases_[d].transpose());
      }
      for (Index b = 0; b < border_; ++b, cross += kSupport) {
        const Local sums = bases_.back().lazyProduct(Eigen::Map<const Local>(cross));
        part_.lower.block<1, kSupport>(border_start_ + b, places_.back()) += sums.transpose();
      }
    }
  }

  const Model& model_;
  Samples samples_;
  Part& part_;
  double spacing_ = (samples_.times[samples_.times.size - 1] - samples_.times[0]) /
                    static_cast<double>(samples_.times.size);
  bool coarse_ = samples_.times.size >= kGroupedRecord;
  std::vector<const Term*> terms_;
  std::vector<Active> curves_;
  Index border_start_ = 0;
  Index border_ = 0;  // the harmonics' columns and the residual
  std::vector<Row> rows_;
  std::vector<double> pairs_;
  std::vector<double> crosses_;
  std::vector<LocalMatrix> bases_;
  std::vector<Index> places_;
};

void add_part(const Part& part, NormalEquations& out) {
  const Index size = size_of(part.rows);
  for (Index j = 0; j < size; ++j) {
    for (Index i = j; i < size; ++i) {
      const double entry = part.lower(i, j);
      const auto [column, row] = std::minmax(part.rows[i], part.rows[j]);
      if (column >= out.matrix.first(row)) out.matrix(row, column) += entry;
    }
    out.right[part.rows[j]] += part.lower(size, j);
  }
  out.misfit += part.lower(size, size);
}

}  // namespace

Unknowns::Unknowns(const Model& model) {
  const auto curves = curves_of(model);
  std::vector<std::tuple<double, Index, Index>> ends;
  for (Index c = 0; c < size_of(curves); ++c) {
    const Curve& curve = *curves[c];
    of_curve.emplace_back(curve.size());
    for (Index j = 0; j < curve.size(); ++j) {
      ends.emplace_back(curve.knot(std::min(j + 1, curve.intervals())), c, j);
    }
    std::inplace_merge(ends.begin(), ends.end() - curve.size(), ends.end());
  }
  std::vector<Index> reached(curves.size());  // the first column of each curve's latest row
  for (const auto& [end, c, j] : ends) {
    // B-splines that only touch count as overlapping: a sample may lie on the knot.
    const double start = curves[c]->knot(std::max<Index>(j - kDegree, 0)) - 1e-3;
    of_curve[c][j] = size_of(firsts);
    while (std::get<0>(ends[reached[c]]) < start) ++reached[c];
    firsts.push_back(reached[c]);
  }
  for (const Waveform& waveform : model.waveforms) {
    of_waveform.push_back(size_of(firsts));
    firsts.resize(firsts.size() + 2 * waveform.free_harmonics.size(), 0);
  }
}

NormalEquations assemble(const Model& model, const Unknowns& unknowns, Samples samples,
                         int threads) {
  NormalEquations out{Skyline(unknowns.firsts), std::vector<double>(unknowns.firsts.size()), 0};
  const Partition cut = partition(model, samples.times);
  const Index stretches = size_of(cut.stretches) - 1;
  // While one batch is computed, one of its tasks adds the batch before it to the matrix.
  std::array<std::vector<Part>, 2> parts;
  Index waiting = 0;
  for (Index first = 0; first < stretches || waiting > 0; first += kBatch) {
    const Index count = std::clamp<Index>(stretches - first, 0, kBatch);
    parts[0].resize(count);
    parallel_for(count + 1, threads, [&](Index task) {
      if (task == 0) {
        for (Index i = 0; i < waiting; ++i) add_part(parts[1][i], out);
        return;
      }
      const Index cell = cut.stretches[first + task - 1];
      const Span<const Index> cells(&cut.cells[cell], cut.stretches[first + task] - cell + 1);
      const Stretch stretch(model, unknowns, samples, cells, parts[0][task - 1]);
    });
    std::swap(parts[0], parts[1]);
    waiting = count;
  }
  return out;
}

}  // namespace kernelmodes
