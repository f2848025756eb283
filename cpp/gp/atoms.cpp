#include "gp/atoms.hpp"

#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

struct Range {
  Index first, last;
};

std::vector<Range> rows_of(const Atoms& atoms) {
  std::vector<Range> rows;
  for (Index k = 0; k < atoms.centres.size; ++k) {
    const bool continues = k > 0 && atoms.rates[k] == atoms.rates[k - 1] &&
                           atoms.widths[k] == atoms.widths[k - 1] &&
                           atoms.centres[k] >= atoms.centres[k - 1];
    if (!continues) rows.push_back({k, k});
    rows.back().last = k + 1;
  }
  return rows;
}

// Up to kRun samples, under the atoms of one row at a time.
class Run {
 public:
  Run(PhasedTimes at, Index first) : count_(std::min(kRun, at.times.size - first)) {
    times_.assign(at.times.data + first, count_, at.times[first + count_ - 1]);
    phases_.assign(at.phases.data + first, count_, 0.0);
  }

  Index count() const { return count_; }

  // The atoms of the row that reach these samples.
  Range reaching(const Atoms& atoms, Range row) const {
    const ConstVector centres(atoms.centres.data + row.first, row.last - row.first);
    const double reach = kAtomReach * atoms.widths[row.first];
    return {row.first + first_from(centres, times_[0] - reach),
            row.first + first_after(centres, times_[count_ - 1] + reach)};
  }

  // The sine and cosine of rate·φ, for the pack at i.
  auto carrier(Index i, double rate) const {
    return xsimd::sincos(wrapped(phases_.pack(i) * rate));
  }

  // Calls visit(i, window) on each pack that atom k reaches.
  template <class Visit>
  void under(const Atoms& atoms, Index k, const Visit& visit) const {
    const ConstVector times(times_.values, count_);
    const double centre = atoms.centres[k], reach = kAtomReach * atoms.widths[k];
    const double per_width = 1 / atoms.widths[k], floor = std::exp(-kAtomReach * kAtomReach);
    const Index last = first_after(times, centre + reach);
    for (Index i = first_from(times, centre - reach) / kLanes * kLanes; i < last; i += kLanes) {
      const Pack x = (times_.pack(i) - centre) * per_width;
      visit(i, xsimd::max(xsimd::exp(-x * x) - floor, Pack(0.0)));
    }
  }

 private:
  Row times_, phases_;
  Index count_;
};

}  // namespace

void analyse_atoms(const Atoms& atoms, PhasedTimes at, ConstVector values, Vector out,
                   int threads) {
  std::fill(out.begin(), out.end(), 0.0);
  const std::vector<Range> rows = rows_of(atoms);
  parallel_for(size_of(rows), threads, [&](Index number) {
    const Range row = rows[number];
    const double reach = kAtomReach * atoms.widths[row.first];
    const Index end = first_after(at.times, atoms.centres[row.last - 1] + reach);
    for (Index first = first_from(at.times, atoms.centres[row.first] - reach); first < end;
         first += kRun) {
      const Run run(at, first);
      const Range near = run.reaching(atoms, row);
      if (near.first == near.last) continue;
      Row re, im;
      re.assign(values.data + first, run.count(), 0.0);
      for (Index i = 0; i < run.count(); i += kLanes) {
        const auto [sin, cos] = run.carrier(i, atoms.rates[row.first]);
        im.set(i, re.pack(i) * sin);
        re.set(i, re.pack(i) * cos);
      }
      for (Index k = near.first; k < near.last; ++k) {
        Pack sum_re(0.0), sum_im(0.0);
        run.under(atoms, k, [&](Index i, const Pack& window) {
          sum_re += window * re.pack(i);
          sum_im += window * im.pack(i);
        });
        out[2 * k] += xsimd::reduce_add(sum_re);
        out[2 * k + 1] += xsimd::reduce_add(sum_im);
      }
    }
  });
}

void synthesise_atoms(const Atoms& atoms, PhasedTimes at, ConstVector weights, Vector out,
                      int threads) {
  const std::vector<Range> rows = rows_of(atoms);
  parallel_for(divide_up(at.times.size, kRun), threads, [&](Index number) {
    const Run run(at, number * kRun);
    Row sum{};
    for (const Range& row : rows) {
      const Range near = run.reaching(atoms, row);
      if (near.first == near.last) continue;
      Row re{}, im{};
      for (Index k = near.first; k < near.last; ++k) {
        run.under(atoms, k, [&](Index i, const Pack& window) {
          re.set(i, re.pack(i) + window * weights[2 * k]);
          im.set(i, im.pack(i) + window * weights[2 * k + 1]);
        });
      }
      for (Index i = 0; i < run.count(); i += kLanes) {
        const auto [sin, cos] = run.carrier(i, atoms.rates[row.first]);
        sum.set(i, sum.pack(i) + re.pack(i) * cos + im.pack(i) * sin);
      }
    }
    std::copy_n(sum.values, run.count(), out.data + number * kRun);
  });
}

void tabulate_atoms(const Atoms& atoms, PhasedTimes at, Vector out) {
  const std::vector<Range> rows = rows_of(atoms);
  for (Index first = 0; first < at.times.size; first += kRun) {
    const Run run(at, first);
    for (const Range& row : rows) {
      Row sines, cosines;
      for (Index i = 0; i < run.count(); i += kLanes) {
        const auto [sin, cos] = run.carrier(i, atoms.rates[row.first]);
        sines.set(i, sin);
        cosines.set(i, cos);
      }
      for (Index k = row.first; k < row.last; ++k) {
        Row re{}, im{};
        run.under(atoms, k, [&](Index i, const Pack& window) {
          re.set(i, window * cosines.pack(i));
          im.set(i, window * sines.pack(i));
        });
        std::copy_n(re.values, run.count(), out.data + 2 * k * at.times.size + first);
        std::copy_n(im.values, run.count(), out.data + (2 * k + 1) * at.times.size + first);
      }
    }
  }
}

}  // namespace kernelmodes
