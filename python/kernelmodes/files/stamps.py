"""Dates that are spread over several columns, joined into one."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import dates
from .cells import Column
from .names import folded, is_time_name, is_year_name

# The names and the largest values of a date's fields.
_YEAR, _MONTH = ("year|yr|yy(?:yy)?|jahr", 9999), ("month|mon?|mm|monat", 12)
_DAY, _ORDINAL = ("day|dy|dd|tag", 31), ("doy|yday|day[ _]of[ _]year", 366)
_QUARTER, _WEEK = ("quarter|qtr|q", 4), ("week|wk", 53)
_CLOCK = ("hour|hr|hh|hour[ _]ending|stunde", 24), ("minute|min|mn|mm", 59), ("second|sec|ss", 60)
# A time of day, or the letter of a quarter, a half year, a month or a week.
_NOT_A_DAY = re.compile(r":|\dT\d|(?<![a-z])(?:[qhsmw]|qtr)(?![a-z])", re.IGNORECASE)


def joined_fields(columns: list[Column]) -> tuple[Column, list[Column]] | None:
    """Dates from columns named year, month, day and so on, and the columns that gave them."""
    # With a row to each year, a month's name, a day or a week is a finding: the first blossom, say.
    yearly = not any(x.repeats for x in _fields(columns, _YEAR))
    fields = _fields(columns, _YEAR, _MONTH, _DAY, *_CLOCK)
    if len(fields) > 1 and (not yearly or fields[1].holds(str.isdecimal)):
        day = _joined("-", *(x.cells for x in fields[:3]), *["1"] * (len(fields) == 2))
        return _stamped(day, fields, 3), fields
    if yearly:
        return None
    if len(fields := _fields(columns, _YEAR, _ORDINAL, *_CLOCK)) > 1:
        day = _joined("-", fields[0].cells, pc.utf8_lpad(fields[1].cells, 3, "0"))
        return _stamped(day, fields, 2), fields
    for letter, field in ("q", _QUARTER), ("w", _WEEK):
        if len(fields := _fields(columns, _YEAR, field)) > 1:
            day = _joined(letter, fields[0].cells, pc.utf8_ltrim(fields[1].cells, "Qq"))
            return _stamped(day, fields, 2), fields
    return None


def with_time_of_day(times: Column, others: list[Column]) -> tuple[Column, list[Column]]:
    """Dates joined to the times of day beside them or to a column of hours, and those columns."""
    if not times.holds(is_day):
        return times, []
    by_place = {x.number - times.number: x for x in others}
    place = next((i for i in (1, -1) if i in by_place and by_place[i].holds(dates.is_clock)), 0)
    if not place and times.repeats and (clock := by_place.get(1)) and _is_dotted_clock(clock):
        raw = _joined(" ", times.cells, pc.replace_substring_regex(clock.cells, "[.,]", ":"))
        return replace(times, name=f"{times.name} {clock.name}", raw=raw), [clock]
    if place:
        parts = [times, by_place[place]]
        if (half := by_place.get(place + 1)) and half.holds(lambda x: x.upper() in ("AM", "PM")):
            parts.append(half)
        name = " ".join(x.name for x in parts).strip()
        return replace(times, name=name, raw=_joined(" ", *(x.cells for x in parts))), parts[1:]
    # With a row to each day, a column of that name holds values.
    if times.repeats and (fields := _fields(others, *_CLOCK)):
        return _stamped(times.cells, [times, *fields], 1), fields
    return times, []


def _is_dotted_clock(column: Column) -> bool:
    """Whether it is times such as 09.58, and not decimal hours such as 9.50."""
    named = is_time_name(column.name) or "h.mm" in folded(column.name)
    dotted = all(re.fullmatch(r"[0-2]?\d[.,][0-5]\d", x) for x in column.sample)
    return named and dotted and any(int(x[-2:]) % 25 for x in column.sample)


def by_month(columns: list[Column]) -> list[Column] | None:
    """Dates and values, from a table with a row for each year and a column for each month."""
    months = [x for x in columns if folded(x.name) in dates.MONTHS]
    if [dates.MONTHS[folded(x.name)] for x in months] != [*range(1, 13)]:
        return None
    years = columns[0]
    if years is months[0] or not (is_year_name(years.name) or not years.name):
        return None
    order = np.arange(12 * years.lines.size).reshape(12, -1).T.ravel()
    stamps = pa.concat_arrays([_joined("-", years.cells, str(i), "1") for i in range(1, 13)])
    values, lines = pa.concat_arrays([x.cells for x in months]), np.repeat(years.lines, 12)
    name = f"{months[0].name} to {months[-1].name}"
    return [
        replace(years, raw=stamps.take(order), lines=lines),
        replace(months[0], name=name, raw=values.take(order), lines=lines),
    ]


def is_day(cell: str) -> bool:
    packed = cell.isdecimal() and len(cell) == len("YYYYMMDD")
    return packed or (dates.is_date(cell) and not _NOT_A_DAY.search(cell))


def is_field(column: Column) -> bool:
    """Whether its name makes it a part of the time, and not a value."""
    kinds = _YEAR, _MONTH, _DAY, _ORDINAL, _QUARTER, _WEEK, *_CLOCK
    spelt_out = len(column.name) > len("min")  # "mm", "min" and "q" are also measured.
    return is_time_name(column.name) or (spelt_out and any(_fields([column], x) for x in kinds))


def _fields(columns: list[Column], *kinds: tuple[str, int]) -> list[Column]:
    """A column for each kind of field in turn, as far as there is one."""
    fields: list[Column] = []
    for kind in kinds:
        named = [x for x in columns if re.fullmatch(kind[0], folded(x.name)) and x not in fields]
        if not named or not named[0].sample or not all(_fits(x, kind) for x in named[0].sample):
            break
        last, name = folded(fields[-1].name if fields else ""), folded(named[0].name)
        if kind is _CLOCK[1] and name == "mm" and last != "hh":  # millimetres of rain
            break
        fields.append(named[0])
    return fields


def _fits(cell: str, kind: tuple[str, int]) -> bool:
    number = cell.lstrip("Qq") if kind is _QUARTER else cell
    named = kind is _MONTH and cell.lower() in dates.MONTHS
    return named or (number.isdecimal() and float(number) <= kind[1])


def _joined(separator: str, *parts: object) -> pa.Array:
    return pc.binary_join_element_wise(*parts, separator)


def _stamped(day: pa.Array, fields: list[Column], count: int) -> Column:
    """The days, with the hours, minutes and seconds in the fields after the first `count`."""
    if clock := [pc.utf8_lpad(x.cells, 2, "0") for x in fields[count:]]:
        day = _joined(" ", day, _joined(":", *clock, *["00"] * (3 - len(clock))))
    for field in fields:
        day = pc.if_else(pc.equal(field.cells, ""), "", day)
    return replace(fields[0], name=" ".join(x.name for x in fields), raw=day)
