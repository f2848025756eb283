"""The transformed rows of lines and their products, kept from one fit to the next.

A change to one of many lines hardly moves the others. Their rows are then nearly what they were,
and as the residual is always exact, steps with the old rows end at nearly the same place.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._native import kernels, threads
from ..model.arrays import Array
from ..model.curve import Curve
from ..model.line import Line
from ..model.oscillation import less
from ..model.record import Samples
from .cosines import Cosines
from .harmonics import sharpness

# Rows that are off by this share change a line's evidence by as many nats, which decides nothing.
_STALE = 0.02
# With fewer lines than this, new rows cost little more than the residual does.
_MANY = 6


class _Kept(NamedTuple):
    line: Line  # about which its rows were taken
    rows: Array
    first: int  # its place among the products


class Rows:
    """Those of the latest fit on some times."""

    def __init__(self, cosines: Cosines) -> None:
        self._cosines, self._kept, self._products = cosines, list[_Kept](), np.empty((0, 0, 0))

    def of(
        self, fixed: Sequence[Array], lines: Sequence[Line], trend: Curve, samples: Samples
    ) -> tuple[list[Array], Array]:
        """The `fixed` rows, the lines' and the residual's, in parts; and their products."""
        if len(lines) < _MANY:
            parts = [*fixed, self._new(lines, trend, samples)]
            return parts, self._cosines.products(parts)
        old = self._matches(lines)
        fresh = [x for x, y in zip(lines, old, strict=True) if y is None]
        rest = less(samples, [x.mode for x, y in zip(lines, old, strict=True) if y is not None])
        new, kept = self._new(fresh, trend, rest), []
        places = [-1] * sum(map(len, fixed))
        for line, own in zip(lines, old, strict=True):
            if own is None:
                rows, new = np.split(new, [row_count(line)])
                own = _Kept(line, rows.copy(), -len(rows))
            kept.append(own._replace(first=len(places)))
            places += range(own.first, own.first + len(own.rows))
        parts = [*fixed, *(x.rows for x in kept), new]
        products = self._cosines.products(parts, self._products, np.array([*places, -1]))
        self._kept, self._products = kept, products
        return parts, products

    def _new(self, lines: Sequence[Line], trend: Curve, samples: Samples) -> Array:
        rows = kernels.line_rows(
            [x.mode for x in lines], trend, [x.harmonics for x in lines],
            [(x.centre, x.reach, x.size, x.envelope) for x in lines], samples.times, samples.values,
            self._cosines.size, threads(),
        )  # fmt: skip
        return self._cosines.forward(rows)

    def _matches(self, lines: Sequence[Line]) -> list[_Kept | None]:
        if not self._kept:
            return [None] * len(lines)
        apart = np.subtract.outer([x.rate for x in lines], [x.line.rate for x in self._kept])
        nearest = [self._kept[i] for i in np.abs(apart).argmin(1)]
        return [y if _is_near(x, y.line) else None for x, y in zip(lines, nearest, strict=True)]


def row_count(line: Line) -> int:
    return 2 * max(1, len(line.harmonics)) + 1 + bool(line.envelope)


def _is_near(line: Line, old: Line) -> bool:
    frames = [(x.centre, x.reach, x.envelope, x.harmonics, x.series.size) for x in (line, old)]
    if frames[0] != frames[1] or abs(line.change - old.change) > _STALE:
        return False
    top = line.harmonics[-1] if line.learned else sharpness(line.waveform)
    turn = abs(line.rate - old.rate) * line.reach * top
    return turn < _STALE and abs(line.series - old.series).max() < _STALE * abs(old.series).max()
