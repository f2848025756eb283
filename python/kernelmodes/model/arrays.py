"""Names for array types, and the few reductions that every layer needs."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TURN = 2 * np.pi
EMPTY = np.empty(0)


def sum_of_squares(values: Array) -> float:
    """Σ values², without BLAS, whose threads would compete with ours and change the last bits."""
    return float(np.einsum("i,i->", values, values))


def median(values: Any) -> float:
    """The upper median. On short arrays NumPy's own takes ten times as long."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def weighted_mean(values: Array, weights: Array) -> float:
    return float((values * weights).sum() / weights.sum())


def quantile(values: Array, share: float) -> float:
    """The nearest value below it. See `median`."""
    place = int(share * (values.size - 1))
    return float(np.partition(values, place)[place])


def runs(mask: Array) -> Array:
    """Rows (first, after last) of the stretches where `mask` is true."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def read_only(values: Array) -> Array:
    """The same array, locked, for results that are computed once and handed out many times."""
    values.flags.writeable = False
    return values
