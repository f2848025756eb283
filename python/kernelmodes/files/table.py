"""From a table's columns to a recording: which hold the times, and which the values."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model.arrays import Array
from . import dates
from .cells import Column, decimal_marks, gap_number, is_number, parse_numbers
from .guards import Refusal
from .recording import Choices, Recording

_SAMPLE_CELLS = 200  # of a column, to tell what it holds; every cell of a used one is checked
_YEAR_WORDS = "years?|yr|jahr|année|año|ano|anno|date|datum|fecha"
_TIME_WORDS = "t|time|times|timestamp|datetime|zeit|temps|tiempo|seconds|secs?|days?|m?jd"
_YEAR_NAME = re.compile(rf"(?:dec(?:imal)?[\W_]*)?(?:{_YEAR_WORDS})(?:[\W_]*dec(?:imal)?\W*)?")
# A word for time, perhaps with a unit; "T (°C)" is a temperature.
_TIME_NAME = re.compile(
    rf"(?:elapsed[\W_]*)?(?:{_TIME_WORDS})"
    r"(?:[\W_]+(?:in )?(?:[mnuμ]?s|secs?|seconds|min|minutes|h|hours|d|days|utc)\W*)?"
)
_DATE_FORMATS = (*dates.ORDERS, *dates.EPOCHS, "years", "numbers")
# Under a name such as "year", smaller numbers are more likely years elapsed than calendar years.
_CALENDAR_YEARS = 1000, 3000
_COUNTS = {"spreadsheet": (1e4, 6e4), "unix": (1e8, 4e9)}  # 1927 to 2064, and 1973 to 2096
# What weather and climate archives write in a gap.
_GAP_CODES = (-9999.0, -999.99, -999.9, -999.0, -99.99, -99.9, 999.9, 9999.0, 99999.0)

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
    if times is None:
        times = _find_times([x for x in usable if x is not values], values is None, form, numbers)
    if values is None:
        values = _find_values([column for column in usable if column is not times])
    signal = mark_gaps(numbers(values), choices.missing, notes)
    notes.append(f"values from {values}")

    if times is None or choices.fs is not None:
        if times is not None:
            notes.append(f"--fs is used instead of the times in {times}")
        if skipped := values.lines[-1] - values.lines[0] + 1 - signal.size:
            notes.append(f"lines without data are skipped ({skipped}); write NA for a gap")
        return Recording(signal, choices.fs, name=values.name, notes=tuple(notes))

    times = _with_time_of_day(times, columns)
    if not all(times.cells):
        times, signal = _without_undated(times, signal)
    t, described = _parse_times(times, form, numbers)
    notes.append(f"times from {times}, as {described}")
    if np.count_nonzero(t[1:] < t[:-1]) > t.size / 2:
        t, signal = t[::-1], signal[::-1]
        times = replace(times, cells=times.cells[::-1], lines=times.lines[::-1])
        notes.append("the newest row is first, so the rows are reversed")
    if (back := np.flatnonzero(t[1:] <= t[:-1])).size:
        row = back[0]
        raise times.fault(
            row + 1,
            f"is not after {times.cells[row]!r:.60} on line {times.lines[row]}. Sort the rows and "
            "drop those that repeat, or give --time-column or --fs.",
        )
    if t.dtype.kind == "f":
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


def _find_times(
    columns: list[Column], spare_one: bool, form: str | None, numbers: Numbers
) -> Column | None:
    """Dates, else a column named as time, else a first column whose numbers are in order."""
    if len(columns) <= spare_one:
        return None
    dated = [x for x in columns if _holds(x, dates.is_date)]
    dated = dated or [x for x in columns if _holds(x, dates.is_clock)]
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
        if extreme in _GAP_CODES:
            notes.append(f"{extreme:g} is read as a value; if it marks gaps, give --missing")
    return signal


def _with_time_of_day(times: Column, columns: list[Column]) -> Column:
    """Dates joined to the times of day in the next column, if there are any."""
    if times.number == len(columns) or not _holds(clock := columns[times.number], dates.is_clock):
        return times
    if not _holds(times, lambda cell: dates.is_date(cell) and ":" not in cell):
        return times
    cells = [f"{day} {time}".strip() for day, time in zip(times.cells, clock.cells, strict=True)]
    return replace(times, name=f"{times.name} {clock.name}".strip(), cells=cells)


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
        return dates.from_years(column, numbers(column)), "decimal years"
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
    if t.min() >= _CALENDAR_YEARS[0] and t.max() <= _CALENDAR_YEARS[1]:
        if _YEAR_NAME.fullmatch(_folded(column.name)):
            return dates.from_years(column, t), "decimal years"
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
    digits = next((n for n in range(16) if np.abs(np.round(t, n) - t).max() <= noise), 0)
    # A missing row puts some time half a step off, which must not pass for rounding.
    if digits and noise < off <= min(10.0**-digits, 0.4 * (even[1] - even[0])):
        notes.append(f"the times are even but for rounding to {digits} decimals, and taken as even")
        return even
    return t
