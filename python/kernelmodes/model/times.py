"""Times as Python, NumPy, pandas and polars hold them, made into plain arrays, and their zones."""

from __future__ import annotations

import datetime
import numbers
import re
from contextlib import suppress
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Array

# In seconds. NumPy's 2⁶³ nanoseconds, about 292 years, wrap around without a warning.
_NANOSECOND_REACH = 2**63 // 10**9 - 1
_OFFSET = r"Z|[-+]\d\d(?::?\d\d)?"
_ISO_DATE = re.compile(
    rf"(?P<day>\d{{4}}(?:-\d\d){{0,2}})(?:[T ](?P<time>[\d:.]+) ?(?P<offset>{_OFFSET})?)?"
)

Zone = datetime.tzinfo | None


def as_times(times: Any) -> Array:
    """Numbers, datetime64 (in UTC, if a zone was given) or timedelta64.

    A period, such as a month, counts as its start. A masked time becomes NaN or NaT.
    """
    times = _unwrapped(times)
    if np.ma.is_masked(times):
        known = ~np.ma.getmaskarray(times)
        some = as_times(np.ma.getdata(times)[known])
        dated = some.dtype.kind in "Mm"
        filled = np.full(known.shape, "NaT" if dated else np.nan, some.dtype if dated else float)
        filled[known] = some
        return filled
    if period_of(times):
        times = getattr(times, "dt", times).to_timestamp()
    if getattr(getattr(times, "dtype", None), "tz", None) is not None:
        times = getattr(times, "dt", times).tz_convert(None)
    given = np.asarray(times)
    if given.dtype.kind == "O" and given.size:
        given = _from_objects(given)
    if given.dtype.kind not in "iufMm":
        raise TypeError(f"The times hold {given.dtype} values. Give numbers or datetimes.")
    if given.dtype.kind in "Mm" and np.datetime_data(given.dtype)[0] in ("Y", "M"):
        if given.dtype.kind == "m":
            raise TypeError(
                f"The times are {given.dtype}, and months and years vary in length. Give dates, "
                "or plain numbers: t.astype(int)."
            )
        return given.astype("datetime64[D]")
    return given


def is_temporal(column: Any) -> bool:
    """Whether an index or a column holds dates, durations or periods."""
    dtype: Any = getattr(column, "dtype", None)
    if hasattr(dtype, "is_temporal"):  # polars
        return bool(dtype.is_temporal())
    kind = getattr(dtype, "kind", "")
    if kind == "O" and np.ndim(column) == 1 and len(column):
        first = next(iter(_unwrapped(column)))
        if isinstance(first, datetime.date | datetime.timedelta) or hasattr(first, "calendar"):
            return True
    return kind in ("M", "m") or bool(period_of(column))


def period_of(times: Any) -> str | None:
    """pandas' name for the length of periods, such as "M". None for other times."""
    found = re.fullmatch(r"period\[(.+)\]", str(getattr(_unwrapped(times), "dtype", "")))
    return found[1] if found else None


def is_text(times: Any) -> bool:
    if getattr(getattr(times, "dtype", None), "kind", "O") not in "OU":
        return False
    given = np.asarray(times)
    return given.size > 0 and all(isinstance(x, str) for x in given.flat)


def from_text(texts: Any, zone: Zone) -> Array:
    """Dates of ISO 8601 in UTC. One that states no offset is a time of `zone`."""
    given = np.asarray(texts)
    return np.array([_from_text(str(x), zone) for x in given.flat]).reshape(given.shape)


def zone_of(times: Any) -> Zone:
    """That of a row of dates, if they have one."""
    times = _unwrapped(times)
    dtype = getattr(times, "dtype", getattr(times, "type", None))
    zone = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
    if zone is None and getattr(dtype, "kind", "O") in "OM":
        zone = getattr(next(iter(times), None), "tzinfo", None)
    # pytz's zones give a wrong offset to a date that was not made by their own method.
    zone = getattr(zone, "zone", None) or zone
    return zone_from_name(zone) if isinstance(zone, str) else zone


def zone_name(zone: Zone, date: np.datetime64 | None) -> str | None:
    """Its name in the IANA database. A zone that has none gives its offset at `date`."""
    if zone is None or date is None:
        return None
    file = str(getattr(zone, "_filename", ""))  # All that dateutil keeps of the name.
    if name := getattr(zone, "key", None) or file.rpartition("zoneinfo/")[2]:
        with suppress(KeyError, ValueError):
            return ZoneInfo(name).key
    moment = date.astype("datetime64[s]").item() or datetime.datetime(2000, 1, 1)  # for NaT
    return moment.replace(tzinfo=datetime.UTC).astimezone(zone).strftime("%z")


def zone_from_name(name: str | None) -> Zone:
    if name is None:
        return None
    if name[:1] in "+-Z" and name != "Zulu":
        return datetime.datetime.fromisoformat(f"2000-01-01T00:00{name}").tzinfo
    return ZoneInfo(name)


def subtractable(dates: Array, start: np.datetime64) -> tuple[Array, np.datetime64]:
    """The same dates, in microseconds if nanoseconds would not reach them or between them."""
    if np.result_type(dates, start) == "datetime64[ns]":
        seconds = dates[~np.isnat(dates)].astype("datetime64[s]").astype(np.int64)
        first = start.astype("datetime64[s]").astype(np.int64)
        if np.abs(np.r_[first, seconds, seconds - first]).max() > _NANOSECOND_REACH:
            return dates.astype("datetime64[us]"), start.astype("datetime64[us]")
    return dates, start


def _unwrapped(times: Any) -> Any:
    """An xarray coordinate as the pandas index that it holds, with its zone or its periods."""
    return times.to_index() if hasattr(times, "to_index") and times.ndim == 1 else times


def _from_objects(given: Array) -> Array:
    items = [x.to_timestamp() if hasattr(x, "start_time") else x for x in given.flat]  # periods
    if all(isinstance(x, datetime.date) for x in items):
        return _from_datetimes(items).reshape(given.shape)
    if all(hasattr(x, "calendar") for x in items):
        # cftime's dates, such as 30 February in a year of 360 days, are on no real calendar.
        items = [x - type(x)(1970, 1, 1, calendar=x.calendar) for x in items]
    if all(isinstance(x, datetime.timedelta) for x in items):
        exact = [x.to_timedelta64() if hasattr(x, "nanoseconds") else x for x in items]
        return np.array([np.timedelta64(x) for x in exact]).reshape(given.shape)
    if all(isinstance(x, numbers.Real) for x in items):
        return given.astype(float)
    return given


def _from_datetimes(dates: list[Any]) -> Array:
    """datetime64 of Python's dates and of pandas' Timestamps and NaT."""
    known = [x for x in dates if x == x]
    zoned = [getattr(x, "tzinfo", None) is not None for x in known]
    if any(zoned) and not all(zoned):
        raise TypeError(
            f"The time {known[zoned.index(True)]} has a zone, but {known[zoned.index(False)]} has "
            "none. Give all times a zone, or none."
        )

    def converted(date: Any) -> np.datetime64:
        if hasattr(date, "to_datetime64"):
            return date.to_datetime64()
        if getattr(date, "tzinfo", None):
            date = date.astimezone(datetime.UTC).replace(tzinfo=None)
        return np.datetime64(date, "us")

    return np.array([converted(x) for x in dates])


def _from_text(text: str, zone: Zone) -> np.datetime64:
    try:
        if not (found := _ISO_DATE.fullmatch(text.strip())):
            raise ValueError
        date = np.datetime64("T".join(filter(None, found.group("day", "time"))))
        wall = date.astype("datetime64[s]").item()
        zone = zone_from_name(found["offset"]) or zone or datetime.UTC
        before, after = (wall.replace(tzinfo=zone, fold=n).utcoffset() for n in (0, 1))
    except (ValueError, AttributeError):
        raise ValueError(
            f"{text!r:.80} is not a date. Write it like 2024-03-31, 2024-03-31 14:30 or "
            "2024-03-31T14:30:00+02:00."
        ) from None
    # A day starts at its first moment, also where the clocks change at midnight.
    if before != after and found["time"]:
        raise ValueError(
            f"The clocks of {zone} {'repeat' if before > after else 'skip'} {text!r}. Add its "
            f"offset, as in {wall.replace(tzinfo=zone).isoformat()}."
        )
    return date - np.timedelta64(int(before.total_seconds()), "s")
