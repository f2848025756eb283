"""A sheet of an XLSX workbook, read by the rules of a table of text."""

from __future__ import annotations

import datetime
import zipfile
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from .guards import MAX_TEXT_BYTES, check_archive, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording
from .table import recording_of
from .text import table_of
from .times import microseconds_of

_MAX_ROWS = 2**20  # the format's own
_MAX_CELLS = 2**25  # a full sheet of 32 columns
_LAST_DAY = 2_957_000  # in the year 9999, by either epoch


def read_xlsx(path: Path, choices: Choices) -> Recording:
    """Formulas give the values that were saved with them, and are never run."""
    openpyxl = require("openpyxl", "xlsx", "Reading XLSX")
    notes: list[str] = []
    with decoding("XLSX", notes), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_archive(archive, MAX_TEXT_BYTES)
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
    return recording_of(table._replace(blank_is_gap=True), choices, notes)


def _lines(sheet: Any, mark: str) -> list[str]:
    """A line of tab-separated cells for each row, so that messages give the sheet's row numbers."""
    rows: list[tuple[str, int]] = []
    cells = 0
    for row in sheet.iter_rows():
        check_size(len(rows) + 1, _MAX_ROWS, "rows or more")
        check_size(cells := cells + len(row), _MAX_CELLS, "cells or more")
        rows.append(("\t".join(_text(cell, mark, sheet.parent.epoch) for cell in row), len(row)))
    width = max((length for _, length in rows), default=0)
    check_size(width * len(rows), _MAX_CELLS, "cells")
    return [line + "\t" * (width - length) if line.strip() else "" for line, length in rows]


@cache
def _kind(number_format: str) -> str:
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(number_format):
        return "number"
    return "duration" if is_timedelta_format(number_format) else "date"


def _text(cell: Any, mark: str, epoch: datetime.datetime) -> str:
    value = cell.value
    if type(value) in (int, float) and (kind := _kind(cell.number_format)) != "number":
        if not 0 <= value < _LAST_DAY:
            return "#VALUE!"
        since = microseconds_of(value).item()
        if kind == "duration" or value < 1:
            minutes, seconds = divmod(since.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
        # Spreadsheets count a 29 February 1900, their day 60.
        value = epoch + since + datetime.timedelta(value < 60 and epoch.year < 1900)
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
