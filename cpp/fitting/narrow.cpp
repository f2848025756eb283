#include "fitting/narrow.hpp"

#include <cmath>

namespace kernelmodes {
namespace {

using Complex = std::complex<double>;
using Eigen::ArrayXd;
using Eigen::MatrixXd;

// From this many cycles on, a band of a sixth of an octave is wider than a tone's main lobe.
constexpr double kManyCycles = 24;
// That lobe reaches about this many values of the transform to each side.
constexpr double kLobe = 2;
// Breaks leak independently if they are further apart than the noise is tied: tens of samples.
constexpr Index kShortestRun = 50;
// The sum over all rows of their leaks, each over the row's own energy. Up to here the evidence of
// 40 lines in red or band-pass noise, with up to 20 gaps, is within half a nat of that by rows.
constexpr double kMostLeaked = 60;

// The rate from 0 to π that whole times cannot tell from this one.
double folded(double rate) { return std::abs(std::remainder(rate, 2 * kPi)); }

Complex weight_of(const Line& line, Index k) {
  return {line.waveform.weights[2 * k], line.waveform.weights[2 * k + 1]};
}

std::vector<Index> harmonics_of(const Line& line) {
  if (line.is_learned()) return line.waveform.free_harmonics;
  std::vector<Index> out;
  for (Index k = 0; k <= line.waveform.harmonics(); ++k) {
    if (weight_of(line, k) != 0.0) out.push_back(k);
  }
  return out;
}

Quadratic scaled(const std::array<double, 3>& shape, Complex factor) {
  return {shape[0] * factor, shape[1] * factor, shape[2] * factor};
}

// Without the standard product's search for infinities.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

Index band_of(const std::vector<double>& edges, double rate) {
  return std::clamp<Index>(first_after(edges, rate), 1, size_of(edges) - 1) - 1;
}

// The mean of the bands' weights over a triangle about a rate.
double weight_about(const std::vector<double>& edges, const std::vector<double>& weights,
                    double rate, double width) {
  const auto below = [&](Index edge) {
    if (edge == 0 || edge == size_of(weights)) return edge == 0 ? 0.0 : 1.0;
    const double x = std::clamp((edges[edge] - rate) / width, -1.0, 1.0);
    return 0.5 + x - x * std::abs(x) / 2;
  };
  double sum = 0;
  for (Index b = band_of(edges, rate - width); b <= band_of(edges, rate + width); ++b) {
    sum += weights[b] * (below(b + 1) - below(b));
  }
  return sum;
}

}  // namespace

bool NarrowLines::admits(const Line& line, ConstVector times) {
  if (line.waveform.kind != Waveform::Kind::kFourier || line.start > times[0] ||
      line.envelope == Line::Envelope::kDecaying) {
    return false;
  }
  const std::vector<Index> harmonics = harmonics_of(line);
  const double least = 2 * kPi * kManyCycles / static_cast<double>(times.size);
  return !harmonics.empty() && std::all_of(harmonics.begin(), harmonics.end(), [&](Index k) {
    return folded(line.rate * static_cast<double>(k)) >= least;
  });
}

bool NarrowLines::suits(ConstVector times) {
  return Lattice::holds(times) && size_of(Lattice(times).gaps()) * kShortestRun <= times.size;
}

NarrowLines::NarrowLines(const Cosines& cosines, const SamplingWindow& window,
                         const std::vector<Line>& lines)
    : cosines_(cosines), window_(window), lattice_(window.lattice()), edges_(cosines.edge_rates()) {
  for (const Line& line : lines) add(line);
}

void NarrowLines::add(const Line& line) {
  const bool sloped = line.envelope == Line::Envelope::kSloped;
  const double lag = lattice_.centre() - line.centre;
  const std::array<double, 3> u{lag / line.reach, lattice_.reach() / line.reach, 0};
  const std::array<double, 3> level{1 + line.change * u[0], line.change * u[1], 0};
  const std::array<double, 3> both{u[0] * level[0], u[0] * level[1] + u[1] * level[0],
                                   u[1] * level[1]};
  const std::vector<Index> harmonics = harmonics_of(line);
  const Index first = firsts_.back();
  const Index at = first + line.rate_place();
  double power = 1e-300;
  for (const Index k : harmonics) power += std::norm(weight_of(line, k));
  const double shared = (line.is_learned() ? 0 : 2) + (line.pinned ? 0 : 1) + (sloped ? 1 : 0);
  for (Index i = 0; i < size_of(harmonics); ++i) {
    const auto k = static_cast<double>(harmonics[i]);
    const Complex unit = line.size * std::polar(1.0, k * (line.rate * lag + line.shift));
    const Complex value = unit * weight_of(line, harmonics[i]);
    const Complex slope = value * Complex(0, k);
    Tone tone{
        {}, line.change != 0 ? 3 : 2, shared * std::norm(weight_of(line, harmonics[i])) / power};
    if (line.is_learned()) {
      tone.terms = {{first + 2 * i, scaled(level, unit)},
                    {first + 2 * i + 1, scaled(level, unit * Complex(0, 1))}};
      tone.freedom += 2;
    } else {
      tone.terms = {{first, scaled(level, value)}, {first + 1, scaled(level, slope)}};
    }
    tone.terms.push_back({at, scaled(both, slope)});
    if (sloped) tone.terms.push_back({at + 1, scaled(u, value)});
    tones_.push_back(std::move(tone));
    rates_.push_back(k * line.rate);
    sizes_.push_back(scaled(level, value));
  }
  firsts_.push_back(first + line.unknowns());
  first_tones_.push_back(size_of(tones_));
}

void NarrowLines::subtract(Vector values, int threads) const {
  lattice_.subtract(rates_, sizes_, values, threads);
}

// Re a · Re b = (Re ab + Re ab*) / 2
NarrowLines::Block NarrowLines::block_of(Index one, Index other) const {
  const Tone& a = tones_[one];
  const Tone& b = tones_[other];
  const Index powers = a.powers + b.powers - 1;
  const SamplingWindow::Moments sum = window_.at(rates_[one] + rates_[other], powers);
  const SamplingWindow::Moments beat = window_.at(rates_[one] - rates_[other], powers);
  Block out = Block::Zero();
  for (Index i = 0; i < size_of(a.terms); ++i) {
    for (Index q = 0; q < b.powers; ++q) {
      Complex along = 0;
      for (Index p = 0; p < a.powers; ++p) {
        const Complex size = a.terms[i].size[p];
        along += times(size, sum[p + q]) + std::conj(times(size, beat[p + q]));
      }
      for (Index j = 0; j < size_of(b.terms); ++j) {
        out(i, j) += times(along, b.terms[j].size[q]).real() / 2;
      }
    }
  }
  return out;
}

MatrixXd NarrowLines::own_products(Index line) const {
  const Index size = firsts_[line + 1] - firsts_[line];
  MatrixXd out = MatrixXd::Zero(size, size);
  for (Index k = first_tones_[line]; k < first_tones_[line + 1]; ++k) {
    const Index at = tones_[k].terms[0].unknown - firsts_[line];
    out.block<2, 2>(at, at) += block_of(k, k).topLeftCorner<2, 2>();
  }
  return out;
}

std::vector<double> NarrowLines::taken() const {
  std::vector<double> out(cosines_.bands());
  for (Index k = 0; k < size_of(tones_); ++k) {
    out[band_of(edges_, folded(rates_[k]))] += tones_[k].freedom;
  }
  return out;
}

// At a break, a tone of rate ω gains a tone Re D·exp(iωn) on one side. At the rate ν that has the
// power (Re² D · (a + b)² + Im² D · (a - b)²) / 16, with a and b = 1 / sin((ν ∓ ω) / 2). The bands
// next to the tone's own are left to `weight_about`.
Eigen::ArrayX2d NarrowLines::excesses(const std::vector<double>& weights,
                                      const ArrayXd& own) const {
  const ArrayXd halves = ArrayXd::Map(edges_.data(), size_of(edges_)) / 2;
  const ArrayXd sin = halves.sin();
  const ArrayXd cos = halves.cos();
  Eigen::ArrayX2d out = Eigen::ArrayX2d::Zero(own.size(), 2);
  for (Index k = 0; k < own.size(); ++k) {
    const double rate = folded(rates_[k]);
    const Index band = band_of(edges_, rate);
    const ArrayXd minus = sin * std::cos(rate / 2) - cos * std::sin(rate / 2);
    const ArrayXd plus = sin * std::cos(rate / 2) + cos * std::sin(rate / 2);
    for (Index b = 0; b < size_of(weights); ++b) {
      if (std::abs(b - band) < 2) continue;
      const double squares = 1 / (minus[b] * minus[b + 1]) + 1 / (plus[b] * plus[b + 1]);
      const double mixed = 4 / (minus[b] * plus[b] + minus[b + 1] * plus[b + 1]);
      const double weight = (weights[b] - own[k]) * (edges_[b + 1] - edges_[b]) / (16 * kPi);
      out(k, 0) += weight * (squares + mixed);
      out(k, 1) += weight * (squares - mixed);
    }
  }
  return out;
}

// At an end the other side is the mirror image: D = 2i · Im, and half of the power is the record's.
MatrixXd NarrowLines::leaks(const Eigen::ArrayX2d& excesses) const {
  const std::vector<Index>& places = lattice_.places();
  const Index count = size_of(lattice_.gaps());
  MatrixXd out = MatrixXd::Zero(unknowns(), 2 * count + 2);
  for (Index k = 0; k < size_of(tones_); ++k) {
    const double rate = std::remainder(rates_[k], 2 * kPi);
    const double even = std::sqrt(std::max(excesses(k, 0), 0.0));
    const double odd = std::sqrt(std::max(excesses(k, 1), 0.0));
    for (const auto& [unknown, size] : tones_[k].terms) {
      const auto beside = [&, &size = size](Index sample, double side) {
        const double t = static_cast<double>(places[sample]) - lattice_.centre() + side / 2;
        const double v = t / lattice_.reach();
        return times(size[0] + v * (size[1] + v * size[2]), std::polar(1.0, rate * t));
      };
      for (Index g = 0; g < count; ++g) {
        const Complex jump = beside(lattice_.gaps()[g], -1) - beside(lattice_.gaps()[g] - 1, 1);
        out(unknown, 2 * g) += even * jump.real();
        out(unknown, 2 * g + 1) += odd * jump.imag();
      }
      out(unknown, 2 * count) += std::sqrt(2.0) * odd * beside(0, -1).imag();
      out(unknown, 2 * count + 1) += std::sqrt(2.0) * odd * beside(size_of(places) - 1, 1).imag();
    }
  }
  return out;
}

MatrixXd NarrowLines::products(ConstVector logs, int threads) const {
  std::vector<double> weights(logs.size);
  for (Index b = 0; b < logs.size; ++b) weights[b] = std::exp(-logs[b]);
  const double lobe = kLobe * kPi / static_cast<double>(cosines_.count());
  ArrayXd own(size_of(tones_));
  for (Index k = 0; k < own.size(); ++k) {
    own[k] = weight_about(edges_, weights, folded(rates_[k]), lobe);
  }
  const Eigen::ArrayX2d excess = excesses(weights, own);
  const auto gaps = static_cast<double>(lattice_.gaps().size());
  double share = 0;
  for (Index k = 0; k < own.size(); ++k) {
    // A row of size 1 has half the count as its energy, and a mean |D|² of 2 at a gap.
    const double leaked = gaps * std::abs(excess.row(k).sum()) + 2 * std::abs(excess(k, 1));
    share += tones_[k].freedom * leaked / (own[k] * static_cast<double>(cosines_.count()) / 2);
  }
  if (share > kMostLeaked) return {};
  const ArrayXd scales = own.sqrt();
  MatrixXd out = MatrixXd::Zero(unknowns(), unknowns());
  // A task writes the columns of one line.
  parallel_for(size_of(firsts_) - 1, own.size() * own.size() < kGrain ? 1 : threads, [&](Index n) {
    for (Index one = first_tones_[n]; one < first_tones_[n + 1]; ++one) {
      for (Index other = first_tones_[n]; other < own.size(); ++other) {
        const Block block = block_of(one, other) * (scales[one] * scales[other]);
        for (Index i = 0; i < size_of(tones_[one].terms); ++i) {
          for (Index j = 0; j < size_of(tones_[other].terms); ++j) {
            out(tones_[other].terms[j].unknown, tones_[one].terms[i].unknown) += block(i, j);
          }
        }
      }
    }
  });
  out.selfadjointView<Eigen::Lower>().rankUpdate(leaks(excess));
  return out;
}

MatrixXd NarrowLines::products_with(const std::vector<const double*>& rows, ConstVector logs,
                                    int threads) const {
  const Index count = cosines_.count();
  const Index extra = cosines_.size() - count;
  std::vector<double> weights(logs.size);
  for (Index b = 0; b < logs.size; ++b) {
    weights[b] =
        std::exp(-logs[b]) * static_cast<double>(count) / static_cast<double>(count + extra);
  }
  MatrixXd pulls(cosines_.size(), size_of(rows));
  parallel_for(pulls.cols(), pulls.size() < 8 * kGrain ? 1 : threads, [&](Index j) {
    cosines_.back(rows[j], weights, &pulls(0, j), 1);
    pulls.col(j).segment(count - extra, extra) += pulls.col(j).tail(extra).reverse();
  });
  MatrixXd out = MatrixXd::Zero(unknowns(), pulls.cols());
  Index powers = 0;
  for (const Tone& tone : tones_) powers = std::max(powers, tone.powers);
  const Eigen::MatrixXcd sums = lattice_.sums(rates_, pulls, powers, threads);
  for (Index j = 0; j < sums.cols(); ++j) {
    for (Index k = 0; k < sums.rows(); ++k) {
      for (const auto& [unknown, size] : tones_[k].terms) {
        out(unknown, j / powers) += times(size[j % powers], sums(k, j)).real();
      }
    }
  }
  return out;
}

}  // namespace kernelmodes
