"""What all fits to one record share: its settings, and how close the knots of curves may be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._native import kernels
from ..model.arrays import EMPTY, TURN, Array
from ..model.cached import cached_property
from ..model.line import FEWEST_CYCLES
from ..model.options import Options
from ..model.oscillation import Oscillation, less
from ..model.record import Clock, Samples
from ..model.units import SPANS, frequency_text
from ..model.waveform import COSINE, Waveform, from_series, series_of
from ..spectrum.search import USUAL_ALPHA
from .frame import FAINTEST, Frame
from .harmonics import anchor, sharpness
from .joint import Fit, Freedom, descend, settle, stride_for, thinly

# The fits stop at this RMS error, relative to the signal's. The phase of a million cycles has about
# this much rounding in double precision.
EXACT = 1e-9
# These hold nearly all of a given waveform.
FEW_HARMONICS = 32

# Sparse samples have no Nyquist frequency. The fastest mode may have this many harmonics.
_SPARSE_HARMONICS = 4
# Bursts of samples show harmonics above the mean Nyquist frequency. The periodogram reaches this
# far.
_BURSTS = 8


@dataclass(frozen=True)
class Stage:
    """Knots stay coarse while strong modes remain unfitted, or they would take in parts of them."""

    options: Options
    resolution: float  # the step between the values that the recording could store
    calendar: tuple[float, ...] = ()  # the rates of the days, weeks and years that it could hold
    spacing: float = 1.0  # the usual one in ticks, which is less where samples come in bursts
    fine: bool = False
    slowest: float = np.inf  # the rate of an oscillation that the trend must leave alone

    @classmethod
    def of(cls, samples: Samples, options: Options) -> Stage:
        rates = TURN / np.array(_calendar_periods(options.clock, samples))
        fitting = (rates * (samples.span + 1) >= FEWEST_CYCLES * TURN) & (rates < np.pi)
        spacing = (
            1.0
            if samples.even
            else float(np.clip(np.median(np.diff(samples.times)), 1 / _BURSTS, 1))
        )
        return cls(options, _resolution(samples.values), tuple(rates[fitting].tolist()), spacing)

    @property
    def alpha(self) -> float:
        return self.options.alpha or USUAL_ALPHA

    @property
    def band(self) -> float:
        """The fastest modulation that a mode's fine curves can follow, over its frequency."""
        return TURN / self.alpha

    @property
    def lowest(self) -> float:
        """The range of rates that is searched. Among sparse samples, every mode has an alias."""
        return self.options.rates[0] if self.options.sparse else 0.0

    @property
    def highest(self) -> float:
        return self.options.rates[1] if self.options.sparse else np.pi

    @property
    def ceiling(self) -> float:
        """The highest rate of a harmonic. Months and quarters are up to 2% shorter than a tick."""
        return (
            _SPARSE_HARMONICS * self.highest if self.options.sparse else 1.02 * np.pi / self.spacing
        )

    @property
    def learning(self) -> bool:
        return self.options.waveform is None

    @property
    def waveform(self) -> Waveform:
        """The one that a new mode starts with."""
        return self.options.waveform or COSINE

    @cached_property
    def overtones(self) -> bool:
        """Whether modes have any."""
        return self.learning or bool(np.count_nonzero(series_of(self.waveform)[1:]) > 1)

    @property
    def faintest(self) -> float:
        """The least amplitude of a mode. Rounding makes tones of up to a quarter of its step."""
        return max(FAINTEST, self.resolution / 4)

    def in_words(self, rate: float) -> str:
        clock = self.options.clock
        return frequency_text(rate / (TURN * clock.step), clock.unit, clock.start is not None)

    def frame_for(self, samples: Samples) -> Frame:
        lowest = max(self.lowest, FEWEST_CYCLES * TURN / (samples.span + 1))
        given = self.options.waveform
        shape = (EMPTY, 1, 1.0)
        if given is not None:
            shape = (
                series_of(given)[: anchor(given)[0] + FEW_HARMONICS],
                anchor(given)[0],
                sharpness(given),
            )
        rules = kernels.LineRules(
            samples.span, self.lowest, self.highest, self.ceiling, self.faintest, self.band,
            self.calendar, given, *shape,
        )  # fmt: skip
        return Frame.of(samples, max(1.0, float(np.log(self.highest / lowest))), rules)

    def freedom(self, fit: Fit) -> Freedom:
        if not self.fine:
            return Freedom(self.alpha / TURN, False, 1, EXACT)
        # Knots 1.25 cycles apart pass up to 0.4 of that frequency. With no mode, the trend takes
        # what the search is too short to tell from it.
        span = fit.trend.stop - fit.trend.start
        slowest = min([self.slowest, *map(_slow_rate, fit.modes)])
        cycles = 20 if slowest == np.inf else span * slowest / TURN
        return Freedom(self.alpha / TURN / 2, True, int(cycles / 1.25), EXACT)

    def settle(self, fit: Fit, rounds: int = 8, tolerance: float = 0.1) -> tuple[Fit, bool]:
        """Fit until little changes."""
        return settle(fit, self.freedom(fit), rounds, tolerance)

    def settle_clean(self, fit: Fit, rounds: int, tolerance: float) -> Fit:
        """The same where there is no noise, so that a part of the samples may be enough."""
        if (stride := stride_for(fit.samples, fit.modes)) > 2:
            fit = thinly(
                fit, stride, self.freedom(fit), lambda x: self.settle(x, rounds, tolerance)[0]
            )
            if fit.settled:
                return fit
        return self.settle(fit, rounds, tolerance)[0]

    def settle_new(self, fit: Fit, new: Sequence[Oscillation]) -> Fit:
        """Add first estimates of modes, and fit for one round on all samples."""
        if (stride := stride_for(fit.samples, [*fit.modes, *new])) <= 2:
            return self.settle(self.with_new(fit, new), 1)[0]
        fit = thinly(
            fit, stride, self.freedom(fit), lambda x: self.settle(self.with_new(x, new))[0]
        )
        return fit if fit.settled else self.settle(fit, 1)[0]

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


def _calendar_periods(clock: Clock, samples: Samples) -> Sequence[float]:
    """In ticks. Samples with no dates and no rate may be anything from hours to quarters."""
    day, year = SPANS["day"], SPANS["year"]
    if clock.start is not None:
        return [x / clock.step for x in (day, 7 * day, year)]
    if clock.unit == "Hz" or clock.step != 1 or np.any(samples.times[:64] % 1):
        return []
    return [4, 12, year / day / 7, 7, year / day, 24, 7 * 24]


def _resolution(values: Array) -> float:
    """The step of a recording that was rounded to some hundred levels or more, and else 0."""
    levels = np.unique(values[:: 1 + values.size // 4096])
    steps = np.diff(levels)
    if levels.size < 100:
        return 0.0
    step = float(steps.min())
    return step if np.abs(steps / step - np.round(steps / step)).max() < 1e-3 else 0.0


def _slow_rate(mode: Oscillation) -> float:
    """A mode's mean rate, or, for a wide sweep, the rate near its slow end."""
    rates = np.sort(mode.outline[2])
    return float(np.clip(1.5 * rates[rates.size // 32], mode.rate / 16, mode.rate))


def unexplained(fit: Fit) -> Samples:
    """The samples less the modes, with whatever slow oscillation a fine trend has taken in."""
    if fit.trend.intervals == 1:
        return fit.residual
    return less(fit.samples, fit.modes, fit.trend.coarsened(1))
