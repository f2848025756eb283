"""A line for each change that is tried, on the logger ``kernelmodes`` at the level DEBUG.

Frequencies are in cycles per record, times in shares of the record, and sizes in its RMS.
"""

from __future__ import annotations

import logging

from ..model.arrays import TURN
from ..model.oscillation import Oscillation
from ..model.waveform import series_of
from .judge import Model, advantage

_log = logging.getLogger("kernelmodes")


def trace(change: str, model: Model, before: Model) -> None:
    if _log.isEnabledFor(logging.DEBUG):
        kinds = [_pieces(x, model.samples.span) for x in model.waves]
        kinds += [x.envelope.name.lower() for x in model.lines]
        kinds += [
            f"{'beats' if x.mode.timed else type(x.state).__name__.lower()} {x.power**0.5:.2g}"
            for x in model.varied
        ]
        modes = [
            _described(*x, model.samples.span)
            for x in zip(model.all_modes, kinds, model.prices, strict=True)
        ]
        steps = [
            f"[step {x.size:.2g} at {x.time / model.samples.span:.2f}]" for x in model.linear.steps
        ]
        margin, left = advantage(model, before), model.linear.wander
        _log.debug("%s: margin %.4g, left %.4g %s", change, margin, left, " ".join(modes + steps))


def _described(mode: Oscillation, kind: str, price: float, span: float) -> str:
    harmonics = f" H{series_of(mode.waveform).size - 1}" * mode.learned
    rms = (mode.energy / span) ** 0.5
    return f"[{mode.rate * span / TURN:.1f} rms {rms:.2g}{harmonics} {kind} price {price:.3g}]"


def _pieces(mode: Oscillation, span: float) -> str:
    pieces = ",".join(
        f"{x.start / span:.2f}-{x.stop / span:.2f}:{x.amplitude.intervals}/{x.phase.intervals}"
        for x in mode.pieces[:3]
    )
    return pieces + f"+{len(mode.pieces) - 3}" * (len(mode.pieces) > 3)
