"""Opens a file and hands it to the reader of its format."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from .recording import Choices, Recording
from .text import read_text

# Readers by lower-case extension. Tables go by many more names, so the rest is read as text.
READERS: dict[str, Callable[[Path, Choices], Recording]] = {".csv": read_text, ".tsv": read_text}


def read(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    fs: float | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    missing: str | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read one channel of a CSV, a TSV or plain columns of text.

    The encoding, the separator, the header and the forms of numbers and dates are found from the
    file. Where it can be read in two ways, a ValueError names the option that settles it, spelt
    as the command's flag: ``--date-format`` is `date_format`.

    Parameters
    ----------
    column, time_column
        The values and their times: a name, in any letter case, or a number from 1.
    fs
        The sampling rate in Hz, to use instead of the file's times.
    date_format
        ``"day-first"``, ``"month-first"``, ``"year-first"``, ``"years"`` (decimal years),
        ``"spreadsheet"`` (days from 1899-12-30), ``"unix"`` (seconds from 1970),
        ``"numbers"`` (not dates), or a `strptime` pattern such as ``"%d/%m/%Y"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    missing
        The file's own mark of a gap, such as ``"-999"``, besides empty cells and NA.
    encoding
        The code page of a file that is neither Unicode nor Windows-1252.
    """
    if fs is not None and time_column is not None:
        raise ValueError("Both --fs and --time-column are given. Give only one of them.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}. Give '.' or ','.")
    choices = Choices(column, time_column, fs, date_format, decimal, missing, encoding)
    path = Path(path)
    try:
        return READERS.get(path.suffix.lower(), read_text)(path, choices)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
