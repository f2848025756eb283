"""A sheet of an XLSX workbook, read by the rules of a table of text."""

from __future__ import annotations

import datetime
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .guards import MAX_TEXT_BYTES, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording
from .table import recording_of
from .text import table_of
from .times import spreadsheet_times

_MAX_ROWS = 2**20  # the format's own
_MAX_CELLS = 2**25  # a full sheet of 32 columns
_FIRST_DAY, _LAST_DAY = -693_000, 2_957_000  # within the years 1 to 9999, by either epoch
_LONGEST_CLOCK = 400  # days; hours are read with up to four digits


def read_xlsx(path: Path, choices: Choices) -> Recording:
    """Formulas give the values that were saved with them, and are never run."""
    openpyxl = require("openpyxl", "Reading XLSX")
    notes: list[str] = []
    with decoding("XLSX", notes), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:  # It never unpacks more than a member declares.
            size = sum(member.file_size for member in archive.infolist())
        check_size(size, MAX_TEXT_BYTES, "bytes unpacked")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        # openpyxl would round the cells of these formats to milliseconds, and has no option.
        book._date_formats = set()
        with closing(book):
            sheets = book.worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
            filled = [x for x in sheets if next(x.iter_rows(), None) is not None]
            if choices.sheet is None and len(filled) < 2:
                sheets = filled
            sheet = sheets[choose([x.title for x in sheets], choices.sheet, "--sheet", "sheet")]
            lines = _lines(sheet, choices.decimal or ".")
    if not any(lines):
        raise ValueError(f"Sheet {sheet.title!r} is empty. Choose another with --sheet.")
    notes.append(f"sheet {sheet.title!r}")
    table = table_of("\n".join(lines).encode(errors="replace"), "\t", choices, notes)
    blank = [number for number, line in enumerate(lines, 1) if not line]
    return recording_of(table._replace(blank_lines=blank), choices, notes)


def _lines(sheet: Any, mark: str) -> list[str]:
    """A line of tab-separated cells for each row, so that messages give the sheet's row numbers."""
    lines: list[str] = []
    # The times of a column are rounded alike, so they are written last.
    times: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
    cells = width = 0
    for row in sheet.iter_rows():
        check_size(len(lines) + 1, _MAX_ROWS, "rows or more")
        check_size(cells := cells + len(row), _MAX_CELLS, "cells or more")
        for column, cell in enumerate(row):
            if type(cell.value) in (int, float) and (kind := _kind(cell.number_format)):
                times[column, kind][len(lines)] = cell.value
        lines.append("\t".join(_text(cell.value, mark) for cell in row))
        width = max(width, len(row))
    check_size(width * len(lines), _MAX_CELLS, "cells")
    texts: dict[int, dict[int, str]] = defaultdict(dict)
    for (column, kind), days in times.items():
        found = _time_texts([*days.values()], kind, sheet.parent.epoch)
        for line, text in zip(days, found, strict=True):
            texts[line][column] = text
    for line, own in texts.items():
        lines[line] = "\t".join(own.get(i, x) for i, x in enumerate(lines[line].split("\t")))
    return [x + "\t" * (width - 1 - x.count("\t")) if x.strip() else "" for x in lines]


@cache
def _kind(number_format: str) -> str | None:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return None
    return "duration" if is_timedelta_format(number_format) else "date"


def _time_texts(days: list[float], kind: str, epoch: datetime.datetime) -> Iterator[str]:
    # A clock goes on counting past midnight: 1.25 is shown as 6:00, and is no date in 1900.
    if 0 <= min(days) < 1 and max(days) < _LONGEST_CLOCK:
        kind = "duration"
    first = 0 if kind == "duration" else _FIRST_DAY
    times = spreadsheet_times(np.array([x if first <= x < _LAST_DAY else 0 for x in days], float))
    for value, since in zip(days, times.tolist(), strict=True):
        if not first <= value < _LAST_DAY:
            yield "#VALUE!"
        elif kind == "duration" or 0 <= value < 1:
            minutes, seconds = divmod(since.total_seconds(), 60)
            yield f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        else:  # Spreadsheets count a 29 February 1900, their day 60.
            yield str(epoch + since + datetime.timedelta(0 < value < 60 and epoch.year < 1900))


def _text(value: object, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
