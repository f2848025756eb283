"""The joint fit of all modes and the trend to all samples."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._native import kernels, threads
from .._native.progress import report_step
from ..model.arrays import TURN
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece, less
from ..model.record import Samples
from ..model.waveform import from_series
from .harmonics import coupled_harmonics, relearn, sharpness

# A step's work per sample grows with the square of the modes in it. Beyond this many, neighbours in
# frequency are fitted together, and the rest barely interact with them.
_TOGETHER = 6
# A curve may gain or lose this factor in knots in one round, which bounds the round's work.
_GROWTH = 4
# A residual above this RMS is more than the error of splines on smooth curves.
ROUGH = 1e-5
# Half as many knots again fit a smooth curve this many times better: 1.5⁸, for degree 7.
_CLOSER_GAIN = 25
# Knots s cycles apart reach 1/2s to each side in relative frequency. Modes whose reaches overlap
# trade parts of each other, so s is this much more than one over their distance.
_CLEARANCE = 1.25
# Within this ratio of frequencies, even coarse curves reach each other.
_BESIDE = 1.2
# A long record's first fits take one sample of at most so many. They keep this many samples of each
# piece, and these in each cycle of it. Below that, a fit's work is in its knots.
_STRIDE, _KEPT, _KEPT_A_CYCLE = 8, 2**15, 4
# Then even the closest coarse knots take up under a fifth of the noise in the samples they see.
_ALIKE = 1.25


@dataclass(frozen=True)
class Fit:
    """Modes and a trend, with what they leave of the samples."""

    samples: Samples
    modes: tuple[Oscillation, ...]
    trend: Curve
    residual: Samples
    misfit: float  # Σ (scale · residual)²
    settled: bool = False  # whether the last round of fitting gained little

    @classmethod
    def of(cls, samples: Samples, modes: Sequence[Oscillation], trend: Curve) -> Fit:
        left, misfit = kernels.less_model(modes, trend, *samples.rows, threads())
        return cls(samples, tuple(modes), trend, samples.with_values(left), misfit)

    def with_modes(self, modes: Sequence[Oscillation]) -> Fit:
        return Fit.of(self.samples, modes, self.trend)


@dataclass(frozen=True)
class Freedom:
    """How closely knots may follow each other."""

    cycles: float  # between the knots of an amplitude, or of the phase of a smooth wave
    fine: bool  # whether curves may follow single cycles and quick modulations
    trend_intervals: int
    exact: float  # an RMS error that is not worth fitting


def settle(fit: Fit, freedom: Freedom, rounds: int, tolerance: float) -> tuple[Fit, bool]:
    """Choose harmonics and knots, and fit, until a round gains less than `tolerance` of the misfit.

    Also returns whether that happened within `rounds`.
    """
    for number in range(rounds):
        before = fit.misfit
        fit = relearned(fit, freedom)
        leap = freedom.fine and number == 0 and before > (ROUGH**2) * fit.samples.values.size
        fit = descend(adapt(fit, freedom, leap), steps=3, tolerance=max(tolerance, 0.3))
        if _is_exact(fit, freedom) or before - fit.misfit <= tolerance * before:
            return replace(fit, settled=True), True
    return fit, False


def relearned(fit: Fit, freedom: Freedom) -> Fit:
    if not any(mode.learned for mode in fit.modes):
        return fit
    return fit.with_modes(
        [relearn(x, fit.residual, freedom.exact, fit.modes) if x.learned else x for x in fit.modes]
    )


def _is_exact(fit: Fit, freedom: Freedom) -> bool:
    """Coarse curves hand over early: they would next gain less than any mode that is looked for."""
    error = 4 * freedom.exact if freedom.fine else ROUGH / 10
    return fit.misfit <= error**2 * fit.samples.values.size


def stride_for(samples: Samples, modes: Sequence[Oscillation]) -> int:
    """Of how many samples one would do for a first fit of these modes."""
    density = samples.times.size / (samples.span + 1)
    room = [
        density * min((x.stop - x.start) / _KEPT, TURN / (abs(x.rate) + 1e-9) / _KEPT_A_CYCLE)
        for mode in modes
        for x in mode.pieces
    ]
    return int(min(_STRIDE, *room)) if room else 1


def thinly(fit: Fit, stride: int, freedom: Freedom, work: Callable[[Fit], Fit]) -> Fit:
    """The fit after work on one of every `stride` samples, and a step on all if it is not exact.

    A curve's penalty is its prior in the units of one sample's noise, and so suits both.
    """
    thin = work(Fit.of(fit.samples.thinned(stride), fit.modes, fit.trend))
    whole = Fit.of(fit.samples, thin.modes, thin.trend)
    if _is_exact(whole, freedom):
        return replace(whole, settled=True)
    whole = descend(relearned(whole, freedom), 1, 0)
    # The other samples show whether its knots were enough.
    return replace(whole, settled=thin.settled and whole.misfit < _ALIKE * stride * thin.misfit)


def adapt(fit: Fit, freedom: Freedom, leap: bool = False) -> Fit:
    """Choose every curve's knots and penalty from the residual. The residual is then out of date.

    With `leap`, the finest knots are tried too: a quick modulation gains nothing from a few more.
    """
    limits = []
    count = fit.samples.values.size
    # No curve chases what white noise of the residual's size would hide. Without noise every knot
    # seems to help, and neighbours with spare knots trade parts of each other unseen.
    drowned = fit.misfit / count
    clean = drowned < (10 * ROUGH) ** 2
    growth = 2 if clean else _GROWTH  # Twice the knots fit a smooth curve 256 times better.
    nearly_clean = drowned < (_CLOSER_GAIN * 10 * ROUGH) ** 2  # Closer knots may make it clean.
    if freedom.fine and drowned > ROUGH**2:
        drowned /= 10  # This is noise, and its colour may leave a mode's own band quieter.

    def allow(curve: Curve, most: float, lowest_order: int) -> None:
        most = max(1, int(most if leap else min(most, max(32, growth * curve.intervals))))
        fewest = 2 ** int(np.log2(max(1, min(most, curve.intervals) // growth)))
        limits.append((fewest, most, lowest_order, drowned + freedom.exact**2 * count / (3 * most)))

    for mode in fit.modes:
        spacings = _spacings(mode, fit.modes, freedom, nearly_clean)
        for piece in mode.pieces:
            cycles = abs(piece.rate) * (piece.stop - piece.start) / TURN
            allow(piece.amplitude, cycles / spacings[0], 1)
            allow(piece.phase, cycles / spacings[1], 2)
    allow(fit.trend, freedom.trend_intervals, 1)
    found = kernels.adapt_curves(fit.modes, fit.trend, limits, *fit.residual.rows, threads())
    curves = (Curve(*fields) for fields in found)
    modes = tuple(
        mode.with_pieces([Piece(next(curves), next(curves)) for _ in mode.pieces])
        for mode in fit.modes
    )
    return replace(fit, modes=modes, trend=next(curves))


def _spacings(
    mode: Oscillation, modes: Sequence[Oscillation], freedom: Freedom, clean: bool
) -> tuple[float, float]:
    """The fewest cycles between the knots of a mode's amplitude, and of its phase."""
    # Without noise, closer knots take in nothing foreign.
    closer = 1.5 if clean and freedom.fine else 1
    spacing = freedom.cycles / closer
    if (sharp := sharpness(mode.waveform)) > 1.4:  # A sharp wave times each of its cycles.
        return spacing, 1.0 if freedom.fine else spacing
    cosine = sharp < 1.02  # It has no overtones to say which of two neighbours holds what.
    times, _, rate = mode.outline
    for other in (x for x in modes if x is not mode and 0.5 < x.rate / mode.rate < 2):
        if cosine and freedom.fine:
            apart = np.abs(np.interp(times, *other.outline[::2]) / rate - 1).min()
            spacing = max(spacing, min(_CLEARANCE / (float(apart) + 1e-9), 1.8 * freedom.cycles))
        spacing = max(spacing, _CLEARANCE / _lane(mode, other) / (1 if cosine else closer))
    return spacing, spacing


def _lane(mode: Oscillation, other: Oscillation) -> float:
    """The relative distance at which the other runs beside the mode throughout, or infinity.

    Modes that only cross part again, and one under a thirtieth of the size may be a leftover.
    """
    if not 1 / _BESIDE < other.rate / mode.rate < _BESIDE or other.energy < mode.energy / 30**2:
        return np.inf
    times, _, rate = mode.outline
    apart = np.sort(np.abs(np.interp(times, *other.outline[::2], left=0, right=0) / rate - 1))
    least, usual, most = apart[[apart.size // 10, apart.size // 2, -(apart.size // 10)]]
    return float(usual) if least > most / 3 else np.inf


def descend(fit: Fit, steps: int, tolerance: float) -> Fit:
    """Gauss-Newton steps on fixed knots, while the next may gain `tolerance` of the cost."""
    for _ in range(steps):
        fit, gain = _step(fit) if len(fit.modes) <= _TOGETHER else _step_in_groups(fit)
        report_step(len(fit.modes), (fit.misfit / fit.samples.values.size) ** 0.5)
        if gain <= tolerance:
            break
    return fit


def _step(fit: Fit) -> tuple[Fit, float]:
    free = [coupled_harmonics(mode, fit.modes) for mode in fit.modes]
    coefficients, weights, residual, before, after, misfit, _, foreseen = kernels.joint_step(
        fit.modes, fit.trend, free, *fit.samples.rows, threads()
    )
    moved = iter(coefficients)
    modes = []
    for mode, harmonics, series in zip(fit.modes, free, weights, strict=True):
        pieces = tuple(
            Piece(
                x.amplitude.with_coefficients(next(moved)), x.phase.with_coefficients(next(moved))
            )
            for x in mode.pieces
        )
        waveform = from_series(series.view(complex)) if harmonics else mode.waveform
        modes.append(Oscillation(pieces, waveform, mode.learned))
    trend = fit.trend.with_coefficients(next(moved))
    stepped = Fit(fit.samples, tuple(modes), trend, fit.samples.with_values(residual), misfit)
    # What the linear model did not foresee is about all that another step could gain.
    # The forecast itself is good to about a thousandth of the step's gain.
    surprise = max(0.0, abs(after - foreseen) - 2e-3 * (before - after))
    gain = min(before - after, 2 * surprise * before / (after + 1e-300))
    return stepped, gain / before if before else 0.0


def groups_of(modes: Sequence[Oscillation]) -> list[list[int]]:
    """The modes' places in groups of neighbours, cut where their frequencies are furthest apart."""
    groups, done = [sorted(range(len(modes)), key=lambda i: modes[i].rate)], []
    while groups:
        group = groups.pop()
        if len(group) <= _TOGETHER:
            done.append(group)
        else:
            cut = 2 + int(np.diff([modes[i].rate for i in group])[1:-1].argmax())
            groups += [group[:cut], group[cut:]]
    return done


def _step_in_groups(fit: Fit) -> tuple[Fit, float]:
    fit = fit.with_modes(fit.modes)
    modes, before, part = list(fit.modes), fit.misfit, replace(fit, settled=False)
    for group in groups_of(modes):
        own = tuple(modes[i] for i in group)
        negated = less(fit.samples.with_values(-part.residual.values), own, part.trend)
        part, _ = _step(replace(part, samples=negated.with_values(-negated.values), modes=own))
        for i, mode in zip(group, part.modes, strict=True):
            modes[i] = mode
    gain = 1 - part.misfit / before if before else 0.0
    return replace(part, samples=fit.samples, modes=tuple(modes)), gain
