#include "fitting/tables.hpp"

#include <cmath>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

// The product, without the standard library's search for infinities.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

double square_of(Complex a) { return a.real() * a.real() + a.imag() * a.imag(); }

// Nodes in one task.
Index grain_for(Index harmonics) { return std::max<Index>(1, kGrain / harmonics); }

// Calls use(k, turned entry) along a row.
template <class Use>
void along_row(const Complex* row, Index harmonics, double angle, const Use& use) {
  const Complex first(std::cos(angle), std::sin(angle));
  const Complex second = times(first, first);
  std::array turns{first, second};  // Each waits for its own product.
  for (Index k = 0; k < harmonics; ++k) {
    use(k, times(row[k], turns[0]));
    turns = {turns[1], times(turns[0], second)};
  }
}

// Calls use(j, row) with convert(row) of the rates of each node's harmonics. Beats share one row.
template <class Convert, class Use>
void along_rates(ConstVector rates, Index harmonics, Index begin, Index end, const Convert& convert,
                 const Use& use) {
  std::vector<double> row(harmonics);
  for (Index j = begin; j < end; ++j) {
    if (j == begin || rates[j] != rates[j - 1]) {
      for (Index k = 0; k < harmonics; ++k) row[k] = rates[j] * static_cast<double>(k + 1);
      convert(row);
    }
    use(j, row);
  }
}

// Adds up, in their order, what task(begin, end, sums) gives for the ranges of nodes.
template <class T, class Task>
void sum_ranges(Index nodes, Index grain, Span<T> out, int threads, const Task& task) {
  std::vector<T> parts(divide_up(nodes, grain) * out.size);
  parallel_ranges(nodes, grain, threads, [&](Index begin, Index end) {
    task(begin, end, &parts[begin / grain * out.size]);
  });
  std::fill(out.begin(), out.end(), T{});
  for (Index i = 0; i < size_of(parts); ++i) out[i % out.size] += parts[i];
}

// The mean of the pairs' angles over k, by their size, their trust and k².
double turn_between(const Complex* before, const Complex* after, const double* first_trust,
                    const double* second_trust, Index harmonics) {
  Pack sum(0.0);
  Pack whole(0.0);
  for (Index first = 0; first < harmonics; first += kLanes) {
    std::array<std::array<double, kLanes>, 4> lanes{};
    for (Index k = first; k < std::min(first + kLanes, harmonics); ++k) {
      const Complex pair = times(after[k], std::conj(before[k]));
      lanes[0][k - first] = pair.real();
      lanes[1][k - first] = pair.imag();
      lanes[2][k - first] = std::min(first_trust[k], second_trust[k]);
      lanes[3][k - first] = static_cast<double>(k + 1);
    }
    const Pack re = load(lanes[0].data());
    const Pack im = load(lanes[1].data());
    const Pack number = load(lanes[3].data());
    const Pack count = xsimd::sqrt(re * re + im * im) * load(lanes[2].data()) * number;
    sum += count * xsimd::atan2(im, xsimd::select(re == 0.0, Pack(1e-300), re));
    whole += count * number;
  }
  return xsimd::reduce_add(sum) / (xsimd::reduce_add(whole) + 1e-300);
}

}  // namespace

void node_precisions(ConstVector rates, ConstVector levels, const NoiseSpectrum& noise,
                     Table<double> out, int threads) {
  parallel_ranges(out.nodes, grain_for(out.harmonics), threads, [&](Index begin, Index end) {
    along_rates(
        rates, out.harmonics, begin, end, [&](Vector row) { noise.at({row.data, row.size}, row); },
        [&](Index j, ConstVector variances) {
          for (Index k = 0; k < out.harmonics; ++k) {
            const bool heard = rates[j] * static_cast<double>(k + 1) < kPi;
            out[j][k] = heard ? 1 / (variances[k] * levels[j]) : 0;
          }
        });
  });
}

void sum_in_bands(ConstVector rates, ConstVector levels, const NoiseSpectrum& noise,
                  Table<const double> amounts, Vector out, int threads) {
  const ConstVector middles = noise.octaves;
  const auto to_bands = [&](Vector row) {
    octaves_of({row.data, row.size}, noise.spacings, row);
    Index band = first_from({middles.data, middles.size - 1}, row[0]);
    for (double& place : row) {
      while (band + 1 < middles.size && middles[band] + middles[band + 1] < 2 * place) ++band;
      while (band > 0 && middles[band - 1] + middles[band] >= 2 * place) --band;
      place = static_cast<double>(band);
    }
  };
  const Index grain = grain_for(amounts.harmonics);
  sum_ranges(amounts.nodes, grain, out, threads, [&](Index begin, Index end, double* sums) {
    along_rates(rates, amounts.harmonics, begin, end, to_bands, [&](Index j, ConstVector bands) {
      for (Index k = 0; k < amounts.harmonics; ++k) {
        const auto band = static_cast<Index>(bands[k]);
        sums[band] += amounts[j][k] * levels[j];
        sums[middles.size + band] += amounts[j][k];
      }
    });
  });
}

void own_weights(Table<const Complex> now, Table<const Complex> step, ConstVector gram,
                 ConstVector counts, Table<Complex> sums, int threads) {
  const Index nodes = sums.nodes;
  parallel_ranges(nodes, grain_for(sums.harmonics), threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      const Complex* before = step[std::max<Index>(j - 1, 0)];
      const Complex* after = step[std::min(j + 1, nodes - 1)];
      const double behind = j > 0 ? gram[nodes + j - 1] : 0;
      const double ahead = j + 1 < nodes ? gram[nodes + j] : 0;
      const double share = 1 / std::max(counts[j], 1.0);
      for (Index k = 0; k < sums.harmonics; ++k) {
        const Complex moved = gram[j] * step[j][k] + behind * before[k] + ahead * after[k];
        sums[j][k] = now[j][k] + (sums[j][k] - 0.5 * moved) * share;
      }
    }
  });
}

void node_moments(Table<const Complex> weights, Table<const Complex> own, Table<const double> trust,
                  Table<const double> freedom, Vector out, int threads) {
  const Index count = weights.harmonics;
  parallel_ranges(weights.nodes, grain_for(count), threads, [&](Index begin, Index end) {
    for (Index j = begin; j < end; ++j) {
      std::array<double, 7> sums{};
      for (Index k = 0; k < count; ++k) {
        const auto number = static_cast<double>(k + 1);
        const double square = square_of(weights[j][k]);
        const Complex pull =
            trust[j][k] * times(std::conj(weights[j][k]), own[j][k] - weights[j][k]);
        sums[0] += square * trust[j][k] * number * number;
        sums[1] += square * trust[j][k];
        sums[2] += pull.imag() * number;
        sums[3] += pull.real();
        sums[4] += square;
        sums[5] += trust[j][k] > 0 ? 2 * freedom[j][k] / trust[j][k] : 0;
      }
      if (j > 0) sums[6] = turn_between(weights[j - 1], weights[j], trust[j - 1], trust[j], count);
      for (Index i = 0; i < size_of(sums); ++i) out[i * weights.nodes + j] = sums[i];
    }
  });
}

void sum_harmonics(Table<const Complex> table, ConstVector angles, Span<const Complex> factors,
                   Span<Complex> out, int threads) {
  parallel_ranges(table.nodes, 2 * grain_for(table.harmonics), threads,
                  [&](Index begin, Index end) {
                    for (Index j = begin; j < end; ++j) {
                      Complex sum;
                      along_row(table[j], table.harmonics, angles[j],
                                [&](Index k, Complex entry) { sum += times(factors[k], entry); });
                      out[j] = sum;
                    }
                  });
}

void sum_nodes(Table<const Complex> table, ConstVector angles, ConstVector factors,
               Span<Complex> out, int threads) {
  const Index grain = 2 * grain_for(table.harmonics);
  sum_ranges(table.nodes, grain, out, threads, [&](Index begin, Index end, Complex* sums) {
    for (Index j = begin; j < end; ++j) {
      along_row(table[j], table.harmonics, angles[j],
                [&](Index k, Complex entry) { sums[k] += factors[j] * entry; });
    }
  });
}

void rows_at(Table<const Complex> table, ConstVector angles, ConstVector places, Table<Complex> out,
             int threads) {
  parallel_ranges(out.nodes, grain_for(out.harmonics), threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Index j = std::clamp<Index>(static_cast<Index>(places[i]), 0, table.nodes - 2);
      const double share = places[i] - static_cast<double>(j);
      along_row(table[j], out.harmonics, angles[j],
                [&](Index k, Complex entry) { out[i][k] = (1 - share) * entry; });
      if (share == 0) continue;
      along_row(table[j + 1], out.harmonics, angles[j + 1],
                [&](Index k, Complex entry) { out[i][k] += share * entry; });
    }
  });
}

void mean_shape(Table<const Complex> own, Table<const double> trust, ConstVector sizes,
                ConstVector weights, Span<Complex> series, Vector precisions, int threads) {
  parallel_ranges(own.harmonics, grain_for(own.nodes), threads, [&](Index begin, Index end) {
    std::vector<double> column(own.nodes);
    for (Index k = begin; k < end; ++k) {
      for (Index j = 0; j < own.nodes; ++j) column[j] = trust[j][k];
      std::nth_element(column.begin(), column.begin() + own.nodes / 2, column.end());
      const double most = column[own.nodes / 2] + 1e-300;
      double precision = 1e-300;
      Complex sum;
      for (Index j = 0; j < own.nodes; ++j) {
        const double weight = std::min(trust[j][k], most) * weights[j] * sizes[j];
        precision += weight * sizes[j];
        sum += weight * own[j][k];
      }
      series[k] = sum / precision;
      precisions[k] = precision;
    }
  });
}

}  // namespace kernelmodes
