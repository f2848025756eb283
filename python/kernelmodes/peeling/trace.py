"""One line for each decision of peeling, on the logger ``kernelmodes`` at the level DEBUG.

Frequencies are in cycles per record, times in shares of the record, and sizes in its RMS.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence

from ..fitting.joint import Fit
from ..model.arrays import TURN
from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from ..proposals.ridges.candidates import Candidate

_log = logging.getLogger("kernelmodes")


def trace(step: str, fit: Fit) -> None:
    if _log.isEnabledFor(logging.DEBUG):
        left = (fit.misfit / fit.samples.values.size) ** 0.5
        modes = " ".join(_described(mode, fit.samples.span) for mode in fit.modes)
        _log.debug("%s: left %.4g %s trend %d", step, left, modes, fit.trend.intervals)


def trace_candidates(alpha: float, candidates: Sequence[Candidate], fit: Fit) -> None:
    if _log.isEnabledFor(logging.DEBUG):
        span = fit.samples.span
        tracks = " ".join(
            f"({x.rate * span / TURN:.1f}/{candidate.harmonic}"
            f" {x.start / span:.2f}-{x.stop / span:.2f}"
            f" ev {x.evidence:.0f} share {x.energy / fit.misfit:.2g})"
            for candidate in candidates
            for x in candidate.tracks
        )
        _log.debug("  alpha %g: %s", alpha, tracks)


def _described(mode: Oscillation, span: float) -> str:
    pieces = ",".join(
        f"{x.start / span:.2f}-{x.stop / span:.2f}:{x.amplitude.intervals}/{x.phase.intervals}"
        for x in mode.pieces[:3]
    )
    harmonics = f" H{series_of(mode.waveform).size - 1}" * mode.learned
    more = f"+{len(mode.pieces) - 3}" * (len(mode.pieces) > 3)
    rms = (mode.energy / span) ** 0.5
    return f"[{mode.rate * span / TURN:.1f} rms {rms:.2g}{harmonics} {pieces}{more}]"
