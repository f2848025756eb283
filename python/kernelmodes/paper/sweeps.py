"""The sweep that Algorithms 2, 3 and 7 share: each mode in turn, with the others subtracted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._native.progress import report_step
from ..model.arrays import sum_of_squares
from ..model.oscillation import Oscillation, less
from ..model.record import Samples
from .energy import REACH, Energy
from .local_mode import Mesh, is_spiky, update_piece
from .local_waveform import estimate_waveform
from .trend import Trend

# Akaike's price for a parameter is 2, and fits noise in one comparison of six; at 3 that is rare.
PRICE = 3
# The residual's variance is taken in up to this many stretches, each long enough to give it within
# a fifth. The ends, where windows are cut off, would otherwise hide all progress between them.
STRETCHES = 32
LEAST_STRETCH = 64
# A state with a better score is still refused if it leaves this many times the variance: it is
# diverging in some stretch.
CLEARLY_WORSE = 2
# The paper's ε₁, in radians. What a peeled mode then leaves is under the threshold of the search.
PEELED = 0.01
# Half steps take an error of a radian to that in seven sweeps. Modes that are not yet peeled may
# keep the record's ends from settling, and the final loop sees to those.
PEELING_SWEEPS = 8
# The paper's loops have no limit. Modes a fifth apart fill ten octaves with half as many as this.
MOST_SEGMENTS = 64

Meshes = list[list[Mesh]]  # for each piece of each mode


@dataclass(frozen=True, eq=False)
class State:
    """Modes, what they and the trend leave of the signal, and how many numbers were fitted."""

    signal: Samples
    modes: list[Oscillation]
    trend: Trend | None  # None: the signal has none
    residual: Samples
    parameters: int = 0

    @classmethod
    def of(cls, signal: Samples, modes: Sequence[Oscillation], trend: Trend | None) -> State:
        return cls(signal, list(modes), trend, less(signal, modes, trend.curve if trend else None))

    def with_modes(self, modes: Sequence[Oscillation]) -> State:
        return State.of(self.signal, modes, self.trend)

    def with_best_trend(self) -> State:
        """With the trend as flexible as these modes allow, and their residual asks for."""
        if self.trend is None or not self.modes:
            return self
        slowest = min(float(np.quantile(mode.outline[2], 0.1)) for mode in self.modes)
        trend = Trend.choose(less(self.signal, self.modes), slowest)
        return State.of(self.signal, self.modes, trend)

    def meshes(self, width: float, alpha: float | None) -> Meshes:
        """The windows of the paper's θ₀ at α = `width`; wider for modes that meet at `alpha`."""
        out = []
        for mode in self.modes:
            met = [x for x in self.modes if alpha and x is not mode and meet(mode, x, alpha)]
            out.append([Mesh.along(piece, width, met) for piece in mode.pieces])
        return out

    @cached_property
    def variance(self) -> float:
        return sum_of_squares(self.residual.values) / self.residual.values.size

    @cached_property
    def score(self) -> float:
        """Twice the negative log likelihood per sample, with a price for each parameter."""
        values = self.residual.values
        if self.parameters >= values.size or not math.isfinite(self.variance):
            return math.inf
        count = int(np.clip(values.size // LEAST_STRETCH, 1, STRETCHES))
        edges = np.arange(count + 1) * values.size // count
        variances = np.add.reduceat(values**2, edges[:-1]) / np.diff(edges)
        misfit = np.log(variances + np.finfo(float).eps ** 2).mean()
        return float(misfit) - PRICE * math.log1p(-self.parameters / values.size)

    def beats(self, other: State) -> bool:
        return self.score < other.score and self.variance <= CLEARLY_WORSE * other.variance


@dataclass(frozen=True)
class Search:
    """How the lowest frequency is looked for."""

    alpha: float
    least_amplitude: float  # of the paper's ε₀
    most: int = MOST_SEGMENTS  # modes and segments at one time

    def energy(self, state: State) -> Energy:
        return Energy(state.residual, state.modes, self.alpha, self.least_amplitude)


def refine_peeled(state: State, alpha: float) -> State:
    """Sweep until no phase moves by ε₁: the inner loop of Algorithms 2, 3 and 7."""
    meshes, least = state.meshes(alpha, alpha), state.variance
    # The residual's variance is no measure of the noise while modes are left in it.
    energy = Energy(state.residual, state.modes, alpha, 0.0)
    noises = [energy.noise(min(abs(mode.rate), np.pi / 2)) for mode in state.modes]
    for _ in range(PEELING_SWEEPS):
        swept, correction = sweep(state, meshes, alpha, noises)
        if not swept.variance < CLEARLY_WORSE * least:
            break
        state, least = swept, min(least, swept.variance)
        if correction < PEELED:
            break
    return state.with_best_trend()


def sweep(
    state: State, meshes: Meshes, alpha: float, noises: Sequence[float] = ()
) -> tuple[State, float]:
    """Update each mode and then the trend. Also gives the greatest correction |δθ|.

    While modes are left to peel, `noises` has the variance of the noise about each mode.
    """
    tapered = bool(noises) or any(is_spiky(mode.waveform) for mode in state.modes)
    noises = noises or [state.variance] * len(state.modes)
    modes, residual, greatest = [], state.residual, 0.0
    for old, own, noise in zip(state.modes, meshes, noises, strict=True):
        updates = [
            update_piece(residual, piece, old.waveform, mesh, noise, tapered)
            for piece, mesh in zip(old.pieces, own, strict=True)
        ]
        new = old.with_pieces([piece for piece, _ in updates])
        greatest = max(greatest, *(correction for _, correction in updates))
        residual = _exchange(residual, old, new)
        if new.learned:
            old, new = new, replace(new, waveform=estimate_waveform(residual, new, alpha))
            residual = _exchange(residual, old, new)
        modes.append(new)
    parameters = sum(2 * mesh.nodes.size for own in meshes for mesh in own)
    if (trend := state.trend) is not None:
        slow = less(residual, [], trend.curve.scaled(-1))
        trend = Trend.fit(slow, trend.intervals)
        residual, parameters = less(slow, [], trend.curve), parameters + trend.parameters
    state = State(state.signal, modes, trend, residual, parameters)
    report_step(len(modes), math.sqrt(state.variance))
    return state, greatest


def meet(mode: Oscillation, other: Oscillation, alpha: float) -> bool:
    """Whether their frequencies come within reach of each other."""
    times, _, rates = mode.outline
    return bool(np.any(np.abs(other.at(times)[2] - rates) < REACH / alpha * rates))


def _exchange(residual: Samples, old: Oscillation, new: Oscillation) -> Samples:
    negated = [replace(piece, amplitude=piece.amplitude.scaled(-1)) for piece in old.pieces]
    return less(residual, [old.with_pieces(negated), new])
