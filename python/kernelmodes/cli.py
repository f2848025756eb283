"""The command: read a file, decompose it, and report the modes."""

from __future__ import annotations

import argparse
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .api import decompose
from .files.atomic import check_target
from .files.names import stated_unit
from .files.parts import write_parts
from .files.reading import FORMATS, read
from .files.recording import Recording
from .model.arrays import Array
from .model.units import frequency_text, period_text, texts_in_unit, three_digits
from .model.waveform import NAMED
from .results.decomposition import Decomposition
from .results.picture import check_picture_format, save_picture

# The shell's conventions.
_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
# A saved result under one of these extensions would pass for a file of another kind.
_NOT_WRITTEN = {*FORMATS, ".tsv", ".txt", ".xls", ".json", ".h5", ".png", ".svg", ".pdf"} - {".npz"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("default", RuntimeWarning)
            _decompose(options)
        for warning in caught:
            _complain("warning", warning.message)
    except KeyboardInterrupt:
        print("kernelmodes: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python would report the pipe again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except OSError as error:
        _complain("error", f"{error.filename}: {error.strerror}." if error.filename else error)
    except MemoryError:
        _complain("error", f"There is too little memory for {options.file}. Give a part of it.")
    except (ValueError, TypeError, ImportError) as error:
        _complain("error", error)
    else:
        return 0
    return _FAILED


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain("error", f"{message}. See '{self.prog} --help'.")
        sys.exit(_MISUSED)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="kernelmodes", description="Find the oscillations in a recording.")
    command = parser.add_subparsers(dest="command", required=True).add_parser(
        "decompose",
        help="split a recording into modes, a trend and a residual",
        description="Split a recording into modes, a trend and a residual. Frequencies are in Hz "
        "with --fs or dates, else in cycles per unit of the times, or else per sample.",
    )
    command.add_argument(
        "file",
        metavar="FILE",
        help="a table of text, or a WAV, FLAC, OGG, NPY, NPZ, MAT, EDF, BDF, WFDB (.hea), Parquet "
        "or XLSX file, which may be compressed; - is standard input",
    )

    add = command.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="the sampling rate, instead of a column of times")
    add("--column", metavar="C", help="the values or the channel: a name, or a number from 1")
    add("--time-column", metavar="C", help="the times: a name, or a number from 1")
    add("--variable", metavar="V", help="the array of an NPZ or MAT file")
    add("--sheet", metavar="S", help="the sheet of a workbook")
    add("--member", metavar="M", help="the file in a zip")
    add(
        "--date-format",
        metavar="F",
        help="day-first, month-first, year-first, years (decimal), spreadsheet, unix, "
        "numbers (not dates), or a pattern such as %%d/%%m/%%Y",
    )
    add("--timezone", metavar="ZONE", help="the zone of local dates, such as Europe/Berlin")
    add("--repeats", metavar="HOW", help="for rows that share a time: mean, or spread")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", metavar="TEXT", help="what marks a gap besides NA and empty cells: -999, say")
    add("--encoding", metavar="NAME", help="the code page, if not Unicode or Windows-1252")

    add = command.add_argument_group("decomposing").add_argument
    add(
        "--waveform", metavar="W", help=f"the shape of a cycle: learn, changing, {', '.join(NAMED)}"
    )
    add(
        "--alpha",
        type=float,
        metavar="A",
        help="the window's width in radians: larger for close tones, smaller for quick chirps",
    )
    add("--method", metavar="M", help="joint, the default, or paper: the paper's own algorithms")
    add("--max-modes", type=int, metavar="K", help="keep the K strongest modes")
    add(
        "--frequency-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="keep the modes whose mean frequency is in this range (one a year is 3.17e-8 Hz)",
    )

    add = command.add_argument_group("output").add_argument
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the parts to a .csv, or the whole result to a .npz for kernelmodes.load",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the parts to a .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON instead of a table")
    return parser


def _check_outputs(options: argparse.Namespace) -> None:
    for target in filter(None, (options.out, options.plot)):
        check_target(target, source=Path("/dev/stdin" if options.file == "-" else options.file))
    if options.plot:
        check_picture_format(options.plot)
        if options.out and options.out.resolve() == options.plot.resolve():
            raise ValueError(f"--out and --plot are both {options.out}. Give two names.")
    if options.out and options.out.suffix.lower() in _NOT_WRITTEN:
        raise ValueError(
            f"--out cannot write a {options.out.suffix} file. End its name in .csv for the parts, "
            "or in .npz for the whole result; --plot draws a picture, and --json prints JSON."
        )


def _decompose(options: argparse.Namespace) -> None:
    _check_outputs(options)  # before the work, which may be long
    recording = read(
        options.file,
        column=options.column,
        time_column=options.time_column,
        fs=options.fs,
        date_format=options.date_format,
        decimal=options.decimal,
        missing=options.missing,
        encoding=options.encoding,
        variable=options.variable,
        sheet=options.sheet,
        member=options.member,
        timezone=options.timezone,
        repeats=options.repeats,
    )
    source = Path("standard input" if options.file == "-" else options.file)
    if not options.json:
        _say(_what_was_read(source, recording))
    given = {
        name: value
        for name in ("waveform", "alpha", "method", "max_modes", "frequency_range")
        if (value := getattr(options, name)) is not None
    }
    result = decompose(
        recording.signal, recording.fs, t=recording.t, progress=sys.stderr.isatty(), **given
    )
    if options.out:  # first, so that a closed pipe does not lose the work
        if options.out.suffix.lower() == ".csv":
            write_parts(options.out, recording, result.modes, result.trend, result.residual)
        else:
            result.save(options.out)
    if options.json:
        print(json.dumps(_summary(recording, result), indent=2), flush=True)
    else:
        _say(_table(recording, result))
    if options.plot:
        numeric = result.frequency_unit == "cycles per unit of t"
        xlabel = (_printable(recording.time_name) or None) if numeric else None
        title, ylabel = _printable(source.name), _printable(recording.name)
        save_picture(result, options.plot, title=title, xlabel=xlabel, ylabel=ylabel)
    if not options.json and (written := [x for x in (options.out, options.plot) if x]):
        _say([f"Wrote {path}" for path in written])


def _what_was_read(path: Path, recording: Recording) -> list[str]:
    if recording.t is not None:
        ends = recording.t[[0, -1]]
        if ends.dtype.kind == "M":
            axis = "from {} to {}".format(*np.datetime_as_string(ends, unit="auto"))
        elif ends.dtype.kind == "m":
            axis = f"over {(ends[1] - ends[0]) / np.timedelta64(1, 's'):g} s"
        else:
            axis = "from t = {:.12g} to {:.12g}".format(*ends)
    elif recording.fs is not None:
        axis = f"at {recording.fs:g} Hz"
    else:
        axis = "without times (--fs gives frequencies in Hz)"
    gaps = np.count_nonzero(np.isnan(recording.signal))
    count = f"{recording.signal.size} samples" + f" ({gaps} missing)" * bool(gaps)
    return [f"Read {path}: {count} {axis}", *(f"  {note}" for note in recording.notes)]


def _table(recording: Recording, result: Decomposition) -> list[str]:
    unit, dated = result.frequency_unit, result.start is not None
    rows = [("mode", "frequency", "period", "rms", "evidence")]
    for i in range(len(result)):
        frequency = result[i].mean_frequency
        if named := stated_unit(recording):
            rate, period = texts_in_unit(frequency, named)
        else:
            rate, period = frequency_text(frequency, unit, dated), period_text(frequency, unit)
        evidence = f"{result[i].evidence:.0f}" if np.isfinite(result[i].evidence) else "-"
        rows.append((str(i), rate, period, three_digits(result[i].rms), evidence))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.rjust, row, widths)) for row in rows]
    return [
        "",
        *(lines if len(result) else ["No mode stands out from the noise."]),
        "",
        f"Trend: from {result.trend[0]:.5g} to {result.trend[-1]:.5g}",
        f"Residual: rms {three_digits(_rms(result.residual))}",
        *(f"Doubt: {doubt}" for doubt in result.doubts),
    ]


def _summary(recording: Recording, result: Decomposition) -> dict[str, Any]:
    modes = (result[i] for i in range(len(result)))
    return {
        "samples": recording.signal.size,
        "missing": int(np.count_nonzero(np.isnan(recording.signal))),
        "start": None if result.start is None else np.datetime_as_string(result.start, "auto"),
        "frequency_unit": result.frequency_unit,
        "modes": [
            {
                "mean_frequency": float(x.mean_frequency),
                "rms": float(x.rms),
                "evidence": x.evidence if np.isfinite(x.evidence) else None,
            }
            for x in modes
        ],
        "residual_rms": _rms(result.residual),
        "converged": bool(result.converged),
        "doubts": list(result.doubts),
        "read": list(recording.notes),
    }


def _rms(values: Array) -> float:
    """Of the values that are not NaN, at any scale."""
    largest = float(np.nanmax(np.abs(values)))
    return largest * float(np.sqrt(np.nanmean((values / largest) ** 2))) if largest else 0.0


def _printable(text: str) -> str:
    """Text from a file, with no codes that a terminal would obey."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def _say(lines: list[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(map(_printable, lines))
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _complain(kind: str, message: object) -> None:
    print(f"kernelmodes: {kind}: {_printable(' '.join(str(message).split()))}", file=sys.stderr)
