#include "spectrum/squeeze.hpp"

#include "spectrum/window.hpp"

namespace kernelmodes {
namespace {

// The columns of one task: a thousand rows of them stay in the second-level cache.
constexpr Index kColumns = 64;

// The last edge that is not above each frequency, by a bisection that all lanes make in step.
Pack bins_of(ConstVector edges, const Pack& frequency) {
  Pack bin(0.0);
  for (Index left = edges.size - 1; left > 1; left -= left / 2) {
    const Index half = left / 2;
    const Pack middle = bin + static_cast<double>(half);
    const Pack edge = Pack::gather(edges.data, xsimd::nearbyint_as_int(middle));
    bin = xsimd::select(edge <= frequency, middle, bin);
  }
  const auto inside = frequency >= edges[0] && frequency < edges[edges.size - 1];
  return xsimd::select(inside, bin, Pack(-1.0));
}

}  // namespace

void squeeze(ConstVector edges, ConstVector energy, ConstVector frequency, Pooling pooling,
             Vector out, int threads) {
  const Index rows = edges.size - 1;
  const Index columns = energy.size / rows;
  const auto width = [&](Index bin) { return edges[bin + 1] - edges[bin]; };
  parallel_ranges(columns, kColumns, threads, [&](Index first, Index last) {
    for (Index row = 0; row < rows; ++row) {
      std::fill_n(out.data + row * columns + first, last - first, 0.0);
    }
    Row bins;
    for (Index row = 0; row < rows; ++row) {
      Index done = 0;
      for_packs(first, last, [&](const auto& read) {
        bins.set(done, bins_of(edges, read(frequency.data + row * columns, 0.0)));
        done += kLanes;
      });
      for (Index column = first; column < last; ++column) {
        const auto bin = static_cast<Index>(bins[column - first]);
        if (bin < 0) continue;
        const double moved = energy[row * columns + column];
        double& cell = out[bin * columns + column];
        cell = pooling == Pooling::kMax ? std::max(cell, moved)
                                        : cell + moved * (width(row) / width(bin));
      }
    }
  });
}

}  // namespace kernelmodes
