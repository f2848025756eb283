"""A line for each change that is tried, on the logger ``kernelmodes`` at the level DEBUG.

Frequencies are in cycles per record, times in shares of the record, and sizes in its RMS.
"""

from __future__ import annotations

import logging

from ..fitting.model import Model
from ..fitting.parts import Part
from ..model.arrays import TURN
from ..model.waveform import series_of

_log = logging.getLogger("kernelmodes")


def trace(change: str, model: Model, before: Model) -> None:
    if _log.isEnabledFor(logging.DEBUG):
        parts = " ".join(described(x, model) for x in model.parts)
        gain, left = model.score - before.score, model.linear.residual_rms
        _log.debug("%s: gain %.4g, left %.3g %s", change, gain, left, parts)


def described(part: Part, model: Model) -> str:
    words, span = [part.kind], model.samples.span
    if part.is_mode:
        words += [f"{part.rate * span / TURN:.1f}", f"rms {(part.energy / span) ** 0.5:.2g}"]
        words += [f"H{series_of(part.mode.waveform).size - 1}"] * part.mode.learned
    for x in part.mode.pieces[:3] if part.curves else ():
        knots = f"{x.amplitude.intervals}/{x.phase.intervals}"
        words.append(f"{x.start / span:.2f}-{x.stop / span:.2f}:{knots}")
    return f"[{' '.join(words)} cost {model.costs[part]:.3g}]"
