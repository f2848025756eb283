#include "fitting/lattice.hpp"

#include <cmath>

namespace kernelmodes {
namespace {

using Complex = std::complex<double>;
using Eigen::ArrayXd;
using Eigen::ArrayXf;
using Eigen::MatrixXd;
using Eigen::MatrixXf;

// A time that is off by this much changes a tone by about as small a share as a clean fit leaves.
constexpr double kWhole = 1e-9;
// Gaps cost as much as samples do. Up to this many places for each sample, rows would cost more.
constexpr double kSparsest = 4;
// A task is a square of times with this side: its products then outweigh its phases.
constexpr Index kSide = 128;

// Column j has cos and then sin of rates · (first + j · stride). Each turn adds a rounding error.
MatrixXd phases_of(ConstVector rates, Index first, Index stride, Index count) {
  const Index tones = rates.size;
  MatrixXd out(2 * tones, count);
  ArrayXd cos(tones);
  ArrayXd sin(tones);
  for (Index k = 0; k < tones; ++k) {
    out(k, 0) = std::cos(rates[k] * static_cast<double>(first));
    out(tones + k, 0) = std::sin(rates[k] * static_cast<double>(first));
    cos[k] = std::cos(rates[k] * static_cast<double>(stride));
    sin[k] = std::sin(rates[k] * static_cast<double>(stride));
  }
  for (Index j = 1; j < count; ++j) {
    const auto re = out.col(j - 1).head(tones).array();
    const auto im = out.col(j - 1).tail(tones).array();
    out.col(j).head(tones) = re * cos - im * sin;
    out.col(j).tail(tones) = re * sin + im * cos;
  }
  return out;
}

// Calls visit(sample, its place from `begin` on) for the samples at times in [begin, end).
template <class Visit>
void for_samples(const std::vector<Index>& places, Index begin, Index end, const Visit& visit) {
  Index i = std::lower_bound(places.begin(), places.end(), begin) - places.begin();
  for (; i < size_of(places) && places[i] < end; ++i) visit(i, places[i] - begin);
}

}  // namespace

bool Lattice::holds(ConstVector times) {
  double last = -1;
  for (const double time : times) {
    const double whole = std::nearbyint(time);
    if (whole <= last || std::abs(time - whole) > kWhole) return false;
    last = whole;
  }
  return last < kSparsest * static_cast<double>(times.size);
}

Lattice::Lattice(ConstVector times)
    : places_(times.size), length_(std::llround(times[times.size - 1]) + 1), centre_(length_ / 2) {
  for (Index i = 0; i < times.size; ++i) {
    places_[i] = static_cast<Index>(std::nearbyint(times[i]));
    if (i > 0 && places_[i] > places_[i - 1] + 1) gaps_.push_back(i);
  }
}

void Lattice::subtract(ConstVector rates, const std::vector<Quadratic>& sizes, Vector values,
                       int threads) const {
  const Index tones = rates.size;
  const MatrixXd within = phases_of(rates, 0, 1, kSide);
  const bool sloped =
      std::any_of(sizes.begin(), sizes.end(), [](const Quadratic& x) { return x[1] != 0.0; });
  const Index powers = sloped ? 2 : 1;
  parallel_ranges(length_, kSide * kSide, threads, [&](Index begin, Index end) {
    const Index runs = divide_up(end - begin, kSide);
    const MatrixXd starts = phases_of(rates, begin - centre_, kSide, runs);
    MatrixXd weights(2 * tones, powers * runs);
    for (Index j = 0; j < powers * runs; ++j) {
      const auto start = starts.col(j % runs);
      for (Index k = 0; k < tones; ++k) {
        const Complex size = sizes[k][j / runs] * Complex(start[k], start[tones + k]);
        weights(k, j) = size.real();
        weights(tones + k, j) = -size.imag();
      }
    }
    const MatrixXd found = within.transpose() * weights;
    for_samples(places_, begin, end, [&](Index i, Index at) {
      const double v = static_cast<double>(places_[i] - centre_) / reach();
      values[i] -= found(at) + (sloped ? v * found(runs * kSide + at) : 0);
    });
  });
}

Eigen::MatrixXcd Lattice::sums(ConstVector rates, const MatrixXd& columns, Index powers,
                               int threads) const {
  const Index tones = rates.size;
  const Index count = powers * columns.cols();
  const MatrixXf within = phases_of(rates, 0, 1, kSide).cast<float>();
  std::vector<Eigen::MatrixXcd> parts(divide_up(length_, kSide * kSide));
  parallel_ranges(length_, kSide * kSide, threads, [&](Index begin, Index end) {
    const Index runs = divide_up(end - begin, kSide);
    const MatrixXf starts = phases_of(rates, begin - centre_, kSide, runs).cast<float>();
    const ArrayXf v = (ArrayXf::LinSpaced(kSide * runs, 0, static_cast<float>(kSide * runs - 1)) +
                       static_cast<float>(begin - centre_)) /
                      static_cast<float>(reach());
    Eigen::MatrixXcd& part = parts[begin / (kSide * kSide)];
    part.resize(tones, count);
    MatrixXf values(kSide, runs);
    MatrixXf found(2 * tones, runs);
    for (Index j = 0; j < count; ++j) {
      if (j % powers == 0) {
        const double* column = &columns(0, j / powers);
        values.setZero();
        for_samples(places_, begin, end,
                    [&](Index i, Index at) { values(at) = static_cast<float>(column[i]); });
      } else {
        ArrayXf::Map(values.data(), v.size()) *= v;
      }
      found.noalias() = within * values;
      ArrayXf re = ArrayXf::Zero(tones);
      ArrayXf im = ArrayXf::Zero(tones);
      for (Index run = 0; run < runs; ++run) {
        const auto own = found.col(run).array();
        const auto start = starts.col(run).array();
        re += own.head(tones) * start.head(tones) - own.tail(tones) * start.tail(tones);
        im += own.head(tones) * start.tail(tones) + own.tail(tones) * start.head(tones);
      }
      part.col(j).real() = re.cast<double>();
      part.col(j).imag() = im.cast<double>();
    }
  });
  for (Index i = 1; i < size_of(parts); ++i) parts[0] += parts[i];
  return std::move(parts[0]);
}

}  // namespace kernelmodes
