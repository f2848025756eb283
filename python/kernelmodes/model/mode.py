"""One mode of a decomposition, in the user's units."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyadd

from .arrays import TURN, Array
from .cached import cached_property
from .oscillation import Oscillation, Piece, total
from .record import Clock
from .waveform import Waveform, from_series, series_of

# A spike's top is within this share of a cycle of its steepest flank: 70 ms of a heartbeat.
_SPIKE = 1 / 12


class Mode:
    """One oscillation, `amplitude(t) * waveform(phase(t))`. Get it as ``result[i]``.

    Call it with any times, as numbers or as dates, to get its values. It is 0 where it is absent,
    and outside the record.
    """

    def __init__(self, oscillation: Oscillation, clock: Clock, span: float, scale: float) -> None:
        self._oscillation = oscillation
        self._clock = clock
        self._span = span  # of the record, in ticks
        self._scale = scale  # of the user's values over the fitted ones

    @property
    def waveform(self) -> Waveform:
        """The shape of one cycle: its mean, if it changes."""
        return self._oscillation.waveform

    def waveform_at(self, time: Any) -> Waveform:
        """The shape of the cycle at one time or date. It changes only with ``waveform="changing"``.

        The mode's value there is its amplitude times this at its phase. Where the mode is absent,
        it is the mean shape.
        """
        ticks = self._inside(self._clock.ticks(time).reshape(-1))
        if ticks.size != 1 or not 0 <= ticks[0] <= self._span:
            first, last = self._clock.times([0, self._span])
            raise ValueError(
                f"time is {time!r:.80}. Give one time in the record, "
                f"from {first:.12g} to {last:.12g}."
            )
        for piece, _ in self._parts(ticks)[-1:]:
            if piece.changes is not None and (size := self._amplitude(ticks)[0] / self._scale) > 0:
                changes = piece.changes.series_at(float(piece.phase(ticks)[0])) / size
                return from_series(polyadd(series_of(self.waveform), changes))
        return self.waveform

    @property
    def mean_frequency(self) -> float:
        """The mean of the frequency, weighted by amplitude²."""
        return float(self._oscillation.rate / (TURN * self._clock.step))

    @property
    def evidence(self) -> float:
        """How much likelier the signal is with this mode than with noise in its place, in nats.

        The price of the search is taken off, so noise rarely gets above 0. Above 5 there is little
        doubt. It is NaN where the mode was not scored.
        """
        return float(self._oscillation.evidence)

    @cached_property
    def rms(self) -> float:
        """The root mean square over the whole record."""
        mode = self._oscillation
        energy = mode.energy
        for piece in mode.pieces if mode.holes else ():
            for start, stop in (x for x in mode.holes if piece.start < x[0] < piece.stop):
                lost = np.mean(piece.amplitude(np.linspace(start, stop, 32)) ** 2) * (stop - start)
                energy -= mode.energy * lost / sum(x.weight for x in mode.pieces)
        return self._scale * float(np.sqrt(max(energy, 0) / self._span))

    def __call__(self, times: Any) -> Array:
        ticks = self._clock.ticks(times)
        flat = self._inside(ticks.reshape(-1))
        order = np.argsort(flat)
        values = np.empty(flat.size)
        values[order] = self._values(flat[order])
        values[np.isnan(flat)] = np.nan
        return values.reshape(ticks.shape)

    def peak_times(self) -> Array:
        """The time of the largest excursion, up or down, in each cycle: the beats of an ECG."""
        ticks = np.concatenate([passages(piece, self._top) for piece in self._oscillation.pieces])
        return self._clock.times(ticks[self._amplitude(ticks) > 0])

    def __repr__(self) -> str:
        harmonics = series_of(self.waveform).size - 1
        shape = f", {harmonics} harmonics" if self._oscillation.learned and harmonics > 1 else ""
        return f"<Mode: {self.mean_frequency:.6g} {self._clock.unit}, rms {self.rms:.4g}{shape}>"

    @cached_property
    def _top(self) -> float:
        """The phase of the largest excursion."""
        grid = np.linspace(0, TURN, 4096, endpoint=False)
        wave = self.waveform(grid)
        if self._oscillation.timed:  # A beat is its spike, though a slower wave may be higher.
            steepest = grid[np.abs(np.diff(wave)).argmax()]
            wave = (wave - np.median(wave)) * (np.cos(grid - steepest) > np.cos(TURN * _SPIKE))
        # Of two equal excursions, as a cosine has, take the upper one.
        sign = 1 if wave.max() >= -wave.min() * (1 - 1e-6) else -1
        fine = grid[(sign * wave).argmax()] + np.linspace(-1, 1, 2001) * grid[1]
        return float(fine[(sign * self.waveform(fine)).argmax()])

    def _inside(self, ticks: Array) -> Array:
        """Times on the record's ends may come back from the clock a rounding outside it."""
        slack = 4 * np.finfo(float).eps * (self._span + abs(self._clock.origin) / self._clock.step)
        inside = np.clip(ticks, 0, self._span)
        return np.where(np.abs(inside - ticks) <= slack, inside, ticks)

    # The methods below take rising ticks.

    def _parts(self, ticks: Array) -> list[tuple[Piece, slice]]:
        pieces = self._oscillation.pieces
        firsts = np.searchsorted(ticks, [piece.start for piece in pieces]).tolist()
        lasts = np.searchsorted(ticks, [piece.stop for piece in pieces], "right").tolist()
        return [(x, slice(a, b)) for x, a, b in zip(pieces, firsts, lasts, strict=True) if a < b]

    def _amplitude(self, ticks: Array) -> Array:
        out = np.zeros(ticks.size)
        for piece, part in self._parts(ticks):
            np.maximum(piece.amplitude(ticks[part]), 0, out=out[part])
        for start, stop in self._oscillation.holes:
            out[slice(*np.searchsorted(ticks, [start, stop]))] = 0
        out *= self._scale
        return out

    def _phase(self, ticks: Array) -> Array:
        """Where the mode is absent, the phase runs straight between its pieces, or stands still."""
        pieces = self._oscillation.pieces
        ends = np.array([(piece.start, piece.stop) for piece in pieces])
        values = np.array([piece.phase(own) for piece, own in zip(pieces, ends, strict=True)])
        out = np.interp(ticks, ends.ravel(), values.ravel())
        for piece, part in self._parts(ticks):
            out[part] = piece.phase(ticks[part])
        return out

    def _frequency(self, ticks: Array) -> Array:
        out = np.empty(ticks.size)
        for piece, part in self._parts(ticks):
            timed = self._oscillation.timed and self._oscillation.varied
            out[part] = _beat_rates(piece, ticks[part]) if timed else piece.phase(ticks[part], 1)
            out[part] /= TURN * self._clock.step
        out[self._amplitude(ticks) == 0] = np.nan
        return out

    def _values(self, ticks: Array, out: Array | None = None) -> Array:
        out = total([self._oscillation], None, ticks, out, self._scale)
        for piece, part in self._parts(ticks):
            if piece.amplitude.coefficients.min() < 0:  # Else the spline cannot be negative.
                out[part][piece.amplitude(ticks[part]) <= 0] = 0
        for start, stop in self._oscillation.holes:
            out[slice(*np.searchsorted(ticks, [start, stop]))] = 0
        return out


def _beat_rates(piece: Piece, ticks: Array) -> Array:
    """The mean rate over the turn around each time. Within one, the phase hurries and lingers."""
    times = np.linspace(piece.start, piece.stop, piece.phase.intervals + 2)
    phases = piece.phase(times)
    half = min(np.pi, (phases[-1] - phases[0]) / 2)
    middles = piece.phase(ticks).clip(phases[0] + half, phases[-1] - half)
    return (
        2
        * half
        / (np.interp(middles + half, phases, times) - np.interp(middles - half, phases, times))
    )


def passages(piece: Piece, phase: float) -> Array:
    """The ticks at which the piece first reaches `phase` in each of its cycles."""
    cycles = abs(piece.rate) * (piece.stop - piece.start) / TURN
    times = np.linspace(piece.start, piece.stop, int(8 * max(cycles, piece.phase.intervals)) + 2)
    reached = np.maximum.accumulate(piece.phase(times))
    turns = np.arange(np.ceil((reached[0] - phase) / TURN), (reached[-1] - phase) // TURN + 1)
    wanted = phase + TURN * turns
    found = np.interp(wanted, reached, times)
    step = times[1] - times[0]
    for _ in range(2):  # Newton's method
        rate = np.maximum(piece.phase(found, 1), 1e-12)
        found -= np.clip((piece.phase(found) - wanted) / rate, -step, step)
    return np.sort(np.clip(found, piece.start, piece.stop))
