"""Local times across a change of the clocks, by the standard library's rules for each zone."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from ..model.arrays import Array
from .guards import Refusal

# A zone for each widely used rule of when the clocks change. Zones that share a rule, such as those
# of the United States, show the same times around a change.
_RULES = (
    "Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney",
    "Pacific/Auckland", "America/Mexico_City", "America/Santiago", "America/Sao_Paulo",
    "Europe/Moscow", "Asia/Jerusalem", "Asia/Tehran", "Africa/Cairo",
)  # fmt: skip
_HOUR, _NONE = np.timedelta64(3600, "s"), np.timedelta64(0, "s")
_SELDOM = 0.01  # Where a larger share of the steps skip an hour, the sampling is simply uneven.

Place = Callable[[int], str]  # says where a row is, and what it holds


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise Refusal(f"--timezone is {name!r}. Give one such as Europe/Berlin, or UTC.") from None


def steady(t: Array, name: str | None, place: Place, notes: list[str]) -> Array:
    """Local dates by a clock that never changes: UTC if the zone is named, else the first row's."""
    if name is not None:
        ahead, skipped = _offsets(t, zone_named(name))
        if skipped.any():
            raise Refusal(
                f"{place(int(skipped.argmax()))} is skipped by the clocks of {name}. Give another "
                "--timezone, or UTC if the clock was never changed."
            )
        notes.append(f"the times are those of {name}, and are converted to UTC")
        return t - ahead
    steps = np.diff(t)
    if not (steps > _NONE).any() or (step := np.median(steps[steps > _NONE])) > _HOUR:
        return t
    # The step across a change is an hour more or less than one of the usual, which may be uneven.
    low, high = np.quantile(steps[steps > _NONE] / step, [0.01, 0.99]) * step
    low, high = min(low, step / 2), max(min(high, _HOUR / 4), 1.5 * step)
    usual = (low <= steps + _HOUR) & (steps + _HOUR <= high)
    back = np.flatnonzero(usual & (steps <= _NONE) & (steps < np.median(steps)))
    for zone, _, ahead in _fitting(t, t[back + 1], -1):
        notes.append(f"the clock changes as in {zone}, and is taken as the first row's throughout")
        return t - (ahead - ahead[0])
    gaps = np.flatnonzero((low <= steps - _HOUR) & (steps - _HOUR <= high))
    for zone, hits, ahead in _fitting(t, t[gaps] + steps[gaps] // 2, 1):
        # One such hour may be lost by chance, if others are too, or if the clocks never went back.
        alone = gaps.size == 1 and not (np.diff(ahead) < _NONE).any()
        if alone or (hits.size > 1 and gaps.size - hits.size <= _SELDOM * steps.size):
            raise Refusal(
                f"{place(gaps[hits[0]] + 1)} follows a missing hour, just when clocks went forward "
                f"in {zone} and elsewhere. Give the file's zone with --timezone, or --timezone UTC "
                "if its clock was never changed."
            )
        notes.append(f"an hour is missing when clocks went forward in {zone}; see --timezone")
        break
    return t


def _fitting(t: Array, suspects: Array, way: int) -> Iterator[tuple[ZoneInfo, Array, Array]]:
    """Zones whose clocks skip (1) or repeat (-1) some suspect times, and show all of `t`."""
    for name in _RULES if suspects.size else ():
        with suppress(KeyError):  # An old or partial database lacks the zone.
            before, after = _both_offsets(suspects, zone := ZoneInfo(name))
            if (hits := np.flatnonzero(way * (after - before) > _NONE)).size:
                ahead, skipped = _offsets(t, zone)
                if not skipped.any():
                    yield zone, hits, ahead


def _both_offsets(t: Array, zone: ZoneInfo) -> Array:
    """From UTC, before and after a change; equal elsewhere. Clocks change on a quarter hour."""
    quarters, codes = np.unique(t.astype("datetime64[15m]"), return_inverse=True)
    dates = np.clip(quarters.astype("datetime64[s]"), *np.array(["0002", "9998"], "datetime64[s]"))
    offsets = [[zone.utcoffset(x.replace(fold=n)) for x in dates.tolist()] for n in (0, 1)]
    return np.array(offsets, "timedelta64[s]")[:, codes]


def _offsets(t: Array, zone: ZoneInfo) -> tuple[Array, Array]:
    """Each time's offset, and whether it never was. A repeated hour starts where times go back."""
    before, after = _both_offsets(t, zone)
    twice, again = np.flatnonzero(after < before), np.zeros(t.size, bool)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        if (steps := np.diff(t[rows])).size and steps.min() <= _NONE:
            again[rows[steps.argmin() + 1 :]] = True
    return np.where(again, after, before), after > before
