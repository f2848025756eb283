"""From a table's columns to a recording: which hold the times, and which the values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from . import dates
from .cells import Column, decimal_marks, gap_number, is_number, parse_numbers
from .guards import Refusal
from .recording import Choices, Recording

_SAMPLE_CELLS = 200  # of a column, to tell what it holds; every cell of a used one is checked
_YEAR_WORDS = "years?|yr|jahr|année|año|ano|anno|date|datum|fecha"
_TIME_WORDS = "t|time|times|timestamp|date[ _/]?time|zeit|temps|tiempo|seconds|secs?|days?|m?jd"
_YEAR_NAME = re.compile(rf"(?:dec(?:imal)?[\W_]*)?(?:{_YEAR_WORDS})(?:[\W_]*dec(?:imal)?\W*)?")
# The spellings of each unit of time.
_UNITS = {
    "s": "s|secs?|seconds?", "ms": "ms", "µs": "[uμ]s", "ns": "ns", "minute": "min|minutes?",
    "hour": "h|hours?", "day": "d|days?|m?jd",
}  # fmt: skip
# A word for time, perhaps with a unit; "T (°C)" is a temperature.
_TIME_NAME = re.compile(
    rf"(?:elapsed[\W_]*)?(?P<word>{_TIME_WORDS})"
    rf"(?:[\W_]+(?:in )?(?P<unit>{'|'.join(_UNITS.values())}|utc)\W*)?"
)
# The names and the largest values of a date's fields, where each has a column.
_DATE_FIELDS = {
    "year|yr|yyyy": 9999, "month|mon?|mm": 12, "day|dy|dd": 31,
    "hour|hr|hh": 24, "minute|min|mn": 59, "second|sec|ss": 60,
}  # fmt: skip
_DATE_FORMATS = (*dates.ORDERS, *dates.EPOCHS, "years", "numbers")
# Under a name such as "year", smaller numbers are more likely years elapsed than calendar years.
_CALENDAR_YEARS = 1000, 3000
_COUNTS = {"spreadsheet": (1e4, 6e4), "unix": (1e8, 4e9)}  # 1927 to 2064, and 1973 to 2096
# What weather and climate archives write in a gap.
_GAP_CODE = re.compile(r"-9{2,}\.9+|-9{3,}|9{3,}\.9+|9{4,}")
_YEARS = "decimal years"
_REVERSED = "the newest row is first, so the rows are reversed"

Numbers = Callable[[Column], Array]


def recording_of(
    columns: list[Column], choices: Choices, notes: list[str], comma_likely: bool = False
) -> Recording:
    """Pick and parse the times and the values. `notes` say how the columns were found."""
    form = choices.date_format
    if form is not None and form not in _DATE_FORMATS and "%" not in form:
        raise ValueError(
            f"--date-format is {form!r}. Give one of {', '.join(_DATE_FORMATS)}, "
            "or a pattern such as %d/%m/%Y."
        )

    def numbers(column: Column) -> Array:
        mark = choices.decimal or _decimal_mark(column, columns, comma_likely)
        return parse_numbers(column, mark)

    values = pick(columns, choices.column, "--column")
    times = pick(columns, choices.time_column, "--time-column")
    if values is not None and values is times:
        raise ValueError(f"--column and --time-column both name {values}. Give two columns.")
    usable = [column for column in columns if column.filled(1) and not _is_index(column, columns)]
    others = [x for x in usable if x is not values]
    fields = _date_fields(others) if form is None else []
    if fields and (times is fields[0] or (times is None and not _dated(others))):
        times = _joined_fields(fields)
        others = [x for x in others if x not in fields]
    elif times is None:
        times = _find_times(others, values is None, form, numbers)
    others = [x for x in others if x is not times]
    if values is None:
        values = _find_values(others)
    signal = mark_gaps(numbers(values), choices.missing, notes)
    notes.append(f"values from {values}")

    if times is None or choices.fs is not None:
        if times is not None:
            notes.append(f"--fs is used instead of the times in {times}")
            if _falls_in_time(_with_time_of_day(times, others), form, numbers):
                signal = signal[::-1]
                notes.append(_REVERSED)
        elif choices.fs is None and (unread := [x for x in others if _holds(x, _may_be_a_date)]):
            notes.append(
                f"{unread[0]} is left out; if it holds dates, give --date-format a pattern"
            )
        if (skipped := values.lines[-1] - values.lines[0] + 1 - signal.size) > 0:
            notes.append(f"lines without data are skipped ({skipped}); write NA for a gap")
        return Recording(signal, choices.fs, name=values.name, notes=tuple(notes))

    times = _with_time_of_day(times, others)
    if not all(times.cells):
        times, signal = _without_undated(times, signal)
    t, described = _parse_times(times, form, numbers)
    notes.append(f"times from {times}, as {described}")
    if _mostly_falls(t):
        t, signal = t[::-1], signal[::-1]
        times = replace(times, cells=times.cells[::-1], lines=times.lines[::-1])
        notes.append(_REVERSED)
    if (back := np.flatnonzero(t[1:] <= t[:-1])).size:
        row = back[0]
        raise times.fault(
            row + 1,
            f"is not after {times.cells[row]!r:.60} on line {times.lines[row]}. Sort the rows and "
            "drop those that repeat, or give --time-column or --fs.",
        )
    if described == _YEARS:
        t = dates.from_years(times, _unrounded(numbers(times), notes))
    elif t.dtype.kind == "f":
        t = _unrounded(t, notes)
    return Recording(signal, None, t, values.name, times.name, tuple(notes))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed(columns: list[Column], most: int = 12) -> str:
    shown = [str(column).removeprefix("column ") for column in columns[:most]]
    return ", ".join(shown) + f" and {len(columns) - most} more" * (len(columns) > most)


def pick(
    columns: list[Column], wanted: str | int | None, flag: str, noun: str = "column"
) -> Column | None:
    """The column of that number, else of that name, else of that name in any case or unit."""
    if wanted is None:
        return None
    text = str(wanted).strip()
    found = (
        [x for x in columns if str(x.number) == text]
        or [x for x in columns if x.name == text]
        or [x for x in columns if _folded(x.name) == _folded(text)]
        or [x for x in columns if re.split(r" ?[(\[]", _folded(x.name))[0] == _folded(text)]
    )
    if len(found) != 1:
        problem = f"fits several {noun}s" if found else f"is not {_one(noun)}"
        raise Refusal(
            f"{flag} {text!r} {problem}. Give the name or number of one: "
            f"{listed(found or columns)}."
        )
    return found[0]


def _one(noun: str) -> str:
    return f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"


def _holds(column: Column, test: Callable[[str], bool]) -> bool:
    sample = column.filled(_SAMPLE_CELLS)
    return sum(map(test, sample)) > len(sample) / 2


def _is_index(column: Column, columns: list[Column]) -> bool:
    """Whether it is the nameless row numbers that pandas and R write before named columns."""
    if column.number > 1 or column.name or not any(other.name for other in columns):
        return False
    first = int(column.cells[0] == "1")
    return all(cell == str(i) for i, cell in enumerate(column.cells, first))


def is_time_name(name: str) -> bool:
    folded = _folded(name)
    return bool(_TIME_NAME.fullmatch(folded) or _YEAR_NAME.fullmatch(folded)) and name != "T"


def time_unit(name: str) -> str | None:
    """The unit that a name such as "Time (ms)" or "days" states."""
    match = _TIME_NAME.fullmatch(_folded(name))
    word = (match["unit"] or match["word"]) if match else ""
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, word)), None)


def stated_unit(recording: Recording) -> str | None:
    """The unit of times that are plain numbers, if their name states it."""
    numeric = recording.t is not None and recording.t.dtype.kind not in "mM"
    return time_unit(recording.time_name) if numeric else None


def _dated(columns: list[Column]) -> list[Column]:
    return [x for x in columns if _holds(x, dates.is_date)]


def _may_be_a_date(cell: str) -> bool:
    return not is_number(cell) and any(map(str.isdecimal, cell))


def _date_fields(columns: list[Column]) -> list[Column]:
    """Columns of whole numbers named year, month, day and so on, if there are the first two."""
    fields: list[Column] = []
    for words, largest in _DATE_FIELDS.items():
        named = [x for x in columns if re.fullmatch(words, _folded(x.name))]
        sample = named[0].filled(_SAMPLE_CELLS) if len(named) == 1 else []
        if not sample or not all(x.isdecimal() and float(x) <= largest for x in sample):
            break
        fields += named
    return fields if len(fields) > 1 else []


def _joined_fields(fields: list[Column]) -> Column:
    form = "{}-{}-{} {}:{:0>2}:{:0>2}" if len(fields) > 3 else "{}-{}-{}"
    rest = ("1", "0", "0", "0")[len(fields) - 2 :]
    rows = zip(*(x.cells for x in fields), strict=True)
    cells = [form.format(*row, *rest) if all(row) else "" for row in rows]
    return replace(fields[0], name=" ".join(x.name for x in fields), cells=cells)


def _mostly_falls(t: Array) -> bool:
    return bool(np.count_nonzero(t[1:] < t[:-1]) > t.size / 2)


def _falls_in_time(times: Column, form: str | None, numbers: Numbers) -> bool:
    """Whether the newest row is first, by a column that surely holds times but may have faults."""
    if not (is_time_name(times.name) or _dated([times]) or _holds(times, dates.is_clock)):
        return False
    with suppress(ValueError):
        some = replace(times, cells=times.filled(_SAMPLE_CELLS))
        return _mostly_falls(_parse_times(some, form, numbers)[0])
    return False


def _find_times(
    columns: list[Column], spare_one: bool, form: str | None, numbers: Numbers
) -> Column | None:
    """Dates, else a column named as time, else a first column whose numbers are in order."""
    if len(columns) <= spare_one:
        return None
    dated = _dated(columns)
    if not dated and (dated := [x for x in columns if _holds(x, dates.is_clock)]):
        days = [x for x in columns if is_time_name(x.name) and _holds(x, _is_day)]
        dated = days or dated  # YYYYMMDD beside its times of day
    named = [x for x in columns if is_time_name(x.name)]
    for found in (dated, named):
        if len(found) > 1:
            raise ValueError(
                f"Several columns may hold the times: {listed(found)}. "
                "Choose one with --time-column."
            )
        if found:
            return found[0]
    if form is not None:
        return columns[0]
    numeric = [x for x in columns if _holds(x, is_number)]
    if len(numeric) <= spare_one:
        return None
    first = numbers(numeric[0])
    first = first[~np.isnan(first)]
    # A few rows out of order are a fault to report, not a reason to ignore the times.
    steps = max(np.count_nonzero(first[1:] > first[:-1]), np.count_nonzero(first[1:] < first[:-1]))
    return numeric[0] if steps >= 0.99 * (first.size - 1) - (first.size > 10) else None


def _find_values(columns: list[Column]) -> Column:
    found = [column for column in columns if _holds(column, is_number)]
    found = [column for column in found if not is_time_name(column.name)]
    if not found:
        raise ValueError("No column holds numbers besides the times. Add one, or give --column.")
    if len(found) > 1:
        raise ValueError(f"Several columns hold values: {listed(found)}. Choose one with --column.")
    return found[0]


def _decimal_mark(column: Column, columns: list[Column], comma_likely: bool) -> str:
    """The mark that the column proves, or else the rest of the table."""
    marked = (cell for cell in column.cells if "." in cell or "," in cell)
    doubtful = None
    for cell in marked:
        if proven := decimal_marks([cell]):
            return proven.pop()
        doubtful = doubtful or (cell if is_number(cell) else None)
    if doubtful is None:
        return "."
    proven = decimal_marks(cell for other in columns for cell in other.filled(_SAMPLE_CELLS))
    if len(proven) == 1:
        return proven.pop()
    # 1.234 is a decimal, unless it stands beside 987 in a file from a country of decimal commas.
    if "." in doubtful and not (comma_likely and any(x and "." not in x for x in column.cells)):
        return "."
    raise column.fault(
        column.cells.index(doubtful),
        "may hold a decimal mark or a thousands mark, and no row settles it. "
        "Give --decimal , or --decimal . to say which mark is the decimal one.",
    )


def mark_gaps(signal: Array, missing: str | None, notes: list[str]) -> Array:
    """Apply --missing by value (-999.0 is -999), and point out an extreme that looks like it."""
    if (code := gap_number(missing)) is not None:
        signal[signal == code] = np.nan
    for extreme in {np.fmin.reduce(signal), np.fmax.reduce(signal)}:
        if _GAP_CODE.fullmatch(f"{extreme:g}"):
            notes.append(f"{extreme:g} is read as a value; if it marks gaps, give --missing")
    return signal


def _is_day(cell: str) -> bool:
    packed = cell.isdecimal() and len(cell) == len("YYYYMMDD")
    return packed or (dates.is_date(cell) and not re.search(r":|\dT\d", cell))


def _with_time_of_day(times: Column, others: list[Column]) -> Column:
    """Dates joined to the times of day in the next column or the one before, and to AM or PM."""
    by_place = {x.number - times.number: x for x in others}
    place = next((i for i in (1, -1) if i in by_place and _holds(by_place[i], dates.is_clock)), 0)
    if not place or not _holds(times, _is_day):
        return times
    parts = [times, by_place[place]]
    if (half := by_place.get(place + 1)) and _holds(half, lambda x: x.upper() in ("AM", "PM")):
        parts.append(half)
    cells = [" ".join(row).strip() for row in zip(*(x.cells for x in parts), strict=True)]
    return replace(times, name=" ".join(x.name for x in parts).strip(), cells=cells)


def _without_undated(times: Column, signal: Array) -> tuple[Column, Array]:
    """Drop rows that have neither a time nor a value."""
    dated = np.array([bool(cell) for cell in times.cells])
    if (lost := np.flatnonzero(~dated & (~np.isnan(signal) | ~dated.any()))).size:
        raise times.fault(lost[0], "stands where a time is needed. Fill it in, or drop the row.")
    rows = np.flatnonzero(dated).tolist()
    cells, lines = [times.cells[i] for i in rows], [times.lines[i] for i in rows]
    return replace(times, cells=cells, lines=lines), signal[rows]


def _parse_times(column: Column, form: str | None, numbers: Numbers) -> tuple[Array, str]:
    """The times, and the name of their form."""
    if form is not None and "%" in form:
        return dates.parse_pattern(column, form), f"dates like {form}"
    if form == "numbers":
        return numbers(column), "numbers"
    if form == "years":
        return dates.from_years(column, numbers(column)), _YEARS
    if form is not None and form in dates.EPOCHS:
        return dates.from_count(column, numbers(column), form), f"{form} dates"
    if _holds(column, dates.is_clock):
        return dates.parse_clock(column)
    if form is not None and column.cells[0].isdecimal() and form != "year-first":
        raise column.fault(0, f"is not a {form} date. Give --date-format a pattern such as %d%m%Y.")
    if not _holds(column, is_number):
        return dates.parse_dates(column, form)
    t = numbers(column)
    if packed := dates.parse_packed(column, t):
        return packed
    dates.check_not_disguised(column, t)
    if t.min() >= _CALENDAR_YEARS[0] and t.max() <= _CALENDAR_YEARS[1]:
        if _YEAR_NAME.fullmatch(_folded(column.name)):
            return dates.from_years(column, t), _YEARS
        return t, "numbers (if they are years, give --date-format years)"
    for kind, (low, high) in _COUNTS.items():
        if low <= t.min() and t.max() <= high:
            return t, f"numbers (if they are {kind} dates, give --date-format {kind})"
    return t, "numbers"


def _unrounded(t: Array, notes: list[str]) -> Array:
    """Even times, if `t` is even but for rounding in the file (0.003, 0.006, 0.008)."""
    if t.size < 3 or np.abs(t).max() > 2**53:
        return t
    even = np.linspace(t[0], t[-1], t.size)
    noise = 4 * np.spacing(np.abs(t).max())
    off = np.abs(t - even).max()
    # Where a count of significant digits is written, the largest times have the fewest decimals.
    large = t[np.abs(t) >= 10 ** np.floor(np.log10(0.9 * np.abs(t).max()))]
    digits = next((n for n in range(16) if np.abs(np.round(large, n) - large).max() <= noise), 0)
    # A missing row puts some time half a step off, which must not pass for rounding.
    if digits and noise < off <= min(10.0**-digits, 0.4 * (even[1] - even[0])):
        notes.append(f"the times are even but for rounding to {digits} decimals, and taken as even")
        return even
    return t
