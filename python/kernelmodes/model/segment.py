"""What `group` is given, and the check of what it returns."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from .arrays import TURN, Array
from .record import Clock


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of one mode in which it meets no other. The four arrays have one length."""

    times: Array
    frequency: Array
    phase: Array
    amplitude: Array

    @classmethod
    def of(
        cls, clock: Clock, ticks: Array, rates: Array, phase: Array, amplitude: Array
    ) -> Segment:
        return cls(clock.times(ticks), rates / (TURN * clock.step), phase.copy(), amplitude)

    def __repr__(self) -> str:
        return (
            f"<Segment: times {self.times[0]:.6g} to {self.times[-1]:.6g}, "
            f"frequency {self.frequency[0]:.4g} to {self.frequency[-1]:.4g}>"
        )


def check_groups(answer: Any, count: int, follows: Callable[[int, int], bool]) -> list[list[int]]:
    """What `group` returned for so many segments. `follows(i, j)`: i may go on as j."""
    try:
        groups = [list(group) for group in answer]
    except TypeError:
        raise TypeError(
            f"group returned {answer!r:.80}. Return a list of segment numbers for each mode, "
            "such as [[0, 2], [1, 3]]."
        ) from None
    used = [i for group in groups for i in group]
    for i in used:
        if not count:
            raise ValueError(f"group returned {i!r}, but there are no segments. Return [].")
        if not isinstance(i, numbers.Integral) or not 0 <= int(i) < count:
            raise ValueError(f"group returned {i!r}. Segments have the numbers 0 to {count - 1}.")
        if used.count(i) > 1:
            raise ValueError(f"group put segment {i} in two places. Give each to one mode at most.")
    groups = [sorted(group) for group in groups if group]
    for i, j in (pair for group in groups for pair in pairwise(group)):
        if not follows(i, j):
            raise ValueError(
                f"group put segments {i} and {j} in one mode, but they run at the same time. "
                "Give them to different modes."
            )
    return groups
