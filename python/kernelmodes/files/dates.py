"""Dates and times of day in text. Arrow parses ISO 8601, and splits the other forms into fields."""

from __future__ import annotations

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..model.arrays import Array
from .cells import Column, distinct, present, where

# Where the year, the month and the day stand among a date's three fields.
ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES, 1) for n in (3, 4, len(name))}

_FIELD = rf"(\d{{1,4}}|{'|'.join(MONTHS)})"
_BREAK = r"(?:[-/]|[.,] ?| |(?<=\d)(?=[a-z]{3})|(?<=[a-z])(?=\d{4}))"
_DAY = re.compile(rf"{_FIELD}{_BREAK}{_FIELD}(?:{_BREAK}{_FIELD})?")
_USUAL_DAY = re.compile(rf"{_FIELD}(?:(?:[-/]|[.,] ?| ){_FIELD}){{1,2}}|\d{{8}}")
# Two fields are a date only if they cannot be a number, or two numbers side by side.
_NOT_A_DATE = re.compile(r"\d+[., ]+\d+|\d+[, ][\d,. ]*|\d+\.\d+[, ]+\d+|\d+\.\d{3}[., ]\d+|\d+")
# Other spellings of a day, in lower case. A quarter, a month or a week stands for its first day.
_RESPELT: dict[str, Any] = {
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +|(?<=\d)(?:st|nd|rd|th)\b|[月日]$": "",
    r"[年月]|(?<=^\d{4})[- ]?m(?=\d\d?$)": "-",
    r"^(\d{4})(\d\d)(\d\d)$": r"\1-\2-\3",
    r"^(?:q([1-4])|([1-4])q)[-/ ]?(\d{4})$": r"\3q\1\2",
    r"^(\d{4})[-/:. ]?q(?:tr)?([1-4])$": lambda x: f"{x[1]}-{3 * int(x[2]) - 2}",
    r"^(\d{4})[- ]?[hs]([12])$": lambda x: f"{x[1]}-{6 * int(x[2]) - 5}",
    r"^(\d{4})[- ]?w(\d\d?)$": lambda x: str(
        datetime.date.fromisocalendar(int(x[1]), int(x[2]), 1)
    ),
    r"^\d{4}-\d{3}$": lambda x: str(datetime.datetime.strptime(x[0], "%Y-%j").date()),
}
# Python and Arrow both take these patterns.
_CLOCK = (
    r"(?P<hour>[0-9]{1,4}):(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}))?"
    r"(?:[.,](?P<fraction>[0-9]+))?[ \t\xa0" + "\u202f" + r"]?(?:(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>[0-9]{2}):?(?P<zone_minute>[0-9]{2})?)?"
_STAMP = rf"^(?P<day>.*?)(?:(?:t|_|,? +){_CLOCK} ?{_ZONE}(?P<year> [0-9]{{4}})?)?$"
_COLONS = {
    r"^(\d{8})[t_](\d\d):?(\d\d)(\d\d)": r"\1t\2:\3:\4",
    r"^(\d{8})[t_](\d\d)(\d\d)": r"\1t\2:\3",
}
_NANOSECONDS = 10**9
# Months differ by a tenth and weekends make steps of three days. A day taken for the month makes
# steps that differ by 28 times or more.
_FAR_LESS_EVEN = 8


class Times(NamedTuple):
    t: Array
    form: str  # for the notes
    local: bool = False  # whether they are dates by a clock of unknown zone
    doubtful: bool = False  # whether another form is as likely, and would give other frequencies


def is_date(cell: str) -> bool:
    return bool(_match_day(_day_of(cell)))


def is_usual_date(cell: str) -> bool:
    """Whether it is a date, and not spelt as labels also are: 1990 Q1, Mon 3 Jan, 03JAN2020."""
    return bool(_USUAL_DAY.fullmatch(_day_of(cell))) and is_date(cell)


def is_clock(cell: str) -> bool:
    return bool(re.fullmatch(_CLOCK, cell.lower()))


def parse_dates(column: Column, order: str | None) -> Times:
    """Dates of two or three fields, perhaps with a time and a zone."""
    for zone in None, "UTC":
        with suppress(pa.ArrowInvalid):
            micro = column.cells.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy()
            form = "year-first dates" + ", in UTC" * bool(zone)
            return Times(micro.astype("datetime64[us]"), form, not zone)
    cells = pc.utf8_lower(column.cells)
    for pattern, spelling in _COLONS.items():
        cells = pc.replace_substring_regex(cells, pattern, spelling)
    parts = _extracted(column, cells, _STAMP, "is not a date")
    within = _since_midnight(column, parts, latest=24)
    ahead = 60 * _whole(parts["zone_hour"]) + _whole(parts["zone_minute"])
    within -= np.where(where(pc.equal(parts["sign"], "-")), -60, 60) * ahead * _NANOSECONDS
    zoned = bool(where(pc.match_substring_regex(cells, r":.*(?:z|utc|gmt|[-+]\d\d)")).any())
    days, codes = distinct(pc.binary_join_element_wise(parts["day"], parts["year"], ""))
    matches = []
    for i, day in enumerate(days):
        if not (match := _match_day(day)):
            problem = "is not a date. Correct it, or give --date-format a pattern such as %d/%m/%Y."
            raise column.fault(int(np.argmax(codes == i)), problem)
        matches.append(match)
    readings, remark = _without_years(matches, codes) or _with_years(matches, codes, order)
    readings = {name: _add(found, within) for name, found in readings.items()}
    name = _only_reading(column, readings)
    return Times(readings[name], f"{name} dates{remark}" + ", in UTC" * zoned, not zoned)


def parse_clock(column: Column, form: str | None) -> Times:
    """Times without a date, as durations. `form` is %H:%M or %M:%S, if the user has said which."""
    parts = _extracted(column, pc.utf8_lower(column.cells), f"^{_CLOCK}$", "is not a time")
    short = ~present(parts["second"])
    if form is None and re.search(r"(?<![h:])\b(mm?|min):s|\(min\)", column.name.lower()):
        form = "%M:%S"
    by_minutes = short & (present(parts["fraction"]) | (form == "%M:%S"))
    if form is None and not short.all() and _whole(parts["hour"])[~short].min() == 1:
        by_minutes |= short & (_whole(parts["hour"])[short].max(initial=0) == 59)  # a stopwatch
    since = _since_midnight(column, parts, np.inf, by_minutes)
    name = (
        "minutes:seconds" if by_minutes.all() else "hours:minutes" + ":seconds" * (not short.all())
    )
    if name == "hours:minutes" and form is None and not re.search("h:m|hour", column.name.lower()):
        minutes = since // (60 * _NANOSECONDS)
        late = np.flatnonzero(minutes > 24 * 60)
        if late.size and _like_a_stopwatch(
            minutes, padded=all(x.find(":") == 2 for x in column.sample)
        ):
            raise column.fault(
                late[0],
                "may be minutes and seconds, or hours and minutes. "
                "Give --date-format %M:%S or --date-format %H:%M.",
            )
        name += " (if they are minutes:seconds, give --date-format %M:%S)"
    return past_midnight(Times(since.astype("timedelta64[ns]"), name), bool(by_minutes.all()))


def _like_a_stopwatch(seconds: Array, padded: bool) -> bool:
    """Whether it starts again, or is read each second within an hour. Hours that pass 24:00 never
    start again, and spreadsheets write them with no zero in front."""
    steps = np.diff(seconds)
    if steps.size and steps.min() <= 0 <= steps.max():
        return True
    return bool(padded and seconds.max() < 3600 and steps.size and np.median(np.abs(steps)) == 1)


def past_midnight(times: Times, by_minutes: bool) -> Times:
    """Times of a clock that starts again each day, half day or hour, made to run on."""
    t, hour = times.t, np.timedelta64(1, "h")
    since = t - t[0].astype("datetime64[D]") if t.dtype.kind == "M" else t
    twelve = since.min() >= hour and 12 * hour <= since.max() < 13 * hour
    turn = hour if by_minutes else 12 * hour if twelve else 24 * hour
    turns = _turns(np.diff(t) / turn)
    # Shuffled rows step far back once in eight; a clock that is read ten times a turn, less often.
    if not 0 < turns.max() <= max(1, t.size / 10) or np.ptp(since) > turn:
        return times
    form = f"{times.form}, by a clock that starts again every {turn / hour:g} h"
    return Times(t + turns * turn, form)


def _turns(steps: Array) -> Array:  # steps in turns
    """How often a clock or a calendar has started again since the earliest row, by its steps."""
    way = 1 if np.sum(steps > 0) >= np.sum(steps < 0) else -1
    turns = way * np.cumsum(np.r_[0, way * steps < -0.5])
    return turns - turns.min()


def parse_pattern(column: Column, pattern: str) -> Array:
    """Dates in the form of a `strptime` pattern."""
    cells, codes = distinct(column.cells)
    # strptime ignores a week that has no weekday, so it is given the first.
    weekly = re.search("%[UVW]", pattern) and not re.search("%[aAuwdj]", pattern)
    weekday = (" 7" if "%U" in pattern else " 1") * bool(weekly)
    dates = []
    for i, cell in enumerate(with_zeros(cells, pattern)):
        try:
            with warnings.catch_warnings(action="ignore"):  # that a pattern has no year
                date = datetime.datetime.strptime(cell + weekday, pattern + " %u" * bool(weekly))
            dates.append(date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()))
        except (ValueError, OverflowError, re.error):
            problem = f"does not fit --date-format {pattern!r}. Correct one of them."
            raise column.fault(int(np.argmax(codes == i)), problem) from None
    return np.array(dates, "datetime64[us]")[codes]


def with_zeros(cells: list[str], pattern: str) -> list[str]:
    """Digits that were kept as a number have lost zeros: 110 is 01:10, and 9.5 is 09:50."""
    if re.fullmatch(r"%[HMY]\.%[MSm]", pattern):
        cells = [x.replace(",", ".") for x in cells]
        tails = {x.partition(".")[2] for x in cells}
        # Where 9.10 is written, 9.1 has lost nothing.
        lost = any(x[:1] in ("", "0") for x in tails) and not any(x[1:] == "0" for x in tails)
        parts = (x.partition(".") for x in cells)
        return [f"{whole}.{tail:0<2}" for whole, _, tail in parts] if lost else cells
    if not re.fullmatch("%[dmyHM](?:%[dmyYHMS])+", pattern):
        return cells
    width = len(pattern) + 2 * pattern.count("%Y")
    shortest = width - 1 if pattern[1] in "dm" else 0  # No day or month is 0.
    return [x.zfill(width) if x.isdecimal() and len(x) >= shortest else x for x in cells]


def calendar_days(year: Array, month: Array, day: Array) -> Array:
    """NaT where there is no such day."""
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    days[(month < 1) | (month > 12) | (days.astype("datetime64[M]") != months)] = "NaT"
    return days


def _day_of(cell: str) -> str:
    """The part that may be a day, without its time and zone."""
    if _NOT_A_DATE.fullmatch(cell := cell.lower()):
        return ""
    for pattern, spelling in _COLONS.items():
        cell = re.sub(pattern, spelling, cell)
    match = re.match(_STAMP, cell)
    return match["day"] + (match["year"] or "") if match else ""


def _match_day(day: str) -> re.Match[str] | None:
    with suppress(ValueError):
        for pattern, spelling in _RESPELT.items():
            day = re.sub(pattern, spelling, day)
    return _DAY.fullmatch(day)


def _extracted(column: Column, cells: Any, pattern: str, problem: str) -> dict[str, Any]:
    found = pc.extract_regex(cells, pattern)
    if found.null_count:
        row = int(where(found.is_null()).argmax())
        raise column.fault(row, f"{problem}. Correct it, or give --date-format.")
    return {field.name: found.field(field.name) for field in found.type}


def _whole(digits: Any) -> Array:
    return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()


def _since_midnight(
    column: Column, parts: dict[str, Any], latest: float, by_minutes: Any = False
) -> Array:  # in nanoseconds
    hour, minute, second = (_whole(parts[x]) for x in ("hour", "minute", "second"))
    hour, minute, second = np.where(by_minutes, [0 * hour, hour, minute], [hour, minute, second])
    half, late = present(parts["half"]), where(pc.equal(parts["half"], "p"))
    bad = (hour > np.where(half, 12, latest)) | ((hour > 0) & (minute > 59)) | (second > 60)
    if bad.any():
        raise column.fault(bad.argmax(), "is not a valid time. Correct it, or give --date-format.")
    hour = np.where(half, hour % 12 + 12 * late, hour)
    part = _whole(pc.utf8_rpad(pc.utf8_slice_codeunits(parts["fraction"], 0, 9), 9, "0"))
    return (3600 * hour + 60 * minute + second) * _NANOSECONDS + part


def _add(days: Array, nanoseconds: Array) -> Array:
    """Nanoseconds reach only from 1678 to 2262, so they are kept only where they are needed."""
    in_reach = np.abs(days[~np.isnat(days)].astype(np.int64)).max(initial=0) < 290 * 365
    if in_reach and (nanoseconds % 1000).any():
        return days + nanoseconds.astype("timedelta64[ns]")
    return days + (nanoseconds // 1000).astype("timedelta64[us]")


def _without_years(days: list[re.Match[str]], codes: Array) -> tuple[dict[str, Array], str] | None:
    """Days such as 05-Mar, or None if the number beside the month is a year, as in Mar-58."""
    pairs = [sorted(x.group(1, 2)) for x in days]
    if any(x[3] for x in days) or not all(a.isdecimal() and b in MONTHS for a, b in pairs):
        return None
    day, month = np.array([(int(a), MONTHS[b]) for a, b in pairs])[codes].T
    new_day, new_month = np.diff(day) != 0, np.diff(month) != 0
    # A year stays while the month changes, in every other step at least; a day hardly ever does.
    stays = 3 * np.sum(new_month & ~new_day) > np.sum(new_month | new_day)
    # As years, Mar-01, Jul-02 and Jan-04 are in order; days fall back as a month begins.
    months = np.diff(12 * day + month)
    yearly = days[0][1] in MONTHS and ((months > 0).all() or (months < 0).all())
    if stays or yearly or not 1 <= day.min() <= day.max() <= 31:
        return None
    year = _turns(np.diff(31 * month + day) / (31 * 12))
    leap = year[(month == 2) & (day == 29)]
    year += 2000 - leap[0] if leap.size else 2001
    remark = f" without a year, taken to start in {year.min()}"
    return {"day and month": calendar_days(year, month, day)}, remark


def _with_years(
    days: list[re.Match[str]], codes: Array, order: str | None
) -> tuple[dict[str, Array], str]:
    """The dates by each order of fields that their spelling allows."""
    fields, orders = np.empty((len(days), 3), np.int64), set(ORDERS)
    short, settled = np.zeros((2, len(days)), bool)  # of two-digit years, and of known order
    for i, day in enumerate(days):
        parts = day.group(1, 2, 3)
        long = [len(x or "") > 2 and x.isdecimal() for x in parts]
        if not parts[2]:  # A month alone, such as 1958-03 or Mar-58, stands for its first day.
            swapped = not long[0] and parts[1].isdecimal()
            parts = parts[swapped], parts[not swapped], "1"
        fields[i] = [int(x) if x.isdecimal() else MONTHS[x] for x in parts]
        # The year first settles the order, also among dates of another form.
        short[i], settled[i] = not any(long), long[0] or not day[3]
        if not settled[i]:
            orders &= _possible_orders(parts, long[2], dotted=day[0][len(parts[0])] == ".")
    orders = {"year-first"} if settled.all() else {order} if order else orders
    readings, now = {}, datetime.date.today().year
    for name in sorted(orders or ORDERS):
        year, month, number = np.where(settled[:, None], fields, fields[:, ORDERS[name]]).T
        year = np.where(short & (year < 100), now - (now - year) % 100, year)
        readings[name] = calendar_days(year, month, number)[codes]
    return readings, ", two-digit years taken as the latest past ones" * bool(short.any())


def _possible_orders(parts: tuple[str, ...], year_last: bool, dotted: bool) -> set[str]:
    if not parts[0].isdecimal():
        return {"month-first"}
    # No country writes the month first with dots.
    if dotted or not parts[1].isdecimal():
        return {"day-first"} if year_last or dotted else {"day-first", "year-first"}
    return {"day-first", "month-first"} if year_last else set(ORDERS)


def _only_reading(column: Column, readings: dict[str, Array]) -> str:
    """The order of fields that gives real dates; of several, the one in order and in step."""
    valid = [name for name, dates in readings.items() if not np.isnat(dates).any()]
    if not valid:
        name = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        row = int(np.isnat(readings[name]).argmax())
        raise column.fault(row, f"is not a {name} date. Correct it, or give --date-format.")
    if len(valid) == 1:
        return valid[0]
    steps = {name: np.diff(readings[name]).astype(float) for name in valid}
    valid = [x for x in valid if (steps[x] >= 0).all() or (steps[x] <= 0).all()] or valid
    steps = {name: np.diff(np.unique(readings[name])).astype(float) for name in valid}
    spread = {name: x.max() / np.median(x) if x.size else 1 for name, x in steps.items()}
    first, *others = [x for x in valid if spread[x] < _FAR_LESS_EVEN * min(spread.values())]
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
