"""Lengths of time as people type them, such as 18mo, in a recording's own unit."""

from __future__ import annotations

import re

import numpy as np

from ..model.arrays import Array
from ..model.units import SPANS
from .names import stated_unit
from .recording import Recording

_YEAR, _DAY = SPANS["year"], SPANS["day"]
# In seconds, by the names that are typed and those that a column's name may state.
_UNITS = {
    **{"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0},
    **{"d": _DAY, "w": 7 * _DAY, "mo": _YEAR / 12, "q": _YEAR / 4, "y": _YEAR, **SPANS},
}
# A forecast is as long as the command's files may be at most.
_MOST_STEPS = 10**7


def length_of(text: str, flag: str, recording: Recording) -> float:
    """In seconds if the recording has dates or a rate, and else in the unit of its times."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*([a-zµ]*)\s*", text)
    if not (found and found[2] in ("", *_UNITS) and 0 < float(found[1]) < np.inf):
        raise ValueError(
            f"{flag} is {text!r}. Give a number above 0, with or without one of the units ms, s, "
            "min, h, d, w, mo, q and y: 18mo, say."
        )
    number, unit = float(found[1]), found[2]
    if not unit:
        return number
    if recording.fs is not None or (recording.t is not None and recording.t.dtype.kind in "mM"):
        return number * _UNITS[unit]
    if (own := stated_unit(recording)) is None:
        raise ValueError(
            f"{flag} is {text}, but the file's times have no unit. Give a plain number, or --fs."
        )
    return number * _UNITS[unit] / _UNITS[own]


def times_after(recording: Recording, length: float, step: float) -> Array:
    """Those that go on from the recording's for a length, at its usual step or by whole months."""
    t, count = recording.t, length / step
    if not 0.9 <= count <= _MOST_STEPS:
        raise ValueError(
            f"--forecast is {count:.3g} steps of this record. Give from 1 to {_MOST_STEPS:.0e} of "
            "them; with dates, give a unit, such as 7d."
        )
    steps = np.arange(1, round(count) + 1)
    if t is None:
        return (recording.signal.size - 1 + steps) / (recording.fs or 1)
    if t.dtype.kind not in "mM":
        return t[-1] + step * steps
    months = round(step / _UNITS["mo"])
    if t.dtype.kind == "M" and months and abs(step / _UNITS["mo"] / months - 1) < 0.1:
        steps = np.arange(1, max(round(length / _UNITS["mo"] / months), 1) + 1)
        day, month = t[-1].astype("datetime64[D]"), t[-1].astype("datetime64[M]")
        one = np.timedelta64(1, "D")
        ahead = ((months * steps + x).astype("timedelta64[M]") for x in (0, 1))
        firsts, nexts = ((month + x).astype("datetime64[D]") for x in ahead)
        ends = (day + one).astype("datetime64[M]") != month
        return np.minimum(nexts if ends else firsts + (day - month), nexts - one) + (t[-1] - day)
    unit, per_second = ("us", 1e6) if step >= 1e-3 else ("ns", 1e9)
    return t[-1] + np.rint(step * per_second * steps).astype(f"timedelta64[{unit}]")
