#include "lines/search.hpp"

#include <numeric>
#include <set>

namespace kernelmodes {
namespace {

using Envelope = Line::Envelope;
using Weights = Residual::Weights;

// Two fits of the same lines differ by less than this many nats.
constexpr double kSame = 0.2;
// What a better form may add to a line that has lost: a harmonic, a slope and the calendar.
constexpr double kForm = 8;
// Harmonics triple in each, so a line has its form after a few.
constexpr Index kReforms = 6;
// The margins of lines are good to a few nats, unless they miss by this many or far more.
constexpr double kMisjudged = 20;
// Of lines that lose together, the best few are tried alone: one may have spoilt the rest.
constexpr Index kSingly = 3;
// Gaps give each peak aliases at other rates. Above this share, noise may favour an alias.
constexpr double kConfusing = 0.5;
// The peaks that are then tried one by one: the strongest, and its daily and yearly aliases.
constexpr Index kRivals = 6;
// With no search to pay for, a line needs a score of about this for its size and its prior.
constexpr double kExpected = 4;
// Below this many cycles, a third of an octave has fewer values than a line has unknowns.
constexpr double kFewCycles = 8;
// Decays that are tried, in e-folds over the record. A window twice too long loses a ninth.
constexpr std::array<double, 4> kDecays{4, 16, 64, 256};
// The lines' rows are held at once: 256 MB of them, or those of one line.
constexpr double kNumbers = 1U << 25U;
// The budget of one search, in unknowns that are fitted. A year of tides takes a third of it.
constexpr Index kBudget = 1U << 15U;
constexpr Index kBystanders = 12;

struct Fitted {
  Linear model;
  Evidence found;
  std::vector<double> left;
  std::vector<double> costs;
  double score = 0;

  const Lines& lines() const { return model.lines; }
  bool is_barred() const {
    return std::any_of(costs.begin(), costs.end(), [](double x) { return x >= kNever; });
  }
};

bool are_one(const Line& one, const Line& other) {
  return std::abs(one.rate - other.rate) * one.reach < kPi / 2;
}

// The strongest line that the others do not have, or null.
const Line* novel(const Lines& lines, const Lines& others, const LineRules& rules) {
  const Line* best = nullptr;
  for (const Line& line : lines) {
    const auto same = [&](const Line& x) { return std::abs(x.rate - line.rate) * line.reach <= 1; };
    if (std::any_of(others.begin(), others.end(), same)) continue;
    if (best == nullptr || energy_of(line, rules) > energy_of(*best, rules)) best = &line;
  }
  return best;
}

// Whether the first quarter from an onset has more than a third of the energy.
bool fades(const Residual& residual, double onset) {
  const ConstVector values = residual.values();
  const Index first = first_from(residual.times(), onset);
  double excess = 0;
  for (Index i = first; i < values.size; ++i) {
    excess += values[i] * values[i] * (4 * (i - first) < values.size - first ? 1 : -0.5);
  }
  return excess > 0;
}

class Search {
 public:
  Search(Frame& frame, Samples samples, const Conditions& given, const LineRules& rules,
         const LineRequest& request, int threads)
      : frame_(frame),
        samples_(samples),
        given_(given),
        rules_(rules),
        request_(request),
        threads_(threads),
        alias_(frame.axes().spacings.size > 1 ? window_alias(samples.times, rules.highest, threads)
                                              : 0) {}

  std::optional<Lines> run(const Linear& start) {
    Fitted best = scored(start, given_);
    const double first = best.score;
    best = formed(std::move(best));
    for (Index round = 0; round < request_.rounds && spent_ < kBudget; ++round) {
      std::optional<Fitted> next = grown(best);
      if (!next) break;
      best = std::move(*next);
    }
    return best.score > first + kSame ? std::optional(best.lines()) : std::nullopt;
  }

 private:
  Fitted scored(Linear model, const Conditions& given) {
    Fitted out{std::move(model), {}, std::vector<double>(frame_.cosines().size()), {}};
    out.found = frame_.fit(samples_, out.model, given, out.left.data(), threads_);
    for (const Line& line : out.lines()) spent_ += line.unknowns();
    out.costs = costs_of(out.lines(), rules_);
    std::vector<Footprint> own;
    own.reserve(out.lines().size());
    for (Index i = 0; i < size_of(out.lines()); ++i) {
      own.push_back(
          footprint_of(out.lines()[i], rules_, out.costs[i] + out.found.posteriors[i].cost));
    }
    const std::vector<const Footprint*> parents = parents_with(own);
    for (Index i = 0; i < size_of(own); ++i) {
      out.costs[i] += leftover_cost(own[i], parents, rules_.overtones());
      if (out.lines()[i].guessed) out.costs[i] = 0;
    }
    out.score = out.found.evidence - std::accumulate(out.costs.begin(), out.costs.end(), 0.0) +
                frame_.level(out.left.data(), out.found, given, threads_).walk.evidence;
    for (Index n = 2; n <= size_of(own); ++n) out.score += std::log(n);  // Any order is the same.
    if (!own.empty() && request_.others.empty()) out.score -= kFirstCost;
    return out;
  }

  std::vector<const Footprint*> parents_with(const std::vector<Footprint>& lines) const {
    std::vector<const Footprint*> all;
    for (const auto* group : {&request_.others, &lines}) {
      for (const Footprint& mode : *group) all.push_back(&mode);
    }
    return parents_among(all);
  }

  Conditions after(const Fitted& from) const {
    Conditions given = given_;
    given.logs = from.found.logs;
    given.floor = from.found.floor;
    return given;
  }

  Fitted with(const Fitted& from, Lines lines) {
    return scored({std::move(lines), from.model.steps, from.model.polynomial}, after(from));
  }

  Residual residual_of(const Fitted& fit, Weights weights) const {
    using Around = Residual::Around;
    const Around around = alias_ > kConfusing ? Around::kAliases
                          : request_.sharp    ? Around::kWaves
                                              : Around::kNoise;
    const double top = request_.high * (rules_.learning() ? 12 : rules_.anchor);
    return {frame_, fit.found, fit.left.data(), weights, std::min(rules_.ceiling, top),
            around, threads_};
  }

  // The lines less those that do not pay, and less their needless parts.
  std::optional<Lines> lighter(const Fitted& fit) const {
    const Lines& lines = fit.lines();
    Lines plain;
    std::vector<double> margins;
    bool simpler = false;
    bool moved = false;
    for (Index i = 0; i < size_of(lines); ++i) {
      plain.push_back(plainer(lines[i], fit.found.posteriors[i], rules_));
      simpler = simpler || plain[i].unknowns() < lines[i].unknowns();
      moved = moved || plain[i].rate != lines[i].rate;
      const double margin = fit.found.posteriors[i].margin + std::log(lines.size()) - fit.costs[i];
      const bool needed = margin > -kMisjudged && needed_.count(key_of(lines[i])) > 0;
      margins.push_back(lines[i].guessed || needed ? kNever : margin);
    }
    Lines kept;
    for (Index i = 0; i < size_of(lines) && !moved; ++i) {
      // Neighbours may each be needless only because the other is there, so the worst goes first.
      bool worst = margins[i] < 0;
      for (Index j = 0; worst && j < size_of(lines); ++j) {
        worst = margins[i] <= margins[j] ||
                std::abs(lines[i].rate - lines[j].rate) * rules_.span > 6 * kPi;
      }
      if (!worst) kept.push_back(lines[i]);
    }
    if (!moved && kept.size() < lines.size()) return kept;
    return simpler ? std::optional(plain) : std::nullopt;
  }

  double key_of(const Line& line) const { return std::nearbyint(line.rate * rules_.span / kPi); }

  Fitted pruned(Fitted fit) {
    while (std::optional<Lines> lines = lighter(fit)) {
      Fitted trial = with(fit, std::move(*lines));
      if (trial.score > fit.score || fit.is_barred()) {
        fit = std::move(trial);
        continue;
      }
      // A margin lets all neighbours move as far as their rows foresee. In a crowd they cannot.
      const Line* lost = novel(fit.lines(), trial.lines(), rules_);
      if (lost == nullptr || trial.score > fit.score - kMisjudged) break;
      if (!needed_.insert(key_of(*lost)).second) break;
    }
    return fit;
  }

  // The fit after all changes to its lines' forms that raise its score.
  Fitted formed(Fitted fit) {
    fit = pruned(std::move(fit));
    bool changed = true;
    for (Index turn = 0; changed && !fit.lines().empty() && turn < kReforms + size_of(fit.lines());
         ++turn) {
      changed = false;
      const double level = std::nearbyint(std::log2(fit.found.residual_rms));
      const std::vector<Reform> reforms =
          reforms_of(fit.lines(), fit.found, residual_of(fit, Weights::kFitted), rules_);
      for (const Reform& reform : reforms) {
        // An unfitted mode may pass for a harmonic of a slower line.
        if (request_.sharp && reform.kind == Reform::Kind::kLower) continue;
        if (spent_ >= kBudget) break;
        if (!tried_.emplace(reform.kind, reform.key, level).second) continue;
        Fitted trial = pruned(with(fit, reform.lines));
        if (trial.score > fit.score + kSame) {
          if (reform.kind != Reform::Kind::kPin) tried_.erase({reform.kind, reform.key, level});
          fit = std::move(trial);
          changed = true;
          break;
        }
      }
    }
    return fit;
  }

  // The first peak, and those that are twice as high as any side lobe or alias of a better one.
  Candidates apart(const Candidates& peaks) const {
    Candidates kept;
    for (const Candidate& peak : peaks) {
      const auto hides = [&](const Candidate& x) {
        const double lobe = 1 / (std::abs(x.line.rate - peak.line.rate) * peak.line.reach + 1e-9);
        return peak.height <= 2 * std::max(lobe / rules_.anchor, alias_) * x.height;
      };
      const double enough = std::min(peaks[0].score / 2, std::log(2 * peak.line.reach));
      if (peak.score > enough && std::none_of(kept.begin(), kept.end(), hides))
        kept.push_back(peak);
    }
    return kept;
  }

  // Sets of lines to add, of which at most one is right.
  std::vector<Candidates> offers_for(const Fitted& fit) const {
    const auto outside = std::count_if(fit.lines().begin(), fit.lines().end(), [&](const Line& x) {
      return x.rate < request_.wanted.first || x.rate > request_.wanted.second;
    });
    const double low = std::max(request_.low, outside < kBystanders ? 0 : request_.wanted.first);
    const double high =
        std::min(request_.high, outside < kBystanders ? kNever : request_.wanted.second);
    const bool confusing = alias_ > kConfusing;
    std::vector<Candidates> offers;
    if (confusing && request_.sharp) return offers;
    const auto add = [&](const Candidate& peak) {
      const auto same = [&](const Candidates& x) {
        return are_one(peak.line, x[0].line) && peak.line.envelope == x[0].line.envelope;
      };
      if (std::none_of(offers.begin(), offers.end(), same)) offers.push_back({peak});
    };
    // Where the aliases of lines are all over the noise's floor, they are what a peak must beat.
    const Residual residual = residual_of(fit, confusing ? Weights::kFitted : Weights::kPeakless);
    const Candidates peaks =
        allowed(fit, residual.peaks(rules_, low, high, request_.sharp ? &fit.lines() : nullptr));
    if (confusing) {
      // Coloured noise is tied across gaps too, which may drown lines in the jumps there.
      const Candidates white =
          allowed(fit, residual_of(fit, Weights::kWhite).peaks(rules_, low, high, nullptr));
      for (const auto& [own, most] : {std::pair{&peaks, kRivals / 2}, std::pair{&white, kRivals}}) {
        for (Index i = 0; i < std::min(most, size_of(*own)); ++i) {
          if ((*own)[i].score > own->front().score / 2) add((*own)[i]);
        }
      }
    } else if (Candidates many = apart(peaks); !many.empty()) {
      offers.push_back(std::move(many));
    }
    if (!request_.sharp) {
      for (const Candidate& peak : slow_peak(fit, low, high)) add(peak);
      for (const Candidate& peak : decaying_peaks(fit, residual, low, high)) add(peak);
    }
    for (const double rate : rules_.calendar) {
      Candidate peak = residual.peak_at(rules_, rate);
      peak.line.pinned = true;
      const auto same = [&](const Line& x) { return are_one(peak.line, x); };
      const bool is_new = std::none_of(fit.lines().begin(), fit.lines().end(), same);
      if (is_new && low <= rate && rate <= high && peak.score > kExpected) add(peak);
    }
    return offers;
  }

  // The noise can bend around a line of a few cycles, and move its peak. White noise cannot.
  Candidates slow_peak(const Fitted& fit, double low, double high) const {
    const double slow = kFewCycles * 2 * kPi / (rules_.span + 1);
    const auto end =
        fit.found.energies.begin() + first_from(frame_.axes().octaves, std::log2(slow));
    const double below = std::accumulate(fit.found.energies.begin(), end, 0.0);
    if (alias_ > kConfusing || below < 9 * std::accumulate(end, fit.found.energies.end(), 0.0))
      return {};
    const Candidates peaks = allowed(
        fit, residual_of(fit, Weights::kWhite).peaks(rules_, low, std::min(high, slow), nullptr));
    const auto lower = [](const Candidate& a, const Candidate& b) { return a.height < b.height; };
    return peaks.empty() ? peaks : Candidates{*std::max_element(peaks.begin(), peaks.end(), lower)};
  }

  // The best few lines that die away, if the residual does. The highest may be a fitted one's
  // flank.
  Candidates decaying_peaks(const Fitted& fit, const Residual& residual, double low,
                            double high) const {
    double onset = 0;
    for (const Line& line : fit.lines()) onset = std::max(onset, line.start);
    Candidates found;
    if (!fades(residual, onset)) return found;
    for (const double folds : kDecays) {
      for (Candidate& peak :
           allowed(fit, residual.peaks(rules_, low, high, nullptr, folds / rules_.span, onset))) {
        found.push_back(std::move(peak));
      }
    }
    std::stable_sort(found.begin(), found.end(),
                     [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
    Candidates best;
    for (const Candidate& peak : found) {
      const auto same = [&](const Candidate& x) { return are_one(peak.line, x.line); };
      if (size_of(best) < kSingly && std::none_of(best.begin(), best.end(), same))
        best.push_back(peak);
    }
    return best;
  }

  // A score test: the peaks that are loud enough, and could pay for lying beside the other modes.
  Candidates allowed(const Fitted& fit, Candidates peaks) const {
    std::vector<Footprint> own;
    for (const Line& line : fit.lines()) own.push_back(footprint_of(line, rules_, 0));
    const std::vector<const Footprint*> parents = parents_with(own);
    const auto fails = [&](const Candidate& peak) {
      const Footprint print = footprint_of(peak.line, rules_, 2 * std::log(rules_.span));
      return 2 * print.energy < request_.least * request_.least * rules_.span ||
             leftover_cost(print, parents, rules_.overtones()) > peak.score;
    };
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), fails), peaks.end());
    return peaks;
  }

  Fitted with_new(const Fitted& fit, const Candidates& peaks) {
    Linear model = fit.model;
    bool delicate = false;
    for (const Candidate& peak : peaks) {
      model.lines.push_back(peak.line);
      delicate = delicate || peak.line.envelope == Envelope::kDecaying ||
                 peak.line.rate * peak.line.reach < 3 * kPi;
    }
    if (delicate) {
      // The onsets of lines that are still missing fill the quiet bands, and so do the ends of a
      // slow one that is a little off. They would steer the first steps, which are taken as in
      // white noise.
      Conditions white = after(fit);
      white.floor = fit.found.residual_rms * fit.found.residual_rms;
      white.held = true;
      std::vector<double> left(fit.left.size());
      frame_.fit(samples_, model, white, left.data(), threads_);
    }
    if (rules_.learning()) {
      make_room(model.lines, size_of(fit.lines()), rules_);
      model.lines = united(model.lines, rules_, false);
    }
    Fitted trial = with(fit, std::move(model.lines));
    modulated_ = modulated_ || !sidebands_among(trial.lines(), rules_).empty();
    if (trial.score > fit.score || peaks.size() == 1) return trial;
    trial = pruned(std::move(trial));
    for (Index i = 0; i < std::min(kSingly, size_of(peaks)) && trial.score <= fit.score + kSame;
         ++i) {
      Fitted alone = with_new(fit, {peaks[i]});
      if (alone.score > trial.score) trial = std::move(alone);
    }
    return trial;
  }

  // The fit after one more round, if that is better.
  std::optional<Fitted> grown(const Fitted& fit) {
    const auto count = static_cast<double>(samples_.times.size);
    double unknowns = std::min(std::max(kNumbers / count, 4.0), 0.75 * count - 3);
    for (const Line& line : fit.lines()) unknowns -= line.rate_place() + 2;
    const Index have = size_of(fit.lines());
    const Index room =
        std::min({request_.most - have, static_cast<Index>(unknowns / 4), 3 * have + 16});
    if (room <= 0) return {};
    std::vector<Candidates> offers = offers_for(fit);
    std::vector<double> promises;
    for (Candidates& peaks : offers) {
      peaks.resize(std::min(room, size_of(peaks)));
      promises.push_back(0);
      for (const Candidate& peak : peaks) promises.back() += peak.score;
    }
    std::vector<Fitted> trials;
    modulated_ = false;
    for (Index i = 0; i < size_of(offers); ++i) {
      // Among many lines each trial is costly, so an offer with half the promise of the best waits.
      const double best = *std::max_element(promises.begin(), promises.end());
      if (2 * have <= kBystanders || 2 * promises[i] >= best)
        trials.push_back(with_new(fit, offers[i]));
    }
    if (trials.empty() || (modulated_ && request_.sharp)) return {};
    const auto by_score = [](const Fitted& a, const Fitted& b) { return a.score > b.score; };
    std::stable_sort(trials.begin(), trials.end(), by_score);
    for (Index i = 0; i < std::min<Index>(2, size_of(trials)); ++i) {
      // A better form adds at most three times what the first one has gained.
      const double gain = std::max(trials[i].found.evidence - fit.found.evidence, 0.0);
      const bool near = trials[i].score > fit.score - kForm || trials[i].is_barred();
      if (near && (i == 0 || 4 * gain + kForm > trials[0].score - fit.score)) {
        trials[i] = formed(std::move(trials[i]));
      }
    }
    std::stable_sort(trials.begin(), trials.end(), by_score);
    if (trials[0].score <= fit.score + kSame) return {};
    if (trials.size() > 1 && trials[1].score > fit.score) note_rival(trials[0], trials[1]);
    return std::move(trials[0]);
  }

  void note_rival(Fitted& best, const Fitted& second) const {
    const Line* own = novel(best.lines(), second.lines(), rules_);
    const Line* other = novel(second.lines(), best.lines(), rules_);
    if (own == nullptr || other == nullptr) return;
    best.model.lines[own - best.lines().data()].rival = {other->rate, best.score - second.score};
  }

  Frame& frame_;
  Samples samples_;
  const Conditions& given_;
  const LineRules& rules_;
  const LineRequest& request_;
  int threads_;
  double alias_;
  Index spent_ = 0;
  bool modulated_ = false;  // whether this round has met the sidebands of a wave
  std::set<std::tuple<Reform::Kind, double, double>> tried_;
  std::set<double> needed_;  // crowded lines whose margins have proved wrong
};

}  // namespace

std::optional<Lines> grow_lines(Frame& frame, Samples samples, const Linear& start,
                                const Conditions& given, const LineRules& rules,
                                const LineRequest& request, int threads) {
  return Search(frame, samples, given, rules, request, threads).run(start);
}

Line strongest_line(const Residual& residual, const LineRules& rules, double low, double high) {
  const Periodogram& sums = residual.periodogram();
  const auto steps = 1 + static_cast<Index>((high - low) * rules.anchor / sums.step());
  const auto height = [&](double rate) { return std::norm(sums.at(rate * rules.anchor, 0)); };
  double best = low;
  for (Index i = 1; i <= steps; ++i) {
    const double rate = low + (high - low) * i / steps;
    if (height(rate) > height(best)) best = rate;
  }
  return residual.peak_at(rules, best).line;
}

}  // namespace kernelmodes
