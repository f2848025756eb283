"""Which of two pitches at a time belongs to which voice.

A path follows whichever voice is clearer, so two paths trade places. They are sorted so that each
voice jumps as little as may be, and, where that leaves a choice, keeps to its own register.
"""

from __future__ import annotations

import numpy as np

from .pitch import Pitch

# A step of over half a semitone between frames is a jump, which costs as much as a glide of a
# fourth.
_STEP, _JUMP = 0.03, 0.3
# Staying in the other's register for a thousand frames costs as much as gliding there.
_REGISTER = 1e-3


def sorted_out(one: Pitch, other: Pitch) -> tuple[Pitch, Pitch]:
    """The higher voice and the lower one."""
    hop = min(one.hop, other.hop)
    times = np.arange(0, one.span, hop)
    logs = np.log(
        [
            x.periods[np.rint(times / x.hop).astype(int).clip(0, x.periods.size - 1)]
            for x in (one, other)
        ]
    )
    both = logs[:, np.isfinite(logs).all(0)]
    if not both.size:
        return one, other
    centres = np.median(np.sort(both, axis=0), axis=1).tolist()
    # For each order of the two: the cost so far, and each voice's latest pitch.
    states = [(0.0, *centres)] * 2
    origins = []
    for frame in logs.T.tolist():
        options = [[_after(x, own, centres) for x in states] for own in (frame, frame[::-1])]
        origins.append([int(b[0] < a[0]) for a, b in options])
        states = [x[i] for x, i in zip(options, origins[-1], strict=True)]
    swapped = [int(states[1][0] < states[0][0])]
    for row in origins[:0:-1]:
        swapped.append(row[swapped[-1]])
    higher, lower = np.exp(np.where(swapped[::-1], logs[::-1], logs))
    return Pitch(hop, higher, one.span), Pitch(hop, lower, one.span)


def _after(state: tuple[float, ...], frame: list[float], centres: list[float]) -> tuple[float, ...]:
    cost, *latest = state
    for i, own in enumerate(frame):
        if own == own:  # It is not silent.
            step, latest[i] = abs(own - latest[i]), own
            cost += step + _JUMP * (step > _STEP) + _REGISTER * abs(own - centres[i])
    return cost, *latest
