#include "lines/priors.hpp"

#include <numeric>

#include "fitting/overtones.hpp"

namespace kernelmodes {
namespace {

using Envelope = Line::Envelope;

// Of the lines in a record that is kept by the calendar, this share has one of its periods.
constexpr double kByTheCalendar = 0.5;
// A trend may swing this many times, and passes for a line with up to 5 nats when it swings twice.
constexpr double kTrendSwings = 3;
constexpr double kSwingCost = 5;
// Lines closer than this many cycles of the record never drift into opposite phase. They are one.
constexpr double kResolved = 0.7;
// A decaying line ends after this many e-folds, at 1e-11 of its first size.
constexpr double kFolds = 25;
// After this many it has a fiftieth of its energy left.
constexpr double kHeard = 2;
// A step of the lines' fit takes a few milliseconds for this many products.
constexpr double kProducts = 1U << 25U;
// Points that outline a line's envelope.
constexpr Index kOutline = 32;

double decay_of(const Line& line) {
  return line.envelope == Envelope::kDecaying ? line.change / line.reach : 0;
}

double duration_of(const Line& line) {
  const double rest = line.span - line.start;
  return decay_of(line) > 0 ? std::min(rest, kFolds / decay_of(line)) : rest;
}

double cost_of(const Line& line, const LineRules& rules) {
  const double duration = duration_of(line);
  // A decaying line swings at least once before it has fallen to a seventh.
  if (decay_of(line) > line.rate / kPi || line.rate > 1.05 * rules.highest) return kNever;
  const auto count = static_cast<double>(rules.calendar.size());
  const double odds = count == 0 ? 1 : line.pinned ? kByTheCalendar / count : 1 - kByTheCalendar;
  const std::vector<double> sizes =
      line.is_learned() ? sizes_of(series_of(line, rules)) : std::vector<double>{1};
  const double fewer = line.pinned ? 0 : kTrendSwings - line.rate * rules.span / (2 * kPi);
  return mode_cost(sizes, line.rate, energy_of(line, rules), duration, rules.span, rules.faintest) +
         kEnvelopeCosts[static_cast<Index>(line.envelope)] - std::log(odds) +
         kSwingCost * std::max(fewer, 0.0);
}

std::vector<Index> by_rate(const std::vector<Line>& lines) {
  std::vector<Index> order(lines.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](Index a, Index b) {
    return std::pair{lines[a].rate, a} < std::pair{lines[b].rate, b};
  });
  return order;
}

}  // namespace

Index harmonic_room(Index samples) {
  return static_cast<Index>(std::sqrt(kProducts / static_cast<double>(samples)) / 2);
}

Series series_of(const Line& line, const LineRules& rules) {
  Series series = rules.series;
  if (line.is_learned()) {
    series.resize(line.waveform.harmonics() + 1);
    for (const Index k : line.waveform.free_harmonics) {
      series[k] = {line.waveform.weights[2 * k], line.waveform.weights[2 * k + 1]};
    }
  }
  for (Index k = 0; k < size_of(series); ++k) {
    series[k] *= line.shift == 0 ? line.size : std::polar(line.size, line.shift * k);
  }
  return series;
}

void set_series(Line& line, Series series) {
  while (series.size() > 2 && series.back() == 0.0) series.pop_back();
  line.waveform = {};
  line.size = 1;
  line.shift = 0;
  for (Index k = 0; k < size_of(series); ++k) {
    line.waveform.weights.push_back(series[k].real());
    line.waveform.weights.push_back(series[k].imag());
    if (k > 0 && series[k] != 0.0) line.waveform.free_harmonics.push_back(k);
  }
}

std::vector<double> sizes_of(const Series& series) {
  std::vector<double> sizes(std::max<Index>(size_of(series) - 1, 1));
  for (Index k = 1; k < size_of(series); ++k) sizes[k - 1] = std::abs(series[k]);
  return sizes;
}

double envelope_at(const Line& line, double time) {
  const double grown = line.change * (time - line.centre) / line.reach;
  if (time < line.start) return 0;
  return line.envelope == Envelope::kDecaying ? std::exp(-grown) : 1 + grown;
}

double energy_of(const Line& line, const LineRules& rules) {
  double power = line.is_learned() ? 0 : rules.power;
  if (line.is_learned()) {
    for (const double weight : line.waveform.weights) power += weight * weight / 2;
  }
  const double duration = duration_of(line);
  const double first = envelope_at(line, line.start);
  const double last = envelope_at(line, line.start + duration);
  const double folds = 2 * decay_of(line) * duration;
  const double mean = folds != 0 ? -first * first * std::expm1(-folds) / folds
                                 : (first * first + first * last + last * last) / 3;
  return power * line.size * line.size * mean * duration;
}

Footprint footprint_of(const Line& line, const LineRules& rules, double cost) {
  Footprint out;
  out.duration = duration_of(line);
  if (decay_of(line) > 0) out.duration = std::min(out.duration, kHeard / decay_of(line));
  for (Index i = 0; i < kOutline; ++i) {
    const double time = line.start + (i + 0.5) / kOutline * out.duration;
    out.times.push_back(time);
    out.amplitudes.push_back(envelope_at(line, time));
    out.phases.push_back(line.rate * (time - line.centre));
  }
  out.rates.assign(kOutline, line.rate);
  out.ends = {line.start, line.start + out.duration};
  out.sizes = sizes_of(series_of(line, rules));
  out.rate = line.rate;
  out.energy = energy_of(line, rules);
  out.cost = cost;
  out.learned = line.is_learned();
  out.straight = true;
  out.decaying = line.envelope == Envelope::kDecaying;
  return out;
}

std::vector<double> costs_of(const std::vector<Line>& lines, const LineRules& rules) {
  std::vector<double> costs(lines.size());
  for (Index i = 0; i < size_of(lines); ++i) costs[i] = cost_of(lines[i], rules);
  const std::vector<Index> order = by_rate(lines);
  for (Index n = 1; n < size_of(order); ++n) {
    const Line& slower = lines[order[n - 1]];
    const Line& faster = lines[order[n]];
    if ((faster.rate - slower.rate) * std::max(slower.reach, faster.reach) < kPi * kResolved) {
      costs[order[energy_of(faster, rules) < energy_of(slower, rules) ? n : n - 1]] = kNever;
    }
  }
  for (const Index i : sidebands_among(lines, rules)) costs[i] = kNever;
  return costs;
}

// It takes a beat slow enough for a wave to follow, and either too little size to overturn the
// carrier, or the phases of a vibrato. In a crowd, as among tides, lines mirror each other anyway.
std::vector<Index> sidebands_among(const std::vector<Line>& lines, const LineRules& rules) {
  std::vector<Index> found;
  const std::vector<Index> order = by_rate(lines);
  std::vector<double> rates;
  std::vector<double> sizes;
  for (const Index i : order) {
    rates.push_back(lines[i].rate);
    sizes.push_back(std::sqrt(energy_of(lines[i], rules)));
  }
  const auto turn = [&](Index n) {  // the phase of its fundamental in the record's middle
    const Line& line = lines[order[n]];
    return std::arg(series_of(line, rules)[1]) + line.rate * (rules.span / 2 - line.centre);
  };
  for (Index middle = 1; middle < size_of(rates); ++middle) {
    for (Index above = middle + 1; above < size_of(rates); ++above) {
      const double step = rates[above] - rates[middle];
      if (step > kWidestStep * rules.band * rates[middle]) break;
      const double mirror = rates[middle] - step;
      Index below = std::min(first_from(rates, mirror), middle - 1);
      if (below > 0 && mirror - rates[below - 1] < rates[below] - mirror) --below;
      const auto [less, more] = std::minmax(sizes[above], sizes[below]);
      bool alone = std::abs(rates[below] - mirror) <= 0.1 * step && more < 3 * less;
      for (Index n = 0; alone && n < size_of(rates); ++n) {
        const double place = (rates[n] - rates[middle]) / step;
        const bool stranger = std::abs(place - std::nearbyint(place)) > 0.1 && std::abs(place) < 3;
        alone = !stranger || sizes[n] <= less / 4;
      }
      // Their phases keep step if the three slip by under a radian to each end of the record.
      if (!alone || std::abs(rates[below] - mirror) * rules.span / 2 > 1) continue;
      const bool vibrato = std::cos(turn(above) + turn(below) - 2 * turn(middle)) < -0.5;
      if (less + more < sizes[middle] * (vibrato ? 4 : 1)) {
        found.push_back(order[sizes[above] < sizes[below] ? above : below]);
      }
    }
  }
  return found;
}

}  // namespace kernelmodes
