#include "paper/microlocal.hpp"

#include <Eigen/Cholesky>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "spectrum/window.hpp"

namespace kernelmodes {
namespace {

// In widths. Both the signal and the basis carry the window, so a sample there weighs exp(-40).
constexpr double kReach = 4.5;
// The nodes of one task: at some microseconds each, they outweigh starting it.
constexpr Index kNodes = 16;
// A pivot this far below its diagonal entry leaves under four digits of the solution.
constexpr double kLeastPivot = 1e-12;
// A fit that magnifies the noise a thousandfold extrapolates from the far tail of its window.
constexpr double kMostVariance = 1e6;
// Relative to the diagonal. It holds harmonics that alias onto each other, and costs 6 digits of
// the others' corrections, which the next sweep regains.
constexpr double kRidge = 1e-6;
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// cos θ and sin θ at each sample. Windows overlap, so they are computed once.
struct Carrier {
  Carrier(ConstVector phase, int threads) : cos(padded(phase.size)), sin(padded(phase.size)) {
    parallel_ranges(phase.size, kGrain, threads, [&](Index first, Index last) {
      Index at = first;
      for_packs(first, last, [&](const auto& read) {
        const auto [sines, cosines] = xsimd::sincos(wrapped(read(phase.data, 0.0)));
        store(cos.data() + at, cosines);
        store(sin.data() + at, sines);
        at += kLanes;
      });
    });
  }

  Eigen::VectorXd cos;
  Eigen::VectorXd sin;
};

// Scales the basis by the root of the weights, and returns the values scaled alike.
std::vector<double> apply_taper(Samples samples, Taper taper, Carrier& carrier) {
  std::vector<double> values(samples.values.begin(), samples.values.end());
  const auto scale = [&](Index i, double place) {
    const double root = std::sin(kPi / 2 * place);
    values[i] *= root;
    carrier.cos[i] *= root;
    carrier.sin[i] *= root;
  };
  const ConstVector times = samples.times;
  for (Index i = 0; i < times.size && times[i] - times[0] < taper.rise; ++i) {
    scale(i, (times[i] - times[0]) / taper.rise);
  }
  const Index last = times.size - 1;
  for (Index i = last; i >= 0 && times[last] - times[i] < taper.fall; --i) {
    scale(i, (times[last] - times[i]) / taper.fall);
  }
  return values;
}

// With weights w = exp(-2x²): the matrix needs only Σ w xⁿ times 1, cos 2θ and sin 2θ, and the
// right side Σ w xⁿ v times cos θ and sin θ.
template <Index kDegree>
struct Moments {
  Moments(Samples samples, const Carrier& carrier, const Window& window) {
    for (auto* sums : {&one, &cos2, &sin2}) sums->fill(Pack(0.0));
    for (auto* sums : {&value_cos, &value_sin}) sums->fill(Pack(0.0));
    for_packs(window.first, window.last, [&](const auto& read) {
      const Pack x = window.place(read(samples.times.data, window.centre));
      const Pack cos = read(carrier.cos.data(), 0.0);
      const Pack sin = read(carrier.sin.data(), 0.0);
      const Pack value = read(samples.values.data, 0.0);
      const Pack present = cos * cos + sin * sin;  // the taper, and 0 after the last sample
      Pack weight = xsimd::exp(-2.0 * x * x);
      for (Index n = 0; n <= 2 * kDegree; ++n) {
        one[n] += weight * present;
        cos2[n] += weight * (cos * cos - sin * sin);
        sin2[n] += weight * (2.0 * cos * sin);
        if (n <= kDegree) {
          value_cos[n] += weight * (value * cos);
          value_sin[n] += weight * (value * sin);
        }
        weight *= x;
      }
    });
  }

  std::array<Pack, 2 * kDegree + 1> one, cos2, sin2;
  std::array<Pack, kDegree + 1> value_cos, value_sin;
};

// The unknowns run from the highest power down, so that Z_0c and Z_0s come last. They and their
// variances then follow from the last two rows of the Cholesky factor.
template <Index kDegree>
void fit_node(Samples samples, const Carrier& carrier, const Window& window, const Corrections& out,
              Index node) {
  constexpr Index kSize = 2 * kDegree + 2;
  const Moments<kDegree> moments(samples, carrier, window);
  Eigen::Matrix<double, kSize, kSize> matrix;
  Eigen::Matrix<double, kSize, 1> right;
  for (Index power = 0; power <= 2 * kDegree; ++power) {
    const double one = xsimd::reduce_add(moments.one[power]) / 2;
    const double cos2 = xsimd::reduce_add(moments.cos2[power]) / 2;
    const double sin2 = xsimd::reduce_add(moments.sin2[power]) / 2;
    for (Index n = std::max<Index>(0, power - kDegree); n <= std::min(power, kDegree); ++n) {
      matrix.template block<2, 2>(2 * (kDegree - n), 2 * (kDegree - power + n)) << one + cos2, sin2,
          sin2, one - cos2;
    }
  }
  for (Index n = 0; n <= kDegree; ++n) {
    right[2 * (kDegree - n)] = xsimd::reduce_add(moments.value_cos[n]);
    right[2 * (kDegree - n) + 1] = xsimd::reduce_add(moments.value_sin[n]);
  }

  out.amplitude[node] = out.phase[node] = out.variance[node] = kNaN;
  const Eigen::LLT<decltype(matrix)> factor(matrix);
  const auto& lower = factor.matrixLLT();
  if (factor.info() != Eigen::Success) return;
  if (!(lower.diagonal().array().square() > kLeastPivot * matrix.diagonal().array()).all()) return;
  const double first = lower(kSize - 2, kSize - 2);
  const double mixed = lower(kSize - 1, kSize - 2);
  const double second = lower(kSize - 1, kSize - 1);
  const double variance = (first * first + mixed * mixed + second * second) /  //
                          (first * first * second * second);
  if (!(variance < kMostVariance)) return;
  factor.matrixL().solveInPlace(right);
  const double sin = right[kSize - 1] / second;
  const double cos = (right[kSize - 2] - mixed * sin) / first;
  out.amplitude[node] = std::hypot(cos, sin);
  out.phase[node] = std::atan2(-sin, cos);
  out.variance[node] = variance;
}

// Σ w a² exp(ikθ) for k up to twice the harmonics, and Σ w a v exp(ikθ) up to the harmonics.
struct HarmonicSums {
  HarmonicSums(Samples samples, ConstVector amplitude, const Carrier& carrier, const Window& window,
               Index harmonics)
      : basis(Eigen::VectorXcd::Zero(2 * harmonics + 1)),
        value(Eigen::VectorXcd::Zero(harmonics + 1)) {
    Row cos, sin, re, im, basis_weight, value_weight;
    for (Index first = window.first; first < window.last; first += kRun) {
      Index count = 0;
      for_packs(first, std::min(first + kRun, window.last), [&](const auto& read) {
        const Pack x = window.place(read(samples.times.data, window.centre));
        const Pack size = read(amplitude.data, 0.0);
        re.set(count, size * xsimd::exp(-2.0 * x * x));
        im.set(count, Pack(0.0));
        basis_weight.set(count, size);
        value_weight.set(count, read(samples.values.data, 0.0));
        cos.set(count, read(carrier.cos.data(), 0.0));
        sin.set(count, read(carrier.sin.data(), 0.0));
        count += kLanes;
      });
      for (Index k = 0; k <= 2 * harmonics; ++k) {
        Pack basis_re(0.0), basis_im(0.0), value_re(0.0), value_im(0.0);
        for (Index i = 0; i < count; i += kLanes) {
          const Pack real = re.pack(i);
          const Pack imaginary = im.pack(i);
          basis_re += real * basis_weight.pack(i);
          basis_im += imaginary * basis_weight.pack(i);
          value_re += real * value_weight.pack(i);
          value_im += imaginary * value_weight.pack(i);
          re.set(i, real * cos.pack(i) - imaginary * sin.pack(i));
          im.set(i, real * sin.pack(i) + imaginary * cos.pack(i));
        }
        basis[k] += total(basis_re, basis_im);
        if (k <= harmonics) value[k] += total(value_re, value_im);
      }
    }
  }

  static std::complex<double> total(const Pack& re, const Pack& im) {
    return {xsimd::reduce_add(re), xsimd::reduce_add(im)};
  }

  Eigen::VectorXcd basis;
  Eigen::VectorXcd value;
};

// The columns are a cos kθ and -a sin kθ, and a product of two is a sum of two harmonics.
Eigen::VectorXd solve_harmonics(const HarmonicSums& sums, Index harmonics) {
  const double weight = sums.basis[0].real();
  if (!(weight > 0)) return Eigen::VectorXd::Constant(2 * harmonics, kNaN);
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(2 * harmonics, 2 * harmonics);
  Eigen::VectorXd right(2 * harmonics);
  for (Index k = 1; k <= harmonics; ++k) {
    for (Index l = 1; l <= k; ++l) {
      const std::complex<double> plus = (sums.basis[k - l] + sums.basis[k + l]) / 2.0;
      const std::complex<double> minus = (sums.basis[k - l] - sums.basis[k + l]) / 2.0;
      matrix.block<2, 2>(2 * k - 2, 2 * l - 2) << plus.real(), minus.imag(), -plus.imag(),
          minus.real();
    }
    right.segment<2>(2 * k - 2) << sums.value[k].real(), -sums.value[k].imag();
  }
  matrix.diagonal().array() += kRidge * weight / 2;
  return matrix.llt().solve(right);
}

}  // namespace

void fit_microlocal(Samples samples, ConstVector phase, Windows windows, Taper taper, Index degree,
                    const Corrections& out, int threads) {
  constexpr std::array kFits{fit_node<0>, fit_node<1>, fit_node<2>, fit_node<3>, fit_node<4>};
  static_assert(kFits.size() == kMaxLocalDegree + 1);
  const auto fit = kFits.at(degree);
  Carrier carrier(phase, threads);
  std::vector<double> tapered;
  if (taper.rise > 0 || taper.fall > 0) {
    tapered = apply_taper(samples, taper, carrier);
    samples.values = tapered;
  }
  parallel_ranges(windows.nodes.size, kNodes, threads, [&](Index first, Index last) {
    for (Index node = first; node < last; ++node) {
      const Window window(samples.times, windows.nodes[node], windows.widths[node], kReach);
      fit(samples, carrier, window, out, node);
    }
  });
}

void fit_local_harmonics(Samples samples, ConstVector amplitude, ConstVector phase, Windows windows,
                         Index harmonics, Vector out, int threads) {
  const Carrier carrier(phase, threads);
  parallel_for(windows.nodes.size, threads, [&](Index node) {
    const Window window(samples.times, windows.nodes[node], windows.widths[node], kReach);
    const Eigen::VectorXd series =
        solve_harmonics(HarmonicSums(samples, amplitude, carrier, window, harmonics), harmonics);
    std::copy(series.begin(), series.end(), out.data + 2 * harmonics * node);
  });
}

}  // namespace kernelmodes
