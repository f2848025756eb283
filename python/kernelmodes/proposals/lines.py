"""Lines: the peaks of the whole record's periodogram, with the harmonics that stand by them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..fitting.evidence import Regression
from ..fitting.frame import Frame
from ..fitting.harmonics import anchor, sharpness
from ..model.arrays import TURN, Array
from ..model.cached import cached_property
from ..model.line import FEWEST_CYCLES, Envelope, Line
from ..model.noise import Noise
from ..model.record import Samples
from ..model.waveform import Waveform, from_series
from ..spectrum.periodogram import Periodogram
from .overtones import worthwhile
from .rings import fades, find_rings

# The harmonics that a first estimate sums, and the peaks that are ranked by that sum.
_HARMONICS, _RANKED = 12, 64
# A line's peak falls to nothing one cycle of the record away, and a neighbour of its own size fills
# that valley to a third. The spectrum of a drifting wave is level.
_VALLEY = 0.65
# Times with gaps echo each peak at other rates. Above this share, noise may favour an echo.
_CONFUSING = 0.5
# The peaks that are then tried one by one: the strongest, and its daily and yearly echoes.
_RIVALS = 6
# With no search to pay for, a line needs a score of about this for its size and its prior.
_EXPECTED = 4
# Below this many cycles, a third of an octave has fewer values than a line has unknowns.
_FEW_CYCLES = 8
# Decaying lines that are tried one by one: the highest peak may be the flank of a fitted one.
_DYING = 3
# A voice leaves thumps, which have all harmonics of some decaying line. Beside one, such a line
# starts with this many, and gets the rest later if it is true.
_DYING_HARMONICS = 4
# Decays that are tried, in e-folds over the record. A window twice too long loses a ninth.
_DECAYS = 4, 16, 64, 256
# After this many e-folds a line has a millionth of its energy left. A spectrum takes some samples.
_HEARD, _FEWEST = 7, 64

_ECHOES: WeakKeyDictionary[Frame, dict[float, float]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class LineSearch:
    """What a residual says of lines with rates from `low` to `high`."""

    fit: Regression
    samples: Samples  # whose values are not used
    waveform: Waveform | None
    low: float
    high: float
    ceiling: float  # the highest rate of a harmonic
    calendar: Sequence[float]  # rates that are likely beforehand
    price: Callable[[float, float], float] | None = None  # the least, for a rate and a power
    white: bool = False  # whether to take the noise as white

    def offers(self) -> list[list[Peak]]:
        """Sets of lines to add, of which at most one is right."""
        peaks = self._peaks(self._steady, 0.0)
        if self._echo < _CONFUSING:
            found = [_apart(peaks, self._steady.cycle, self._echo)]
            # The noise can bend around a line of a few cycles, and move its peak.
            slow = self.fit.noise.octaves < np.log2(_FEW_CYCLES * self._steady.cycle)
            if self.fit.energies[slow].sum() > 0.9 * self.fit.energies.sum():
                white = replace(
                    self, white=True, high=min(self.high, _FEW_CYCLES * self._steady.cycle)
                )
                best = sorted(white._peaks(white._steady, 0.0), key=lambda x: -x.height)[:1]
                found += [[x] for x in best if not any(_are_one(x, y) for y in found[0][:1])]
        else:
            # Coloured noise is tied across gaps too, which may drown lines in the jumps there.
            white = replace(self, white=True)
            rivals = [peaks[: _RIVALS // 2], white._peaks(white._steady, 0.0)[:_RIVALS]]
            found = [[x] for own in rivals for x in own if x.score > own[0].score / 2]
            found = [
                x for i, x in enumerate(found) if not any(_are_one(x[0], y[0]) for y in found[:i])
            ]
        found += [[x] for x in self._decaying()]
        for rate in (x for x in self.calendar if self.low <= x <= self.high):
            (peak,) = self._at(self._steady, np.array([rate * self._anchor]), 0.0, True)
            if peak.score > _EXPECTED and not any(_are_one(peak, x[0]) for x in found if x):
                found.append([peak])
        return [x for x in found if x]

    def rings(self) -> list[Line]:
        """All the tones of a residual that rings on after one blow at its start."""
        plain = self.waveform is None or sharpness(self.waveform) == 1
        if not (plain and self.samples.even):
            return []
        lines, span = [], self.samples.span
        for exponent, weight in zip(*find_rings(self.fit), strict=True):
            reach = 1 / max(2 / (span + 1), -exponent.real)
            shape = partial(
                Line, span, reach / 2, reach, envelope=Envelope.DECAYING,
                change=-exponent.real * reach,
            )  # fmt: skip
            weights = np.array([weight * np.exp(exponent * reach / 2)])
            lines.append(self._line(shape, exponent.imag, weights, np.ones(1, bool)))
        return [x for x in lines if self.low <= x.rate <= self.high]

    def strongest(self, low: float, high: float) -> Line:
        """The line at the highest point in a range, however weak."""
        rates = np.linspace(low, high, 2 + int((high - low) / self._steady.step))
        rates *= self._anchor
        return self._at(self._steady, rates[[np.abs(self._steady.at(rates)).argmax()]], 0.0)[0].line

    @cached_property
    def _anchor(self) -> int:
        return 1 if self.waveform is None else anchor(self.waveform)[0]

    @cached_property
    def _noise(self) -> Noise:
        noise = self.fit.noise
        if self.white:
            return replace(noise, logs=np.full(noise.logs.size, 2 * np.log(self.fit.wander)))
        # Where the echoes of lines are all over its floor, they are what a peak must beat.
        return noise if self._echo > _CONFUSING else noise.without_peaks()

    @cached_property
    def _echo(self) -> float:
        if self.samples.even:
            return 0.0
        known = _ECHOES.setdefault(self.fit.frame, {})
        if self.high not in known:
            known[self.high] = _echo(self.fit.frame, self.samples.span, self.high)
        return known[self.high]

    @cached_property
    def _pull(self) -> Array:
        pull = self.fit.frame.cosines.back(self.fit.left, np.exp(-self._noise.logs))
        if self.white:  # The parabola was fitted for another noise.
            times = self.samples.times
            pull -= np.polynomial.Polynomial.fit(times, pull, 2)(times)
        # The noise is tied across gaps. Where it is smooth, any line would gain by its jumps there.
        return np.multiply(pull, self.fit.frame.taper, out=pull)

    @cached_property
    def _steady(self) -> Periodogram:
        return Periodogram(self.samples.with_values(self._pull), self._top)

    @property
    def _top(self) -> float:
        return min(
            self.ceiling, self.high * (_HARMONICS if self.waveform is None else self._anchor)
        )

    def _decaying(self) -> list[Peak]:
        """The best few lines that die away, if the residual does."""
        times, pull = self.samples.times, self._pull
        if not fades(pull):
            return []
        found = []
        for decay in np.array(_DECAYS) / self.samples.span:
            count = max(int(times.searchsorted(_HEARD / decay)), _FEWEST)
            faded = self.samples.with_values(pull).first(count)
            faded = faded.with_values(faded.values * np.exp(-decay * faded.times))
            found += self._peaks(Periodogram(faded, self._top), float(decay))[:_DYING]
        found.sort(key=lambda x: -x.score)
        return [x for i, x in enumerate(found) if not any(_are_one(x, y) for y in found[:i])][
            :_DYING
        ]

    def _peaks(self, sums: Periodogram, decay: float) -> list[Peak]:
        """Those that the judge may accept, the most promising first."""
        cycle = max(sums.cycle, decay)
        first = max(1, int(max(self.low * self._anchor, FEWEST_CYCLES * cycle * 0.9) / sums.step))
        last = min(int(self.high * self._anchor / sums.step) + 1, sums.sums.size - 1)
        sizes = np.zeros(sums.sums.size + 1 + round(cycle / sums.step), np.float32)
        np.abs(sums.sums, out=sizes[: sums.sums.size])
        inner = sizes[first : last + 1]
        tops = first + np.flatnonzero(
            (inner > sizes[first - 1 : last]) & (inner >= sizes[first + 1 : last + 2])
        )
        rates = tops * sums.step
        scores = sizes[tops] ** 2 * self._noise.spectrum(rates) / self._count(decay)
        # Noise reaches the log of the number of places. But the noise was fitted with the line
        # still in it, and has risen to hide all but about one nat for every four of its cycles.
        needed = np.minimum(
            np.log(max(last - first, 1) * sums.step / cycle + 1), 1 + rates / cycle / 4
        )
        best = np.argpartition(needed - scores, min(_RANKED, tops.size - 1))[:_RANKED]
        best = best[np.argsort(needed[best] - scores[best])]
        best, reach = best[scores[best] > needed[best] / 2], round(cycle / sums.step)
        if self.samples.even and not decay:
            # Gaps, a decay, and the trend near a few cycles fill a line's valleys too.
            sides = sizes[np.maximum(tops[best] - reach, 0)] + sizes[tops[best] + reach]
            best = best[(sides <= 2 * _VALLEY * sizes[tops[best]]) | (tops[best] <= 4 * reach)]
        faint = (np.arange(best.size) < _RIVALS**2) & (self.waveform is None)
        best = best[(scores[best] > needed[best]) | faint]
        before, here, after = (sizes[tops[best] + i] for i in (-1, 0, 1))
        shifts = np.where(after, (after - before) / (2 * (2 * here - before - after)), -0.25)
        rates, needed = (tops[best] + shifts.astype(float)) * sums.step, needed[best]
        peaks = self._at(sums, rates, decay, prices=needed)
        if self.price is not None:
            peaks = [x for x in peaks if x.score > self.price(x.rate, x.power)]
        return sorted(peaks, key=lambda x: -x.score)

    def _at(
        self, sums: Periodogram, rates: Array, decay: float, pinned: bool = False,
        prices: Array | None = None,
    ) -> list[Peak]:  # fmt: skip
        """The peaks at those rates, or those of them that pay their `prices`."""
        most = 1 if self.waveform else _DYING_HARMONICS if decay and self.price else _HARMONICS
        count = min(most, max(1, self.samples.times.size // 6))
        each = np.outer(rates, np.arange(1, count + 1))
        centre, reach = sums.centre, np.pi / sums.cycle
        if decay:
            reach = min(np.pi / self._steady.cycle, 1 / decay)
            centre = reach / 2
        found, spectrum = sums.at(each, centre), self._noise.spectrum(each) / self._count(decay)
        scores, weights = np.abs(found) ** 2 * spectrum, 2 * found * spectrum
        weights *= np.exp(-decay * centre)
        sizes = np.abs(weights)
        sizes[:, 1:] *= each[:, 1:] <= self.ceiling
        # A stronger harmonic has a peak of its own, and the loop lowers that one's fundamental.
        scores *= (sizes > 0) & (sizes <= 1.5 * sizes[:, :1])
        kept, gains = worthwhile(scores, sizes, np.arange(count) == 0)
        gains += scores[:, 0] - (0 if prices is None else prices)
        powers = (sizes**2 * kept).sum(1) / 2
        plain = partial(
            Line, self.samples.span, centre, reach, change=decay * reach, pinned=pinned,
            envelope=Envelope.DECAYING if decay else Envelope.STEADY,
        )  # fmt: skip
        return [
            Peak(
                rates[i] / self._anchor, reach, gains[i], abs(found[i, 0]), powers[i],
                partial(self._line, plain, float(rates[i]), weights[i], kept[i]),
            )
            for i in (range(rates.size) if prices is None else np.flatnonzero(gains > 0))
        ]  # fmt: skip

    def _line(self, plain: Callable[..., Line], rate: float, weights: Array, kept: Array) -> Line:
        if self.waveform is None:
            series = np.where(kept, weights + 1e-100, 0)[: kept.nonzero()[0][-1] + 1]
            return plain(rate, from_series(np.concatenate([[0], series])), True)
        ratio = complex(weights[0] / anchor(self.waveform)[1])
        shift = float(np.angle(ratio)) / self._anchor
        return plain(rate / self._anchor, self.waveform, False, abs(ratio) + 1e-100, shift)

    def _count(self, decay: float) -> float:
        """Σ envelope²."""
        folds = 2 * decay * self.samples.span
        return self.samples.times.size * (-np.expm1(-folds) / folds if decay else 1.0)


@dataclass(frozen=True, eq=False)
class Peak:
    rate: float
    reach: float
    score: float  # about the evidence that it would add
    height: float
    power: float
    build: Callable[[], Line]

    @cached_property
    def line(self) -> Line:
        return self.build()


def _are_one(one: Peak, other: Peak) -> bool:
    return abs(one.rate - other.rate) * one.reach < np.pi / 2


def _apart(peaks: list[Peak], cycle: float, echo: float) -> list[Peak]:
    """The first peak, and those that are twice as high as any side lobe or echo of a better one."""
    kept = peaks[:1]
    for peak in peaks[1:]:
        distances = np.abs([x.rate - peak.rate for x in kept]) / cycle
        leaks = np.maximum(1 / (np.pi * distances + 1e-9), echo) * [x.height for x in kept]
        if peak.height > 2 * leaks.max() and peak.score > min(
            peaks[0].score / 2, np.log(TURN / cycle)
        ):
            kept.append(peak)
    return kept


def _echo(frame: Frame, span: float, high: float) -> float:
    """The highest peak that a constant has at these times, beyond its own side lobes."""
    sums = Periodogram(Samples(frame.times, np.ones(frame.times.size), span), high)
    sizes: Array = np.abs(sums.sums[round(1.5 * sums.cycle / sums.step) :])
    return float(sizes.max(initial=0)) / frame.times.size
