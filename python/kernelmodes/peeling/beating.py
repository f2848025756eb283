"""A mode whose curves beat may hold a second tone, too close for the search to have seen."""

from __future__ import annotations

import numpy as np

from ..fitting.joint import Fit, descend
from ..model.oscillation import Oscillation, Piece
from ..proposals.ridges.candidates import find_tracks
from ..proposals.ridges.kinship import is_sideband
from ..spectrum.search import Spectrum
from .growth import with_track
from .stage import Stage, unexplained

# The stiffest curve follows three cycles, so fewer beats than this cannot be told from it.
_FEWEST_BEATS = 4


def beats_of(mode: Oscillation) -> int:
    """How often its amplitude and phase swing as one tone beside it would make them, or 0.

    A modulation has lines on both sides of its carrier. A second tone has one.
    """
    piece = max(mode.pieces, key=lambda x: x.weight)
    knots = max(piece.amplitude.intervals, piece.phase.intervals)
    if knots < 2 * _FEWEST_BEATS:
        return 0
    times = np.linspace(piece.start, piece.stop, 4 * knots)
    size = np.abs(piece.amplitude(times)).mean()
    change = piece.amplitude(times, 1) / size + 1j * piece.phase(times, 1)
    power = np.abs(np.fft.fft((change - change.mean()) * np.hanning(times.size))) ** 2
    counts = np.arange(_FEWEST_BEATS, knots)
    above, below = power[counts], power[-counts]
    top = int(np.abs(above - below).argmax())
    near = np.abs(counts - counts[top]) <= 1 + counts[top] / 4  # The beats may drift by a quarter.
    excess = abs((above - below)[near].sum())
    return int(counts[top]) if excess > (above + below).sum() / 3 else 0


def split(fit: Fit, mode: Oscillation, stage: Stage) -> Fit | None:
    """The fit with the mode too stiff to beat, and with the ridge that this lays bare."""
    longest = max(x.stop - x.start for x in mode.pieces)
    # A spline follows half as many cycles as it has knots, so these stay far below the beats.
    density = (beats_of(mode) - _FEWEST_BEATS) / 2 / longest
    pieces = []
    for piece in mode.pieces:
        knots = max(1, int(density * (piece.stop - piece.start)))
        pieces.append(Piece(piece.amplitude.coarsened(knots), piece.phase.coarsened(knots)))
    host = mode.with_pieces(pieces)
    calm = fit.with_modes([host if x is mode else x for x in fit.modes])
    tracks = find_tracks(Spectrum(unexplained(calm)), stage.alpha, stage.faintest)
    found = next((x for x in tracks if abs(x.rate / host.rate - 1) < stage.band), None)
    if found is None or is_sideband(found, host, calm.residual, stage.band):
        return None
    return stage.settle(descend(with_track(calm, found, stage), 4, 0.05))[0]
