#include "fitting/leftovers.hpp"

#include <array>
#include <cmath>
#include <complex>

namespace kernelmodes {
namespace {

// A model's error is under half of the harmonics that it lies by, and no mode is known to better
// than a two-hundredth of its size.
constexpr double kError = 0.5;
constexpr double kTrace = 0.005;
// What folds back may be twice as large as the harmonics below Nyquist foretell: its parts add up.
constexpr double kFolded = 2;
// A ratio of frequencies is this near to a whole number by chance a quarter of the time.
constexpr double kAlong = 1.0 / 8;
// Phases keep step if exp(i · their difference) has a mean this long: they slip by under half a
// turn.
constexpr double kInStep = 0.65;
// With this they slip by under a sixth of one.
constexpr double kLocked = 0.95;
// A shape that changes once over the record looks like faint tones up to this many cycles of it to
// each side of a harmonic.
constexpr double kShapeSlip = 1.3;
// The amplitude of noise in a band varies by half of its mean, and that of a steady tone by less.
constexpr double kCalm = 0.3;
// A string's first overtones lie this near to whole multiples. A bell's or a beam's lie anywhere.
constexpr double kStretched = 0.005;
// A ridge needs this many cycles to be seen as an oscillation.
constexpr double kSwings = 8;
// Strong modes leave the errors that matter, and each costs a comparison with every other mode.
constexpr Index kParents = 8;
// Enough to measure a share of a mode's length to a few percent.
constexpr Index kProbes = 48;

struct Probe {
  double time;
  double amplitude;
  double rate;
  double phase;
};

// A share of the way from one of a mode's times to the next.
Probe between(const Footprint& mode, Index i, double share) {
  const auto mix = [&](const std::vector<double>& row) {
    return row[i] + share * (row[i + 1] - row[i]);
  };
  const double sag = share * (1 - share) * (mode.times[i + 1] - mode.times[i]) *
                     (mode.rates[i + 1] - mode.rates[i]) / 2;
  return {mix(mode.times), mix(mode.amplitudes), mix(mode.rates), mix(mode.phases) - sag};
}

// Where the mode is absent, it keeps the nearest rate.
Probe at_time(const Footprint& mode, double time) {
  const Index i = std::clamp<Index>(first_after(mode.times, time) - 1, 0, size_of(mode.times) - 2);
  const double share = (time - mode.times[i]) / (mode.times[i + 1] - mode.times[i]);
  Probe probe = between(mode, i, std::clamp(share, 0.0, 1.0));
  probe.phase += (time - probe.time) * probe.rate;
  return probe;
}

// How a satellite lies among a parent's harmonics. Shares are of its energy.
struct Overlap {
  double ratio = 0;     // of their rates
  double shared = 0;    // the share for which the parent is present
  double along = 0;     // the share that runs along a harmonic
  double close = 0;     // and that which is four times nearer to it
  double slip = 0;      // against the nearest harmonic, in cycles over the satellite's length
  double sway = 0;      // the deviation of that
  double in_step = 0;   // the length of the mean of exp(i · the difference of their phases)
  double unsteady = 0;  // the deviation of the satellite's amplitude over its RMS
};

Overlap overlap_of(const Footprint& satellite, const Footprint& parent) {
  const double turns = satellite.duration / (2 * kPi);
  Overlap out{satellite.rate / parent.rate, 1};
  if ((satellite.straight && parent.straight) || parent.timed) {  // The mean rates say all.
    out.slip = std::abs(satellite.rate - std::nearbyint(out.ratio) * parent.rate) * turns;
    const double half = kPi * out.slip + 1e-9;
    const double whole = std::max(out.ratio, 1 / out.ratio);
    out.in_step = parent.timed ? 0 : std::sin(half) / half;
    // Odd beats may come every second time.
    out.along = whole < 2.5 && std::abs(whole - std::nearbyint(whole)) < kAlong / 2 ? 1 : 0;
    return out;
  }
  std::array<std::pair<Probe, Probe>, kProbes> probes{};
  std::array<std::pair<double, double>, kProbes> ratios{};
  double whole = 1e-300;
  double mean = 0;
  for (Index n = 0; n < kProbes; ++n) {
    const double jitter = std::fmod(37 * std::sqrt(7.0 * n + 14.5), 1.0);  // out of any rhythm
    const double place = (n + jitter) / kProbes * (size_of(satellite.times) - 1);
    const auto i = static_cast<Index>(place);
    const Probe own = between(satellite, i, place - i);
    probes[n] = {own, at_time(parent, own.time)};
    ratios[n] = {own.rate / std::max(probes[n].second.rate, 1e-300), own.amplitude * own.amplitude};
    whole += ratios[n].second;
    mean += std::abs(own.amplitude) / kProbes;
  }
  out.unsteady = std::sqrt(std::max(1 - mean * mean * kProbes / whole, 0.0));
  std::sort(ratios.begin(), ratios.end());
  double below = 0;
  for (const auto& [ratio, weight] : ratios) {
    if (below < whole / 2) out.ratio = ratio;
    below += weight;
  }
  const double number = std::nearbyint(out.ratio);
  std::complex<double> turned;
  out.shared = 1e-300;
  for (const auto& [own, theirs] : probes) {
    if (first_after(parent.ends, own.time) % 2 == 0) continue;
    const double share = own.amplitude * own.amplitude / whole;
    const double ratio = own.rate / std::max(theirs.rate, 1e-300);
    const double slip = (own.rate - number * theirs.rate) * turns;
    out.shared += share;
    const double off = std::abs(ratio - std::max(std::nearbyint(ratio), 1.0));
    out.along += off < kAlong ? share : 0;
    out.close += off < kAlong / 4 ? share : 0;
    out.slip += share * slip;
    out.sway += share * slip * slip;
    turned += std::polar(share, own.phase - number * theirs.phase);
  }
  out.slip = std::abs(out.slip) / out.shared;
  out.sway = std::sqrt(std::max(out.sway / out.shared - out.slip * out.slip, 0.0));
  out.in_step = std::abs(turned) / out.shared;
  return out;
}

// The root of the sum of squares of the harmonics from `first` to `last`.
double size_between(const std::vector<double>& sizes, double first, double last) {
  double sum = 0;
  for (Index k = 1; k <= size_of(sizes); ++k) {
    sum += first <= k && k <= last ? sizes[k - 1] * sizes[k - 1] : 0;
  }
  return std::sqrt(sum);
}

double largest_between(const std::vector<double>& sizes, double first, double last) {
  double most = 0;
  for (Index k = 1; k <= size_of(sizes); ++k)
    most = std::max(most, first <= k && k <= last ? sizes[k - 1] : 0);
  return most;
}

// Whether a tenth of its energy or more is in overtones.
bool is_rich(const Footprint& mode) {
  const auto top = static_cast<double>(mode.sizes.size());
  return mode.learned && 3 * size_between(mode.sizes, 2, top) > mode.sizes[0];
}

// `sizes` are the amplitudes of the parent's harmonics, and `size` is the satellite's.
bool is_overtone(const Footprint& satellite, const Footprint& parent, const Overlap& overlap,
                 const std::vector<double>& sizes, double size) {
  const auto number = static_cast<Index>(std::nearbyint(overlap.ratio));
  if (number < 1 || overlap.shared < 1.0 / 3 || towers(sizes, number, size)) return false;
  // A decaying line may be gone before it can slip, so its rate alone decides.
  if (satellite.decaying && std::abs(overlap.ratio / number - 1) > kStretched) return false;
  const bool among = number > 1 && number <= size_of(sizes) + kWidestSkip;
  const double cycles = parent.rate * satellite.duration / (2 * kPi);
  std::vector<double> both = sizes;
  both.resize(std::min(std::max(number, size_of(sizes)), size_of(sizes) + 3));
  const Index place = std::min(number, size_of(both));
  both[place - 1] = size;
  if (number > 3 && stands_out(both, place)) return among && overlap.in_step > kLocked;
  if (size < kError * largest_between(sizes, 1, size_of(sizes))) {
    const double slip = std::hypot(overlap.slip, overlap.sway);
    if (sizes.size() > 1 && slip < std::min(kShapeSlip, cycles / (among ? 4 : 20))) return true;
    // An overtone that swells and fades jumps in phase, but its frequency stays with the parent's.
    if (among && overlap.close > 0.5 && overlap.unsteady > kCalm) return true;
  }
  return among && overlap.in_step > kInStep && overlap.slip < kAlong * cycles;
}

double cost_beside(const Footprint& satellite, const Footprint& parent, bool overtones) {
  if (parent.straight && satellite.straight && !overtones) return 0;
  const Overlap overlap = overlap_of(satellite, parent);
  const double ratio = overlap.ratio;
  const auto top = static_cast<double>(parent.sizes.size());
  const double loudness = std::sqrt(2 * parent.energy / parent.duration);
  std::vector<double> sizes = parent.sizes;
  const double scale = loudness / (size_between(sizes, 1, top) + 1e-300);
  for (double& size : sizes) size *= scale;
  const double own = std::sqrt(2 * satellite.energy / satellite.duration);
  const double cycles = satellite.rate * satellite.duration / (2 * kPi);
  if (overtones && !parent.flexible && !satellite.flexible && !satellite.noisy) {
    if (is_overtone(satellite, parent, overlap, sizes, own)) return kNever;
    // Waves with overtones that take turns within an octave are the notes of one voice.
    const bool turns = overlap.shared < kAlong && 0.5 <= ratio && ratio <= 2;
    if (turns && is_rich(satellite) && is_rich(parent)) return kVoiceCycle * cycles;
  }
  // The parent's error gathers at its jumps and onsets, so a brief satellite may hold all of it.
  const double size = own * std::sqrt(std::min(satellite.duration / parent.duration, 1.0)) + 1e-300;
  // Harmonics that reach the Nyquist frequency go on above it, and fold back to anywhere.
  if (parent.learned && !parent.flexible && top > 8 && (top + 2) * parent.rate > 0.9 * kPi) {
    const double last = satellite.flexible || satellite.noisy
                            ? size_between(sizes, 2 * top / 3, top)
                            : largest_between(sizes, 2 * top / 3, top);
    if (size < kFolded * last) return kNever;
  }
  if (parent.straight && ratio < 1.5) return 0;  // A line has no curves to miss anything.
  const double parent_cycles = parent.rate * parent.duration / (2 * kPi);
  double shares = 0;  // of what the parent pays
  // Under so many cycles of a voice or of beats, the base wanders. A few swings are part of that.
  if (parent.flexible && ratio < 1) shares += std::max(1 - cycles / kSwings, 0.0);
  if (parent.flexible && satellite.energy < parent.energy && !satellite.timed) {
    shares += 4 * std::max(overlap.along - 0.5, 0.0);
  }
  const bool within = parent.flexible || (ratio > 0.3 && (ratio < top + 2 || is_rich(parent)));
  const double near =
      ratio > 0.6 ? largest_between(sizes, 0.75 * ratio - 0.5, 1.25 * ratio + 0.7) : 0;
  // The error has about one value for each cycle. Few parameters can take in only few of them.
  const double reach = satellite.cost / (parent.rate * satellite.duration / (2 * kPi));
  // A voice's onsets and breaths come and go in any band.
  const double absence = std::max(1 - satellite.duration / parent.duration, 0.0);
  const double bursts = parent.flexible && ratio > 0.6 ? absence * loudness : 0;
  const double skirt = kError * std::max(near, bursts) * std::sqrt(std::clamp(reach, 0.0, 1.0));
  shares += std::log(std::max(std::max(skirt, within ? kTrace * loudness : 0) / size, 1.0)) / 2;
  return shares * std::max(parent_cycles, parent.cost);
}

}  // namespace

double leftover_cost(const Footprint& satellite, const std::vector<const Footprint*>& parents,
                     bool overtones) {
  double most = 0;
  if (!(satellite.rate > 0 && satellite.energy > 0)) return most;
  for (const Footprint* parent : parents) {
    if (parent == &satellite) continue;
    // Only the lowest tone of a blow has overtones. A bar's higher ones may lie at any ratio.
    const auto is_lower = [&](const Footprint* x) { return x->decaying && x->rate < parent->rate; };
    const bool higher = parent->decaying && std::any_of(parents.begin(), parents.end(), is_lower);
    most = std::max(most, cost_beside(satellite, *parent, overtones && !higher));
  }
  return most;
}

std::vector<const Footprint*> parents_among(std::vector<const Footprint*> modes) {
  const auto leaves_none = [](const Footprint* x) {
    return x->noisy || !(x->rate > 0 && x->energy > 0);
  };
  modes.erase(std::remove_if(modes.begin(), modes.end(), leaves_none), modes.end());
  std::stable_sort(modes.begin(), modes.end(),
                   [](const Footprint* a, const Footprint* b) { return a->energy > b->energy; });
  modes.resize(std::min(size_of(modes), kParents));
  return modes;
}

}  // namespace kernelmodes
