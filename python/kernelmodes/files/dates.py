"""Dates and times of day, in the forms that tables hold them."""

from __future__ import annotations

import datetime
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from .cells import Column

# Where the year, the month and the day stand among a date's three fields.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
# Day 0, the unit in seconds, and the precision in microseconds that such counts have.
EPOCHS = {"spreadsheet": ("1899-12-30", 86400, 1000), "unix": ("1970-01-01", 1, 1)}

_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES, 1) for n in (3, 4, len(name))}
_FIELD = rf"(\d{{1,4}}|{'|'.join(_MONTHS)})"
_BREAK = r"(?:[-/]|[.,] ?| )"
_TIME = r"(\d{1,4}):(\d\d)(?::(\d\d))?([.,]\d+)?\s?(?:([ap])\.?m\.?)?"
_ZONE = r"(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?"
_CLOCK = re.compile(_TIME, re.IGNORECASE)
_DATE = re.compile(
    rf"{_FIELD}{_BREAK}{_FIELD}(?:{_BREAK}{_FIELD})?(?:(?:t|_|,? +){_TIME} ?{_ZONE})?",
    re.IGNORECASE,
)
# ISO 8601's basic form, with a time: 20200131T2359, or 20200131 23:59.
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:T(\d\d):?|\s+(\d\d?):)(\d\d)(?::?(\d\d))?")
# Two fields are a date only if they cannot be a number, or two numbers side by side.
_NOT_A_DATE = re.compile(r"\d+[., ]+\d+|\d+[, ][\d,. ]*|\d+\.\d+[, ]+\d+|\d+\.\d{3}[., ]\d+")

# Digits alone are taken for dates only in the years of instrumental records.
_PACKED_YEARS = 1600, 2200
_PACKED_FORMS = {n: "YYYYMMDDhhmmss"[:n] for n in (6, 8, 10, 12, 14)}
# A counter passes for YYYYMMDD in at most 31 rows of 100, so a column that does in this share
# is dates with a slip in them.
_MOSTLY = 0.9
_NANOSECONDS = 10**9
# Dates that pass for numbers: the pattern, and the digits before and after the point.
_DISGUISES = (
    ("%Y.%m", 4, 2), ("%m.%Y", 2, 4), ("%Y%j", 7, 0),
    ("%y%m%d", 6, 0), ("%d%m%y", 6, 0), ("%m%d%y", 6, 0), ("%d%m%Y", 8, 0), ("%m%d%Y", 8, 0),
)  # fmt: skip
# Rows enough for daily dates to pass a new year, where such numbers jump.
_DISGUISE_ROWS = 400


def is_date(cell: str) -> bool:
    return bool(_match_date(cell)) and not _NOT_A_DATE.fullmatch(cell)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def parse_dates(column: Column, order: str | None) -> tuple[Array, str]:
    """Dates of two or three fields, perhaps with a time and a zone, and the name of their form."""
    fields = np.empty((len(column.cells), 3), np.int64)
    within = np.zeros(len(column.cells), np.int64)
    orders = set(ORDERS)
    short = np.zeros(len(column.cells), bool)  # whose year has two digits
    settled = np.zeros(len(column.cells), bool)
    zoned = False
    for row, cell in enumerate(column.cells):
        if not (match := _match_date(cell)):
            raise column.fault(
                row, "is not a date. Correct it, or give --date-format a pattern such as %d/%m/%Y."
            )
        if not (match[3] or match[2].isdecimal() or (len(match[1]) > 2 and match[1].isdecimal())):
            raise column.fault(row, "has no year. Give --date-format a pattern such as %d-%b.")
        parts = _with_day(*match.group(1, 2, 3))
        fields[row] = [int(x) if x.isdecimal() else _MONTHS.get(x.lower(), 0) for x in parts]
        long = [len(x) > 2 and x.isdecimal() for x in parts]
        short[row] = not any(long)
        # The year first settles the order, also among dates of another form.
        if long[0] or not match[3]:
            settled[row] = True
        else:
            orders &= _possible_orders(parts, long[2], dotted=cell[len(parts[0])] == ".")
        if match[4]:
            within[row] = _since_midnight(column, row, *match.group(4, 5, 6, 7, 8), hours=24)
        if match[9]:
            minutes = 60 * int(match[10]) + int(match[11] or 0)
            within[row] -= int(match[9] + "60") * minutes * _NANOSECONDS
            zoned = True

    if settled.all():
        orders = {"year-first"}
    elif order:
        orders = {order}
    readings = {}
    for name in sorted(orders or ORDERS):
        year, month, day = np.where(settled[:, None], fields, fields[:, ORDERS[name]]).T
        year = np.where(short, _full_years(year), year)
        readings[name] = _add(_days(year, month, day), within)
    name = _only_reading(column, readings)
    remarks = ", two-digit years taken as the latest past ones" * bool(short.any())
    return readings[name], f"{name} dates{remarks}" + ", in UTC" * zoned


def parse_clock(column: Column) -> tuple[Array, str]:
    """Times without a date, as durations."""
    since = np.empty(len(column.cells), np.int64)
    form = "hours:minutes"
    for row, cell in enumerate(column.cells):
        if not (match := _CLOCK.fullmatch(cell)):
            raise column.fault(row, "is not a time. Correct it, or give --date-format.")
        hour, minute, second, fraction, half = match.groups()
        if second:
            form = "hours:minutes:seconds"
        elif fraction:
            hour, minute, second, form = "0", hour, minute, "minutes:seconds"
        since[row] = _since_midnight(column, row, hour, minute, second, fraction, half)
    return since.astype("timedelta64[ns]"), form


def parse_packed(column: Column, numbers: Array) -> tuple[Array, str] | None:
    """Dates such as 19580329, or None if the column's `numbers` are something else."""
    width = len(f"{np.sort(numbers)[numbers.size // 2]:.0f}")
    if width not in _PACKED_FORMS or (numbers % 1).any():
        return None
    rest = "00000001000000"[width:]
    digits = np.clip(numbers, 0, 10**width).astype(np.int64) * 10 ** len(rest) + int(rest or 0)
    year = digits // 10**10
    month, day, hour, minute, second = (digits // 10**n % 100 for n in (8, 6, 4, 2, 0))
    dates = _days(year, month, day) + (3600 * hour + 60 * minute + second).astype("timedelta64[s]")
    valid = ~np.isnat(dates) & (hour <= 24) & (minute < 60) & (second < 60)
    valid &= (year >= _PACKED_YEARS[0]) & (year <= _PACKED_YEARS[1])
    if valid.all():
        return dates, f"{_PACKED_FORMS[width]} dates"
    if width == len("YYYYMMDD") and valid.mean() >= _MOSTLY:
        raise column.fault(
            int(valid.argmin()),
            "is not a YYYYMMDD date. Correct it, or give --date-format numbers.",
        )
    return None


def check_not_disguised(column: Column, numbers: Array) -> None:
    """Refuse numbers such as 1958.12, 1959.01 or 991231, 000101, whose steps are even as dates."""
    some = numbers[:_DISGUISE_ROWS]
    for pattern, whole, decimals in _DISGUISES:
        width = whole + bool(decimals) + decimals
        cells = [f"{x:0{width}.{decimals}f}" for x in some]
        if any(len(cell) != width or float(cell) != x for cell, x in zip(cells, some, strict=True)):
            continue
        with suppress(ValueError):
            found = parse_pattern(replace(column, cells=cells), pattern).astype(np.int64)
            # Months differ by a tenth; a new month or year makes the numbers jump far more.
            if 2 * _unevenness(found) < _unevenness(some):
                break
    else:
        return
    raise column.fault(
        0, f"may be a date or a number. Give --date-format {pattern} or --date-format numbers."
    )


def parse_pattern(column: Column, pattern: str) -> Array:
    """Dates in the form of a `strptime` pattern."""
    dates = []
    for row, cell in enumerate(column.cells):
        try:
            date = datetime.datetime.strptime(cell, pattern)
            dates.append(date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()))
        except (ValueError, OverflowError, re.error):
            raise column.fault(
                row, f"does not fit --date-format {pattern!r}. Correct one of them."
            ) from None
    return np.array(dates, "datetime64[us]")


def from_years(column: Column, years: Array) -> Array:
    """Dates of decimal years, to the second: 2000.5 is the middle of the calendar year 2000."""
    if (bad := np.flatnonzero((years < 1) | (years >= datetime.MAXYEAR))).size:
        raise column.fault(bad[0], "is not a calendar year. Give --date-format numbers.")
    whole = (np.floor(years) - 1970).astype(np.int64).astype("datetime64[Y]")
    first, after = whole.astype("datetime64[s]"), (whole + 1).astype("datetime64[s]")
    return first + np.round(years % 1 * (after - first).astype(float)).astype("timedelta64[s]")


def from_count(column: Column, counts: Array, kind: str) -> Array:
    """Dates of the days or seconds counted from one of the `EPOCHS`."""
    epoch, seconds, grain = EPOCHS[kind]
    if (bad := np.flatnonzero(np.abs(counts) > 3000 * 365 * 86400 / seconds)).size:
        raise column.fault(bad[0], f"is too large for a {kind} date. Give --date-format numbers.")
    steps = np.round(counts * (seconds * 1e6 / grain)).astype(np.int64)
    return np.datetime64(epoch, "us") + (grain * steps).astype("timedelta64[us]")


def _is_ordered(times: Array) -> bool:
    """Whether times rise throughout, or fall throughout."""
    return bool((times[1:] > times[:-1]).all() or (times[1:] < times[:-1]).all())


def _unevenness(times: Array) -> float:
    """The longest step over the shortest; infinite unless the times are in order."""
    steps = np.abs(np.diff(times))
    return float(steps.max()) / float(steps.min()) if steps.size and _is_ordered(times) else np.inf


def _match_date(cell: str) -> re.Match[str] | None:
    if compact := _COMPACT.match(cell):
        year, month, day, hour, bare_hour, minute, second = compact.groups("")
        time = f"{hour or bare_hour}:{minute}:{second or '00'}"
        cell = f"{year}-{month}-{day} {time}{cell[compact.end() :]}"
    return _DATE.fullmatch(cell)


def _with_day(first: str, second: str, third: str | None) -> tuple[str, str, str]:
    """A month alone, such as 1958-03 or Mar-58, stands for its first day."""
    if third:
        return first, second, third
    if len(first) > 2 and first.isdecimal():
        return first, second, "1"
    return second, first, "1"


def _possible_orders(parts: tuple[str, str, str], year_last: bool, dotted: bool) -> set[str]:
    if not parts[0].isdecimal():
        return {"month-first"}
    # No country writes the month first with dots.
    if dotted or not parts[1].isdecimal():
        return {"day-first"} if year_last or dotted else {"day-first", "year-first"}
    return {"day-first", "month-first"} if year_last else set(ORDERS)


def _full_years(years: Array) -> Array:
    now = datetime.date.today().year
    return np.where(years < 100, now - (now - years) % 100, years)


def _days(year: Array, month: Array, day: Array) -> Array:
    """NaT where there is no such day."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    days[(month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)] = "NaT"
    return days


def _add(days: Array, nanoseconds: Array) -> Array:
    """Nanoseconds reach only from 1678 to 2262, so they are kept only where they are needed."""
    in_reach = np.abs(days[~np.isnat(days)].astype(np.int64)).max(initial=0) < 290 * 365
    if in_reach and (nanoseconds % 1000).any():
        return days + nanoseconds.astype("timedelta64[ns]")
    return days + (nanoseconds // 1000).astype("timedelta64[us]")


def _since_midnight(
    column: Column, row: int, *fields: str | None, hours: float = np.inf
) -> int:  # in nanoseconds
    hour, minute, second = (int(x or 0) for x in fields[:3])
    fraction, half = fields[3:]
    if hour > (12 if half else hours) or (hour and minute > 59) or second > 60:
        raise column.fault(row, "is not a valid time. Correct it, or give --date-format.")
    if half:
        hour = hour % 12 + 12 * (half.lower() == "p")
    part = int((fraction or ".")[1:10].ljust(9, "0"))
    return (3600 * hour + 60 * minute + second) * _NANOSECONDS + part


def _only_reading(column: Column, readings: dict[str, Array]) -> str:
    """The order of fields that gives real dates; of several, the one that gives them in order."""
    valid = [name for name, dates in readings.items() if not np.isnat(dates).any()]
    if not valid:
        name = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        row = int(np.isnat(readings[name]).argmax())
        raise column.fault(row, f"is not a {name} date. Correct it, or give --date-format.")
    first, *others = [name for name in valid if _is_ordered(readings[name])] or valid
    for other in others:
        if (differing := np.flatnonzero(readings[first] != readings[other])).size:
            row = differing[0]
            one, two = (readings[name][row].astype("datetime64[D]") for name in (first, other))
            raise column.fault(
                row,
                f"may be {one} or {two}, and no row settles it. "
                f"Give --date-format {first} or --date-format {other}.",
            )
    return first
