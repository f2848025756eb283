"""Error bars: the posterior of the joint fit, linearised about its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._native import kernels, threads
from ..model.arrays import EMPTY, TURN, Array, runs, sum_of_squares
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece
from .joint import Fit, groups_of

# Beyond an eighth of a turn, a mode's sign is in doubt for a quarter of each cycle.
LOST_PHASE = np.pi / 4


class Posterior:
    """The covariances of neighbouring coefficients in every curve, found in linear time."""

    def __init__(
        self, modes: Sequence[Oscillation], trend: Curve | None, times: Array, scales: Array = EMPTY
    ) -> None:
        self._bands: dict[Curve, Array] = {}
        modes = [x for x in modes if x.pieces[0].phase.covariance is None]
        for group in groups_of(modes) if modes else ():
            own = [modes[i] for i in group]
            curves = [c for mode in own for x in mode.pieces for c in (x.amplitude, x.phase)]
            # The covariances do not depend on the values, so the times stand in for them.
            bands = kernels.covariances(own, trend, times, times, scales, threads())
            self._bands.update(zip(curves, bands, strict=False))

    def std(self, curve: Curve, times: Array, derivative: int = 0) -> Array:
        """The standard deviation of one of the modes' curves, or of its derivative."""
        if curve.covariance is not None:
            return kernels.spread_at(curve, curve.covariance, times, derivative, threads())
        spread = kernels.spread_at(curve, self._bands[curve], times, derivative, threads())
        return np.sqrt(curve.noise) * spread


def noise_std(fit: Fit, others: float = 0) -> float:
    """The RMS of the residual, corrected for what its parameters and `others` have taken."""
    pieces = [x for mode in fit.modes for x in mode.pieces]
    freedom = fit.trend.freedom + sum(x.amplitude.freedom + x.phase.freedom for x in pieces)
    count = fit.samples.values.size
    misfit = sum_of_squares(fit.residual.values) if fit.samples.scales.size else fit.misfit
    return float(np.sqrt(misfit / max(count - freedom - others, count / 4)))


def with_doubt_of_smoothness(mode: Oscillation) -> Oscillation:
    """Widen the error bars for a smoothness that was itself estimated, from few parameters.

    A variance that rests on ν values makes Student's t of a Gaussian, which is 1 + 2/ν times as
    wide.
    """

    def widened(curve: Curve) -> Curve:
        return replace(curve, noise=curve.noise * (1 + 2 / (curve.freedom + curve.order + 2)))

    return mode.with_pieces([Piece(widened(x.amplitude), widened(x.phase)) for x in mode.pieces])


def with_noise(modes: Sequence[Oscillation], joint: Sequence[Oscillation]) -> list[Oscillation]:
    """Modes from another fit, with the noise levels that the joint fit found for them."""

    def like(curve: Curve, model: Curve) -> Curve:
        return replace(curve, noise=model.noise)

    return [
        mode.with_pieces(
            [
                Piece(like(x.amplitude, y.amplitude), like(x.phase, y.phase))
                for x, y in zip(mode.pieces, model.pieces, strict=True)
            ]
        )
        for mode, model in zip(modes, joint, strict=True)
    ]


def with_holes(modes: Sequence[Oscillation], trend: Curve, times: Array) -> list[Oscillation]:
    """Mark the stretches of the record's gaps in which each mode's phase is lost."""
    shortest = TURN / max((mode.rate for mode in modes), default=1) / 2
    gaps = np.flatnonzero(np.diff(times) > max(shortest, 1.5))
    if not (modes and gaps.size):
        return list(modes)
    posterior = Posterior(modes, trend, times)
    grid = np.linspace(times[gaps], times[gaps + 1], 66, axis=1)[:, 1:-1]
    out = []
    for mode in modes:
        holes = []
        for piece in mode.pieces:
            inside = grid[(grid[:, 0] > piece.start) & (grid[:, -1] < piece.stop)]
            lost = posterior.std(piece.phase, inside.ravel()).reshape(inside.shape) >= LOST_PHASE
            for row, own in zip(inside[lost.any(1)], lost[lost.any(1)], strict=True):
                margin = 0.99 * (row[1] - row[0])
                holes += [(row[a] - margin, row[b - 1] + margin) for a, b in runs(own)]
        out.append(replace(mode, holes=tuple(holes)))
    return out
