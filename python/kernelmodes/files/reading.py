"""Opens a file and hands it to the reader of its format."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..model.record import check_positive
from .edf import read_edf
from .mat import read_mat
from .npy import read_npy, read_npz
from .recording import Choices, Recording
from .sound import read_sound, read_wav
from .text import read_text
from .xlsx import read_xlsx

_CHANNELS = {"column", "fs", "missing"}
_ARRAYS = _CHANNELS | {"time_column", "variable"}
_TABLE = _CHANNELS | {"time_column", "date_format", "decimal"}
# By lower-case extension, each with the options that it takes. Tables go by many names, so the
# rest is read as text.
FORMATS: dict[str, tuple[Callable[[Path, Choices], Recording], set[str]]] = {
    **dict.fromkeys((".wav", ".wave"), (read_wav, _CHANNELS)),
    **dict.fromkeys((".flac", ".ogg", ".oga", ".opus"), (read_sound, _CHANNELS)),
    **dict.fromkeys((".xlsx", ".xlsm"), (read_xlsx, _TABLE | {"sheet"})),
    ".npy": (read_npy, _ARRAYS),
    ".npz": (read_npz, _ARRAYS),
    ".mat": (read_mat, _ARRAYS),
    ".edf": (read_edf, _CHANNELS),
}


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
) -> Recording:
    """Read one channel of a file, for ``decompose(recording.signal, recording.fs, t=recording.t)``.

    The extension gives the format: WAV, FLAC, OGG, NPY, NPZ, MAT, EDF or XLSX, and else a table of
    text, whose encoding, separator, header and forms of numbers and dates are found from the file.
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
        ``"spreadsheet"`` (days from 1899-12-30), ``"unix"`` (seconds from 1970),
        ``"numbers"`` (not dates), or a `strptime` pattern such as ``"%d/%m/%Y"``.
    decimal
        The decimal mark, ``"."`` or ``","``.
    missing
        The file's own mark of a gap, such as ``"-999"``, besides empty cells and NA.
    encoding
        The code page of a file that is neither Unicode nor Windows-1252.
    variable, sheet
        The array of an NPZ or MAT file, and the sheet of a workbook: a name, or a number from 1.
    """
    if fs is not None and time_column is not None:
        raise ValueError("Both --fs and --time-column are given. Give only one of them.")
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal is {decimal!r}. Give '.' or ','.")
    if fs is not None:
        fs = check_positive("fs", fs, "the number of samples per second")
    gap = None if missing is None else str(missing)
    choices = Choices(column, time_column, fs, date_format, decimal, gap, encoding, variable, sheet)
    path = Path(path)
    reader, options = FORMATS.get(path.suffix.lower(), (read_text, _TABLE | {"encoding"}))
    for name, value in vars(choices).items():
        if value is not None and name not in options:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {path}. Leave it out.")
    if reader is not read_text:
        path.open("rb").close()  # A library would report a missing file as a damaged one.
    try:
        return reader(path, choices)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
