#include "model/curve.hpp"

namespace kernelmodes {
namespace {

// The Cox-de Boor recurrence on polynomials in the place u:
// d B_j^d = (u + d - j) B_{j-1}^{d-1} + (j + 1 - u) B_j^{d-1}.
LocalMatrix make_basis() noexcept {
  LocalMatrix basis = LocalMatrix::Zero();
  basis(0, 0) = 1;
  for (Index d = 1; d <= kDegree; ++d) {
    LocalMatrix next = LocalMatrix::Zero();
    for (Index j = 0; j < d; ++j) {
      for (Index k = 0; k < d; ++k) {
        next(j, k) += static_cast<double>(j + 1) * basis(j, k);
        next(j, k + 1) -= basis(j, k);
        next(j + 1, k) += static_cast<double>(d - j - 1) * basis(j, k);
        next(j + 1, k + 1) += basis(j, k);
      }
    }
    basis = next / static_cast<double>(d);
  }
  return basis;
}

const LocalMatrix kBasis = make_basis();

// The curve on one interval, in powers of the place. A phase is large and its changes are small, so
// one coefficient is taken out first: the B-splines add up to 1.
Local polynomial(const Curve& curve, Index interval) {
  const Eigen::Map<const Local> local(curve.coefficients.data() + interval);
  const double level = local[kSupport / 2];
  Local powers = kBasis.transpose().lazyProduct((local.array() - level).matrix());
  powers[0] += level;
  return powers;
}

}  // namespace

LocalMatrix basis_polynomials(double centre, double scale) {
  LocalMatrix shifted = kBasis;
  double power = 1;
  for (Index done = 0; done < kSupport; ++done) {
    for (Index k = kDegree - 1; k >= done; --k) shifted.col(k) += centre * shifted.col(k + 1);
    shifted.col(done) *= power;
    power *= scale;
  }
  return shifted;
}

Local basis_at(double place, int derivative) {
  Local sum = Local::Zero();
  for (Index k = kDegree; k >= derivative; --k) {
    double factor = 1;
    for (Index i = 0; i < derivative; ++i) factor *= static_cast<double>(k - i);
    sum = sum * place + factor * kBasis.col(k);
  }
  return sum;
}

Local difference_weights(Index order) {
  Local weights = Local::Zero();
  weights[0] = 1;
  for (Index pass = 1; pass <= order; ++pass) {
    for (Index j = pass; j > 0; --j) weights[j] = weights[j - 1] - weights[j];
    weights[0] = -weights[0];
  }
  return weights;
}

std::vector<double> differences(std::vector<double> coefficients, Index order) {
  for (Index pass = 0; pass < order; ++pass) {
    const Index count = size_of(coefficients) - 1;
    for (Index j = 0; j < count; ++j) coefficients[j] = coefficients[j + 1] - coefficients[j];
    coefficients.pop_back();
  }
  return coefficients;
}

void curve_row(const Curve& curve, const Row& times, Index first, Index last, Row& out) {
  const double per_step = 1 / curve.step();
  while (first < last) {
    const Index interval = curve.interval_of(times[first]);
    Index end = last;
    if (interval + 1 < curve.intervals() && times[last - 1] >= curve.knot(interval + 1)) {
      const double* all = times.values;
      end = std::lower_bound(all + first + 1, all + last, curve.knot(interval + 1)) - all;
    }
    const Local powers = polynomial(curve, interval);
    const double knot = curve.knot(interval);
    for (Index i = first; i < end; i += kLanes) {
      const Pack place = (times.pack(i) - knot) * per_step;
      Pack sum(powers[kDegree]);
      for (Index k = kDegree - 1; k >= 0; --k) sum = xsimd::fma(sum, place, Pack(powers[k]));
      out.set(i, sum);
    }
    first = end;
  }
}

void evaluate_curve(const Curve& curve, ConstVector times, int derivative, Vector out,
                    int threads) {
  const double per_step = 1 / curve.step();
  parallel_ranges(times.size, kGrain, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end;) {
      const Index interval = curve.interval_of(times[i]);
      const double knot = curve.knot(interval);
      const double next_knot = curve.knot(interval + 1);
      Local powers = polynomial(curve, interval);
      for (int pass = 0; pass < derivative; ++pass) {
        for (Index k = 1; k <= kDegree; ++k) {
          powers[k - 1] = static_cast<double>(k) * per_step * powers[k];
        }
        powers[kDegree] = 0;
      }
      const auto value_at = [&](auto time) {
        const auto place = (time - knot) * per_step;
        auto sum = place * powers[kDegree] + powers[kDegree - 1];
        for (Index k = kDegree - 2; k >= 0; --k) sum = sum * place + powers[k];
        return sum;
      };
      do {
        if (i + kLanes <= end) {
          const Pack some = load(&times[i]);
          if (xsimd::all((some >= knot) & (some < next_knot))) {
            store(&out[i], value_at(some));
            i += kLanes;
            continue;
          }
        }
        out[i] = value_at(times[i]);
        ++i;
      } while (i < end && times[i] >= knot && times[i] < next_knot);
    }
  });
}

}  // namespace kernelmodes
