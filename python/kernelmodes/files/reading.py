"""Opens a file and hands it to the reader of its format."""

from __future__ import annotations

import importlib
import os
from dataclasses import replace
from pathlib import Path

from ..model.record import check_positive
from .atomic import cleaning_up
from .order import REPEATS
from .packed import unpacked
from .recording import Choices, Recording
from .zones import zone_named

_CHANNELS = {"column", "fs", "missing"}
_ARRAYS = _CHANNELS | {"time_column", "variable", "repeats", "date_format"}
_TABLE = _CHANNELS | {"time_column", "date_format", "decimal", "timezone", "repeats"}
# By lower-case extension: the reader, which is imported only when it is needed, and the options
# that it takes. Tables go by many names, so the rest is read as text.
FORMATS = {
    **dict.fromkeys((".wav", ".wave"), ("sound.read_wav", _CHANNELS)),
    **dict.fromkeys((".flac", ".ogg", ".oga", ".opus"), ("sound.read_sound", _CHANNELS)),
    **dict.fromkeys((".xlsx", ".xlsm"), ("xlsx.read_xlsx", _TABLE | {"sheet"})),
    **dict.fromkeys((".parquet", ".pq"), ("parquet.read_parquet", _TABLE)),
    **dict.fromkeys((".edf", ".bdf"), ("edf.read_edf", _CHANNELS)),
    ".npy": ("npy.read_npy", _ARRAYS),
    ".npz": ("npy.read_npz", _ARRAYS),
    ".mat": ("mat.read_mat", _ARRAYS),
    ".hea": ("physionet.read_wfdb", _CHANNELS),
}
_TEXT = "text.read_text", _TABLE | {"encoding"}


def read(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    time_column: str | int | None = None,
    fs: float | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    missing: str | float | None = None,
    encoding: str | None = None,
    variable: str | int | None = None,
    sheet: str | int | None = None,
    member: str | int | None = None,
    timezone: str | None = None,
    repeats: str | None = None,
) -> Recording:
    """Read one channel of a file, for ``decompose(recording.signal, recording.fs, t=recording.t)``.

    The extension gives the format: WAV, FLAC, OGG, NPY, NPZ, MAT, EDF, BDF, WFDB (.hea), Parquet
    or XLSX, and else a table of text, whose encoding, separator, header and forms of numbers and
    dates are found from the file. It may be compressed or in a zip, and ``"-"`` is standard input.
    Where a file can be read in two ways, a ValueError names the option that settles it, spelt as
    the command's flag: ``--date-format`` is `date_format`. An ImportError names a missing extra.

    Parameters
    ----------
    column, time_column
        The values and their times: a name, in any letter case, or a number from 1.
        In a sound, an EDF file or a matrix, `column` is the channel.
    fs
        The sampling rate in Hz, to use instead of the file's times.
    date_format
        ``"day-first"``, ``"month-first"``, ``"year-first"``, ``"years"`` (decimal years),
        ``"spreadsheet"`` (days from 1899-12-30), ``"unix"`` (s, ms, µs or ns from 1970),
        ``"numbers"`` (not dates), or a `strptime` pattern such as ``"%d/%m/%Y"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    missing
        The file's own mark of a gap, such as ``"-999"``, besides empty cells and NA.
    encoding
        The code page of a file that is neither Unicode nor Windows-1252.
    variable, sheet, member
        The array of an NPZ or MAT file, the sheet of a workbook, and the file in a zip: a name, or
        a number from 1.
    timezone
        The zone of local dates, such as ``"Europe/Berlin"``. They are converted to UTC.
    repeats
        For rows that share a time: ``"mean"`` averages them, and ``"spread"`` spaces them evenly.
    """
    if fs is not None and time_column is not None:
        raise ValueError("Both --fs and --time-column are given. Give only one of them.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}. Give '.' or ','.")
    if repeats not in (None, *REPEATS):
        raise ValueError(f"--repeats is {repeats!r}. Give {' or '.join(REPEATS)}.")
    if timezone is not None:
        zone_named(timezone)
    if fs is not None:
        fs = check_positive("fs", fs, "the number of samples per second")
    gap = None if missing is None else str(missing)
    choices = Choices(
        column, time_column, fs, date_format, decimal, gap, encoding, variable, sheet, timezone,
        repeats,
    )  # fmt: skip
    name = "standard input" if path == "-" else Path(path)
    if (known := Path(path).suffix.lower()) in FORMATS:
        _check_options(choices, FORMATS[known][1], name)
    try:
        with cleaning_up(), unpacked(path, member, FORMATS) as (file, kind, notes):
            reader, options = FORMATS.get(kind, _TEXT)
            _check_options(choices, options, "such a file")
            module, function = reader.split(".")
            found = getattr(importlib.import_module(f".{module}", __package__), function)
            recording = found(file, choices)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return replace(recording, notes=(*notes, *recording.notes))


def _check_options(choices: Choices, options: set[str], file: object) -> None:
    for name, value in vars(choices).items():
        if value is not None and name not in options:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {file}. Leave it out.")
