"""A sheet of an XLSX workbook, read by the rules of a table of text."""

from __future__ import annotations

import datetime
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from .channels import choose
from .guards import check_archive, check_size, decoding, require
from .recording import Choices, Recording
from .table import recording_of
from .text import MAX_BYTES, columns_of

_MAX_ROWS = 2**20  # the format's own
_MAX_CELLS = 2**25  # a full sheet of 32 columns


def read_xlsx(path: Path, choices: Choices) -> Recording:
    """Formulas give the values that were saved with them, and are never run."""
    openpyxl = require("openpyxl", "xlsx", "Reading XLSX")
    notes: list[str] = []
    with decoding("XLSX", notes), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_archive(archive, MAX_BYTES)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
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
    return recording_of(columns_of(lines, "\t", choices, notes), choices, notes)


def _lines(sheet: Any, mark: str) -> list[str]:
    """A line of tab-separated cells for each row, so that messages give the sheet's row numbers."""
    rows: list[tuple[str, int]] = []
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        check_size(len(rows) + 1, _MAX_ROWS, "rows or more")
        check_size(cells := cells + len(row), _MAX_CELLS, "cells or more")
        rows.append(("\t".join(_text(value, mark) for value in row), len(row)))
    width = max((length for _, length in rows), default=0)
    check_size(width * len(rows), _MAX_CELLS, "cells")
    return [line + "\t" * (width - length) if line.strip() else "" for line, length in rows]


def _text(value: object, mark: str) -> str:
    if isinstance(value, float):
        return repr(value).replace(".", mark)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
