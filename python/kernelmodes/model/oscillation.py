"""A mode as the fits see it: splines over ticks, and a waveform."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._native import kernels, threads
from .arrays import Array
from .cached import cached_property
from .changes import Changes
from .curve import Curve
from .record import Samples
from .waveform import Waveform


@dataclass(frozen=True, eq=False)
class Piece:
    """An unbroken stretch of a mode. Both curves have the same range."""

    amplitude: Curve
    phase: Curve
    changes: Changes | None = field(default=None, kw_only=True)  # of the shape; they add to it

    @property
    def start(self) -> float:
        return self.phase.start

    @property
    def stop(self) -> float:
        return self.phase.stop

    @cached_property
    def outline(self) -> tuple[Array, Array, Array]:
        """Times that resolve both curves, with the amplitude and the rate dθ/dt at them."""
        times, amplitude, rate = self._traced[0]
        return times, amplitude, rate

    @cached_property
    def weight(self) -> float:
        """∫ amplitude² dt."""
        return self._traced[1]

    @cached_property
    def rate(self) -> float:
        """The mean of dθ/dt, weighted by amplitude², in radians per tick."""
        return self._traced[2]

    @cached_property
    def _traced(self) -> tuple[Array, float, float]:
        return kernels.outline(self, threads())


@dataclass(frozen=True, eq=False)
class Oscillation:
    """amplitude(t) · waveform(phase(t)) on each piece, and zero between the pieces."""

    pieces: tuple[Piece, ...]
    waveform: Waveform
    learned: bool = False  # whether the fits may change the waveform
    timed: bool = False  # whether its cycles are beats, which were found one by one
    varied: bool = False  # whether it has a random part, and its curves are no fit by least squares
    holes: tuple[tuple[float, float], ...] = ()  # in gaps of the record, where its phase is lost
    evidence: float = np.nan  # its margin in the score, once the search has ended

    @cached_property
    def rate(self) -> float:
        """The mean of dθ/dt, weighted by amplitude², in radians per tick."""
        if len(self.pieces) == 1:
            return self.pieces[0].rate
        weights = [piece.weight + np.finfo(float).tiny for piece in self.pieces]
        return sum(w * p.rate for w, p in zip(weights, self.pieces, strict=True)) / sum(weights)

    @cached_property
    def energy(self) -> float:
        """∫ mode² dt, taking the mean over each cycle."""
        energy = self.waveform._power * sum(piece.weight for piece in self.pieces)
        for piece in self.pieces:
            if piece.changes is not None:
                times, amplitude, _ = piece.outline
                added = piece.changes.powers(piece.phase(times), amplitude, self.waveform)
                energy += float(added.mean()) * (piece.stop - piece.start)
        return energy

    @cached_property
    def outline(self) -> tuple[Array, Array, Array]:
        """The pieces' outlines, one after another."""
        if len(self.pieces) == 1:
            return self.pieces[0].outline
        times, amplitude, rate = np.concatenate([x.outline for x in self.pieces], axis=1)
        return times, amplitude, rate

    @cached_property
    def duration(self) -> float:
        return sum(piece.stop - piece.start for piece in self.pieces)

    def at(self, times: Array) -> tuple[Array, Array, Array]:
        """The amplitude, the phase and the rate at rising times; all are 0 between the pieces."""
        amplitude, phase, rate = kernels.pieces_at(self.pieces, times, threads())
        return amplitude, phase, rate

    def with_pieces(self, pieces: Sequence[Piece]) -> Oscillation:
        return Oscillation(tuple(pieces), self.waveform, self.learned, self.timed, self.varied)

    def with_evidence(self, evidence: float) -> Oscillation:
        own = self.pieces, self.waveform, self.learned, self.timed, self.varied, self.holes
        return Oscillation(*own, evidence)

    def with_one_shape(self) -> Oscillation:
        return self.with_pieces([Piece(x.amplitude, x.phase) for x in self.pieces])

    def with_waveform(self, waveform: Waveform) -> Oscillation:
        return Oscillation(self.pieces, waveform, self.learned, self.timed, self.varied)


def total(
    modes: Sequence[Oscillation],
    trend: Curve | None,
    times: Array,
    out: Array | None = None,
    scale: float = 1.0,
) -> Array:
    """The sum of the modes and the trend at rising times, times `scale`."""
    out = np.empty(len(times)) if out is None else out
    kernels.model_into(modes, trend, times, scale, out, threads())
    for piece in (x for mode in modes for x in mode.pieces):
        if piece.changes is None:
            continue
        part = slice(
            np.searchsorted(times, piece.start), np.searchsorted(times, piece.stop, "right")
        )
        piece.changes.add_to(out[part], piece.phase(times[part]), scale)
    return out


def less(samples: Samples, modes: Sequence[Oscillation], trend: Curve | None = None) -> Samples:
    """What the modes and the trend leave of the samples."""
    if not modes and trend is None:
        return samples
    return samples.with_values(kernels.less_model(modes, trend, *samples.rows, threads())[0])
