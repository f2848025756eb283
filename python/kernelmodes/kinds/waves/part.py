"""A wave as a part of a model: smooth curves for its amplitude and phase, and one waveform."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ..._native import kernels
from ...fitting.harmonics import model_error_of
from ...fitting.joint import Fit, descend
from ...fitting.model import Model
from ...fitting.parts import Part, outline_of
from ...fitting.stage import FEW_HARMONICS, Stage
from ...fitting.support import forwards
from ...fitting.uncertainty import with_doubt_of_smoothness
from ...model.arrays import TURN, Array
from ...model.cached import cached_property
from ...model.noise import Noise
from ...model.oscillation import Oscillation, Piece, total
from ...model.record import Samples
from ...model.waveform import series_of
from ..stochastic import nyquist_doubts
from .detectors import is_strained

# Two fits of the same waves choose other knots, and differ by about this many nats.
REFIT_SCATTER = 5.0
# A curve's smoothness is one of about twenty that differ: five orders, and four bandwidths of each.
_SMOOTHNESS = 3.0
# Under a penalty of order m, each effective parameter costs m + ½. The usual order is 2.
_SHAPE = 2.5
# Bursts of coloured noise, a thirtieth of a record long, were measured to gain up to 25 nats as
# waves. So a wave pays this much for each e-fold by which it is briefer than the record.
_BURSTS = 10
# A waveform is wrong if it misses this share of its mode. Less may be the error of coarse curves.
_WRONG = 0.03


class Wave(Part):
    kind = "wave"

    def __init__(self, mode: Oscillation, error: Oscillation | None, times: Array) -> None:
        self.mode = self.curves = mode
        self.rate, self.energy = mode.rate, mode.energy
        self.error = None if error is None else total([error], None, times)

    def cost(self, model: Model) -> float:
        """About the log of the prior's volume over the posterior's, and the misfit of the prior.

        A piece's size, phase and rate cost what a line's do, and so does each harmonic. The weights
        of its curves' further shapes fall from that of the largest to the noise, and cost half.
        """
        mode, span = self.mode, model.samples.span
        gains = wave_gain(mode, model.linear.noise, model.samples)
        gain, sizes = float(gains.sum()), self._sizes if mode.learned else np.ones(1)
        cost = kernels.mode_cost(
            sizes, self.rate, self.energy, mode.duration, span, model.base.faintest
        )
        if mode.learned:
            cost += float((gains > 0).sum() + np.log1p(gains).sum() - np.log1p(gains.max()) - 1)
        weight = sum([x.weight for x in mode.pieces]) + 1e-300
        for piece, curves in zip(mode.pieces, self._shapes, strict=True):
            own = gain * piece.weight / weight
            cost += piece_cost(own, (piece.start > 0) + (piece.stop < span), model.samples)
            for shapes, swing in curves:
                cost += shapes * (_SHAPE + math.log1p(own * swing) / 4)
                cost += _SMOOTHNESS * min(shapes, 1)
        return cost + brevity_cost(mode.duration, span)

    @cached_property
    def _shapes(self) -> list[list[tuple[float, float]]]:
        """For each piece's two curves: their parameters beyond a line's, and how far they swing."""
        out = []
        for piece in self.mode.pieces:
            _, amplitude, rate = piece.outline
            steady = amplitude.sum() ** 2 / (amplitude.size * (amplitude**2).sum() + 1e-300)
            strays = ((rate - piece.rate) ** 2).sum() / rate.size
            swings = max(1 - steady, 0), strays * ((piece.stop - piece.start) / TURN) ** 2
            rows = zip((piece.amplitude, piece.phase), (1, 2), swings, strict=True)
            out.append([(max((x.freedom or x.coefficients.size) - n, 0), y) for x, n, y in rows])
        return out

    @cached_property
    def _sizes(self) -> Array:
        return np.abs(
            series_of(self.mode.waveform)[1 : None if self.mode.learned else FEW_HARMONICS]
        )

    @cached_property
    def _outline(self) -> tuple[Array, Array]:
        return outline_of(self.mode)

    def footprint(self, cost: float) -> kernels.Footprint:
        mode = self.mode
        return kernels.Footprint(
            *self._outline, self._sizes, self.rate, self.energy, mode.duration, cost, mode.learned,
            False, False, False,
        )  # fmt: skip

    def gain(self, model: Model, rough: bool) -> float:
        if rough:  # While other modes are missing, a new noise would hide this one too.
            gain = float(wave_gain(self.mode, model.linear.noise, model.samples).sum())
            return gain * float((1 / model.linear.level[1]).mean())
        values = total([self.mode], None, model.samples.times)
        values += 0 if self.error is None else self.error
        return model.linear.gain_of(values, 2 * model.costs[self])

    def finished(self, model: Model) -> Oscillation:
        return with_doubt_of_smoothness(forwards(self.mode))

    def doubts(self, model: Model) -> Iterator[str]:
        yield from nyquist_doubts(self.mode)
        _, amplitude, rates = self.mode.outline
        if rates[amplitude > amplitude.max() / 4].min(initial=1) < 0:
            yield "stalls in places, so it may be several modes. Try a larger alpha, or guess=."
        if self.error is not None:
            yield 'leaves a part of each cycle in the residual. Try waveform="learn".'


def with_waves(model: Model, fit: Fit, leaving: Collection[Part] = ()) -> Model:
    """The model with the waves of a fit in the place of its own, and without some other parts."""
    known = {x.mode: x for x in model.waves}
    new = [
        known.get(x) or Wave(x, error_of(x, fit, model.base), fit.samples.times) for x in fit.modes
    ]
    trial = model.changed([*model.waves, *leaving], new, fit)
    if not (trial.linear.lines or trial.linear.steps):  # Else they have moved.
        vars(trial)["fit"] = fit
    return trial


def error_of(mode: Oscillation, fit: Fit, stage: Stage) -> Oscillation | None:
    """What a given waveform misses in each cycle, if that matters."""
    if stage.learning or not stage.overtones or fit.misfit < _WRONG**2 * fit.samples.values.size:
        return None
    error = model_error_of(mode, fit.residual)
    return error if error and error.energy > _WRONG**2 * mode.energy else None


def settled(
    model: Model, leaving: Sequence[Part], rounds: int = 8, coming: Sequence[Oscillation] = ()
) -> Model:
    """The model with its waves fitted again, after some parts have left and other waves come."""
    fit = model.fit_without(leaving)
    fit = fit.with_modes([*fit.modes, *coming]) if coming else fit
    fit = model.stage.settle(fit, rounds)[0]
    trial = with_waves(model, fit, leaving)
    strained = [x for x in fit.modes if is_strained(x, model.base)]
    if not (coming and strained and len(fit.modes) > 1):
        return trial
    # Knots that grow again from few undo what neighbours have traded.
    calm = fit.with_modes([coarse(x, 8) if x in strained else x for x in fit.modes])
    other = with_waves(model, model.stage.settle(descend(calm, 4, 0.05))[0], leaving)
    return other if other.score > trial.score else trial


def coarse(mode: Oscillation, factor: int) -> Oscillation:
    curves = [(x.amplitude, x.phase) for x in mode.pieces]
    return mode.with_pieces(
        [Piece(*(x.coarsened(max(1, x.intervals // factor)) for x in own)) for own in curves]
    )


def wave_gain(mode: Oscillation, noise: Noise, samples: Samples) -> Array:
    """The log likelihood that each harmonic brings, against noise that stays as it is."""
    power = np.abs(series_of(mode.waveform)[1 : None if mode.learned else FEW_HARMONICS]) ** 2
    rates = mode.rate * np.arange(1, power.size + 1)
    energy = mode.energy * samples.times.size / (samples.span + 1)
    return energy * power / power.sum() / (2 * noise.spectrum(rates))


def piece_cost(gain: float, ends: int, samples: Samples) -> float:
    """That of its size, phase and rate, and of its `ends` that lie within the record."""
    return 2 + 1.5 * math.log1p(gain) + math.log(samples.times.size) * (1 + ends)


def brevity_cost(duration: float, span: float) -> float:
    """Real noise has bursts that its level misses, and the briefer the more of them."""
    return _BURSTS * math.log(span / duration)
