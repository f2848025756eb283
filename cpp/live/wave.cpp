#include "live/wave.hpp"

#include <cmath>

namespace kernelmodes::live {
namespace {

constexpr double kTurn = 2 * kPi;
// A Gaussian phase of a greater variance says little, and would get no gain: the fundamental's
// slope times the phase's variance is near its top here.
constexpr double kMostPhaseVariance = 1;
// The filter follows changes up to this share of the wave's rate. Quicker ones are other modes.
constexpr double kWidestBand = 0.25;
// The shape and the usual amplitude are those of so many last cycles, or of so many samples for
// each weight, whose errors then add a thousandth to the noise.
constexpr double kShapeCycles = 64;
constexpr double kSamplesPerWeight = 1024;
// The shape is learned once a cycle, and no oftener than this, which bounds the work.
constexpr double kShortestLesson = 128;
// A wave is faint below this many deviations of its amplitude, if it has also fallen to half.
constexpr double kFaint = 3;
// It is lost once it has been faint for so many cycles, and for so long that its usual amplitude
// would have earned so many nats.
constexpr double kLostCycles = 4;
constexpr double kLostEvidence = 25;
constexpr double kLostSamples = 64;
// In a gap, the amplitude's slope fades over this many of its filter's memories.
constexpr double kSlopeMemories = 2;

}  // namespace

Wave::Wave(Belief& belief, const WaveStart& start, const Background& noise)
    : row_(start.row),
      series_(start.weights, start.learned, start.course.amplitude, start.course.rate, start.seen,
              noise),
      turns_(start.course.phase),
      usual_(start.course.amplitude),
      rates_(start.rates) {
  if (start.present) this->start(belief, start.course, noise);
}

void Wave::start(Belief& belief, const Course& course, const Background& noise) {
  present_ = true;
  usual_ = course.amplitude;
  faint_ = steady_ = 0;
  slips_ = {};
  refresh(course.rate, noise);
  const double phase = std::remainder(course.phase, kTurn);
  turns_ = course.phase - phase;
  phase_ = Pair::walk(belief, {phase, course.rate}, course.phase_wander,
                      precisions_.phase * usual_ * usual_);
  amplitude_ = Pair::walk(belief, {usual_, 0}, course.amplitude_wander, precisions_.amplitude);
  if (course.amplitude_doubt > 0 || course.rate_doubt > 0) {
    const auto doubt = [&](Index i, double more) { belief.forget(i, belief.covariance(i, i) + more); };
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
  refresh(rate, noise);
  // It starts with a memory of an eighth of the window: half of what the estimate lags by.
  const double band = std::min(8 / window, kWidestBand * rate);
  const auto wander = [&](double precision) {
    return Two{band * band / precision / 4, std::pow(band, 4) / precision};
  };
  start(belief,
        {amplitude, phase, rate, wander(precisions_.amplitude),
         wander(precisions_.phase * amplitude * amplitude), amplitude * amplitude / 4,
         std::pow(kPi / window / harmonic, 2)},
        noise);
  rates_ = {rate, rate};
}

Index Wave::let_go(Belief& belief) {
  turns_ += belief.mean(phase_.at());
  present_ = false;
  belief.remove(phase_.at(), kStates);
  return phase_.at();
}

void Wave::moved_up(Index first, Index count) {
  phase_.moved_up(first, count);
  amplitude_.moved_up(first, count);
}

bool Wave::relearn(Index harmonic, double patience) {
  if (harmonic > series_.room() || harmonic == series_.anchor() || patience_ > 0) return false;
  series_.doubt(harmonic);
  patience_ = patience;
  return true;
}

// The root mean square of the harmonics' numbers, in the whitened wave.
double Wave::sharpness() const { return std::sqrt(precisions_.phase / precisions_.amplitude); }

void Wave::refresh(double rate, const Background& noise) {
  const std::vector<Complex> whitened = series_.whitened(rate, noise);
  precisions_ = {kLeastVariance, kLeastVariance};
  for (Index k = 1; k < size_of(whitened); ++k) {
    const double precision = std::norm(whitened[k]) / (2 * noise.variance());
    precisions_.amplitude += precision;
    precisions_.phase += k * k * precision;
  }
  slips_.expect(whitened, kTurn / (rate * sharpness()));
}

void Wave::advance(Belief& belief, bool seen) {
  phase_.advance_walk(belief);
  amplitude_.advance_walk(belief, seen ? 1 : 1 - 1 / (kSlopeMemories * amplitude_.memory(belief)));
  if (!seen) belief.limit(amplitude_.at(), usual_ * usual_);
  if (seen && belief.covariance(phase_.at(), phase_.at()) > kMostPhaseVariance) {
    belief.limit(phase_.at(), kMostPhaseVariance);
    belief.limit(phase_.at() + 1, std::pow(kWidestBand * rate(belief), 2));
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
  return {amplitude * wave.mean, amplitude * amplitude * wave.rest +
                                     doubt * (wave.rest + variance * wave.slope * wave.slope)};
}

void Wave::score(const Belief& belief, double error, double variance) {
  phase_.score(belief, error, variance);
  amplitude_.score(belief, error, variance);
  if (faint_ == 0) series_.score(belief.mean(amplitude_.at()), error, variance);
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
  const double shift = slips_.watch(rest, belief.mean(amplitude_.at()), belief.mean(at),
                                    noise.weights(), noise.variance() * surge);
  if (shift == 0) return false;
  belief.mean(at) += shift;
  belief.forget(at, std::pow(slips_.step(), 2));
  // Jumps that keep coming mean that the rate is wrong.
  const double drift = shift / (steady_ + 2 * kTurn / std::abs(rate(belief)));
  belief.mean(at + 1) += drift / 2;
  belief.covariance(at + 1, at + 1) += drift * drift / 4;
  phase_.restart();
  steady_ = 0;
  return true;
}

bool Wave::tune(Belief& belief, const Background& noise, double count, double horizon) {
  const double rate = this->rate(belief);
  // It must be more than a trend, and beyond the Nyquist rate it is an alias.
  if (!(rate * horizon > kPi && rate < kPi * (1 + kWidestBand))) return false;
  const double period = kTurn / rate;
  const double amplitude = belief.mean(amplitude_.at());
  const double doubt = belief.covariance(amplitude_.at(), amplitude_.at());
  const bool clear = amplitude * amplitude > kFaint * kFaint * doubt;
  const bool faint = !clear && amplitude < usual_ / 2;
  faint_ = std::max(faint_ + (faint ? count : -count), 0.0);
  patience_ = std::max(patience_ - count, 0.0);
  if (clear && faint_ == 0) {
    usual_ += (amplitude - usual_) * std::min(count / (kShapeCycles * period), 1.0);
    for (double& end : rates_) end += (rate - end) * count / horizon;
    rates_ = {std::min(rates_[0], rate), std::max(rates_[1], rate)};
  }

  const double band = std::min(kWidestBand * rate * sharpness(), 1.0);
  const double size = std::max(amplitude, usual_);
  phase_.tune_walk(belief, precisions_.phase * size * size, band);
  amplitude_.tune_walk(belief, precisions_.amplitude, kWidestBand * rate);

  unlearned_ += count;
  if (unlearned_ >= std::max(period, kShortestLesson)) {
    const double memory =
        std::max(kShapeCycles * period, kSamplesPerWeight * (size_of(series_.weights()) - 1));
    series_.learn(rate, noise, faint_ > 0 ? 1 : std::exp(-unlearned_ / memory));
    refresh(rate, noise);
    unlearned_ = 0;
  }
  const double needed = 2 * kLostEvidence / (precisions_.amplitude * usual_ * usual_);
  return faint_ < std::max({kLostCycles * period, kLostSamples, needed});
}

}  // namespace kernelmodes::live
