"""The beats of a spiky wave, found one by one among the peaks of a band's envelope.

A heartbeat has little energy in its fundamental, and comes too unevenly for its high harmonics to
make ridges. Each peak is a beat or not. Beats have heights of one distribution and intervals of
another, and the other peaks come at random. The distributions and the labels are found in turn.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._native.transforms import transform
from ...fitting.course import Course
from ...fitting.tails import has_heavy_tails
from ...model.arrays import TURN, Array, median
from ...model.oscillation import Oscillation
from ...spectrum import walk
from ...spectrum.search import MIN_CYCLES, Spectrum
from .spikes import Band, spikiest_band

# A spike rings in its band for this many samples to each side: a cycle and a half.
_RINGING = 6
# First labels take the peaks within so many nats of a strong one: 2, 6 and 13 dB.
_DEPTHS = 0.5, 1.4, 3.0
# Logs of heights are counted in steps of this size, and each is spread over a third of a nat.
_STEP, _BLUR = 0.1, 0.33
# Beats whose heights alone give them under twenty to one are better told by their shape.
_PLAIN = 3.0
# The logs of intervals over their period at which a density is tabled, and the size of an odd one.
_RATIOS, _ODD = np.linspace(np.log(walk.SHORTEST), np.log(walk.LONGEST), 400), 0.35
# A peak above all beats is this many times less likely than its height says to be none itself.
_INTRUDER = 8
# A voice's or a machine's intervals change by less than this from one to the next.
_EVEN = 0.005
# Random events are about one interval off from each to the next, and a train of pulses under this.
_STEADY = 0.1
# Labels settle in two or three turns.
_TURNS = 4


@dataclass(frozen=True)
class Beats:
    course: Course
    band_rate: float  # where the spikes stand out most, in radians per tick
    clear: bool  # whether they stand out by their heights alone, and come unevenly, as a heart's do
    times: Array
    likelihood: float  # of the labels, over that of no beats


@dataclass(frozen=True)
class _Peaks:
    times: Array
    logs: Array

    @classmethod
    def of(cls, power: Array) -> _Peaks:
        """Those that are the greatest within a cycle of the band."""
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(power, 4), 9)
        tops = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        tops = tops[power[tops] >= windows[tops].max(1)]
        before, here, after = (np.sqrt(power[tops + i]) for i in (-1, 0, 1))
        return cls(
            tops + (after - before) / (2 * (2 * here - before - after) + 1e-300), 2 * np.log(here)
        )


@dataclass(frozen=True)
class _Labels:
    times: Array
    likelihood: float
    clarity: float  # the median log odds of the beats' heights


def find_beats(spectrum: Spectrum, modes: Sequence[Oscillation]) -> Beats | None:
    """The beats of the strongest train of spikes, if there is one that is not a known mode's."""
    if (band := spikiest_band(spectrum, modes)) is None:
        return None
    best = _best_labels(band.power, band.calm)
    clear = best is not None and best.clarity > _PLAIN
    for _ in range(2):  # The second pass has a sharper template.
        if best is not None and best.clarity < _PLAIN:
            best = _best_labels(_likeness(band, best.times), band.calm)
    if best is None or any(_are_locked(best.times * band.spacing, x) for x in modes):
        return None
    lengths = np.diff(best.times)
    if np.abs(np.diff(lengths)).mean() > _STEADY * lengths.mean() and has_heavy_tails(
        spectrum.levels[0]
    ):
        return None
    course = course_through(best.times * band.spacing, spectrum.span)
    uneven = median(np.abs(np.diff(best.times, 2))) > _EVEN * median(np.diff(best.times))
    if course is None:
        return None
    clear = clear and uneven and len(course.parts) < 3
    return Beats(
        course, np.pi / 2 / band.spacing, clear, best.times * band.spacing, best.likelihood
    )


def course_through(beats: Array, span: float) -> Course | None:
    """A piece for each run of beats, with a spare node at each end."""
    period, pieces = median(np.diff(beats)), []
    for run in np.split(beats, 1 + np.flatnonzero(np.diff(beats) > walk.LONGEST * period)):
        if run.size > 1:
            # A piece that nearly reaches an end of the record goes on to it.
            first = min(run[0] - period, -run[0]) if run[0] < 2 * period else run[0] - period
            near = span - run[-1] < 2 * period
            last = max(run[-1] + period, 2 * span - run[-1]) if near else run[-1] + period
            pieces.append(np.r_[first, run, last])
    return Course.of(pieces, span, True) if sum(x.size - 2 for x in pieces) >= MIN_CYCLES else None


def _best_labels(power: Array, calm: Array) -> _Labels | None:
    peaks = _Peaks.of(power)
    if peaks.times.size < 2 * MIN_CYCLES:
        return None
    starts = {x.tobytes(): x for x in _first_labels(peaks, power) if x.size >= MIN_CYCLES}
    found = [y for x in starts.values() if (y := _settled(peaks, x, calm))]
    return max(found, key=lambda x: x.likelihood, default=None)


def _first_labels(peaks: _Peaks, power: Array) -> Iterator[Array]:
    """The highest peaks, or those that keep to the envelope's own period."""
    order = np.argsort(peaks.logs)
    # Half of all height lies above a strong peak. No few artefacts hold so much.
    sizes = np.exp(np.minimum(peaks.logs[order], peaks.logs[order[-MIN_CYCLES]]))
    strong = peaks.logs[order[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]]
    for depth in _DEPTHS:
        yield np.flatnonzero(peaks.logs > strong - depth)
    envelope = np.sqrt(np.minimum(power, np.exp(strong)))
    size = transform("next_fast_len", 2 * envelope.size, True)
    autocorrelation = transform(
        "irfft", np.abs(transform("rfft", envelope - envelope.mean(), size)) ** 2
    )
    autocorrelation = autocorrelation[: envelope.size // MIN_CYCLES]
    autocorrelation[: max(_RINGING, int(np.argmax(autocorrelation < 0)))] = 0
    if autocorrelation.max() > 0:
        first = int(np.argmax(autocorrelation > 0.6 * autocorrelation.max()))
        period = first + float(autocorrelation[first : first + 1 + first // 4].argmax())
        gains = np.minimum(peaks.logs - strong, 0) + _PLAIN + np.log(period)
        yield walk.beats(
            peaks.times, gains, np.full(gains.size, period), np.log(_student(_RATIOS, 0.1))
        )[0]


def _settled(peaks: _Peaks, beats: Array, calm: Array) -> _Labels | None:
    # A burst of noise has been turned down, and the beats in it with it. So beats count as they
    # were.
    logs = np.array([peaks.logs, peaks.logs - np.log(calm[np.rint(peaks.times).astype(int)])])
    steps, loud = ((logs - logs.min()) / _STEP).astype(int)
    size = int(max(steps.max(), loud.max())) + 1
    kernel = _STEP * _student(np.arange(-size, size + 1) * _STEP, _BLUR)

    def density(places: Array, members: Array) -> Array:
        """At each peak, of the other members. One more may be anywhere."""
        counts = np.convolve(np.bincount(places[members], minlength=size), kernel)[size + places]
        return np.maximum(counts - kernel[size] * members, 0) + 1 / size

    for _ in range(_TURNS):
        chosen = np.bincount(beats, minlength=steps.size) > 0
        # Beats are the high peaks: each kind pays for those of the other on its wrong side.
        lower = np.cumsum(np.bincount(steps[chosen], minlength=size))[steps] / beats.size
        higher = np.cumsum(np.bincount(steps[~chosen], minlength=size + 1)[::-1])[::-1][loud + 1]
        others = np.log(density(steps, ~chosen) / calm.size) - np.log1p(_INTRUDER * lower)
        gains = np.log(density(loud, chosen) / (beats.size + higher)) - others
        lengths = np.diff(peaks.times[beats])
        usual = _running_median(lengths)
        periods = np.interp(peaks.times, peaks.times[beats[1:]], usual)
        before, (beats, total) = (
            beats,
            walk.beats(peaks.times, gains, periods, _density(lengths / usual)),
        )
        if beats.size < MIN_CYCLES:
            return None
        if np.array_equal(before, beats):
            break
    anyone = np.log(density(steps, steps >= 0) / calm.size)
    likelihood = total + float((others - anyone).sum()) + before.size
    return _Labels(peaks.times[beats], likelihood, median(gains[beats]) - np.log(median(lengths)))


def _density(ratios: Array) -> Array:
    """The log density of the log of an interval over its period, learned from these.

    Early beats often come at one interval, and their pauses at another. A tenth may be anything.
    """
    logs = np.log(ratios)
    # Silverman's width for a kernel, from the spread of the quarter that lie closest together.
    ordered, quarter = np.sort(logs), max(1, logs.size // 4)
    width = 1.6 * float((ordered[quarter:] - ordered[:-quarter]).min()) * logs.size**-0.2 + 0.01
    step = _RATIOS[1] - _RATIOS[0]
    places = np.rint((logs - _RATIOS[0]) / step).astype(int)
    counts = np.bincount(places[(places >= 0) & (places < _RATIOS.size)], minlength=_RATIOS.size)
    kernel = _student(step * np.arange(-_RATIOS.size, _RATIOS.size + 1), width)
    learned = np.convolve(counts, kernel)[_RATIOS.size : 2 * _RATIOS.size]
    learned = np.maximum(learned - kernel.max(), 0) / logs.size  # No interval speaks for itself.
    return np.log(0.9 * learned + 0.1 * _student(_RATIOS, _ODD))


def _student(x: Array, size: float) -> Array:
    """The density of Student's t with three degrees of freedom."""
    return 2 / (np.pi * 3**0.5 * size) / (1 + (x / size) ** 2 / 3) ** 2


def _are_locked(beats: Array, mode: Oscillation) -> bool:
    """Whether half of them or more come at the same phases of the mode, as its corners do."""
    phases = mode.at(beats)[1]
    per_cycle = max(1, round(TURN / median(np.diff(beats)) / mode.rate))
    return any(abs(np.exp(1j * k * phases).mean()) > 0.5 for k in (1, per_cycle))


def _likeness(band: Band, beats: Array) -> Array:
    """The square of the band's likeness to the beats' usual shape, which noise seldom has."""
    around = beats[:, None] + np.arange(-_RINGING, _RINGING + 1)
    template = np.median(np.interp(around, np.arange(band.values.size), band.values), axis=0)
    return np.maximum(np.correlate(band.values, template, "same"), 0) ** 2


def _running_median(values: Array) -> Array:
    """Of the means of neighbours, so that an early beat and its pause make a usual interval."""
    pairs = np.convolve(np.pad(values, (8, 9), "symmetric"), [0.5, 0.5], "valid")
    return np.sort(np.lib.stride_tricks.sliding_window_view(pairs, 17), axis=1)[:, 8]
