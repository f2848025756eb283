"""From a column to times: dates, a clock's times, or numbers, which may be dates in disguise."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..model.arrays import Array
from . import dates
from .cells import Column, is_number
from .dates import Times
from .names import folded, is_year_name, time_unit
from .unix import PER_SECOND, SPREADSHEET_DAYS, fine_unit, is_recent, may_be_spreadsheet_days

FORMS = (*dates.ORDERS, "spreadsheet", "unix", "years", "numbers")
YEARS = "decimal years"
# Under a name such as "year", smaller numbers are more likely years elapsed than calendar years.
_CALENDAR_YEARS = 1000, 3000
_COUNTS = {"spreadsheet": SPREADSHEET_DAYS, "unix": (1e8, 4e9)}  # The second is 1973 to 2096.
_REACH = 3000 * 366 * 86_400  # from an epoch, in seconds
# Digits alone are taken for dates only in the years of instrumental records.
_PACKED_YEARS = 1600, 2200
_PACKED_FORMS = {n: "YYYYMMDDhhmmss"[:n] for n in (6, 8, 10, 12, 14)}
# A counter passes for YYYYMMDD in at most 31 rows of 100, so a column that does in this share
# is dates with a slip in them.
_MOSTLY = 0.9
# Dates and times that pass for numbers: the pattern, and the digits before and after the point.
_DISGUISES = (
    ("%Y.%m", 4, 2), ("%m.%Y", 2, 4), ("%Y%j", 7, 0),
    ("%y%m%d", 6, 0), ("%d%m%y", 6, 0), ("%m%d%y", 6, 0), ("%d%m%Y", 8, 0), ("%m%d%Y", 8, 0),
    ("%H%M", 4, 0), ("%H%M%S", 6, 0), ("%H.%M", 2, 2),
)  # fmt: skip
_CLOCK_NAMES = {
    "hhmmss": "%H%M%S", "hhmm": "%H%M", "h.mm": "%H.%M", "m.ss": "%M.%S",
}  # fmt: skip
# The day on which each kind of week starts. Week 1 is the one that holds 4 January.
_WEEKS = {"ISO weeks": "Mon", "weeks from Sunday": "Sun"}
# Rows enough for daily dates to pass a new year, where such numbers jump.
_DISGUISE_ROWS = 400

Numbers = Callable[[Column], Array]


def parse_times(column: Column, form: str | None, numbers: Numbers) -> Times:
    """The times in `form`, or in the one that they show. `YEARS` are left as numbers."""
    if form is not None and "%" in form:
        return _by_pattern(column, form)
    if form == "numbers":
        return Times(numbers(column), "numbers")
    if form == "years":
        return _years(column, numbers(column))
    if form == "unix":
        return _unix(column, numbers(column))
    if form == "spreadsheet":
        micro = spreadsheet_times(_in_reach(column, numbers(column), 86_400, form))
        return Times(np.datetime64("1899-12-30", "us") + micro, "spreadsheet dates", True)
    if column.holds(dates.is_clock):
        return dates.parse_clock(column, None)
    if form is not None and column.sample[0].isdecimal() and form != "year-first":
        raise column.fault(0, f"is not a {form} date. Give --date-format a pattern such as %d%m%Y.")
    if not column.holds(is_number):
        return dates.parse_dates(column, form)
    t = numbers(column)
    return _packed(column, t) or _disguised(column, t) or _weeks(column, t) or _counted(column, t)


def spreadsheet_times(days: Array) -> Array:
    """In whole milliseconds, unless their fractions matter beside the step between the rows."""
    micro = days * 86_400e6
    milli, steps = np.round(micro, -3), np.diff(np.unique(micro))
    # Fifteen digits keep a time to 9 µs. Fewer digits, or a sum of steps, lose more.
    slack = max(9, np.median(steps) / 100) if steps.size else np.inf
    whole = np.abs(micro - milli).max() < slack
    return (milli if whole else np.round(micro)).astype("timedelta64[us]")


def from_years(years: Array) -> Array:
    """Dates of decimal years, to the second: 2000.5 is the middle of the calendar year 2000."""
    whole = (np.floor(years) - 1970).astype(np.int64).astype("datetime64[Y]")
    first, after = ((whole + np.timedelta64(n, "Y")).astype("datetime64[s]") for n in (0, 1))
    return first + np.round(years % 1 * (after - first).astype(float)).astype("timedelta64[s]")


def _by_pattern(column: Column, pattern: str) -> Times:
    try:
        t = dates.parse_pattern(column, pattern)
    except ValueError:
        # A duration may pass 24 hours or 60 minutes.
        if (form := pattern.replace(".", ":")) not in ("%H:%M", "%M:%S"):
            raise
        if form != pattern:
            cells = dates.with_zeros(column.cells.to_pylist(), pattern)
            column = replace(column, raw=pa.array([x.replace(".", ":") for x in cells]))
        if not column.holds(dates.is_clock):
            raise
        found = dates.parse_clock(column, form)
        return found._replace(t=np.datetime64("1900", "us") + found.t.astype("timedelta64[us]"))
    if re.search("%[^HIMSfpz]", pattern):
        return Times(t, f"dates like {pattern}", "%z" not in pattern)
    return dates.past_midnight(Times(t, f"times like {pattern}"), not re.search("%[HI]", pattern))


def _years(column: Column, years: Array) -> Times:
    if (bad := np.flatnonzero((years < 1) | (years >= datetime.MAXYEAR))).size:
        raise column.fault(bad[0], "is not a calendar year. Give --date-format numbers.")
    return Times(years, YEARS)


def _in_reach(column: Column, counts: Array, seconds: float, kind: str) -> Array:
    if (bad := np.flatnonzero(np.abs(counts) > _REACH / seconds)).size:
        raise column.fault(bad[0], f"is too large for a {kind} date. Give --date-format numbers.")
    return counts


def _unix(column: Column, counts: Array, unit: str = "") -> Times:
    """In `unit`, or the one that the name states, or the largest that gives a date in reach."""
    unit = unit or time_unit(column.name) or ""
    if unit not in PER_SECOND:
        size = np.median(np.abs(counts))
        unit = next((x for x, n in PER_SECOND.items() if size <= n * _REACH), "ns")
    _in_reach(column, counts, 1 / PER_SECOND[unit], "unix")
    t = np.round(counts * (1e6 / PER_SECOND[unit])).astype("datetime64[us]")
    if unit == "ns":  # Floats would keep these to 256 ns.
        with suppress(pa.ArrowInvalid):
            t = column.cells.cast(pa.int64()).to_numpy().astype("datetime64[ns]")
    return Times(t, f"unix dates in {unit}")


def _counted(column: Column, t: Array) -> Times:
    """Numbers, unless their size and their name say that they count years or Unix time."""
    low, high, stated = t.min(), t.max(), time_unit(column.name)
    if _CALENDAR_YEARS[0] <= low and high <= _CALENDAR_YEARS[1]:
        if is_year_name(column.name):
            return _years(column, t)
        return Times(t, "numbers (if they are years, give --date-format years)")
    recent = [x for x, n in PER_SECOND.items() if is_recent(low / n) and is_recent(high / n)]
    # Seconds give true frequencies as they are. A timestamp's milliseconds go without saying.
    stamped = recent == ["ms"] and not stated and "stamp" in folded(column.name)
    if unit := "ms" if stamped else fine_unit(t, stated):
        found = _unix(column, t, unit)
        return found._replace(form=f"{found.form} (if not, give --date-format numbers)")
    if recent and not stated:
        return Times(t, "numbers (if they are unix dates, give --date-format unix)")
    for kind, (first, last) in _COUNTS.items():
        if first <= low and high <= last and stated in (None, "s" if kind == "unix" else "day"):
            form = f"numbers (if they are {kind} dates, give --date-format {kind})"
            return Times(t, form, doubtful=may_be_spreadsheet_days(t, column.name, stated))
    return Times(t, "numbers")


def _packed(column: Column, numbers: Array) -> Times | None:
    """Dates such as 19580329, or None if the column's `numbers` are something else."""
    width = len(f"{np.median(numbers[:_DISGUISE_ROWS]):.0f}")
    if width not in _PACKED_FORMS or (numbers % 1).any():
        return None
    rest = "00000001000000"[width:]
    digits = np.clip(numbers, 0, 10**width).astype(np.int64) * 10 ** len(rest) + int(rest or 0)
    year = digits // 10**10
    month, day, hour, minute, second = (digits // 10**n % 100 for n in (8, 6, 4, 2, 0))
    within = (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    found = dates.calendar_days(year, month, day) + within
    valid = ~np.isnat(found) & (hour <= 24) & (minute < 60) & (second < 60)
    valid &= (year >= _PACKED_YEARS[0]) & (year <= _PACKED_YEARS[1])
    if valid.all():
        return Times(found, f"{_PACKED_FORMS[width]} dates", True)
    if width == len("YYYYMMDD") and valid.mean() >= _MOSTLY:
        problem = "is not a YYYYMMDD date. Correct it, or give --date-format numbers."
        raise column.fault(int(valid.argmin()), problem)
    return None


def _weeks(column: Column, numbers: Array) -> Times | None:
    """Weeks such as 201952, 202001 as their first days. Within a year they are plain numbers."""
    if _PACKED_YEARS[0] < numbers[0] < _PACKED_YEARS[1] and (numbers % 1).any():
        numbers = np.round(100 * numbers, 6)  # 2019.52
    if not 100 * _PACKED_YEARS[0] < numbers[0] < 100 * _PACKED_YEARS[1] or (numbers % 1).any():
        return None
    year, week = np.divmod(np.clip(numbers, 0, 1e6).astype(np.int64), 100)
    named = np.ptp(year) > 0 and re.search("week|ww", folded(column.name))
    if week.max() > 53 or not (named or _is_mended(numbers, 52.5 * year + week, slack=0.5)):
        return None
    fits = {}
    for name, weekday in _WEEKS.items():
        fourths = dates.calendar_days(np.array([year, year + 1]), np.array(1), np.array(4))
        first, end = np.busday_offset(fourths, 0, "backward", weekday)
        days = first + (7 * (week - 1)).astype("timedelta64[D]")
        if ((first <= days) & (days < end)).all():
            fits[name] = days.astype("datetime64[s]")
    if not fits:
        raise column.fault(
            0,
            "may be a year and a week, but not of ISO's calendar. Give --date-format %Y%W or %Y%U "
            "if the weeks count from 0, or --date-format numbers, or --fs.",
        )
    # The two differ in which years have a week 53, and the wrong one leaves a week out.
    name = min(fits, key=lambda name: np.ptp(fits[name]))
    return Times(fits[name], f"YYYYWW, {name} (if not, give --date-format numbers)")


def _disguised(column: Column, numbers: Array) -> Times | None:
    """Numbers such as 1958.12, 1959.01 or 9.59, 10.00, whose steps are even as dates or as a
    clock's times. They are refused, unless their name or a midnight says which clock it is."""
    some, largest = numbers[:_DISGUISE_ROWS], numbers.max()
    if some.min() < 0:
        return None
    # The numbers in "Time (s)" are no clock, but those in "Time (h)" may be.
    counted = time_unit(column.name) not in (None, "hour", "minute")
    for pattern, whole, decimals in _DISGUISES:
        clock = "%H" in pattern
        if largest >= 10**whole or (clock and (counted or (decimals and not (some % 1).any()))):
            continue
        width = whole + bool(decimals) + decimals
        cells = [f"{x:0{width}.{decimals}f}" for x in some]
        if any(len(cell) != width or float(cell) != x for cell, x in zip(cells, some, strict=True)):
            continue
        try:
            found = _by_pattern(replace(column, raw=pa.array(cells)), pattern)
        except ValueError:
            continue
        t, flags = found.t.astype(np.int64), f"--date-format {pattern}"
        if clock and _is_mended(np.round(some * 10**decimals), t):
            named = next((x for name, x in _CLOCK_NAMES.items() if name in folded(column.name)), "")
            if named or found.form.endswith("every 24 h"):
                return _by_pattern(column, named or pattern)
            flags += ", --date-format %M.%S" * bool(decimals)
        # Months differ by a tenth; a new month or year makes the numbers jump far more. Numbers
        # that fall in order only as dates, such as 31012020, 01022020, are dates too.
        elif clock or not 2 * _unevenness(t) < _unevenness(some):
            continue
        kind = "time of day" if clock else "date"
        raise column.fault(
            0, f"may be a {kind} or a number. Give {flags} or --date-format numbers."
        )
    return None


def _is_mended(digits: Array, times: Array, slack: float = 0) -> bool:
    """Whether most steps into a new field, as from 59 to 100 or from 2359 to 0, are usual ones
    only in `times`. Any small numbers fit a clock, even with a gap."""

    def usual(steps: Array, slack: float = 0) -> Array:
        typical = np.quantile(steps[steps != 0], 0.5, method="nearest") if steps.any() else 0
        return np.abs(steps - typical) <= abs(typical) / 3 + slack

    steps = np.diff(digits)
    mended = usual(np.diff(times), slack) & ~usual(steps)
    carries = [
        np.diff(digits // 100) != 0,
        np.diff(digits // 100**2) != 0,
        steps * np.diff(times) < 0,
    ]
    return any(2 * mended[x].sum() > x.sum() for x in carries)


def _unevenness(times: Array) -> float:
    """The longest step over the shortest; infinite unless the times are in order."""
    steps = np.diff(times)
    steps = steps[steps != 0]
    ordered = steps.size and ((steps > 0).all() or (steps < 0).all())
    return float(np.abs(steps).max()) / float(np.abs(steps).min()) if ordered else np.inf
