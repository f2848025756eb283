"""Algorithm 5, MODE_EXTEND: grow a fragment to both sides, for as long as it stays continuous."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .energy import Energy
from .ridge import Point, Ridge, continued, measure


def extend(fragment: list[Point], energy: Energy) -> Ridge:
    """The whole segment of which the fragment is a part."""
    before = list(_walk(fragment[0], -1, energy))  # lines 3 to 17
    after = list(_walk(fragment[-1], 1, energy))  # lines 18 to 32
    return Ridge.through([*reversed(before), *fragment, *after])


def _walk(last: Point, direction: int, energy: Energy) -> Iterator[Point]:
    while True:
        octave = energy.octave_at(last.rate)
        # The next τ of this octave's mesh that is over half a step away.
        column = round(last.time / octave.nodes[1] + 1.001 * direction)
        if not 0 <= column < octave.nodes.size:
            return
        peaks = octave.at(column)
        if peaks.start == peaks.stop:
            return
        peak = peaks.start + np.abs(octave.rates[peaks] - last.rate).argmin()
        if octave.crowded[peak]:
            return
        found = measure(energy.samples, octave.nodes[column], octave.rates[peak], energy.alpha)
        if (new := continued(last, found, energy.alpha)) is None:
            return
        yield (last := new)
