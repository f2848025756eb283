"""The peaks of one oscillation, and the first curves along them."""

from __future__ import annotations

import numpy as np

from ..._native import kernels, threads
from ...fitting.start import smooth_piece
from ...model.arrays import TURN, Array, median, runs
from ...model.cached import cached_property
from ...model.oscillation import Piece
from ...spectrum.search import PEAK_LEVEL, Peaks

# A ridge that is free to wander through noise gathers about this much energy, in noise levels.
_NOISE_RIDGE = PEAK_LEVEL + 0.5
# The independent looks that a local noise level rests on.
_DOUBT = 16
# Enough peaks to measure a share of them, or their spread, to a few percent.
_SAMPLE = 512


def sums_of(peaks: Peaks, bounds: Array) -> Array:
    """A row of duration, energy, mean rate and evidence for each range of the peaks."""
    return kernels.sum_segments(peaks.table, peaks.alpha, bounds, _DOUBT, _NOISE_RIDGE, threads())


class Track(Peaks):
    """Peaks of one oscillation at rising times, with the phase unwrapped."""

    @classmethod
    def along(cls, piece: Piece, start: float, stop: float, alpha: float) -> Track:
        """The peaks that a part of a fitted piece would have without noise."""
        times = np.linspace(start, stop, 8 + int(2 * (stop - start) * piece.rate / alpha))
        amplitude = np.abs(piece.amplitude(times)) + 1e-100
        rates = np.abs(piece.phase(times, 1))
        return cls(alpha, np.array([times, rates, amplitude, piece.phase(times), 0 * times]))

    @classmethod
    def summed(cls, alpha: float, table: Array, sums: list[float]) -> Track:
        """A track whose row of `sums_of` is known."""
        track = cls(alpha, table)
        vars(track)["_sums"] = sums
        return track

    def __getitem__(self, part: slice | Array) -> Track:
        return Track(self.alpha, self.table[:, part])

    @cached_property
    def sample(self) -> Track:
        """Some hundreds of its peaks, evenly spread: enough to compare it with another."""
        return self if self.times.size < _SAMPLE else self[:: 1 + self.times.size // _SAMPLE]

    @cached_property
    def start(self) -> float:
        return float(self.times[0])

    @cached_property
    def stop(self) -> float:
        return float(self.times[-1])

    @property
    def length(self) -> float:
        """That of a wave along it, which may reach two windows further at each end."""
        return self.stop - self.start + 2 * (self.width(0) + self.width(-1))

    @cached_property
    def durations(self) -> Array:
        """The time that each peak stands for."""
        return kernels.hops(self.rates, self.alpha)

    @cached_property
    def _sums(self) -> list[float]:
        return list(sums_of(self, np.array([[0, self.times.size]]))[0])

    @property
    def duration(self) -> float:
        """The time that all its peaks stand for. Bridged stretches do not count."""
        return self._sums[0]

    @property
    def energy(self) -> float:
        """∫ oscillation² dt."""
        return self._sums[1]

    @property
    def amplitude(self) -> float:
        return float((2 * self.energy / self.duration) ** 0.5)

    @property
    def rate(self) -> float:
        return self._sums[2]

    @property
    def evidence(self) -> float:
        """About the log likelihood ratio of an oscillation against noise."""
        return self._sums[3]

    @cached_property
    def clarity(self) -> float:
        """Its usual energy over that of the noise."""
        return median(self.amplitudes**2 / (self.noise + 1e-300))

    @cached_property
    def blur(self) -> float:
        """The most that its frequency changes in a window, in bandwidths. Above 1 it is smeared."""
        slopes = (self.rates[2:] - self.rates[:-2]) / (self.times[2:] - self.times[:-2])
        blurs = np.sort(np.abs(slopes) * (self.alpha / self.rates[1:-1]) ** 2 / 2)
        return float(blurs[blurs.size * 9 // 10])

    def phase_at(self, times: Array) -> Array:
        """The phase between the peaks, bent as the rates on both sides say."""
        after = np.searchsorted(self.times, times).clip(1, self.times.size - 1)
        bend = (self.rates[after] - self.rates[after - 1]) / (
            self.times[after] - self.times[after - 1]
        )
        sag = (times - self.times[after - 1]) * (self.times[after] - times) * bend / 2
        return np.interp(times, self.times, self.phases) - sag

    def piece(self, low: float, high: float) -> Piece:
        """Smooth curves along the track, in a record from `low` to `high`.

        The window sees no further than a width or two from the record's ends, and bends the peaks
        within one.
        """
        # At the slow end of a sweep the window is too long to follow it. The fit goes there later.
        slow = self.rates < self.rate / 3
        if slow[0] or slow[-1]:
            blurs = np.abs(np.gradient(self.rates, self.times)) * (self.alpha / self.rates) ** 2 / 2
            sharp = max(runs(~slow | (blurs < 0.5)), key=lambda x: x[1] - x[0])
            if 0.7 * self.times.size < sharp[1] - sharp[0] < self.times.size:
                own = self[sharp[0] : sharp[1]]
                return own.piece(
                    own.start if sharp[0] else low, high if sharp[1] == slow.size else own.stop
                )
        first, last = self.width(0), self.width(-1)
        start = low if self.start < low + 2 * first else self.start - first / 2
        stop = high if self.stop > high - 2 * last else self.stop + last / 2
        widths = self.alpha / self.rates
        inner = (self.times > low + widths) & (self.times < high - widths)
        own = self[inner] if inner.sum() > 5 else self
        own = own[:: 2 if own.times.size > 2048 else 1]  # Neighbours share most of a window.
        noise = median(own.noise * own.alpha / own.rates) * np.sqrt(TURN) / 4
        # Beside a plain ridge, most of what passes for noise is the skirts of its overtones.
        unbroken = self.duration > 0.95 * (self.stop - self.start)
        noise = 0.0 if unbroken and self.clarity > 2 * _NOISE_RIDGE else noise
        return smooth_piece(
            start, stop, own.times, own.amplitudes, own.phases, own.durations, noise
        )

    def width(self, place: int) -> float:
        """The window's width α/ω at a peak."""
        return self.alpha / float(self.rates[place])
