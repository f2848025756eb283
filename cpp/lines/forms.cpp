#include "lines/forms.hpp"

#include <memory>
#include <numeric>
#include <utility>

#include "fitting/overtones.hpp"

namespace kernelmodes {
namespace {

using Envelope = Line::Envelope;

// Harmonics that there is always room for, that are always looked at, and the most.
constexpr Index kFew = 4;
constexpr Index kLookedAt = 16;
constexpr Index kMostHarmonics = 400;
// Noise alone never gives a harmonic this score.
constexpr double kUnfinished = 20;
// Lines keep step if they slip by less than this many radians from the record's centre to its ends.
constexpr double kSlip = 1.4;
// A slope's score must be about 1 + log of itself + its cost, as a harmonic's.
constexpr double kSlopeScore = 2.5;
// A rate of the calendar is tried within this many deviations of a line's own.
constexpr double kNear = 3.5;
// Harmonics with under a tenth of a line's energy may be all that noise has lent it.
constexpr double kMost = 0.9;
// The strongest lines have the fundamentals that matter.
constexpr Index kStrongest = 3;

const std::vector<Index>& harmonics_of(const Line& line) { return line.waveform.free_harmonics; }

double largest(const std::vector<double>& sizes) {
  return *std::max_element(sizes.begin(), sizes.end());
}

// Whether a rate is over half a cycle of the record from a line's harmonics.
bool is_clear_of(double rate, double reach, const Line& other, bool overtones) {
  const auto number = static_cast<Index>(std::nearbyint(rate / other.rate));
  const bool has =
      number == 1 || (overtones && std::binary_search(harmonics_of(other).begin(),
                                                      harmonics_of(other).end(), number));
  return !has || std::abs(rate - number * other.rate) * reach > kPi / 2;
}

// The parent with a line as one of its harmonics, if that is what it is.
std::optional<Line> absorbed(const Line& parent, const Line& line, const Lines& all,
                             const LineRules& rules) {
  const auto number = static_cast<Index>(std::nearbyint(line.rate / parent.rate));
  if (line.guessed || number < 2 ||
      std::abs(line.rate - number * parent.rate) * line.reach > kSlip) {
    return {};
  }
  // A bell's tones may be gone before they can slip, but each has a decay of its own.
  if (line.envelope == Envelope::kDecaying && line.reach < line.span / 4) return {};
  Series series = series_of(parent, rules);
  const Series theirs = series_of(line, rules);
  std::vector<double> sizes = sizes_of(series);
  const double height = largest(sizes_of(theirs));
  const bool sharper = height * number > largest(sizes);  // It then knows the rate better.
  sizes.resize(sizes.size() + kWidestSkip + 3);
  for (const Line& other : all) {  // such as a week's days
    if (other.rate == line.rate || other.rate == parent.rate) continue;
    for (const Index k : harmonics_of(other)) {
      const auto place = static_cast<Index>(std::nearbyint(k * other.rate / parent.rate));
      const bool locked = std::abs(k * other.rate - place * parent.rate) * parent.reach < kSlip;
      if (locked && place > 0 && place <= size_of(sizes)) {
        sizes[place - 1] += std::abs(series_of(other, rules)[k]);
      }
    }
  }
  if (number > size_of(series) + kWidestSkip || towers(sizes, number, height)) return {};
  series.resize(std::max(size_of(series), number * (size_of(theirs) - 1) + 1));
  for (const Index k : harmonics_of(line)) {
    series[number * k] = theirs[k] * std::polar(1.0, line.rate * (parent.centre - line.centre) * k);
  }
  Line both = parent;
  set_series(both, series);
  if (sharper && !parent.pinned) both.rate = line.rate / number;
  return both;
}

// Line i at its rate over the divisor, with the harmonics that promise a gain, and that gain.
std::pair<Line, double> with_harmonics(const Lines& lines, Index i, Index divisor,
                                       const Residual& residual, const LineRules& rules) {
  Line line = lines[i];
  const Series own = series_of(line, rules);
  const Index have = divisor * (size_of(own) - 1);
  Index room = residual.times().size / 3;
  for (const Line& other : lines)
    room -= &other == &lines[i] ? 0 : size_of(harmonics_of(other)) + 1;
  room = std::max(kFew, std::min(harmonic_room(residual.times().size), room));
  room -= size_of(harmonics_of(line));
  line.rate /= divisor;
  line.pinned = line.pinned && divisor == 1;
  const double below = (rules.ceiling + kPi / line.reach / 2) / line.rate;
  const Index wanted = std::min(std::max(kLookedAt, 3 * have), kMostHarmonics);
  const Index most = std::max(have, static_cast<Index>(std::min<double>(wanted, below)));
  auto [series, weight] = residual.sums(line, line.rate, most, 0);
  const auto kept = std::make_unique<bool[]>(most);
  std::vector<double> scores(most);
  const bool unfinished =
      divisor == 1 && harmonics_of(line).size() > 2 &&
      std::norm(own.back()) * weight / 4 >
          kUnfinished * std::min(residual.spectrum(line.rate * have), residual.spectrum(kPi / 2));
  for (Index k = 1; k <= most; ++k) {
    const double scale = residual.spectrum(line.rate * k) / weight;
    kept[k - 1] = k <= have && k % divisor == 0 && own[k / divisor] != 0.0;
    // A series that ends on a strong harmonic goes on, though the noise has risen to hide that.
    scores[k - 1] = std::norm(series[k]) * scale;
    const double clutter = scores[k - 1] > 1 || unfinished ? residual.clutter(line, k) : 1;
    scores[k - 1] =
        (scores[k - 1] + (unfinished && k > have && k <= have + kFew ? kUnfinished / 4 : 0)) /
        clutter;
    for (Index j = 0; j < size_of(lines) && scores[k - 1] > 1; ++j) {
      if (j != i && !is_clear_of(line.rate * k, line.reach, lines[j], true)) scores[k - 1] = 0;
    }
    series[k] = kept[k - 1] ? own[k / divisor] : 2 * scale * series[k] + 1e-100;
  }
  const std::vector<bool> fixed(kept.get(), kept.get() + most);
  const double gain = keep_worthwhile(scores, sizes_of(series), {kept.get(), most});
  for (Index k = 1; k <= most; ++k) {
    if (!fixed[k - 1] && !(kept[k - 1] && room-- > 0)) series[k] = 0;
  }
  set_series(line, series);
  return {line, gain};
}

// The line as every mth of its harmonics alone, if those hold most of it.
std::optional<Line> raised(Line line, const LineRules& rules) {
  const Series series = series_of(line, rules);
  for (Index step = size_of(series) - 1; step > 1; --step) {
    Series some;
    double excess = 0;
    for (Index k = 0; k < size_of(series); ++k) {
      if (k % step == 0) some.push_back(series[k]);
      excess += std::norm(series[k]) * ((k % step == 0 ? 1 : 0) - kMost);
    }
    if (excess > 0) {
      set_series(line, some);
      line.rate *= step;
      line.pinned = false;
      return line;
    }
  }
  return {};
}

// The lines with line i as a harmonic of a slower one, whose others are lines or in the residual.
Lines lowered(const Lines& lines, Index i, const Residual& residual, const LineRules& rules) {
  const auto cost = [&](const Line& line) {
    return shape_cost(sizes_of(series_of(line, rules)), line.rate * line.span) -
           kHarmonicCost * size_of(harmonics_of(line));
  };
  Lines best;
  double most = -2;  // A score understates what a short record gains.
  for (Index divisor = 2; divisor <= kLowestHarmonic; ++divisor) {
    if (lines[i].rate / divisor < std::max(rules.lowest, kFewestCycles * kPi / lines[i].reach))
      break;
    auto [lower, gain] = with_harmonics(lines, i, divisor, residual, rules);
    Lines rest = lines;
    rest.erase(rest.begin() + i);
    for (Index j = 0; j < size_of(rest); ++j) {
      if (const auto both = absorbed(lower, rest[j], rest, rules)) {
        lower = *both;
        gain += std::log(static_cast<double>(residual.times().size));
        rest.erase(rest.begin() + j--);
      }
    }
    gain -= cost(lower) - cost(lines[i]);
    // Nobody counts a period by parts that the line itself dwarfs.
    const Series series = series_of(lower, rules);
    double excess = 0;
    Index common = 0;
    for (const Index k : harmonics_of(lower)) {
      excess += std::norm(series[k]) * (k % divisor == 0 ? -1 : kDwarfs * kDwarfs);
      common = std::gcd(common, k);
    }
    if (excess > 0 && common == 1 && gain > most) {
      rest.push_back(lower);
      best = std::move(rest);
      most = gain;
    }
  }
  return best;
}

// The lines with one of line i's harmonics as a line of its own, if that stands out and slips.
Lines split(Lines lines, Index i, const Residual& residual, const LineRules& rules) {
  Series series = series_of(lines[i], rules);
  const std::vector<double> sizes = sizes_of(series);
  for (const Index k : harmonics_of(lines[i])) {
    if (k == harmonics_of(lines[i]).front() || !stands_out(sizes, k)) continue;
    const auto [sums, weight] = residual.sums(lines[i], lines[i].rate * k, 1, 1);
    if (std::norm(sums[1]) * residual.spectrum(lines[i].rate * k) < kUnfinished * weight) continue;
    // The first moment of what is left says how far its rate is off.
    const double turn =
        (2 * residual.spectrum(lines[i].rate * k) / weight * sums[1] / series[k]).imag();
    Line own = lines[i];
    own.rate = own.rate * k + std::clamp(turn, -kSlip, kSlip) / own.reach;
    own.pinned = own.guessed = false;
    set_series(own, {0, std::exchange(series[k], 0)});
    set_series(lines[i], series);
    lines.push_back(own);
    return lines;
  }
  return {};
}

// The log likelihood that a slope in its size would gain.
double slope_score(const Line& line, const Residual& residual, const LineRules& rules) {
  const Series series = series_of(line, rules);
  const auto below = static_cast<Index>(std::min<double>(rules.ceiling / line.rate, kLookedAt));
  const Index count = std::clamp<Index>(below, 1, size_of(series) - 1);
  const auto [sums, weight] = residual.sums(line, line.rate, count, 1);
  double pull = 0;
  double precision = 1e-300;
  for (Index k = 1; k <= count; ++k) {
    pull += (sums[k] * std::conj(series[k])).real();
    precision += std::norm(series[k]) * weight / (2 * residual.spectrum(line.rate * k));
  }
  return pull * pull / precision / 2;
}

double key_of(const Line& line) {
  return std::nearbyint(line.rate * line.span / kPi) * kMostHarmonics + size_of(harmonics_of(line));
}

}  // namespace

std::vector<Reform> reforms_of(const Lines& lines, const Evidence& fit, const Residual& residual,
                               const LineRules& rules) {
  using Kind = Reform::Kind;
  std::vector<Reform> out;
  const auto one = [&](Kind kind, Index i, const auto& change) {
    out.push_back({kind, key_of(lines[i]), lines});
    change(out.back().lines[i]);
  };
  const auto all = [&](Kind kind, const auto& change) {
    Reform reform{kind, 0, lines};
    for (Index i = 0; i < size_of(lines); ++i) {
      if (change(i, reform.lines[i])) reform.key += key_of(reform.lines[i]) + 1;
    }
    if (reform.key > 0) out.push_back(std::move(reform));
  };
  if (rules.learning()) {
    Reform reform{Kind::kUnite, 0, united(lines, rules, true)};
    for (const Line& line : reform.lines) reform.key += key_of(line);
    if (reform.lines.size() < lines.size()) out.push_back(std::move(reform));
    all(Kind::kHarmonics, [&](Index i, Line& line) {
      line = with_harmonics(lines, i, 1, residual, rules).first;
      return harmonics_of(line).size() > harmonics_of(lines[i]).size();
    });
  }
  for (Index i = 0; i < size_of(lines); ++i) {
    const Line& line = lines[i];
    const Index at = line.rate_place();
    const double near = kNear * std::sqrt(std::abs(fit.posteriors[i].covariance(at, at)));
    if (line.pinned) one(Kind::kPin, i, [](Line& x) { x.pinned = false; });
    for (const double rate : rules.calendar) {
      if (!line.pinned && std::abs(rate - line.rate) * line.reach < std::min(near, kPi / 2)) {
        one(Kind::kPin, i, [&](Line& x) { std::tie(x.rate, x.pinned) = std::pair{rate, true}; });
      }
    }
  }
  all(Kind::kSlope, [&](Index /*i*/, Line& line) {
    const bool slopes =
        line.envelope == Envelope::kSteady && slope_score(line, residual, rules) > kSlopeScore;
    if (slopes) line.envelope = Envelope::kSloped;
    return slopes;
  });
  std::vector<std::pair<double, Index>> strongest;
  strongest.reserve(lines.size());
  for (Index i = 0; i < size_of(lines); ++i) {
    strongest.emplace_back(-energy_of(lines[i], rules), i);
  }
  std::sort(strongest.begin(), strongest.end());
  strongest.resize(std::min(size_of(strongest), 2 * kStrongest));
  for (const auto& [energy, i] : strongest) {
    // A slope under a third is an exponential to within 2%.
    if (lines[i].envelope == Envelope::kSloped && std::abs(lines[i].change) > 1.0 / 3) {
      one(Kind::kDecay, i, [](Line& x) {
        x.envelope = Envelope::kDecaying;
        x.change = -x.change;
      });
    }
  }
  strongest.resize(rules.learning() ? std::min(size_of(strongest), kStrongest) : 0);
  for (const auto& [energy, i] : strongest) {
    if (Lines two = split(lines, i, residual, rules); !two.empty()) {
      out.push_back({Kind::kSplit, key_of(lines[i]), std::move(two)});
    }
    if (lines[i].guessed) continue;
    if (const auto line = raised(lines[i], rules))
      one(Kind::kRaise, i, [&](Line& x) { x = *line; });
    if (Lines lower = lowered(lines, i, residual, rules); !lower.empty()) {
      out.push_back({Kind::kLower, key_of(lines[i]), std::move(lower)});
    }
  }
  return out;
}

Lines united(Lines lines, const LineRules& rules, bool all) {
  std::stable_sort(lines.begin(), lines.end(),
                   [](const Line& a, const Line& b) { return a.rate < b.rate; });
  Lines out;
  for (const Line& line : lines) {
    const bool taken = std::any_of(out.begin(), out.end(), [&](Line& parent) {
      const auto both = absorbed(parent, line, lines, rules);
      const auto number = static_cast<Index>(std::nearbyint(line.rate / parent.rate));
      if (!both || (!all && stands_out(sizes_of(series_of(*both, rules)), number))) return false;
      parent = *both;
      return true;
    });
    if (!taken) out.push_back(line);
  }
  return out;
}

void make_room(Lines& lines, Index first, const LineRules& rules) {
  for (Index i = first; i < size_of(lines); ++i) {
    Series series = series_of(lines[i], rules);
    for (Index k = harmonics_of(lines[i]).front() + 1; k < size_of(series); ++k) {
      for (Index j = 0; j < size_of(lines); ++j) {
        if (j != i && !is_clear_of(lines[i].rate * k, lines[i].reach, lines[j], j < i))
          series[k] = 0;
      }
    }
    set_series(lines[i], series);
  }
}

Line plainer(Line line, const LinePosterior& posterior, const LineRules& rules) {
  // A line that decays far is no small change of a steady one, so its margin says nothing.
  const bool slight = line.envelope == Envelope::kSloped ||
                      (line.envelope == Envelope::kDecaying && std::abs(line.change) < 0.5);
  if (slight && posterior.envelope_margin < kEnvelopeCosts[static_cast<Index>(line.envelope)]) {
    line.envelope = Envelope::kSteady;
    line.change = 0;
  }
  const std::vector<Index> harmonics = harmonics_of(line);
  if (harmonics.size() < 2) return line;
  const Series series = series_of(line, rules);
  std::vector<double> gains(series.size(), -kSkipCost);
  for (Index n = 0; n < size_of(harmonics); ++n) {
    gains[harmonics[n]] = std::max(posterior.harmonic_margins[n] - kHarmonicCost, -kSkipCost);
  }
  const Index best = std::max_element(gains.begin(), gains.end()) - gains.begin();
  std::vector<double> sums(gains.size() - best);
  std::partial_sum(gains.begin() + best, gains.end(), sums.begin());
  const Index last = best + (std::max_element(sums.begin(), sums.end()) - sums.begin());
  Index common = 0;
  Index count = 0;
  for (Index k = 1; k <= last; ++k) {
    if (gains[k] > -kSkipCost) std::tie(common, count) = std::pair{std::gcd(common, k), count + 1};
  }
  if (count == 0 || count == size_of(harmonics) || (line.guessed && common > 1)) return line;
  Series kept(last / common + 1);
  for (Index k = common; k <= last; k += common)
    kept[k / common] = gains[k] > -kSkipCost ? series[k] : 0;
  if (!is_series(sizes_of(kept))) return line;
  set_series(line, kept);
  line.rate *= common;
  line.pinned = line.pinned && common == 1;
  return line;
}

}  // namespace kernelmodes
