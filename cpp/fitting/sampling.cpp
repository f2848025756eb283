#include "fitting/sampling.hpp"

#include <cmath>
#include <numeric>

#include "spectrum/periodogram.hpp"

namespace kernelmodes {
namespace {

using Complex = std::complex<double>;

// The table has two rates or more to a cycle of the record, so the nearest is within π/4 at the
// reach. Taylor's series then leaves (π/4)⁹ / 9!, which is 3e-7.
constexpr Index kTerms = 9;
constexpr Index kPowers = std::tuple_size_v<SamplingWindow::Moments> + kTerms - 1;
// Under this many samples that table is soon made, and it is quicker to read than a closed form.
constexpr Index kLong = 32'768;

}  // namespace

bool SamplingWindow::is_closed(ConstVector times) {
  return times.size >= kLong && std::llround(times[times.size - 1] - times[0]) == times.size - 1;
}

SamplingWindow::SamplingWindow(ConstVector times, Index size, int threads) : lattice_(times) {
  const std::vector<Index>& places = lattice_.places();
  const double weight = static_cast<double>(times.size) / static_cast<double>(size);
  const Index single = 2 * times.size - size;
  if (!is_closed(times)) {
    std::vector<double> weights(places.back() + 1);
    for (Index i = 0; i < times.size; ++i) weights[places[i]] = i < single ? weight : 2 * weight;
    tabulate(weights, threads);
    return;
  }
  const auto before = [&](Index i) {
    return static_cast<double>(places[0] + i) - 0.5 - lattice_.centre();
  };
  edges_ = {{before(0), -weight}, {before(single), -weight}, {before(times.size), 2 * weight}};
  step_ = kPi / 2 / lattice_.reach();
  table_.resize(kPowers, 1);
  for (Index p = 0; p < kPowers; ++p) {  // So many samples add up as an integral does.
    const auto next = static_cast<double>(p + 1);
    double sum = 0;
    for (const auto& [time, fall] : edges_) sum += fall * std::pow(time / lattice_.reach(), next);
    table_(p, 0) = static_cast<float>(sum * lattice_.reach() / next);
  }
}

void SamplingWindow::tabulate(const std::vector<double>& weights, int threads) {
  std::vector<double> times(weights.size());
  std::iota(times.begin(), times.end(), 0.0);
  std::vector<double> values = weights;
  Eigen::ArrayXcf turns;
  for (Index p = 0; p < kPowers; ++p) {
    const Periodogram found({times, values}, kPi, threads);
    const Index count = size_of(found.sums());
    if (p == 0) {
      step_ = found.step();
      table_.resize(kPowers, count);
      turns.resize(count);
      for (Index k = 0; k < count; ++k) {
        const double rate = step_ * static_cast<double>(k);
        turns[k] = std::complex<float>(std::polar(1.0, rate * lattice_.centre()));
      }
    }
    table_.row(p) = (Eigen::ArrayXcf::Map(found.sums().data(), count) * turns).conjugate();
    for (Index t = 0; t < size_of(times); ++t) {
      values[t] *= (times[t] - lattice_.centre()) * (1 / lattice_.reach());
    }
  }
}

SamplingWindow::Moments SamplingWindow::at(double rate, Index powers) const {
  rate -= 2 * kPi * std::nearbyint(rate / (2 * kPi));
  const double place = std::nearbyint(std::abs(rate) / step_);
  if (place > 0 && !edges_.empty()) return from_edges(rate, powers);
  const double rest = (std::abs(rate) - place * step_) * lattice_.reach();
  const std::complex<float>* known = &table_(0, static_cast<Index>(place));
  std::array<double, kTerms> terms{1};  // of exp(i · rest), without the i of the odd ones
  for (Index m = 1; m < kTerms; ++m) {
    terms[m] = terms[m - 1] * rest * ((m % 2 == 0 ? -1 : 1) / static_cast<double>(m));
  }
  Moments out{};
  for (Index p = 0; p < powers; ++p) {
    std::array<Complex, 2> halves{};
    for (Index m = 0; m < kTerms; ++m) halves[m % 2] += terms[m] * Complex(known[p + m]);
    const double im = halves[0].imag() + halves[1].real();
    out[p] = {halves[0].real() - halves[1].imag(), rate < 0 ? -im : im};
  }
  return out;
}

// By parts: 2i·sin(rate/2) · Σ vᵖ exp(i·rate·t) is the edges' sum of the same, less
// p / reach · cos(rate/2) times the moment before. What that leaves out is 1 / reach² as large.
SamplingWindow::Moments SamplingWindow::from_edges(double rate, Index powers) const {
  Moments out{};
  for (const auto& [time, fall] : edges_) {
    Complex term = fall * std::polar(1.0, rate * time);
    for (Index p = 0; p < powers; ++p, term *= time / lattice_.reach()) out[p] += term;
  }
  const Complex half = std::polar(1.0, rate / 2);
  for (Index p = 0; p < powers; ++p) {
    if (p > 0) out[p] -= static_cast<double>(p) / lattice_.reach() * half.real() * out[p - 1];
    out[p] = Complex(out[p].imag(), -out[p].real()) / (2 * half.imag());
  }
  return out;
}

}  // namespace kernelmodes
