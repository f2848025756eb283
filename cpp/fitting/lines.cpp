#include "fitting/lines.hpp"

#include <Eigen/Cholesky>
#include <complex>
#include <numeric>

namespace kernelmodes {
namespace {

using Envelope = Line::Envelope;

// The deviation of a slope: a size may well halve or double over a record. One of 1 reaches zero.
constexpr double kChange = 0.5;
constexpr double kSteepest = 0.98;
// A line that grows by more e-folds than this over half the record is a burst at its end.
constexpr double kFastestGrowth = 3;
// Far beyond where a decaying line has fallen below rounding, it is kept from underflowing.
constexpr double kMostFolds = 60;
// A step turns a line by at most this many radians, within which its rows still describe it.
constexpr double kTrusted = 1;
// The precision of a rate that is known: it turns the line by no more than rounding does.
constexpr double kPinned = 1e24;
// Rows that are off by this share change a line's evidence by as many nats, which decides nothing.
constexpr double kStale = 0.02;

std::complex<double> weight_of(const Line& line, Index k) {
  return {line.waveform.weights[2 * k], line.waveform.weights[2 * k + 1]};
}

// The size of its strongest harmonic, or of its given waveform.
double height_of(const Line& line) {
  double most = line.is_learned() ? 0 : 1;
  for (const Index k : line.waveform.free_harmonics) {
    most = std::max(most, std::norm(weight_of(line, k)));
  }
  return line.size * std::sqrt(most);
}

// y and y' of a learned waveform. Calls write(row) with cos kθ and -sin kθ, times `sizes`.
template <class Write>
void learned_rows(const Line& line, const Row& phase, const Row& sizes, Index count, Row& value,
                  Row& slope, const Write& write) {
  std::array<Row, 4> turn;
  auto& [cos, sin, re, im] = turn;
  for (Index i = 0; i < count; i += kLanes) {
    const auto both = sin_and_cos(phase.pack(i));
    sin.set(i, both.first);
    cos.set(i, both.second);
    re.set(i, Pack(1.0));
    for (Row* row : {&im, &value, &slope}) row->set(i, Pack(0.0));
  }
  Index reached = 0;
  for (const Index k : line.waveform.free_harmonics) {
    for (; reached < k; ++reached) {
      for (Index i = 0; i < count; i += kLanes) {
        const Pack before = re.pack(i);
        re.set(i, xsimd::fma(before, cos.pack(i), im.pack(i) * sin.pack(i)));
        im.set(i, xsimd::fms(im.pack(i), cos.pack(i), before * sin.pack(i)));
      }
    }
    const std::complex<double> weight = weight_of(line, k);
    const std::complex<double> steep = weight * static_cast<double>(k);
    for (Index i = 0; i < count; i += kLanes) {
      value.set(i, value.pack(i) + weight.real() * re.pack(i) + weight.imag() * im.pack(i));
      slope.set(i, slope.pack(i) + steep.real() * im.pack(i) - steep.imag() * re.pack(i));
    }
    for (const Row* row : {&re, &im}) write([&](Index i) { return sizes.pack(i) * row->pack(i); });
  }
}

}  // namespace

void Line::subtract(const Row& times, Index count, Row& left, double* rows, Index length) const {
  if (count <= 0) return;
  Row places;
  Row sizes;
  Row phase;
  Row value;
  Row slope;
  for (Index i = 0; i < count; i += kLanes) {
    const Pack lag = times.pack(i) - centre;
    const Pack grown = lag * (change / reach);
    places.set(i, lag * (1 / reach));
    phase.set(i, xsimd::fma(lag, Pack(rate), Pack(shift)));
    const Pack level = envelope == Envelope::kDecaying
                           ? xsimd::exp(-xsimd::clip(grown, Pack(-kMostFolds), Pack(kMostFolds)))
                           : 1.0 + grown;
    sizes.set(i, xsimd::select(times.pack(i) >= start, size * level, Pack(0.0)));
  }
  const auto write = [&](const auto& formula) {
    if (rows == nullptr) return;
    Index i = 0;
    for (; i + kLanes <= count; i += kLanes) store(rows + i, formula(i));
    if (i < count) {
      std::array<double, kLanes> last{};
      store(last.data(), formula(i));
      std::copy_n(last.begin(), count - i, rows + i);
    }
    rows += length;
  };
  if (is_learned()) {
    learned_rows(*this, phase, sizes, count, value, slope, write);
  } else {
    waveform_row(waveform, phase, count, value, rows != nullptr ? &slope : nullptr);
    write([&](Index i) { return sizes.pack(i) * value.pack(i); });
    write([&](Index i) { return sizes.pack(i) * slope.pack(i); });
  }
  write([&](Index i) { return places.pack(i) * sizes.pack(i) * slope.pack(i); });
  if (envelope == Envelope::kSloped) {
    write([&](Index i) { return places.pack(i) * size * value.pack(i); });
  } else if (envelope == Envelope::kDecaying) {
    write([&](Index i) { return -places.pack(i) * sizes.pack(i) * value.pack(i); });
  }
  for (Index i = 0; i < count; i += kLanes) {
    left.set(i, xsimd::fnma(sizes.pack(i), value.pack(i), left.pack(i)));
  }
}

void Line::move(const double* step) {
  const std::vector<Index>& harmonics = waveform.free_harmonics;
  const double turn =
      kTrusted / (is_learned() ? std::sqrt(static_cast<double>(harmonics.back())) : sharpness);
  if (!pinned) rate = std::abs(rate + std::clamp(step[rate_place()], -turn, turn) / reach);
  if (envelope == Envelope::kSloped) {
    const double room = kSteepest * reach / std::max(centre, span - centre);
    change = std::clamp(change + step[rate_place() + 1], -room, room);
  } else if (envelope == Envelope::kDecaying) {
    change += std::clamp(step[rate_place() + 1], -kTrusted / 2, kTrusted / 2);
    change = std::max(change, -kFastestGrowth * 2 * reach / span);
  }
  for (Index i = 0; i < 2 * size_of(harmonics); ++i) {
    waveform.weights[2 * harmonics[i / 2] + i % 2] += step[i];
  }
  if (!is_learned()) {
    size *= std::hypot(1 + step[0], step[1]);
    shift += std::atan2(step[1], 1 + step[0]);
  }
}

bool Line::is_near(const Line& other) const {
  const std::vector<Index>& harmonics = waveform.free_harmonics;
  const double top = is_learned() ? static_cast<double>(harmonics.back()) : sharpness;
  const bool alike = centre == other.centre && reach == other.reach && start == other.start &&
                     envelope == other.envelope && harmonics == other.waveform.free_harmonics &&
                     sharpness == other.sharpness;
  if (!alike || std::abs(rate - other.rate) * reach * top >= kStale) return false;
  double apart = std::hypot(size - other.size, size * top * (shift - other.shift));
  for (const Index k : harmonics) {
    apart = std::max(apart, size * std::abs(weight_of(*this, k) - weight_of(other, k)));
  }
  return std::abs(change - other.change) <= kStale && apart < kStale * height_of(other);
}

void line_prior(const Line& line, const Eigen::MatrixXd& products, const NoiseSpectrum& noise,
                double folds, double* values, double* precisions) {
  const std::vector<Index>& harmonics = line.waveform.free_harmonics;
  std::vector<double> variances(line.rate_place() / 2);
  if (noise.logs.size > 0) {
    variances[0] = line.rate;
    for (Index i = 0; i < size_of(harmonics); ++i) {
      variances[i] = line.rate * static_cast<double>(harmonics[i]);
    }
    noise.at(variances, variances);
  }
  for (Index i = 0; i < 2 * size_of(harmonics); i += 2) {
    const std::complex<double> weight = weight_of(line, harmonics[i / 2]);
    const Eigen::Vector2d pair(weight.real(), weight.imag());
    const Eigen::Matrix2d own = products.block<2, 2>(i, i);
    // Its size at the samples, which near the Nyquist frequency see only one of its two parts.
    const double energy = pair.dot(own * pair) + 2 * variances[i / 2];
    std::copy_n(pair.data(), 2, values + i);
    std::fill_n(precisions + i, 2, (own.trace() + 1e-300) / (energy + 1e-300));
  }
  if (!line.is_learned()) {
    values[0] = 1;
    values[1] = 0;
    std::fill_n(precisions, 2, 2 / (1 + 2 * variances[0] / (products(0, 0) + 1e-300)));
  }
  const Index at = line.rate_place();
  values[at] = 0;
  precisions[at] = line.pinned ? kPinned : 2 * kPi / std::pow(folds * line.rate * line.reach, 2);
  if (line.envelope != Envelope::kSteady) {
    values[at + 1] = line.change;
    precisions[at + 1] = 1 / std::pow(std::max(kChange, std::abs(line.change)), 2);
  }
}

void subtract_lines(const std::vector<Line>& lines, Samples samples, Vector out, int threads) {
  parallel_ranges(out.size, kGrain, threads, [&](Index begin, Index end) {
    Row times;
    Row rest;
    for (Index at = begin; at < end; at += kRun) {
      const Index count = std::min(kRun, end - at);
      times.assign(&samples.times[at], count, samples.times[at]);
      rest.assign(&samples.values[at], count, 0);
      for (const Line& line : lines) line.subtract(times, count, rest, nullptr, 0);
      std::copy_n(rest.values, count, &out[at]);
    }
  });
}

std::vector<Crowded> crowding(const std::vector<Line>& lines) {
  std::vector<Index> order(lines.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::pair{lines[a].rate, a} < std::pair{lines[b].rate, b};
  });
  std::vector<Crowded> out;
  for (Index n = 1; n < size_of(order); ++n) {
    Index weaker = order[n - 1];
    Index stronger = order[n];
    if ((lines[stronger].rate - lines[weaker].rate) * lines[weaker].reach >= kPi) continue;
    if (height_of(lines[stronger]) < height_of(lines[weaker])) std::swap(weaker, stronger);
    const Line& line = lines[weaker];
    const double apart = (line.rate - lines[stronger].rate) * line.reach;
    if (line.envelope != Envelope::kDecaying && !line.pinned && std::abs(apart) < kPi) {
      out.push_back({weaker, apart - std::copysign(kPi, apart)});
    }
  }
  return out;
}

double margin_of(double value, double variance, double precision) {
  variance = std::abs(variance) + 1e-300;
  return (value * value / variance + std::log(variance * precision)) / 2;
}

LinePosterior::LinePosterior(const Line& line, const Eigen::VectorXd& values,
                             const Eigen::VectorXd& precisions, Eigen::MatrixXd own)
    : covariance(std::move(own)) {
  using Factor = Eigen::LDLT<Eigen::MatrixXd>;
  const Index pairs = line.rate_place();
  const Index last = values.size() - 1;
  const Eigen::VectorXd scales = precisions.cwiseSqrt();
  Eigen::MatrixXd scaled = scales.asDiagonal() * covariance * scales.asDiagonal();
  // The log of the prior's volume over the posterior's.
  const double volume = -Factor(scaled).vectorD().array().abs().log().sum() / 2;
  cost = volume + precisions.dot(values.cwiseAbs2()) / 2;
  // With no weights the rate means nothing. A change of the envelope cannot stand in for them.
  scaled.row(pairs).setZero();
  scaled.col(pairs).setZero();
  scaled(pairs, pairs) = 1;
  Eigen::VectorXd weights = values.cwiseProduct(scales);
  weights.tail(last + 1 - pairs).setZero();
  const Eigen::VectorXd pulled = Factor(scaled).solve(weights);
  margin = weights.dot(pulled) / 2 - volume;
  for (Index i = 0; i < pairs; i += 2) {
    const auto [a, b, c] =
        std::array{covariance(i, i), covariance(i + 1, i + 1), covariance(i, i + 1)};
    const auto [x, y] = std::array{values[i], values[i + 1]};
    const double area = std::max(a * b - c * c, 1e-300);
    const double gain = (b * x * x + a * y * y - 2 * c * x * y) / area;
    harmonic_margins.push_back((gain + std::log(area * precisions[i] * precisions[i])) / 2);
  }
  envelope_margin = margin_of(values[last], covariance(last, last), precisions[last]);
}

}  // namespace kernelmodes
