"""pandas' periods, which it stores as counts from 1970, as the dates on which they start."""

from __future__ import annotations

import re

import numpy as np

from ..model.arrays import Array
from .dates import MONTHS
from .guards import Refusal

# NumPy's unit, by pandas' names of today and of before its version 2.2.
_UNITS = {
    "M": "M", "D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s",
    "ms": "ms", "L": "ms", "us": "us", "U": "us", "ns": "ns", "N": "ns",
}  # fmt: skip
_MONTHS_IN = {"Y": 12, "A": 12, "Q": 3}
_WEEKDAYS = "sun", "mon", "tue", "wed", "thu", "fri", "sat"
_FIRST_WEEK = np.datetime64("1969-12-22")  # Week 0, of those that end on a Sunday.


def period_starts(counts: Array, frequency: str) -> Array:
    """`frequency` is such as "M", "15min" or "Q-MAR", whose year ends in March.

    A multiple changes how long a period lasts, and not how it is counted.
    """
    unit, _, end = re.sub(r"^\d+", "", frequency).partition("-")
    end = end.lower()
    if unit in _UNITS:
        starts = counts.astype(f"datetime64[{_UNITS[unit]}]")
    elif unit in _MONTHS_IN and end in MONTHS:
        starts = (_MONTHS_IN[unit] * counts + MONTHS[end] - 12).astype("datetime64[M]")
    elif unit == "W" and end in _WEEKDAYS:
        starts = _FIRST_WEEK + (7 * counts + _WEEKDAYS.index(end)).astype("timedelta64[D]")
    elif unit == "B":
        starts = np.busday_offset(np.datetime64("1970-01-01"), counts)
    else:
        raise Refusal(f"It holds periods of {frequency!r:.20}. Save them as dates: to_timestamp().")
    return starts.astype(np.result_type(starts, "datetime64[s]"))
