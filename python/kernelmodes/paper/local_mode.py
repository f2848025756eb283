"""One micro-local update of a mode's amplitude and phase (the body of Algorithm 2's loops)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._native import kernels, threads
from ..model.arrays import TURN, Array
from ..model.curve import Curve
from ..model.oscillation import Oscillation, Piece, less
from ..model.record import Samples
from ..model.waveform import COSINE, Waveform, series_of

# The paper's d, which it finds to be the best trade of bias against stability (section 8.1).
DEGREE = 2
# In widths. A window that a record's end cuts off sharply lets in modes of any frequency, and on
# spiky waves the sweeps then settle on wrong ends. Half a width is two cycles at α = 25.
TAPER = 0.5
# The taper gives away samples, and so raises the error in noise. A wave is spiky enough to need it
# if its overtones have this share of its energy; a triangle's have 1.4%, and the EKG's 81%.
SPIKY = 0.1
# Algorithm 2 takes half of each phase correction, to avoid overshooting.
RATE = 0.5
# An error in the overtones leaks into the fitted harmonic in proportion to their size over its own,
# so a harmonic under this share of the largest is passed over.
LEAST_SHARE = 0.3
# An amplitude under this many standard errors has no phase worth following.
LEAST_SIGNIFICANCE = 3
# A fit that is noisier than a single sample lies in a gap. The incoming curves bridge it better.
MOST_VARIANCE = 4
# Where a phase all but stops, its window stays as wide as at this share of the mean rate.
LEAST_RATE = 0.1
# A window tells two modes apart if they beat once within a width, to each side.
BEAT = TURN


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes τ from one end of a piece to the other, and the window's width α/θ₀′ at each."""

    nodes: Array
    widths: Array

    @classmethod
    def along(cls, piece: Piece, alpha: float, met: Sequence[Oscillation] = ()) -> Mesh:
        """Nodes about one width apart. Closer ones hold detail that no window can correct.

        Where the piece comes near a mode that it has `met`, the windows widen to tell them apart.
        """
        times = np.linspace(piece.start, piece.stop, piece.outline[0].size + 1)
        # A window needs no more than the piece: its rate is at least one radian over it.
        least = max(LEAST_RATE * abs(piece.rate), 1 / (piece.stop - piece.start))
        rates = np.maximum(piece.outline[2], least)
        for other in met:
            apart = np.abs(piece.outline[2] - other.at(piece.outline[0])[2])
            beats = np.cumsum(apart * np.diff(times))
            first, last = (np.interp(beats + x * BEAT, beats, piece.outline[0]) for x in (-1, 1))
            rates = np.minimum(rates, 2 * alpha / np.maximum(last - first, 1))
        turned = np.append(0, np.cumsum(rates * np.diff(times)))
        count = max(DEGREE, math.ceil(turned[-1] / alpha)) + 1
        nodes = np.interp(np.linspace(0, turned[-1], count), turned, times)
        return cls(nodes, alpha / np.interp(nodes, piece.outline[0], rates))

    def curves(self, *rows: Array) -> list[Curve]:
        """The quintic splines through values at the nodes, copied onto even knots."""
        from scipy.interpolate import make_interp_spline

        start, stop = float(self.nodes[0]), float(self.nodes[-1])
        spline = make_interp_spline(self.nodes, np.transpose(rows), k=min(5, self.nodes.size - 1))
        intervals = math.ceil((stop - start) / np.diff(self.nodes).min())
        times = np.linspace(start, stop, 4 * intervals + 16)
        return [Curve.through(start, stop, times, x, intervals) for x in spline(times).T]


def leading_harmonic(waveform: Waveform) -> int:
    """The lowest harmonic that is large enough to fit a mode on: as a rule, the fundamental."""
    sizes = np.abs(series_of(waveform)[1:])
    return 1 + int(np.argmax(sizes >= LEAST_SHARE * sizes.max()))


def is_spiky(waveform: Waveform) -> bool:
    energies = np.abs(series_of(waveform)[1:]) ** 2
    return bool(energies.max() < (1 - SPIKY) * energies.sum())


def within(samples: Samples, piece: Piece) -> Samples:
    """The samples that a piece covers."""
    kept = slice(
        np.searchsorted(samples.times, piece.start),
        np.searchsorted(samples.times, piece.stop, "right"),
    )
    return Samples(samples.times[kept], samples.values[kept], samples.span)


def update_piece(
    residual: Samples, piece: Piece, waveform: Waveform, mesh: Mesh, noise: float, tapered: bool
) -> tuple[Piece, float]:
    """Rebuild a piece from fits at its nodes to the residual plus its own leading harmonic.

    `residual` is what the whole model leaves, and `noise` is its variance. The greatest
    correction |δθ| comes with the piece.
    """
    harmonic = leading_harmonic(waveform)
    weight = series_of(waveform)[harmonic]
    carrier = piece.phase.scaled(harmonic, float(np.angle(weight)))
    removed = Oscillation((Piece(piece.amplitude.scaled(-abs(weight)), carrier),), COSINE)
    own = less(within(residual, piece), [removed])
    size, correction, variance = kernels.fit_microlocal(
        own.times, own.values, carrier(own.times), mesh.nodes, mesh.widths, DEGREE, threads(),
        *tapered * TAPER * mesh.widths[[0, -1]],
    )  # fmt: skip
    known = variance < MOST_VARIANCE
    clear = known & (size**2 > LEAST_SIGNIFICANCE**2 * noise * variance / 2)
    size = np.where(clear, size, np.maximum(size * np.cos(correction), 0))
    amplitude = np.where(known, size / abs(weight), piece.amplitude(mesh.nodes))
    correction = np.where(clear, correction / harmonic, 0)
    phase = piece.phase(mesh.nodes) + RATE * correction
    return Piece(*mesh.curves(amplitude, phase)), float(np.abs(correction).max())
