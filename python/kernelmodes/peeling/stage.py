"""What the steps of peeling share: settings, how freely curves may bend, and how fits compare."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fitting.harmonics import anchor, sharpness
from ..fitting.joint import Fit, Freedom, descend, settle
from ..model.arrays import TURN, median
from ..model.options import Options
from ..model.oscillation import Oscillation, less
from ..model.record import Samples
from ..model.waveform import COSINE, Waveform, from_series, series_of
from ..spectrum.search import USUAL_ALPHA

# The fits stop at this RMS error, relative to the signal's. The phase of a million cycles has about
# this much rounding in double precision.
EXACT = 1e-9
# The faintest mode that is looked for, relative to the signal's RMS: 20 bits of range.
FAINTEST = 1e-6
# What stiff curves miss of a smooth mode is below this, so fainter tracks wait for supple ones.
_FAINTEST_WHILE_STIFF = 1e-4
# The prices of a parameter and of a piece, in noise variances. Akaike's 2 takes noise for a
# parameter one time in six. A piece could have started and stopped anywhere: about 2 log N.
_PARAMETER_PRICE, _PIECE_PRICE = 3, 20


@dataclass(frozen=True)
class Stage:
    """Curves stay stiff while strong modes remain unfitted, or they would take in parts of them."""

    options: Options
    resolution: float  # the step between the values that the recording could store
    supple: bool = False
    slowest: float = np.inf  # the rate of an oscillation that the trend must leave alone
    keeps_all: bool = False  # whether the modes were named by the user, and stay however weak

    @property
    def alpha(self) -> float:
        return self.options.alpha or USUAL_ALPHA

    @property
    def band(self) -> float:
        """The fastest modulation that a mode's supple curves can follow, over its frequency."""
        return TURN / self.alpha

    @property
    def learning(self) -> bool:
        return self.options.waveform is None

    @property
    def waveform(self) -> Waveform:
        """The one that a new mode starts with."""
        return self.options.waveform or COSINE

    @property
    def overtones(self) -> bool:
        """Whether modes have any."""
        return self.learning or bool(np.count_nonzero(series_of(self.waveform)[1:]) > 1)

    @property
    def faintest(self) -> float:
        """The least amplitude of a mode. Rounding makes tones of up to a quarter of its step."""
        return max(FAINTEST if self.supple else _FAINTEST_WHILE_STIFF, self.resolution / 4)

    def freedom(self, fit: Fit) -> Freedom:
        if not self.supple:
            return Freedom(self.alpha / TURN, False, 1, EXACT)
        # Knots 1.25 cycles apart pass up to 0.4 of that frequency. With no mode, the trend takes
        # what the search is too short to tell from it.
        span = fit.trend.stop - fit.trend.start
        slowest = min([self.slowest, *map(_slow_rate, fit.modes)])
        cycles = 20 if slowest == np.inf else span * slowest / TURN
        return Freedom(self.alpha / TURN / 2, True, int(cycles / 1.25), EXACT)

    def settle(self, fit: Fit, rounds: int = 8, tolerance: float = 0.1) -> tuple[Fit, bool]:
        """Fit until little changes, and drop the modes that the others have made needless."""
        fit, settled = settle(fit, self.freedom(fit), rounds, tolerance)
        modes = [x for x in fit.modes if self.keeps_all or self._matters(x, fit)]
        if len(modes) < len(fit.modes):
            return self.settle(fit.with_modes(modes), rounds, tolerance)
        return fit, settled

    def refit(self, fit: Fit, modes: Sequence[Oscillation], rounds: int = 2) -> Fit:
        """Settle after the modes were changed by hand."""
        return self.settle(descend(replace(fit, modes=tuple(modes)), 2, 0.05), rounds)[0]

    def with_new(self, fit: Fit, new: Sequence[Oscillation]) -> Fit:
        """Add first estimates of modes, and fit all on their knots as they are."""
        old = len(fit.modes)
        if sharpness(self.waveform) > 2:
            # A spike feels no phase error beyond its width. Its first harmonics reach further.
            blunt = from_series(series_of(self.waveform)[: anchor(self.waveform)[0] + 4])
            modes = (*fit.modes, *(replace(x, waveform=blunt) for x in new))
            fit = descend(replace(fit, modes=modes), 2, 0.1)
            new = [replace(x, waveform=self.waveform) for x in fit.modes[old:]]
        return descend(replace(fit, modes=(*fit.modes[:old], *new)), 3, 0.05)

    def _matters(self, mode: Oscillation, fit: Fit) -> bool:
        price = sum(
            x.amplitude.noise * (x.amplitude.freedom + x.phase.freedom + _PIECE_PRICE)
            for x in mode.pieces
        )
        # The signal has RMS 1. A mode with several times its energy only cancels another.
        least, most = max(price, FAINTEST**2 / 8 * mode.duration), 4 * fit.samples.span
        # One this far below its neighbour has only taken in the error of that one's splines.
        beside = [x.energy for x in fit.modes if 0.5 < x.rate / (mode.rate or 1) < 2]
        least = max(least, (10 * FAINTEST) ** 2 * max(beside, default=0))
        return 0 < mode.rate < np.pi and least < mode.energy < most


def _slow_rate(mode: Oscillation) -> float:
    """A mode's mean rate, or, for a wide sweep, the rate near its slow end."""
    rates = np.sort(mode.outline[2])
    return float(np.clip(1.5 * rates[rates.size // 32], mode.rate / 16, mode.rate))


def unexplained(fit: Fit) -> Samples:
    """The samples less the modes, with whatever slow oscillation a supple trend has taken in."""
    if fit.trend.intervals == 1:
        return fit.residual
    return less(fit.samples, fit.modes, fit.trend.coarsened(1))


def advantage(fit: Fit, other: Fit) -> float:
    """How much better `fit` explains the samples than `other` does, in noise variances."""
    best = min(fit, other, key=lambda x: x.misfit)
    count = best.samples.values.size
    levels = [x.amplitude.noise for mode in best.modes for x in mode.pieces]
    # Fits that have not quite settled differ by a part in some thousands, however long the record.
    noise = max((median(levels or [0])), best.misfit / min(count, 10_000), count * EXACT**2)
    return (other.misfit - fit.misfit) / noise + _price(other) - _price(fit)


def _price(fit: Fit) -> float:
    return sum(
        _PIECE_PRICE + _PARAMETER_PRICE * (x.amplitude.freedom + x.phase.freedom)
        for mode in fit.modes
        for x in mode.pieces
    )
