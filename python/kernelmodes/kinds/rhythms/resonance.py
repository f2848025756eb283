"""A rhythm: a resonance that noise drives. The mode is its Wiener share of the samples.

Its spectrum is a Lorentzian. That is fitted by Whittle's likelihood, together with a background
whose log is straight between knots, so that neither takes the other's part.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._native.transforms import transform
from ...fitting.stochastic import PartialResidual, StochasticFit
from ...fitting.tracks import with_errors
from ...model.arrays import TURN, Array, runs
from ...model.curve import Curve
from ...model.line import centres
from ...model.oscillation import Oscillation, Piece
from ...model.waveform import from_series

# A bump is seen in a record of a few of its memories, each of which is some cycles long.
FEWEST_CYCLES = 16
# The half width over the rate. A resonance with Q below 2.5 dies away within a cycle: it is a
# colour.
_WIDEST = 0.2
# The skirts end at about this many times the rate away. A recording's filter cuts them as it does
# the noise, and they hold a few percent of the widest bump.
_REACH = 1.5
# At this many times the rate they have fallen by 50 dB more, and nothing above is kept.
_TOP = 6.2
# The background's knots are this many octaves apart, twice the width of the widest bump's top.
_KNOTS = 1.5
# Bins in an octave for the fit, and more near the bump: three to its half width.
_BINS, _FINE = 8, 3
# Steps of Fisher's scoring, each of which changes a log by at most one.
_STEPS = 24
# Knots of the amplitude and the phase in a cycle. They blur over a seventh of one.
_CURVE_KNOTS = 6
# The phase keeps at least this share of its usual rate where the amplitude passes near zero.
_SLOWEST = 0.05


@dataclass(frozen=True, eq=False)
class Bump:
    """Rates are in radians a sample, and the height is a variance per sample."""

    rate: float
    width: float
    height: float
    values: Array | None = None  # at the samples
    doubt: float = 0.0  # the posterior's variance at a sample

    @property
    def power(self) -> float:
        return self.height * self.width

    @property
    def powers(self) -> Array:
        return np.ones(1)

    def spectrum(self, rates: Array) -> Array:
        near = np.minimum(np.abs(rates / self.rate - 1) / _REACH, 8)
        return self.height * np.exp(-(near**2)) / (1 + ((rates - self.rate) / self.width) ** 2)

    def fitted(self, target: PartialResidual, rounds: int) -> StochasticFit:
        times, noise = target.samples.times, target.start
        count, bump = times.size, self
        powers = target.cosines**2 + noise.floor
        for _ in range(2):  # The bins follow the bump.
            bump, knots, logs = _whittle(bump, powers)
        cosines = target.cosines[: int(count * _TOP * bump.rate / np.pi) + 1]
        rates = np.pi * (np.arange(cosines.size) + 1e-3) / count
        background = np.exp(np.interp(np.log2(np.maximum(rates, 2 * np.pi / count)), knots, logs))
        own = bump.spectrum(rates)
        shares = own / (own + background)
        divergence = np.log1p(own / background) - shares + shares * cosines**2 / (own + background)
        # It could have been at any of so many rates. Its width and its height are each known to
        # about one over the root of its freedom.
        places = target.start.frame.folds * bump.rate / bump.width / 2
        penalty = float(divergence.sum()) / 2 + np.log(places) + np.log1p(shares.sum())
        values = transform("idct", shares * cosines, n=count, norm="ortho")
        posterior = noise.spread_along(rates, shares, background)
        bump = replace(bump, values=values, doubt=float(np.sum(shares * background)) / count)
        return StochasticFit(bump.whole(times), values, float(penalty), posterior, bump)

    def whole(self, times: Array, changing: bool = True) -> Oscillation:
        """A cosine with the amplitude and the phase of the filtered signal, broken at gaps."""
        from scipy.optimize import isotonic_regression

        assert self.values is not None
        spacings, pieces = np.diff(times), list[Piece]()
        even = spacings.min() == spacings.max()
        stride = max(1, int(np.pi / (_TOP * self.rate))) if even else 1
        spacing = stride * float(spacings[0] if even else np.median(spacings))
        values, rate = self.values[::stride], stride * self.rate
        size = transform("next_fast_len", values.size + int(4 / self.width / stride), True)
        lifted = transform("irfft", -1j * transform("rfft", values, size), size)
        signal, some = values + 1j * lifted[: values.size], times[::stride]
        for first, last in runs(np.diff(some) < max(np.pi / rate, 1.5) * spacing):
            own, part = some[first : last + 1], signal[first : last + 1]
            if own.size * rate < TURN:
                continue
            ramp = rate * np.arange(own.size)
            turned = ramp + np.unwrap(np.angle(part * np.exp(-1j * ramp)))
            weights = np.abs(part) ** 2 + 1e-300
            phases = (
                isotonic_regression(turned - _SLOWEST * ramp, weights=weights).x + _SLOWEST * ramp
            )
            sizes = np.abs(part) * np.maximum(np.cos(turned - phases), 1e-3)
            if pieces:
                phases += TURN * np.ceil((pieces[-1].phase.coefficients[-1] - phases[0]) / TURN)
            stop = float(times[-1] if even else own[-1])
            pieces.append(self._piece(own, stop, sizes, phases, spacing / stride))
        return Oscillation(tuple(pieces), from_series(np.array([0, 1.0])), True, varied=True)

    def _piece(
        self, times: Array, stop: float, sizes: Array, phases: Array, spacing: float
    ) -> Piece:
        ends = float(times[0]), stop
        cycles = (stop - ends[0]) / spacing * self.rate / TURN
        at = centres(*ends, max(1, int(min(times.size, _CURVE_KNOTS * cycles))))
        beyond = (at - at.clip(times[0], times[-1])) * self.rate / spacing
        amplitude = Curve(*ends, np.interp(at, times, sizes))
        phase = Curve(*ends, np.interp(at, times, phases) + beyond)
        error, memory = np.sqrt(self.doubt), spacing / (2 * self.width)
        return Piece(
            with_errors(amplitude, at, np.full(at.size, error), memory),
            with_errors(phase, at, error / np.hypot(amplitude.coefficients, error / 2), memory),
        )


def _whittle(bump: Bump, powers: Array) -> tuple[Bump, Array, Array]:
    """The likeliest bump near this one, and the background's knots in octaves, and its logs."""
    count = powers.size
    coarse = np.exp2(np.arange(0, np.log2(count), 1 / _BINS))
    fine = (
        (bump.rate + bump.width * np.sinh(np.arange(-4 * _FINE, 4 * _FINE) / _FINE)) * count / np.pi
    )
    edges = np.unique(np.r_[coarse, fine].clip(2, count - 1).astype(int))
    counts = np.diff(edges, append=count)
    means = np.add.reduceat(powers, edges) / counts
    middles = np.pi * (edges + (counts - 1) / 2) / count
    knots = np.log2(bump.rate) + _KNOTS * (np.arange(-24, 24) + 0.5)
    knots = knots[(knots > np.log2(middles[0]) - _KNOTS) & (knots < np.log2(np.pi) + _KNOTS)]
    hats = np.maximum(1 - np.abs(np.log2(middles)[:, None] - knots) / _KNOTS, 0)
    logs = np.interp(knots, np.log2(middles), np.log(means))
    # Neighbouring knots differ by a few nats at most, which ties down those with few values.
    bends = np.pad(np.diff(np.eye(knots.size), 2, axis=0), [(0, 0), (3, 0)]) / _KNOTS
    prior = bends.T @ bends + np.eye(3 + knots.size) / 4
    for _ in range(_STEPS):
        own, background = bump.spectrum(middles), np.exp(hats @ logs)
        near = (middles - bump.rate) / bump.width
        shape = own / (1 + near**2)
        slopes = np.column_stack(
            [2 * near * shape, 2 * near**2 * shape, own, hats * background[:, None]]
        )
        slopes /= (own + background)[:, None]
        pull = slopes.T @ (counts / 2 * (means / (own + background) - 1))
        pull -= bends.T @ (bends[:, 3:] @ logs)
        step = np.linalg.solve(slopes.T @ (slopes * counts[:, None] / 2) + prior, pull).clip(-1, 1)
        rate = float(np.clip(bump.rate + step[0] * bump.width, TURN * FEWEST_CYCLES / 2 / count, 3))
        width = float(np.clip(bump.width * np.exp(step[1] / 2), np.pi / count, _WIDEST * rate))
        # At a limit, what it still asks for is not to be had.
        step[:2] = (rate - bump.rate) / bump.width, 2 * np.log(width / bump.width)
        bump, logs = (
            Bump(rate, width, bump.height * float(np.exp(step[2] / 2))),
            logs + step[3:] * 0.7,
        )
        if abs(step @ pull) < 0.05:
            break
    return bump, knots, logs
