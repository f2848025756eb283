"""The judge: a model's log marginal likelihood, less the price of finding it.

Lines, steps and the noise are integrated over in `fitting.evidence`. Waves are taken at their fit,
and pay here for their freedom. `priors` adds what we believe beforehand.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..fitting.evidence import Regression, Spread, regress
from ..fitting.frame import Frame
from ..fitting.harmonics import fault_of
from ..fitting.joint import Fit, descend
from ..fitting.varied import Ground, Varied
from ..model.arrays import TURN, Array, sum_of_squares
from ..model.cached import cached_property
from ..model.curve import Curve
from ..model.line import FEWEST_CYCLES, Line
from ..model.noise import Noise
from ..model.oscillation import Oscillation, less
from ..model.record import Samples
from ..model.trend import Step, less_steps
from ..model.waveform import series_of
from . import kin, priors
from .hints import guessed
from .stage import Stage

# Two fits of the same waves choose other knots, and differ by about this many nats.
REFIT_SCATTER = 5.0
# A curve's smoothness is one of about twenty that differ: five orders, and four bandwidths of each.
_SMOOTHNESS = 3.0
# A waveform is wrong if it misses this share of its mode. Less may be the error of stiff curves.
_WRONG = 0.03
# These hold nearly all of a given waveform.
_FEW_HARMONICS = 32
# Under a penalty of order m, each effective parameter costs m + ½. The usual order is 2.
_SHAPE = 2.5
# A fit is much closer than another if it leaves a tenth as much.
_CLOSER = 10
# Lines fit more closely on a lower floor, which lowers it again. Their steps converge
# quadratically.
_SINKINGS = 3


@dataclass(frozen=True, eq=False)
class Model:
    """Waves, lines, steps and noise, which the judge has scored."""

    base: Stage
    samples: Samples
    waves: tuple[Oscillation, ...]
    curve: Curve  # the smooth trend, as the waves last saw it
    linear: Regression
    settled: bool = True
    # A given waveform may be wrong. What it misses is then the mode's, though it stays in the
    # residual.
    faults: Mapping[Oscillation, Oscillation] = field(default_factory=dict)
    rivals: tuple[tuple[float, float, float], ...] = ()  # a line's rate, another's, and its lead
    varied: tuple[Varied, ...] = ()  # which have been taken out of `samples`

    @classmethod
    def of(cls, samples: Samples, stage: Stage, waves: Sequence[Oscillation] = ()) -> Model:
        lowest = max(stage.lowest, FEWEST_CYCLES * TURN / (samples.span + 1))
        frame = Frame.of(samples, max(1.0, float(np.log(stage.highest / lowest))))
        linear = regress(frame, less(samples, waves), (), (), np.zeros(3))
        return cls(stage, samples, tuple(waves), Curve.constant(0, samples.span, 0), linear)

    @property
    def lines(self) -> tuple[Line, ...]:
        return self.linear.lines

    @cached_property
    def modes(self) -> list[Oscillation]:
        """The waves, and then the lines."""
        return [*self.waves, *(x.mode for x in self.lines)]

    @cached_property
    def all_modes(self) -> list[Oscillation]:
        """Those, and then the mean shapes of the varied ones."""
        return [*self.modes, *(x.mode for x in self.varied)]

    @cached_property
    def stage(self) -> Stage:
        """The base, with a trend that leaves the lines and the varied modes alone."""
        slowest = min([self.base.slowest, *(x.rate for x in self.all_modes[len(self.waves) :])])
        return replace(self.base, slowest=slowest)

    @cached_property
    def score(self) -> float:
        """The judge's verdict, in nats. Of two models of the same samples, the higher is better."""
        steps, count = self.linear.steps, self.samples.times.size
        price = sum(priors.step_price(x, self.linear.wander, count) for x in steps)
        price += priors.NEVER * sum(x is None for x in self.guessed)
        price -= math.lgamma(len(self.lines) + 1)  # Any order of the lines is the same model.
        return float(self.linear.evidence - self.prices.sum() - price)

    @cached_property
    def guessed(self) -> list[int | None]:
        """The place of each guess's mode."""
        return guessed(self.all_modes, self.base.options.guesses or ())

    @cached_property
    def kin_prices(self) -> Array:
        return kin.kin_prices(self.waves, self.lines, self.base)

    @cached_property
    def prices(self) -> Array:
        """What each mode pays besides the part that `linear` has integrated over."""
        prices = self.kin_prices + [
            priors.mode_price(x, self.base, self.samples.span) for x in self.modes
        ]
        prices = np.append(
            prices, [priors.varied_price(x, self.waves, self.base) for x in self.varied]
        )
        guests: list[Oscillation | Varied] = [*self.modes, *self.varied]
        prices = prices + np.array([priors.fault_price(x, self.varied) for x in guests])
        if guests:
            prices[np.argmax([x.energy for x in guests])] += priors.FIRST_PRICE
        prices[[i for i in self.guessed if i is not None]] = 0  # The user knows better.
        own = [
            wave_price(x, self.linear.noise, self.samples)
            + priors.brevity_price(x.duration, self.samples.span)
            for x in self.waves
        ]
        own += [priors.line_price(x, self.base.calendar) for x in self.lines]
        return prices + np.array([*own, *(x.price for x in self.varied)])

    @property
    def is_white(self) -> bool:
        """Whether the residual is noise alone from an octave below every mode up."""
        slowest = min((x.rate for x in self.all_modes), default=0)
        return slowest > 0 and self.linear.white_from < np.log2(slowest) - 1

    @property
    def minds_stiffness(self) -> bool:
        """Whether it has curves to bend, or so little noise that faint modes wait for that."""
        return bool(self.waves) or self.linear.wander < priors.LEAST_FAULT

    def least_price(self, rate: float, power: float) -> float:
        """A score test: what a new mode of that rate and power would pay as a guest, at least."""
        beside = priors.trace_price(rate, power, self.waves)
        return beside + priors.faint_price(rate, power, self.varied)

    def margin(self, place: int) -> float:
        """How much lower the score would be without that mode, if no other took over its part."""
        if place not in self._margins:
            self._margins[place] = self._margin(place)
        return self._margins[place]

    @cached_property
    def _margins(self) -> dict[int, float]:
        return {}

    def _margin(self, place: int) -> float:
        if place >= len(self.modes):
            own = self.varied[place - len(self.modes)]
            without = self.with_varied([x for x in self.varied if x is not own])
            gain = -np.inf
            for floor in (without.linear.fitting_floor, self.linear.fitting_floor):
                if gain < self.prices[place]:  # as in `advantage`
                    both = [x.on_floor(floor).linear.evidence for x in (self, without)]
                    gain = max(gain, both[0] - both[1])
            return gain - float(self.prices[place])
        gain = self.linear.gain_of(self._whole([self.modes[place]]), 2 * self.prices[place])
        if place >= len(self.waves):
            posterior = self.linear.posteriors[place - len(self.waves)]
            gain = min(gain - posterior.price, posterior.margin) + math.log(len(self.lines))
        return gain - float(self.prices[place])

    @cached_property
    def fit(self) -> Fit:
        """The waves and the trend, in the samples less the lines and steps."""
        return self.fit_beside(self.lines)

    def fit_beside(self, lines: Sequence[Line]) -> Fit:
        """The same with only these lines taken out, and the trend fitted anew."""
        samples = less(self.samples, [x.mode for x in lines])
        samples = samples.with_values(less_steps(samples.times, samples.values, self.linear.steps))
        rest = less(samples, self.waves)
        trend = descend(Fit(rest, (), self.curve, rest, np.inf), 1, 0)
        return replace(trend, samples=samples, modes=self.waves)

    def with_waves(self, fit: Fit, lines: Sequence[Line] | None = None) -> Model:
        """The model with the waves of a fit. `lines` were taken out of its samples."""
        faults = {}
        if (
            self.base.overtones
            and not self.base.learning
            and fit.misfit > _WRONG**2 * fit.samples.values.size
        ):
            faults = {
                x: y
                for x in fit.modes
                if (y := fault_of(x, fit.residual)) and y.energy > _WRONG**2 * x.energy
            }
        lines = self.lines if lines is None else lines
        if faults or lines or fit.samples.values is not self.samples.values:
            model = replace(self, faults=faults).with_lines(lines, None, fit.modes)
        else:  # The trend is quicker to put back than the waves are to take out.
            rest = less(fit.residual, (), fit.trend.scaled(-1))
            model = replace(self, waves=fit.modes, faults={})
            model = replace(model, linear=self.linear.again(rest, lines=()))
        model = replace(model, curve=fit.trend, settled=fit.settled)
        if not (model.lines or model.linear.steps):
            vars(model)["fit"] = fit
        return model

    def with_lines(
        self, lines: Sequence[Line], steps: Sequence[Step] | None = None,
        waves: Sequence[Oscillation] | None = None,
    ) -> Model:  # fmt: skip
        waves, old = self.waves if waves is None else tuple(waves), self.linear
        steps = old.steps if steps is None else steps
        rest = less(self.samples, self._whole(waves))
        return replace(self, waves=waves, linear=old.again(rest, lines=lines, steps=steps))

    def with_varied(self, varied: Sequence[Varied]) -> Model:
        values = self.samples.values + sum(x.values for x in self.varied if x not in varied)
        samples = self.samples.with_values(
            values - sum(x.values for x in varied if x not in self.varied)
        )
        spread = Spread.of([x.spread for x in varied])
        linear = self.linear.again(less(samples, self._whole(self.waves)), spread=spread)
        return replace(self, samples=samples, varied=tuple(varied), linear=linear)

    def ground(self, own: Varied | None = None) -> Ground:
        """What one of the varied modes, or a new one, is fitted to."""
        if own is None:
            return self._ground
        samples = self.samples.with_values(self._ground.samples.values + own.values)
        return Ground(
            samples, self.linear, Spread.of([x.spread for x in self.varied if x is not own])
        )

    @cached_property
    def _ground(self) -> Ground:
        return Ground(
            self.samples.with_values(self.linear.above(0)), self.linear, self.linear.spread
        )

    def set_aside(self) -> None:
        """Free the arrays that only a search from this model needs. They can be found again."""
        vars(self).pop("_ground", None)
        vars(self.linear).pop("pull", None)
        if not self.waves:
            vars(self).pop("fit", None)

    def on_floor(self, floor: float) -> Model:
        """The same model, judged with another floor under its noise."""
        old = self.linear
        if floor == old.floor:
            return self
        if old.lines or old.steps:
            rest = less(self.samples, self._whole(self.waves))
            return replace(self, linear=old.again(rest, floor=floor))
        model = replace(self, linear=old.on_floor(floor))
        if "fit" in vars(self):
            vars(model)["fit"] = self.fit
        return model

    def score_on(self, floor: float) -> float:
        """Lines are fitted again there. One that strays past a limit keeps the price it had."""
        if floor not in self._scores:
            other = self.on_floor(floor)
            kept = self.score + other.linear.evidence - self.linear.evidence
            self._scores[floor] = other.score if other.score > kept - priors.NEVER / 2 else kept
        return self._scores[floor]

    @cached_property
    def _scores(self) -> dict[float, float]:
        return {}

    def weighted(self, levels: Array) -> Model:
        """The same model, whose further fits trust each sample as its noise's level allows."""
        scales = replace(self.linear.noise, levels=levels).scales
        if not (scales.size or self.samples.scales.size):
            return self
        return replace(self, samples=replace(self.samples, scales=scales))

    def _whole(self, modes: Sequence[Oscillation]) -> list[Oscillation]:
        return [*modes, *(self.faults[x] for x in modes if x in self.faults)]

    def adopted(self) -> Model:
        """The model on the floor that suits it, from which further changes start."""
        model = self
        for _ in range(_SINKINGS):
            if not model.linear.feels(model.linear.fitting_floor):
                break
            model = model.on_floor(model.linear.fitting_floor)
        return model


def advantage(trial: Model, model: Model) -> float:
    """By how many nats the judge prefers the trial.

    Both need the same floor. On a low one, the kinks of a closer fit count against it, and on a
    high one the details that it has paid for are lost. It is judged on the one that suits it
    better.
    """
    if trial.linear.fitting_floor > model.linear.fitting_floor:
        return -advantage(model, trial)
    floor = max(trial.linear.floor, model.linear.floor, model.linear.fitting_floor)
    if trial.linear.floor == model.linear.floor and not model.linear.feels(floor):
        lead = trial.score - model.score
    else:
        lead = trial.score_on(floor) - model.score_on(floor)
    if lead < 0 and trial.linear.fitting_floor < model.linear.fitting_floor / _CLOSER:
        floor = trial.linear.fitting_floor
        lead = max(lead, trial.score_on(floor) - model.score_on(floor))
    return lead


def judged(fit: Fit, stage: Stage) -> Model:
    """Waves alone, on samples of their own."""
    stage = replace(stage, options=replace(stage.options, guesses=None))
    return Model.of(fit.samples, stage, fit.modes)


def wave_gain(mode: Oscillation, noise: Noise, samples: Samples) -> Array:
    """The log likelihood that each harmonic brings, against noise that stays as it is."""
    power = np.abs(series_of(mode.waveform)[1 : None if mode.learned else _FEW_HARMONICS]) ** 2
    rates = mode.rate * np.arange(1, power.size + 1)
    energy = mode.energy * samples.times.size / (samples.span + 1)
    return energy * power / power.sum() / (2 * noise.spectrum(rates))


def piece_price(gain: float, ends: int, samples: Samples) -> float:
    """That of its size, phase and rate, and of its `ends` that lie within the record."""
    return 2 + 1.5 * math.log1p(gain) + math.log(samples.times.size) * (1 + ends)


def wave_price(mode: Oscillation, noise: Noise, samples: Samples) -> float:
    """About the log of the prior's volume over the posterior's, and the misfit of the prior.

    A piece's size, phase and rate cost what a line's do, and so does each harmonic. The weights of
    its curves' further shapes fall from that of the largest to the noise, and cost half as much.
    """
    gains = wave_gain(mode, noise, samples)
    gain = float(gains.sum())
    price = float((1 + np.log1p(gains[gains > 0])).sum() - np.log1p(gains.max()) - 1) * mode.learned
    weight = sum(x.weight for x in mode.pieces) + 1e-300
    for piece in mode.pieces:
        own, length = gain * piece.weight / weight, piece.stop - piece.start
        _, amplitude, rate = piece.outline
        swings = (
            max(
                1 - amplitude.sum() ** 2 / (amplitude.size * sum_of_squares(amplitude) + 1e-300), 0
            ),
            sum_of_squares(rate - piece.rate) / rate.size * (length / TURN) ** 2,
        )
        ends = (piece.start > 0) + (piece.stop < samples.span)
        price += piece_price(own, ends, samples)
        for curve, swing, plain in zip((piece.amplitude, piece.phase), swings, (1, 2), strict=True):
            shapes = max((curve.freedom or curve.coefficients.size) - plain, 0)
            price += shapes * (_SHAPE + np.log1p(own * swing) / 4) + _SMOOTHNESS * min(shapes, 1)
    return price
