"""Counts of time, Unix's or a spreadsheet's, and when a number may be taken for one."""

from __future__ import annotations

import time

import numpy as np

from ..model.arrays import Array
from .names import folded

PER_SECOND = {"s": 1, "ms": 10**3, "µs": 10**6, "ns": 10**9}
# Unasked, a count is taken for Unix time only between 2000 and a year from now. That is a tenth of
# all large numbers, so few counts since a device was switched on pass for it.
_START, _YEAR = 946_684_800, 366 * 86_400
# Three years, and all that 64 bits hold. No device counts nanoseconds for so long.
_NANOSECONDS = 1e17, 9.2e18
SPREADSHEET_DAYS = 1e4, 6e4  # 1927 to 2064


def is_recent(seconds: float) -> bool:
    """Whether a number of seconds may well be the Unix time of a recording."""
    return _START <= seconds <= time.time() + _YEAR


def fine_unit(counts: Array, stated: str | None) -> str | None:
    """The unit of counts that are Unix time in µs or ns, unless another one is `stated`."""
    low, high = float(counts.min()), float(counts.max())
    if stated in (None, "ns") and _NANOSECONDS[0] <= max(-low, high) <= _NANOSECONDS[1]:
        return "ns"
    recent = is_recent(low / PER_SECOND["µs"]) and is_recent(high / PER_SECOND["µs"])
    return "µs" if recent and stated in (None, "µs") else None


def fine_dates(counts: Array, unit: str) -> Array:
    whole = np.rint(counts) if counts.dtype.kind == "f" else counts
    return whole.astype(np.int64).astype(f"datetime64[{unit.replace('µ', 'u')}]")


def may_be_spreadsheet_days(counts: Array, name: str, stated: str | None) -> bool:
    """Astronomers' modified Julian days are as large, and say what they are."""
    within = SPREADSHEET_DAYS[0] <= counts.min() and counts.max() <= SPREADSHEET_DAYS[1]
    return bool(within) and stated in (None, "day") and "jd" not in folded(name)
