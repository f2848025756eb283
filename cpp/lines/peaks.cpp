#include "lines/peaks.hpp"

#include <Eigen/Cholesky>
#include <memory>

#include "fitting/overtones.hpp"

namespace kernelmodes {
namespace {

using Envelope = Line::Envelope;

// The harmonics that a first estimate sums, and the peaks that are ranked by that sum.
constexpr Index kHarmonics = 12;
constexpr Index kRanked = 128;
// A line's peak falls to nothing one cycle of the record away, and a neighbour of its own size
// fills that valley to a third. The spectrum of a drifting wave is level.
constexpr double kValley = 0.65;
// Of a line's energy within 2.5 cycles of the record, 94% lies within one. With a decay of four
// e-folds it is 76%.
constexpr double kSharp = 0.7;
constexpr double kBeside = 2.5;
// Of all their energy, lines have 90% within one cycle of their peaks.
constexpr double kClear = 0.75;
// The side lobes and sidebands of a peak pass for lines from 20 dB below it.
constexpr double kOutshone = 0.1;
// After this many e-folds a line has a millionth of its energy left. A spectrum takes some samples.
constexpr double kHeard = 7;
constexpr Index kFewest = 64;
// Up to here direct sums take less time than a periodogram.
constexpr Index kDirect = 1024;
// The mean power at four places is this many times the noise's once in 2,000 looks. It is known to
// a half, so a harmonic must beat twice as much.
constexpr double kCluttered = 3.5;
constexpr double kMargin = 2;
// The median of the power at this many places to each side of a peak is good to a third.
constexpr Index kSides = 8;
// Samples over which a gap is faded out: more than the filter that whitens a smooth noise is long.
constexpr double kTaper = 64;
// A skirt with less of a line's energy than this changes the line by under 5%.
constexpr double kLeastSkirt = 0.003;

// Weights the values down to 0 at the few gaps that the spacings do not show. The noise is tied
// across those, and where it is smooth, any line would gain by its jumps there.
void fade_at_gaps(ConstVector times, double spacing, std::vector<double>& values) {
  std::vector<Index> gaps;
  for (Index i = 1; i < times.size; ++i) {
    if (times[i] - times[i - 1] > 1.5 * spacing) gaps.push_back(i);
  }
  const double width = std::min(kTaper, times.size / 20.0 / std::max<Index>(size_of(gaps), 1));
  for (const Index gap : gaps) {
    for (Index n = 0; n + 0.5 < width; ++n) {
      const double weight = std::pow(std::sin((n + 0.5) / width * kPi / 2), 4);
      if (gap + n < times.size) values[gap + n] *= weight;
      if (gap > n) values[gap - 1 - n] *= weight;
    }
  }
}

void remove_parabola(ConstVector times, std::vector<double>& values) {
  const auto row = [&](Index i) {
    const double u = 2 * times[i] / times[times.size - 1] - 1;
    return Eigen::Vector3d(1, u, u * u);
  };
  Eigen::Matrix3d gram = Eigen::Matrix3d::Zero();
  Eigen::Vector3d along = Eigen::Vector3d::Zero();
  for (Index i = 0; i < times.size; ++i) {
    gram += row(i) * row(i).transpose();
    along += values[i] * row(i);
  }
  const Eigen::Vector3d weights = gram.ldlt().solve(along);
  for (Index i = 0; i < times.size; ++i) values[i] -= weights.dot(row(i));
}

// Σ |sums|² within a reach of a place, and how many there are.
std::pair<double, double> energy_about(const Periodogram& sums, Index place, double cycles) {
  const auto reach = static_cast<Index>(cycles * sums.cycle() / sums.step());
  const Index first = std::max<Index>(place - reach, 1);
  const Index last = std::min(place + reach, size_of(sums.sums()) - 1);
  double energy = 0;
  for (Index k = first; k <= last; ++k) energy += std::norm(sums.sums()[k]);
  return {energy, static_cast<double>(last + 1 - first)};
}

// The place of a peak between the points of the grid.
double summit(const Periodogram& sums, Index top) {
  const auto size = [&](Index k) -> double {
    return k < size_of(sums.sums()) ? std::abs(sums.sums()[k]) : 0;
  };
  const double bend = 2 * size(top) - size(top - 1) - size(top + 1);
  return top + (size(top + 1) > 0 ? (size(top + 1) - size(top - 1)) / (2 * bend) : -0.25);
}

// Whether a peak is one of several strong ones at even steps, as those of a vibrato are.
bool is_sideband(const Periodogram& sums, Index top, const std::vector<Index>& peaks, double band) {
  const double widest = kWidestStep * band * top;
  const double least = kOutshone * kOutshone * std::norm(sums.sums()[top]);
  std::vector<double> offsets;
  for (const Index place : peaks) {
    const bool near = place != top && std::abs(place - top) < kSidebands * widest;
    if (near && std::norm(sums.sums()[place]) > least) {
      offsets.push_back(summit(sums, place) - summit(sums, top));
    }
  }
  // A neighbour's side lobes move a peak by up to a tenth of a cycle of the record.
  const double error = sums.cycle() / sums.step() / 10;
  return std::any_of(offsets.begin(), offsets.end(), [&](double step) {
    const auto on_grid = [&](double offset) {
      const double k = std::nearbyint(offset / step);
      return std::abs(k) <= kSidebands && std::abs(offset - k * step) < error * std::abs(k);
    };
    return std::abs(step) < widest &&
           std::count_if(offsets.begin(), offsets.end(), on_grid) >= kSidebands;
  });
}

}  // namespace

Residual::Residual(const Frame& frame, const Evidence& fit, const double* left, Weights weights,
                   double top, Around around, int threads)
    : frame_(frame),
      logs_(fit.logs),
      values_(frame.cosines().size()),
      top_(top),
      around_(around),
      threads_(threads) {
  const Frame::Axes& axes = frame.axes();
  if (weights == Weights::kPeakless) logs_ = without_peaks(axes.octaves, fit.logs);
  if (weights == Weights::kWhite) logs_.assign(logs_.size(), 2 * std::log(fit.residual_rms));
  std::vector<double> factors = logs_;
  for (double& factor : factors) factor = std::exp(-factor);
  frame.cosines().back(left, factors, values_.data(), threads);
  values_.resize(axes.times.size);
  if (weights == Weights::kWhite) remove_parabola(axes.times, values_);  // It was another noise's.
  if (axes.spacings.size > 1) fade_at_gaps(axes.times, *(axes.spacings.end() - 1), values_);
}

double Residual::spectrum(double rate) const {
  NoiseSpectrum{frame_.axes().octaves, logs_, frame_.axes().spacings}.at({&rate, 1}, {&rate, 1});
  return rate;
}

const Periodogram& Residual::periodogram() const {
  if (!plain_) plain_.emplace(Samples{times(), values_}, top_, threads_);
  return *plain_;
}

std::pair<Series, double> Residual::sums(const Line& line, double rate, Index count,
                                         int power) const {
  Series out(count + 1);
  const ConstVector at = times();
  const auto tilt = [&](Index i) { return power > 0 ? (at[i] - line.centre) / line.reach : 1; };
  if (at.size > kDirect && line.envelope != Envelope::kDecaying && rate * count <= 1.05 * top_) {
    if (power > 0 && !tilted_) {
      std::vector<double> values = values_;
      for (Index i = 0; i < at.size; ++i) values[i] *= tilt(i);
      tilted_.emplace(Samples{at, values}, top_, threads_);
    }
    const Periodogram& own = power > 0 && tilted_ ? *tilted_ : periodogram();
    for (Index k = 1; k <= count; ++k) out[k] = own.at(rate * k, line.centre);
    return {out, at.size / (power > 0 ? 3.0 : 1.0)};
  }
  double weight = 1e-300;
  for (Index i = first_from(at, line.start); i < at.size; ++i) {
    const double size = envelope_at(line, at[i]) * tilt(i);
    const std::complex<double> turn = std::polar(1.0, -rate * (at[i] - line.centre));
    std::complex<double> term = values_[i] * size;
    for (Index k = 1; k <= count; ++k) {  // Spelt out, as the library's product checks for NaN.
      out[k] += term = {term.real() * turn.real() - term.imag() * turn.imag(),
                        term.real() * turn.imag() + term.imag() * turn.real()};
    }
    weight += size * size;
  }
  return {out, weight};
}

Line Residual::steady_line(const LineRules& rules, double rate) const {
  return {rules.span, periodogram().centre(), kPi / periodogram().cycle(), rate, {}};
}

Candidate Residual::peak_at(const LineRules& rules, double rate) const {
  return peak_of(rules, periodogram(), steady_line(rules, rate * rules.anchor), times().size);
}

// The line comes with the rate of the peak. `count` is Σ envelope², for an envelope that starts
// at 1.
Candidate Residual::peak_of(const LineRules& rules, const Periodogram& sums, Line line,
                            double count) const {
  const Index most = rules.learning() ? std::clamp<Index>(times().size / 6, 1, kHarmonics) : 1;
  Series series(most + 1);
  std::vector<double> scores(most);
  std::vector<double> sizes(most);
  for (Index k = 1; k <= most && (k == 1 || line.rate * k <= rules.ceiling); ++k) {
    const std::complex<double> sum = sums.at(line.rate * k, line.centre);
    const double scale = spectrum(line.rate * k) / count;
    series[k] = 2 * scale / envelope_at(line, line.start) * sum + 1e-100;
    sizes[k - 1] = std::abs(series[k]);
    // A stronger harmonic has a peak of its own, whose fundamental is lowered later.
    scores[k - 1] = sizes[k - 1] <= 1.5 * sizes[0] ? std::norm(sum) * scale : 0;
    if (k > 1 && scores[k - 1] > 1) scores[k - 1] /= clutter(line, k);
  }
  std::array<bool, kHarmonics> kept{true};
  const double score = scores[0] + keep_worthwhile(scores, sizes, {kept.data(), most});
  const double height = std::abs(sums.at(line.rate, 0));
  if (rules.learning()) {
    for (Index k = 1; k <= most; ++k) series[k] *= kept[k - 1] ? 1 : 0;
    set_series(line, series);
  } else {
    const std::complex<double> ratio = series[1] / rules.series[rules.anchor];
    line.waveform = rules.waveform;
    line.sharpness = rules.sharpness;
    line.rate /= rules.anchor;
    line.size = std::abs(ratio);
    line.shift = std::arg(ratio) / rules.anchor;
  }
  return {std::move(line), score, height};
}

Candidates Residual::peaks(const LineRules& rules, double low, double high,
                           const std::vector<Line>* known, double decay, double onset) const {
  Line shape = steady_line(rules, 0);
  std::optional<Periodogram> faded;
  auto count = static_cast<double>(times().size);
  if (decay > 0) {
    const Index heard = std::max(first_from(times(), onset + kHeard / decay), kFewest);
    std::vector<double> values(std::min(heard, times().size));
    count = 1e-300;
    for (Index i = first_from(times(), onset); i < size_of(values); ++i) {
      const double size = std::exp(-decay * (times()[i] - onset));
      values[i] = values_[i] * size;
      count += size * size;
    }
    faded.emplace(Samples{{times().data, size_of(values)}, values}, top_, threads_);
    shape.reach = std::min(shape.reach, 1 / decay);
    shape.centre = onset + shape.reach / 2;
    shape.start = onset;
    shape.envelope = Envelope::kDecaying;
    shape.change = decay * shape.reach;
  }
  const Periodogram& sums = faded ? *faded : periodogram();
  const double cycle = std::max(sums.cycle(), decay);
  const Index end = size_of(sums.sums());
  const auto reach = static_cast<Index>(std::nearbyint(cycle / sums.step()));
  const auto power = [&](Index k) -> double {
    return k < end ? std::norm(sums.sums()[std::max<Index>(k, 0)]) : 0;
  };
  const Index first = std::max<Index>(
      1,
      static_cast<Index>(std::max(low * rules.anchor, 0.9 * kFewestCycles * cycle) / sums.step()));
  const Index last = std::min(static_cast<Index>(high * rules.anchor / sums.step()) + 1, end - 1);
  std::vector<Index> tops;
  std::vector<double> spectra;
  for (Index k = first; k <= last; ++k) {
    if (power(k) > power(k - 1) && power(k) >= power(k + 1)) {
      tops.push_back(k);
      spectra.push_back(k * sums.step());
    }
  }
  NoiseSpectrum{frame_.axes().octaves, logs_, frame_.axes().spacings}.at(spectra, spectra);
  // Noise reaches the log of the number of places. But the noise was fitted with the line still in
  // it, and has risen to hide all but about one nat for every four of its cycles.
  const double places = std::log(std::max<Index>(last - first, 1) * sums.step() / cycle + 1);
  const auto needed = [&](Index n) {
    return std::min(places, 1 + tops[n] * sums.step() / cycle / 4);
  };
  const auto score = [&](Index n) { return power(tops[n]) * spectra[n] / count; };
  std::vector<std::pair<double, Index>> ranked;
  double loudest = 0;
  for (Index n = 0; n < size_of(tops); ++n) {
    if (score(n) > needed(n) / 2) ranked.emplace_back(needed(n) - score(n), n);
    if (score(n) > 2 * places) loudest = std::max(loudest, score(n) * spectra[n]);
  }
  const Index kept = std::min(kRanked, size_of(ranked));
  std::partial_sort(ranked.begin(), ranked.begin() + kept, ranked.end());
  const auto excess = [&](Index top, double cycles) {
    const auto [energy, places] = energy_about(sums, top, cycles);
    return energy - places * count / spectrum(top * sums.step());
  };
  const auto known_within = [&](Index top, double distance) {
    return std::count_if(known->begin(), known->end(), [&](const Line& x) {
      return std::abs(x.rate * rules.anchor - top * sums.step()) < distance;
    });
  };
  std::vector<std::pair<Index, double>> sharp;  // their places and energies
  for (Index place = 0; known != nullptr && place < kept; ++place) {
    const Index top = tops[ranked[place].second];
    const double own = excess(top, 1);
    if (own > kSharp * excess(top, kBeside) && known_within(top, kBeside * cycle) == 0) {
      sharp.emplace_back(top, own);
    }
  }
  // Some fringes of a drifting wave's spectrum are sharp too, but its highest ones are not.
  const auto is_clear = [&](Index top) {
    const double band = std::max(rules.band / 2 * top, kBeside * reach);
    double energy = 0;
    bool own = false;
    for (const auto& [place, part] : sharp) {
      energy += std::abs(place - top) < band ? part : 0;
      own = own || place == top;
    }
    return own && energy > kClear * excess(top, band / reach);
  };
  std::vector<Index> highest(kept);
  for (Index i = 0; i < kept; ++i) highest[i] = tops[ranked[i].second];
  Candidates out;
  const bool even = frame_.axes().spacings.size == 1;
  for (Index place = 0; place < kept; ++place) {
    const Index n = ranked[place].second;
    const Index top = tops[n];
    const auto size = [&](Index shift) { return std::sqrt(power(top + shift)); };
    // A line stands above the residual around it too, which the noise may be too smooth to follow.
    std::array<double, 2 * kSides> around{};
    for (Index i = 0; i < kSides; ++i) {
      const auto shift = static_cast<Index>(std::nearbyint((i + 2) * cycle / sums.step()));
      around[i] = top > shift ? power(top - shift) : 0;
      around[i + kSides] = power(top + shift);
    }
    std::nth_element(around.begin(), around.begin() + kSides, around.end());
    const double level = around[kSides] / std::log(2.0) * spectra[n] / count;
    if (level > kMargin && decay == 0 && around_ != Around::kAliases &&
        score(n) < level / std::sqrt(kMargin) * places)
      continue;
    // Overtones may yet make a faint peak pay.
    if (score(n) <= needed(n) && !(rules.learning() && place < kRanked / 4)) continue;
    // Gaps, a decay, and the trend near a few cycles fill a line's valleys too.
    const bool filled = size(-reach) + size(reach) > 2 * kValley * size(0);
    if (filled && even && decay == 0 && top > 4 * reach) continue;
    if (known != nullptr) {
      if (score(n) * spectra[n] < kOutshone * kOutshone * loudest || !is_clear(top)) continue;
      if (is_sideband(sums, top, highest, rules.band)) continue;
    }
    shape.rate = summit(sums, top) * sums.step();
    Candidate peak = peak_of(rules, sums, shape, count);
    peak.score -= needed(n);
    if (peak.score > 0) out.push_back(std::move(peak));
  }
  std::stable_sort(out.begin(), out.end(),
                   [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
  return out;
}

double Residual::clutter(const Line& line, Index harmonic) const {
  const Periodogram& sums = periodogram();
  const double rate = line.rate * harmonic;
  if (line.reach * sums.cycle() < kPi / 2) return 1;  // Its own peak is broad.
  if (around_ == Around::kAliases || rate > top_) return 1;
  if (std::abs(rate - kPi) < 3 * sums.cycle()) return 1;  // Its own mirror image lies beside it.
  // At whole cycles of the record from it, its own peak is 0.
  const Index sides = line.rate > 6 * sums.cycle() ? 2 : 1;
  double power = 0;
  for (Index i = 1; i <= sides; ++i) {
    for (const double side : {-1, 1}) {
      power += std::norm(sums.sums()[sums.place_of(rate + side * i * sums.cycle())]);
    }
  }
  const double ratio = power / (2 * sides) * spectrum(rate) / times().size;
  if (around_ == Around::kWaves) return std::max(1.0, 2 * kMargin * ratio);
  return ratio > kCluttered ? kMargin * ratio : 1;
}

double Residual::skirt(const Line& line, const LineRules& rules) const {
  if (size_of(line.waveform.free_harmonics) >= 0.9 * harmonic_room(times().size)) return kNever;
  const Periodogram& sums = periodogram();
  const double rate =
      line.rate * (line.is_learned() ? line.waveform.free_harmonics[0] : rules.anchor);
  const double noise = spectrum(rate);
  const double widest = std::max(2.0, rules.band / 2 * rate / sums.cycle());
  double most = 0;
  for (Index cycles = 2; cycles <= widest; cycles *= 2) {
    const auto [energy, places] = energy_about(sums, sums.place_of(rate), cycles);
    const double ratio = energy / places * noise / times().size;
    if (4 * cycles * (ratio - 1) * noise > kLeastSkirt * energy_of(line, rules)) {
      most = std::max(most, 2 * cycles * (ratio - 1 - std::log(ratio)));
    }
  }
  return most;
}

double window_alias(ConstVector times, double highest, int threads) {
  const std::vector<double> ones(times.size, 1);
  const Periodogram window({times, ones}, highest, threads);
  float most = 0;
  for (Index k = window.place_of(1.5 * window.cycle()); k < size_of(window.sums()); ++k) {
    most = std::max(most, std::norm(window.sums()[k]));
  }
  return std::sqrt(most) / static_cast<double>(times.size);
}

}  // namespace kernelmodes
