"""Following modes from the middle of a stream, where their phases are not known.

A Kalman filter that starts half a turn off may take many cycles to come round. So several start
at different phases, and each sample is reported by the one that has foretold the samples best.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._native import kernels
from ..model.arrays import TURN, Array
from .start import Start
from .tracker import follow
from .update import Update

# A wave starts too far off about once in five times. Of so many filters, one then starts well on
# each of five waves 24 times in 25.
_FILTERS = 8
# After so many cycles of the slowest wave, or so many samples, only the best goes on.
_CYCLES, _FEWEST, _MOST = 8, 256, 2**16


def follow_midstream(start: Start, samples: Array) -> Update:
    """What filters with this start make of checked samples. Their times are their numbers."""
    slowest = min((x.rate for x in start.waves), default=np.pi)
    known = np.flatnonzero(~np.isnan(samples))
    trial = int(np.clip(_CYCLES * TURN / slowest, _FEWEST, _MOST))
    first, rest = np.split(samples, [known[trial] if known.size > trial else samples.size])

    filters = [kernels.LiveFilter(x) for x in _turned(start)]
    table, least, best = np.empty(0), np.full(first.size, np.inf), 0
    for i, state in enumerate(filters):
        own = follow(state, first)
        losses = _losses(Update(own), first)
        table = np.where(losses < least, own, table) if i else own
        best = i if losses[-1] < least[-1] else best
        least = np.minimum(least, losses)
    return Update(np.hstack([table, follow(filters[best], rest)]))


def _turned(start: Start) -> list[Start]:
    """Each wave has every one of the evenly spaced phases once, in an order of its own."""
    rng = np.random.default_rng(0)
    phases = [rng.permutation(_FILTERS) * TURN / _FILTERS for _ in start.waves]
    return [
        replace(
            start,
            waves=tuple(replace(x, phase=y[i]) for x, y in zip(start.waves, phases, strict=True)),
        )
        for i in range(_FILTERS if start.waves else 1)
    ]


def _losses(live: Update, samples: Array) -> Array:
    """Minus the log likelihood of the samples so far, by Student's law with three degrees."""
    errors = (samples - live.expected) / live.expected_std
    return np.nancumsum(4 * np.log(np.hypot(np.sqrt(3), errors)) + np.log(live.expected_std))
