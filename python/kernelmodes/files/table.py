"""From a table's columns to a recording: which hold the times, and which the values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from ..model.arrays import Array
from ..model.record import MIN_SAMPLES
from . import dates, stamps
from .cells import Column, decimal_mark, distinct, is_number, is_usual_number, parse_numbers
from .channels import mark_gaps
from .names import folded, is_time_name, is_usual_time_name, listed, pick
from .order import REVERSED, in_order, mostly_falls, unrounded
from .recording import Caution, Choices, Recording
from .settings import stated_rate
from .times import FORMS, YEARS, Numbers, from_years, parse_times

_COUNTER_NAME = re.compile(
    r"(?:no|nr|#|id|index|idx|row|rownames|obs|sample|unnamed: 0)\.?(?:[ _]?(?:no|number|index|#))?"
)
# Columns that say how good the values are.
_ERROR_NAME = re.compile(
    r"(?:^|[\W_])(?:\w*err(?:or)?s?|unc(?:ertainty)?|std(?:ev)?|sd|se|sigma|flags?|quality|qc)"
    r"(?:$|[\W_])|^[e±]_|±"
)
_UTC_NAME = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[-+])")
_FEW = 0.01  # The share of rows that may be faulty by accident, and not by the file's design.
_FIRST_ROWS = 200  # enough to tell which way the times run


class Table(NamedTuple):
    columns: list[Column]
    settings: Sequence[str] = ()  # the text around the data
    comma_likely: bool = False  # whether it comes from a country of decimal commas
    blank_lines: Sequence[int] = ()  # the empty rows of a sheet, which may be samples
    row_labels: Sequence[Column] = ()  # those that the file says are an index


def recording_of(table: Table, choices: Choices, notes: list[str]) -> Recording:
    """Pick and parse the times and the values. `notes` say how the columns were found."""
    form = choices.date_format
    if form is not None and form not in FORMS and "%" not in form:
        raise ValueError(
            f"--date-format is {form!r}. Give one of {', '.join(FORMS)}, "
            "or a pattern such as %d/%m/%Y."
        )

    @cache
    def mark(column: Column) -> str:
        return choices.decimal or decimal_mark(column, table.columns, table.comma_likely)

    def numbers(column: Column) -> Array:
        return parse_numbers(column, mark(column))

    times, values, others = _roles(table, choices, numbers, notes)
    signal = mark_gaps(numbers(values), choices.missing, notes)
    notes.append(f"values from {values}")
    fs = choices.fs
    counted = times is not None and choices.time_column is None and _is_counter(times)
    if fs is None and (times is None or counted):
        fs = stated_rate(table.settings, mark(values), notes)
        times = None if fs else times
    if times is not None and fs is None:
        t, signal = _timed(times, signal, others, choices, numbers, notes)
        return Recording(signal, None, t, values.name, times.name, tuple(notes))

    if choices.timezone or choices.repeats:
        raise ValueError("--timezone and --repeats need a column of times. Leave them out.")
    signal = _with_gaps(signal, values.lines, table.blank_lines if times is None else (), notes)
    if times is not None:
        notes.append(f"--fs is used instead of the times in {times}")
        if _falls_in_time(times, form, numbers):
            signal = signal[::-1]
            notes.append(REVERSED)
    elif fs is None and (unread := [x for x in others if x.holds(_may_be_a_date)]):
        notes.append(f"{unread[0]} is left out; if it holds dates, give --date-format a pattern")
    return Recording(signal, fs, name=values.name, notes=tuple(notes))


def _with_gaps(signal: Array, lines: Array, blank_lines: Sequence[int], notes: list[str]) -> Array:
    """A gap for each blank line, unless one follows every row, as in double spacing."""
    inside = [x for x in blank_lines if lines[0] < x < lines[-1]]
    if inside and (np.diff(lines) == 1).any():
        notes.append(f"empty rows are gaps ({len(inside)})")
        signal = np.insert(signal, np.searchsorted(lines, inside), np.nan)
    if (skipped := lines[-1] - lines[0] + 1 - signal.size) > 0:
        notes.append(f"lines without data are skipped ({skipped}); write NA for a gap")
    return signal


def _roles(
    table: Table, choices: Choices, numbers: Numbers, notes: list[str]
) -> tuple[Column | None, Column, list[Column]]:
    """The times, the values and the other columns."""
    columns = table.columns
    values = pick(columns, choices.column, "--column")
    times = pick(columns, choices.time_column, "--time-column")
    for found, text in (values, choices.column), (times, choices.time_column):
        if found and text != found.name and any(x.name == text for x in columns):
            notes.append(f"{text} is taken as a number; name:{text} gives the column so named")
    if values is not None and values is times:
        raise ValueError(f"--column and --time-column both name {values}. Give two columns.")
    if values is None and times is None and (monthly := stamps.by_month(columns)):
        notes.append("each row is a year, and its months are read in turn")
        return monthly[0], monthly[1], []
    others = [x for x in columns if x.sample and x is not values and not _is_index(x, columns)]
    index = [x for x in table.row_labels if x in others]
    if times is None and len(dated := _dated(index) or _named_as_time(index)) == 1:
        times = dated[0]
    joined = stamps.joined_fields(others) if choices.date_format is None else None
    used: list[Column] = []
    if joined and (times is joined[1][0] or (times is None and not _dated(others))):
        times, used = joined
    elif times is None:
        rest = [x for x in others if x not in index]
        times = _indexed_times(index, rest, values is None, choices.date_format, numbers)
    others = [x for x in others if x is not times and x not in used]
    if times is not None:
        times, used = stamps.with_time_of_day(times, others)
        others = [x for x in others if x not in used]
    if values is None:
        values = _find_values([x for x in others if x not in index] or others, notes)
    return times, values, [x for x in others if x is not values]


def _named_as_time(columns: list[Column]) -> list[Column]:
    return [x for x in columns if is_time_name(x.name)]


def _indexed_times(
    index: list[Column], rest: list[Column], spare_one: bool, form: str | None, numbers: Numbers
) -> Column | None:
    """An index with a name stands first among the columns. One without is the last resort: it is
    what is left of the row numbers when rows are dropped, and so it shows the gaps."""
    named = [x for x in index if x.name and x.holds(is_number) and not x.repeats]
    leading = [x for x in index if x in named or x.holds(dates.is_date) or x.holds(dates.is_clock)]
    if (times := _find_times(leading + rest, spare_one, form, numbers)) is not None:
        return times
    rising = (x for x in index if x.plain is not None and (np.diff(x.plain) > 0).all())
    return next(rising, None) if rest or not spare_one else None


def _counts(column: Column) -> bool:
    return column.plain is not None and bool((np.diff(column.plain) == 1).all())


def _is_index(column: Column, columns: list[Column]) -> bool:
    """Whether it is the nameless row numbers that pandas and R write before named columns."""
    nameless = column.number == 1 and not column.name and any(x.name for x in columns)
    return nameless and column.sample[0] in ("0", "1") and _counts(column)


def _is_counter(column: Column) -> bool:
    """Whether it only numbers the rows."""
    if is_time_name(column.name) or not all(x.isdecimal() for x in column.sample):
        return False
    named = _COUNTER_NAME.fullmatch(folded(column.name))
    return bool(named or column.sample[0] in ("0", "1")) and _counts(column)


def _dated(columns: list[Column]) -> list[Column]:
    return [x for x in columns if x.holds(dates.is_date)]


def _may_be_a_date(cell: str) -> bool:
    return not is_number(cell) and any(map(str.isdecimal, cell))


def _falls_in_time(times: Column, form: str | None, numbers: Numbers) -> bool:
    """Whether the newest row is first, by a column that surely holds times but may have faults."""
    if is_time_name(times.name) or _dated([times]) or times.holds(dates.is_clock):
        with suppress(ValueError):
            some = replace(times, raw=times.raw[:_FIRST_ROWS], lines=times.lines[:_FIRST_ROWS])
            if (rows := np.flatnonzero(some.filled)).size:
                return mostly_falls(parse_times(some.take(rows), form, numbers).t)
    return False


def _find_times(
    columns: list[Column], spare_one: bool, form: str | None, numbers: Numbers
) -> Column | None:
    """Dates, else a column named as time, else a first column whose numbers are in order."""
    if len(columns) <= spare_one:
        return None
    dated = _dated(columns)
    if usual := [x for x in dated if x.holds(dates.is_usual_date)]:
        return _only(usual)
    named = _named_as_time(columns)
    if clocks := [x for x in columns if x.holds(dates.is_clock)]:
        days = [x for x in dated if x.holds(stamps.is_day)]
        return _only(days or [x for x in named if x.holds(stamps.is_day)] or clocks)
    numeric = [x for x in columns if x.holds(is_usual_number)]
    usual = [x for x in named if is_usual_time_name(x.name)]
    # Dates like 1990 Q1 and names like unix_time may only label rows that have other times.
    if labels := dated or [x for x in named if x not in usual]:
        if len(usual) == 1 and usual[0] in numeric and not usual[0].repeats:
            return usual[0]
        if not usual and len(numeric) > spare_one and _is_steady(first := numeric[0]):
            leads = first.number < labels[0].number and not _is_label(first, columns)
            if leads or labels[0].repeats:
                return first
        return _only(labels)
    if usual:
        return _only(usual)
    if form is not None:
        counted = form != "numbers" and len(columns) > 1 + spare_one and _is_counter(columns[0])
        return columns[counted]
    return _first_in_order(columns, spare_one, numbers)


def _only(found: list[Column]) -> Column:
    if len(found) > 1:
        raise ValueError(
            f"Several columns may hold the times: {listed(found)}. Choose one with --time-column."
        )
    return found[0]


def _is_steady(column: Column) -> bool:
    """A clock's steps, even rounded ones, are within a half of each other; a total's are not."""
    if column.plain is None or (steps := np.diff(column.plain)).size < 2:
        return False
    if np.unique(column.plain).size < (1 - _FEW) * steps.size:  # A packet's number starts again.
        return False
    return bool(np.mean(np.abs(steps / (np.median(steps) or np.nan) - 1) < 0.5) > 0.9)


def _first_in_order(columns: list[Column], spare_one: bool, numbers: Numbers) -> Column | None:
    """The first column of numbers if they are in order, or the clock after a row counter."""
    numeric = [x for x in columns if x.holds(is_number)]
    if len(numeric) <= spare_one or not (usual := [x for x in numeric if x.holds(is_usual_number)]):
        return None
    # Beside values that the user has picked, a named ramp may be one more measurement.
    counted = len(usual) > 1 + spare_one and _is_counter(usual[0])
    if counted and (spare_one or not usual[1].name) and _is_steady(usual[1]):
        return usual[1]
    if spare_one and usual == numeric[-1:]:  # It is the values, after prices or percentages.
        return None
    first = numbers(usual[0])
    steps = np.diff(first[~np.isnan(first)])
    # A few rows out of order are a fault to mend, not a reason to ignore the times.
    ordered = max(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    return usual[0] if ordered >= (1 - _FEW) * steps.size - (steps.size >= 10) else None


def _find_values(columns: list[Column], notes: list[str]) -> Column:
    """The only column of numbers, besides any that count, label or qualify the rows."""
    found = [x for x in columns if x.holds(is_number) and not is_time_name(x.name)]
    if not found:
        raise ValueError("No column holds numbers besides the times. Add one, or give --column.")
    if len(found) == 1:
        return found[0]
    main = [x for x in found if not _is_label(x, columns)]
    usual = [x for x in main if x.holds(is_usual_number)]
    if usual != main[:1]:  # Before prices or percentages, "errors" are values of their own.
        main = [x for x in main if not _ERROR_NAME.search(folded(x.name))]
    plain = [x for x in main if x in usual] or [x for x in main if not x.sample[0].endswith("%")]
    main = plain or main
    if len(main) != 1:
        raise ValueError(f"Several columns hold values: {listed(found)}. Choose one with --column.")
    notes.append(f"not taken for the values: {listed([x for x in found if x is not main[0]])}")
    return main[0]


def _is_label(column: Column, columns: list[Column]) -> bool:
    """Whether its numbers only count or name the rows."""
    named = any(x.name for x in columns)
    row_names = named and column.number == 1 and not column.name
    long = len(column.sample) >= MIN_SAMPLES
    constant = named and long and pc.count_distinct(column.raw).as_py() == 1
    counter = _is_counter(column) and (column.number == 1 or long)
    return row_names or constant or counter or stamps.is_field(column)


def _timed(
    times: Column, signal: Array, others: list[Column], choices: Choices, numbers: Numbers,
    notes: list[str],
) -> tuple[Array, Array]:  # fmt: skip
    """Rising times and their values, without the rows that have no time."""
    if not (dated := times.filled).all():
        lost = np.flatnonzero(~dated & (~np.isnan(signal) | ~dated.any()))
        if lost.size > _FEW * dated.size:
            problem = "stands where a time is needed. Fill it in, drop the row, or give --fs."
            raise times.fault(lost[0], problem)
        if lost.size:
            first = times.lines[lost[0]]
            notes.append(f"rows without a time are left out ({lost.size}, from line {first})")
        times, signal = times.take(np.flatnonzero(dated)), signal[dated]
    t, form, local, doubtful = parse_times(times, choices.date_format, numbers)
    notes.append((Caution if doubtful else str)(f"times from {times}, as {form}"))
    if choices.timezone is None and _UTC_NAME.search(folded(times.name)):
        local = False
    labels = (distinct(x.cells)[1][dated] for x in others if x.holds(lambda c: "." not in c))
    t, signal = in_order(t, signal, times.place, choices, notes, local, labels)
    t = unrounded(t, notes)
    return from_years(t) if form == YEARS else t, signal
