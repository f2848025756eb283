#include "live/wave.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

constexpr double kTurn = 2 * kPi;
// A Gaussian phase of a greater variance says little, and would get no gain: the fundamental's
// slope times the phase's variance is near its top here.
constexpr double kMostPhaseVariance = 1;
// From such a phase the filter grows sure sooner than it grows right, and would take its own error
// for outliers. So this share of the wave's power counts as noise. That falls by e in the shortest
// memory that the filter may have, or in so many samples.
constexpr double kSettling = 0.1;
constexpr double kShortestSettling = 16;
// The filter follows changes up to this share of the wave's rate. Quicker ones are other modes.
constexpr double kWidestBand = 0.25;
// The same share of the way to the nearest other wave bounds it too. A new wave starts wide, so it
// is bounded there down to its first leash over this.
constexpr double kCrowded = 16;
// The phase of a sharp wave is told by its harmonics, so its band is wider by up to this factor.
constexpr double kSharpest = 3;
// With its phase and its amplitude known to this relative variance, 0.3%, keeping hold of a wave
// matters more than a narrower filter.
constexpr double kFine = 1e-5;
// A slip is blamed on the rate over at least so many cycles. A rate that is more than half a turn
// in so many off is left to the search for peaks, or the filter might settle an octave away.
constexpr double kSlipCycles = 12;
// The usual amplitude is that of so many last cycles or samples: longer than it takes to notice
// that a wave has stopped.
constexpr double kUsualCycles = 64;
constexpr double kUsualSamples = 1024;
// Two waves keep step by chance for a while, so a trial takes at least so many samples.
constexpr double kShortestTrial = 512;
// A wave is lost if it falls to this share of its recent rates: three octaves.
constexpr double kSlowest = 0.125;
// Slips are watched for during so many cycles or samples after anything that may cause one: a gap,
// a surge of the noise, or a phase that is unsure by a fifth of a radian. Otherwise the watch rests
// for so many times as long, which saves a tenth of the work.
constexpr double kVigilCycles = 4;
constexpr double kShortestVigil = 128;
constexpr double kUnsure = 0.04;
constexpr double kRest = 7;
// A wave that is doubted gets so many windows to mend.
constexpr double kPatience = 3;
// A wave is faint below this many deviations of its amplitude, if it has also fallen to half.
constexpr double kFaint = 3;
// It is lost once it has been faint for so many cycles, and for so long that its usual amplitude
// would have earned so many nats.
constexpr double kLostCycles = 4;
constexpr double kLostEvidence = 25;
constexpr double kLostSamples = 64;

Two scaled(Two x, double factor) { return {x[0] * factor, x[1] * factor}; }

}  // namespace

Wave::Wave(Belief& belief, const WaveStart& start, const Background& noise)
    : row_(start.row),
      series_(start.weights, start.learned, start.course.amplitude, start.course.rate, start.seen,
              noise),
      first_series_(series_),
      turns_(start.course.phase),
      usual_(start.course.amplitude),
      first_rates_(start.rates),
      first_wander_(start.course.phase_wander),
      first_sway_(scaled(start.course.amplitude_wander, 1 / (usual_ * usual_))) {
  rates_.fill(start.rates);
  if (start.present) this->start(belief, start.course, noise);
}

void Wave::start(Belief& belief, const Course& course, const Background& noise) {
  present_ = true;
  entered_ = usual_ = course.amplitude;
  faint_ = steady_ = 0;
  alert_ = kShortestVigil;
  slips_ = Slips(size_of(series_.weights()) - 1);
  refresh(course.rate, noise);
  const double phase = std::remainder(course.phase, kTurn);
  turns_ = course.phase - phase;
  phase_ = Pair::walk(belief, {phase, course.rate}, course.phase_wander,
                      precisions_.phase * usual_ * usual_);
  amplitude_ = Pair::walk(belief, {usual_, 0}, course.amplitude_wander, precisions_.amplitude);
  if (!course.phase_known()) {
    const auto doubt = [&](Index i, double more) {
      belief.forget(i, belief.covariance(i, i) + more);
    };
    doubt(phase_.at(), kMostPhaseVariance);
    doubt(phase_.at() + 1, course.rate_doubt);
    doubt(amplitude_.at(), course.amplitude_doubt);
  }
}

void Wave::take_up(Belief& belief, double rate, Complex value, Index harmonic, double window,
                   const Background& noise) {
  const Complex own = value / series_.weights()[harmonic];
  const double amplitude = std::abs(own);
  const double phase = turns_ + std::remainder(std::arg(own) - harmonic * turns_, kTurn) / harmonic;
  rate /= harmonic;
  precisions_ = precisions_of(series_.whitened(rate, noise), noise);
  // A new one starts with a memory of a quarter of the window, which is what the estimate lags by.
  const double band = std::min(4 / window, kWidestBand * rate);
  const auto wander = [&](double precision) {
    return Two{band * band / precision / 4, std::pow(band, 4) / precision};
  };
  const double square = amplitude * amplitude;
  start(belief,
        {amplitude, phase, rate,
         is_new() ? wander(precisions_.amplitude) : scaled(first_sway_, square),
         is_new() ? wander(precisions_.phase * square) : first_wander_, square / 4,
         std::pow(kPi / window / harmonic, 2)},
        noise);
  rates_.fill({rate, rate});
  trial_ = {};
  trial_.length = std::max(window / 2, kShortestTrial);
  trial_.passed = !is_new();
}

Index Wave::let_go(Belief& belief) {
  turns_ += belief.mean(phase_.at());
  present_ = false;
  if (!is_new()) series_ = first_series_;  // What it learned last may be what lost it.
  belief.remove(phase_.at(), kStates);
  return phase_.at();
}

void Wave::moved_up(Index first, Index count) {
  phase_.moved_up(first, count);
  amplitude_.moved_up(first, count);
}

void Wave::doubt(Belief& belief, Index harmonic, double size, double window) {
  if (harmonic != series_.anchor()) {
    if (harmonic <= series_.room()) series_.doubt(harmonic);
    // The walks have widened to make up for the wrong shape, and would go on hiding it.
    if (!is_new()) {
      phase_.calm(first_wander_);
      amplitude_.calm(scaled(first_sway_, usual_ * usual_));
    }
    return;
  }
  const double change = size / std::abs(series_.weights()[harmonic]);
  const double shift = std::min(change / usual_, 1.0) / harmonic;
  if (window > 0) {
    phase_.slacken(kTurn / window);
    amplitude_.slacken(kTurn / window);
    belief.covariance(phase_.at() + 1, phase_.at() + 1) += std::pow(kTurn * shift / window, 2);
  }
  belief.covariance(amplitude_.at(), amplitude_.at()) += change * change;
  belief.covariance(phase_.at(), phase_.at()) += shift * shift;
}

void Wave::give_time(double window, double horizon) {
  const bool again = patience_ > -given_;
  patience_ = given_ =
      std::min(std::max(kPatience * window, again ? 2 * given_ : 0), kPatience * horizon);
}

bool Wave::is_swollen(const Belief& belief, double reach, double count) const {
  const double amplitude = belief.mean(amplitude_.at());
  // No wave's root mean square is above its reach, and a tone's is 0.7 of it.
  return rate(belief) * count > kTurn && amplitude > 2 * entered_ &&
         amplitude * std::sqrt(series_.power()) > reach;
}

// The root mean square of the harmonics' numbers, in the whitened wave.
double Wave::sharpness() const { return std::sqrt(precisions_.phase / precisions_.amplitude); }

void Wave::refresh(double rate, const Background& noise) {
  const std::vector<Complex> whitened = series_.whitened(rate, noise);
  precisions_ = precisions_of(whitened, noise);
  settled_ = std::exp(-std::min(kWidestBand * rate, 1 / kShortestSettling));
  // A tone beside a steady wave shifts their sum for half a beat, which must not pass for a slip.
  const double steady = settling_ > 0 || steady_ == 0 ? 0 : phase_.memory() / 2;
  slips_.expect(whitened, std::max(kTurn / rate, steady));
}

void Wave::advance(Belief& belief, bool seen) {
  phase_.advance_walk(belief);
  amplitude_.advance_walk(belief, seen);
  if (!seen) {
    belief.limit(amplitude_.at(), usual_ * usual_);
    alert_ = std::max(alert_, kShortestVigil);
    return;
  }
  const double variance = belief.covariance(phase_.at(), phase_.at());
  if (settling_ > 0) {
    // Beside that noise alone, this would give the phase the widest band.
    const double band = std::min(kWidestBand * rate(belief), 1 / kShortestSettling);
    belief.covariance(phase_.at(), phase_.at()) += settling_ * band * band;
    settling_ = settling_ > kLeastVariance ? settling_ * settled_ : 0;
  }
  if (variance > kMostPhaseVariance / 4) settling_ = kSettling;
  if (variance > kMostPhaseVariance) {
    belief.limit(phase_.at(), kMostPhaseVariance);
    belief.limit(phase_.at() + 1, std::pow(rate(belief) / (2 * kSlipCycles), 2));
    phase_.restart();
    amplitude_.restart();
  }
}

Expected Wave::expect(const Belief& belief, std::vector<Weight>& weights) {
  const Index at = phase_.at();
  const double amplitude = belief.mean(amplitude_.at());
  const double variance = std::max(belief.covariance(at, at), 0.0);
  const Moments wave = series_.moments(belief.mean(at), variance);
  weights.push_back({at, amplitude * wave.slope});
  weights.push_back({amplitude_.at(), wave.mean});
  const double doubt = belief.covariance(amplitude_.at(), amplitude_.at());
  return {amplitude * wave.mean, amplitude * amplitude * (wave.rest + settling_ * series_.power()) +
                                     doubt * (wave.rest + variance * wave.slope * wave.slope)};
}

void Wave::score(const Belief& belief, double error, double variance) {
  phase_.score(belief, error, variance);
  amplitude_.score(belief, error, variance);
}

void Wave::study(const Belief& belief, double residual, double trust) {
  if (faint_ == 0) series_.study(belief.mean(amplitude_.at()), residual, trust);
}

Reading Wave::read(Belief& belief) {
  if (!present_) return {0, 0, turns_};
  double& phase = belief.mean(phase_.at());
  if (belief.mean(amplitude_.at()) < 0) {  // The same wave, at least in its strongest harmonic.
    belief.negate(amplitude_.at());
    belief.negate(amplitude_.at() + 1);
    amplitude_.restart();
    phase += kPi / series_.anchor();
  }
  if (std::abs(phase) > kPi) {
    const double within = std::remainder(phase, kTurn);
    turns_ += phase - within;
    phase = within;
  }
  const double amplitude = belief.mean(amplitude_.at());
  return {amplitude * series_.at(phase), amplitude, turns_ + phase,
          std::clamp(rate(belief), 0.0, kPi)};
}

bool Wave::watch(Belief& belief, double rest, const Background& noise, double surge) {
  const Index at = phase_.at();
  ++steady_;
  if (--alert_ < 0) {
    slips_.skip(rest);
    return false;
  }
  const double shift = slips_.watch(rest, belief.mean(amplitude_.at()), belief.mean(at),
                                    noise.weights(), noise.variance() * surge);
  if (shift == 0) return false;
  belief.mean(at) += shift;
  belief.forget(at, std::pow(slips_.step(), 2));
  // Jumps that keep coming mean that the rate is wrong.
  const double drift = shift / (steady_ + kSlipCycles * kTurn / std::abs(rate(belief)));
  belief.covariance(at + 1, at + 1) += drift * drift;
  phase_.restart();
  settling_ = kSettling;
  steady_ = 0;
  return true;
}

bool Wave::tune(Belief& belief, const Background& noise, double surge, double count, double horizon,
                double room) {
  const double rate = this->rate(belief);
  // One that has slowed so much is a trend, and beyond the Nyquist rate it is an alias.
  if (!(rate > kSlowest * rates()[1] && rate < kPi * (1 + kWidestBand))) return false;
  const double period = kTurn / rate;
  const double amplitude = belief.mean(amplitude_.at());
  const double doubt = belief.covariance(amplitude_.at(), amplitude_.at());
  const bool clear = amplitude * amplitude > kFaint * kFaint * doubt;
  const bool faint = !clear && amplitude < usual_ / 2;
  faint_ = std::max(faint_ + (faint ? count : -count), 0.0);
  patience_ -= count;
  const double vigil = std::max(kVigilCycles * period, kShortestVigil);
  const bool unsure = belief.covariance(phase_.at(), phase_.at()) > kUnsure;
  if (surge > 1 || unsure || steady_ < vigil || alert_ < -kRest * vigil) alert_ = vigil;
  if (clear && faint_ == 0) {
    usual_ += (amplitude - usual_) * count / std::max(kUsualCycles * period, kUsualSamples);
    double window = Lookout::kShortest;
    for (Two& ends : rates_) {
      for (double& end : ends) end += (rate - end) * count / std::min(window, horizon);
      ends = {std::min(ends[0], rate), std::max(ends[1], rate)};
      window *= Lookout::kGrowth;
    }
  }

  const double band = std::min(kWidestBand * rate * std::min(sharpness(), kSharpest), 1.0);
  const double size = std::max(amplitude, usual_);
  const auto tune_walk = [&](Pair& walk, double precision, double widest, double fine) {
    // Waves that cross need the band that they came with.
    const double apart =
        std::max(kWidestBand * room, walk.first_leash() / (is_new() ? kCrowded : 1));
    widest = std::min({widest, apart, walk.leash(precision, count)});
    walk.tune_walk(belief, precision / surge, widest, fine);
  };
  tune_walk(phase_, precisions_.phase * size * size, band, kFine);
  tune_walk(amplitude_, precisions_.amplitude, kWidestBand * rate, kFine * size * size);

  if (const auto change = series_.learn(rate, noise, count, faint_ == 0, true)) {
    belief.mean(amplitude_.at()) *= change->scale;
    belief.mean(phase_.at()) += change->shift;
    refresh(rate, noise);
  }
  const double needed = 2 * kLostEvidence / (precisions_.amplitude * usual_ * usual_);
  return !faint || faint_ < std::max({kLostCycles * period, kLostSamples, needed});
}

}  // namespace kernelmodes::live
