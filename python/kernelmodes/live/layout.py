"""Where a line of text holds its sample and its time, as the first lines have shown.

`read` understands the first lines, with all that it knows of tables. The layout is the one that
gives the same samples from the last of them.
"""

from __future__ import annotations

import csv
import datetime
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np

from ..files.cells import is_missing
from ..files.channels import gap_number
from ..files.grid import is_comment
from ..files.recording import Recording
from ..files.zones import zone_named
from ..model.arrays import Array
from ..model.times import Zone, zone_from_name

# A layout is checked on so many lines.
_CHECKED = 256
# In the order in which `read` tries them. None is any white space, and no line holds the last.
_SEPARATORS = "\t", ";", "|", ",", None, "\n"
# A whole number is the nanoseconds in a unit of Unix time.
_TIME_FORMS: tuple[str | int, ...] = "number", "date", 10**9, 10**6, 10**3, 1
_ISO_DATE = re.compile(r"(\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?) ?(Z|[-+]\d\d(?::?\d\d)?)?")


@dataclass(frozen=True)
class Layout:
    separator: str | None
    mark: str  # the decimal one
    column: int
    missing: str | None
    encoding: str | None
    zone: Zone  # of dates that state no offset
    time_column: int | None = None
    time_form: str | int = "number"

    def cells(self, line: str) -> list[str]:
        line = line if line.isascii() else _decoded(line.encode("latin-1"), self.encoding)
        if '"' in line and self.separator not in (None, "\n"):
            with suppress(csv.Error):
                return next(csv.reader([line], delimiter=self.separator or ","))
        return line.split(self.separator)

    def value(self, cells: list[str]) -> float:
        cell = _cell(cells, self.column)
        if cell == self.missing or is_missing(cell):
            return math.nan
        value = self._number(cell)
        if value == gap_number(self.missing):
            return math.nan
        if math.isinf(value):
            raise ValueError(f"{cell!r:.60} is infinite. Name it with --missing to make it a gap.")
        return value

    def time(self, cells: list[str], after: Any) -> float | np.datetime64:
        """A local time that the clocks repeat is the first one that comes `after`."""
        cell = _cell(cells, self.time_column or 0)
        with suppress(ValueError, OverflowError):
            if self.time_form == "date" and (match := _ISO_DATE.fullmatch(cell)):
                wall = np.datetime64(match[1].replace(" ", "T"), "ns")
                return _in_utc(wall, zone_from_name(match[2]) or self.zone, after)
            if isinstance(self.time_form, int) and math.isfinite(self._number(cell)):
                count = Decimal(cell.replace(self.mark, "."))  # A float would lose nanoseconds.
                return np.datetime64(round(count * self.time_form), "ns")
            if self.time_form == "number" and math.isfinite(time := self._number(cell)):
                return time
        raise ValueError(f"{cell!r:.60} is no time like those before. Correct it, or give --fs.")

    def _number(self, cell: str) -> float:
        try:
            return float(cell.replace(self.mark, "."))
        except ValueError:
            raise ValueError(
                f"{cell!r:.60} is not a number. Name it with --missing to make it a gap."
            ) from None


def _decoded(line: bytes, encoding: str | None) -> str:
    try:
        return line.decode(encoding or "utf-8")
    except UnicodeError:
        return line.decode("cp1252", "replace")


def _in_utc(wall: np.datetime64, zone: Zone, after: np.datetime64) -> np.datetime64:
    if zone is None:
        return wall
    local: datetime.datetime = wall.astype("datetime64[s]").item()
    early, late = (
        wall - np.timedelta64(local.replace(tzinfo=zone, fold=n).utcoffset()) for n in (0, 1)
    )
    if early > late:
        raise ValueError  # The clocks skip it.
    return early if early > after else late


def holds_a_sample(line: str) -> bool:
    return bool(line.strip()) and not is_comment(line)


def layout_of(lines: Sequence[str], first: Recording, choices: dict[str, Any]) -> Layout | None:
    """That of the lines which gave this recording, if it is plain enough to be followed."""
    last = [x for x in lines if holds_a_sample(x)][-min(first.signal.size, _CHECKED) :]
    zone = None if choices["timezone"] is None else zone_named(choices["timezone"])
    for separator, mark in product(_SEPARATORS, ".,"):
        blank = Layout(separator, mark, 0, choices["missing"], choices["encoding"], zone)
        rows = [blank.cells(x) for x in last]
        columns = range(max(map(len, rows)))
        layouts = [x for i in columns if _fits(x := replace(blank, column=i), rows, first.signal)]
        if not layouts:
            continue
        # Columns may be alike so far, as silent channels are. The notes say which was read.
        layouts.sort(key=lambda x: not _is_named(x.column, first.notes))
        if first.t is None:
            return layouts[0]
        for column, form in product(columns, _TIME_FORMS):
            timed = replace(layouts[0], time_column=column, time_form=form)
            if _keeps_time(timed, rows, first.t):
                return timed
    return None


def _cell(cells: list[str], column: int) -> str:
    if column >= len(cells):
        raise ValueError(f"It has no column {column + 1}. Write NA for a sample that is missing.")
    return cells[column].strip().strip("\"'")


def _is_named(column: int, notes: Sequence[str]) -> bool:
    return any(re.match(rf"values from column {column + 1}\b", x) for x in notes)


def _fits(layout: Layout, rows: list[list[str]], signal: Array) -> bool:
    with suppress(ValueError):
        values = [layout.value(x) for x in rows]
        return np.allclose(values, signal[-len(rows) :], rtol=1e-14, atol=0, equal_nan=True)
    return False


def _keeps_time(layout: Layout, rows: list[list[str]], times: Array) -> bool:
    """`read` evens out times that were rounded, so they need only be in their places."""
    given = times[-len(rows) :]
    if given.dtype.kind == "m" or (given.dtype.kind == "M") == (layout.time_form == "number"):
        return False
    slack = np.diff(given).min() / 2
    with suppress(ValueError):
        own = np.array([layout.time(x, y - slack) for x, y in zip(rows, given, strict=True)])
        return bool(np.all(np.abs(own - given) < slack))
    return False
