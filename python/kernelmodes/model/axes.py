"""Checks of the rows of numbers and of times at which a user asks for results."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Array
from .record import Record


def check_row(name: str, values: Any) -> Array:
    """A copy of one or more finite real numbers."""
    row = np.atleast_1d(np.asarray(values))
    if row.dtype.kind not in "iuf":
        raise TypeError(f"{name} holds {row.dtype} values. Give real numbers.")
    if row.ndim != 1 or not row.size:
        raise ValueError(f"{name} has shape {row.shape}. Give one row of one or more values.")
    if (bad := np.flatnonzero(~np.isfinite(row))).size:
        raise ValueError(f"{name}[{bad[0]}] is {row[bad[0]]}. Give finite values.")
    return row.astype(float)


def check_times(times: Any, record: Record) -> Array:
    """The ticks of times, or dates, of which some lie in the record."""
    ticks = check_row("times", record.clock.ticks(times))
    if not np.any((ticks > -1) & (ticks < record.ticks[-1] + 1)):
        first, last = record.clock.times([ticks.min(), ticks.max()])
        raise ValueError(
            f"times run from {first:g} to {last:g}, and none is in the record, which runs from "
            f"{record.t[0]:g} to {record.t[-1]:g}. Give times in that range."
        )
    return ticks
