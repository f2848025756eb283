"""The command: read a file, decompose it, and report the modes."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ._native.memory import (
    FIT_BYTES_PER_SAMPLE,
    FLEXIBLE_BYTES_PER_SAMPLE,
    check_memory,
    memory_bytes,
)
from .api import decompose, decompose_channels
from .files.atomic import check_target, naming
from .files.lengths import length_of, times_after
from .files.outlet import STANDARD_OUTPUT, names_a_table, names_an_archive
from .files.parts import Forecast, write_cycles, write_parts
from .files.reading import FORMATS, read
from .files.recording import Caution, Choices, Recording
from .files.several import read_channels, read_mapped, samples_on_disk
from .live import command as track
from .model.arrays import Array
from .model.line import FEWEST_CYCLES
from .model.record import check_record
from .model.waveform import NAMED
from .plot import plot_channels
from .results import report
from .results.decomposition import Decomposition
from .results.picture import check_picture_format, save_picture
from .scale.long import decompose_long

# The shell's conventions.
_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141
# A saved result under one of these extensions would pass for a file of another kind.
_NOT_WRITTEN = {*FORMATS, ".tsv", ".txt", ".xls", ".json", ".h5", ".png", ".svg", ".pdf"} - {".npz"}
_READING = *(x.name for x in fields(Choices)), "member"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("default", RuntimeWarning)
            if options.command == "track":
                track.run(options, _choices(options), _complain)
            else:
                _decompose(options)
        for warning in caught:
            _complain("warning", warning.message)
    except KeyboardInterrupt:
        print("kernelmodes: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except OSError as error:
        _complain("error", f"{error.filename}: {error.strerror}." if error.filename else error)
        if error.filename == "standard output":
            _drop_output()
    except MemoryError as error:
        cause = getattr(error, "cause", f"There is too little memory for {options.file}.")
        _complain("error", f"{cause} {_smaller(options)}")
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
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser(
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

    _add_reading(command, channels=True)

    add = command.add_argument_group("decomposing").add_argument
    add(
        "--waveform",
        metavar="W",
        help=f"the shape of a cycle: learn (the default), changing, {', '.join(NAMED)}",
    )
    add(
        "--alpha",
        type=float,
        metavar="A",
        help="the window's width in radians: larger for close tones, smaller for quick chirps",
    )
    add("--method", metavar="M", help="joint, the default, or paper: the paper's own algorithms")
    add("--guess", type=float, nargs="+", metavar="F", help="the frequency of each mode")
    add("--periods", nargs="+", metavar="P", help="the period of each mode, such as 7d 1y")
    add("--block", type=int, metavar="N", help="fit N samples at a time, for a very long file")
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
        help="write the parts to a .csv, a .csv.gz or - (standard output), or the whole result to "
        "a .npz for kernelmodes.load",
    )
    add("--forecast", metavar="LENGTH", help="forecast the signal for so long: 24, 7d or 18mo, say")
    add("--cycles", type=Path, metavar="FILE", help="write a row for each cycle to a .csv")
    add("--plot", type=Path, metavar="FILE", help="draw the parts to a .png, .svg or .pdf")
    add("--json", action="store_true", help="print JSON instead of a table")
    track.add_to(commands, _add_reading)
    return parser


def _add_reading(command: argparse.ArgumentParser, channels: bool = False) -> None:
    add = command.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="the sampling rate, instead of a column of times")
    add("--column", metavar="C", help="the values or the channel: a name, or a number from 1")
    if channels:
        add("--channels", nargs="+", metavar="C", help="several to decompose together, or all")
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


def _files(options: argparse.Namespace) -> list[Path]:
    return [x for x in (options.out, options.cycles, options.plot) if x and x != STANDARD_OUTPUT]


def _check_outputs(options: argparse.Namespace) -> None:
    for target in _files(options):
        check_target(target, source=Path("/dev/stdin" if options.file == "-" else options.file))
    if options.plot:
        check_picture_format(options.plot)
        if options.out and options.out.resolve() == options.plot.resolve():
            raise ValueError(f"--out and --plot are both {options.out}. Give two names.")
    if options.cycles and not names_a_table(options.cycles):
        raise ValueError(f"--cycles is {options.cycles}. End its name in .csv, or give -.")
    if options.cycles and options.out and options.cycles.resolve() == options.out.resolve():
        raise ValueError(f"--out and --cycles are both {options.out}. Give two names.")
    if options.channels and options.block is not None:
        raise ValueError("Both --channels and --block are given. Blocks take one --column.")
    if options.block is not None and options.block < 1:
        raise ValueError(f"--block is {options.block}. Give a count of samples, such as 1000000.")
    if options.channels and options.out and not names_a_table(options.out):
        raise ValueError(
            f"--out is {options.out}, but a saved result holds one channel. Give a .csv."
        )
    if options.out and names_an_archive(options.out) and not names_a_table(options.out):
        raise ValueError(
            f"--out is {options.out}, but only a table can be compressed, and only as .csv.gz, "
            ".csv.bz2, .csv.xz or .csv.zip. End its name in one of these."
        )
    if options.out and options.out.suffix.lower() in _NOT_WRITTEN:
        raise ValueError(
            f"--out cannot write a {options.out.suffix} file. End its name in .csv for the parts, "
            "or in .npz for the whole result; --plot draws a picture, and --json prints JSON."
        )


def _decompose(options: argparse.Namespace) -> None:
    _check_outputs(options)  # before the work, which may be long
    recordings = _read(options)
    first, source = recordings[0], Path("standard input" if options.file == "-" else options.file)
    say = partial(_say, aside=STANDARD_OUTPUT in (options.out, options.cycles))
    if not options.json:
        say(report.what_was_read(source, first))
    for note in first.notes:
        if isinstance(note, Caution):
            _complain("warning", f"{note}.")
    names = "waveform", "alpha", "method", "max_modes", "frequency_range"
    given = {x: getattr(options, x) for x in names if getattr(options, x) is not None}
    given["progress"] = sys.stderr.isatty()
    if guess := _guess(options, first):
        given["guess"] = guess
    times = None
    if options.forecast is not None:
        length = length_of(options.forecast, "--forecast", first)
        times = times_after(first, length, _spacing_and_span(first)[0])
    if options.channels:
        results = decompose_channels([x.signal for x in recordings], first.fs, t=first.t, **given)
    elif options.block:
        results = [decompose_long(first.signal, first.fs, block=options.block, **given)]
    else:
        results = [decompose(first.signal, first.fs, t=first.t, **given)]
    forecasts = [] if times is None else [Forecast(times, *x.predict(times)) for x in results]
    found = options, recordings, results, forecasts
    _write(*found, printed=False)  # first, so that a closed pipe does not lose the files
    say(_report(*found))
    if options.plot:
        _draw(options, source, recordings, results, times)
    _write(*found, printed=True)
    if not options.json:
        say([f"Wrote {x}" for x in _files(options)])


def _choices(options: argparse.Namespace) -> dict[str, Any]:
    return {x: getattr(options, x) for x in _READING}


def _read(options: argparse.Namespace) -> list[Recording]:
    choices = _choices(options)
    if options.block:
        return [read_mapped(options.file, **choices)]
    count = samples_on_disk(options.file, options.column)  # Refuse them before they are loaded.
    check_memory(FIT_BYTES_PER_SAMPLE * count, f"A signal of {count} samples", _smaller(options))
    if options.channels:
        return read_channels(options.file, options.channels, **choices)
    return [read(options.file, **choices)]


def _smaller(options: argparse.Namespace) -> str:
    """How to do with less memory."""
    if options.command == "track":
        return "Give a smaller --warmup."
    if options.block:
        return "Give a smaller --block, or leave out --plot and --cycles, which need all samples."
    # Half the room is kept for the signal and for what is found in it.
    fitting = int(memory_bytes() / 2 / FLEXIBLE_BYTES_PER_SAMPLE)
    block = min(10**6, 10 ** (len(str(fitting)) - 1))
    channel = " with one --column" * bool(options.channels)
    return f"Give --block {block}{channel} to fit so many even samples at a time."


def _spacing_and_span(recording: Recording) -> tuple[float, float]:
    if recording.t is None:
        return 1 / (recording.fs or 1), recording.signal.size / (recording.fs or 1)
    record = check_record(np.zeros(recording.t.size), None, recording.t)
    return record.clock.step, record.clock.step * (record.ticks[-1] + 1)


def _guess(options: argparse.Namespace, recording: Recording) -> list[float]:
    frequencies = list(options.guess or ())
    for text in options.periods or ():
        period, (spacing, span) = (
            length_of(text, "--periods", recording),
            _spacing_and_span(recording),
        )
        if not 2 * spacing < period <= span / FEWEST_CYCLES:
            raise ValueError(
                f"--periods has {text}, which is {period / spacing:.3g} samples. Give periods of "
                f"over 2 and up to {span / spacing / 2:.0f} samples, so that "
                "the record holds two cycles."
            )
        frequencies.append(1 / period)
    return frequencies


def _write(
    options: argparse.Namespace, recordings: list[Recording], results: list[Decomposition],
    forecasts: list[Forecast], printed: bool,
) -> None:  # fmt: skip
    """The tables that are `printed`, or else the files."""
    out, cycles = (
        x if (x == STANDARD_OUTPUT) == printed else None for x in (options.out, options.cycles)
    )
    if out and names_a_table(out):
        write_parts(out, recordings, [partial(report.parts_on, x) for x in results], forecasts)
    elif out:
        results[0].save(out)
    if cycles:
        tables = [[x.cycles(i) for i in range(len(x))] for x in results]
        write_cycles(cycles, tables, bool(options.channels))


def _report(
    options: argparse.Namespace, recordings: list[Recording], results: list[Decomposition],
    forecasts: list[Forecast],
) -> list[str]:  # fmt: skip
    if options.json:
        return report.as_json(recordings, results, forecasts, bool(options.channels)).split("\n")
    lines = report.table(recordings[0], results[0])
    lines += report.channel_table(recordings, results) if options.channels else []
    return lines + (report.forecast_table(forecasts[0]) if forecasts else [])


def _draw(
    options: argparse.Namespace, source: Path, recordings: list[Recording],
    results: list[Decomposition], times: Array | None,
) -> None:  # fmt: skip
    first, result = recordings[0], results[0]
    numeric = result.frequency_unit == "cycles per unit of t"
    labels: dict[str, Any] = {
        "title": _printable(source.name),
        "xlabel": (numeric and _printable(first.time_name)) or None,
    }
    if options.channels:
        names = [_printable(x.name) for x in recordings]
        draw = partial(plot_channels, results, names=names, times=times, **labels)
    else:
        kind = "overview" if times is None else "forecast"
        draw = partial(result.plot, kind, times=times, ylabel=_printable(first.name), **labels)
    save_picture(draw, options.plot)


def _printable(text: str) -> str:
    """Text from a file, with no codes that a terminal would obey."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def _say(lines: list[str], aside: bool = False) -> None:
    """On standard output, or `aside` on standard error."""
    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    if not lines:
        return
    text = "\n".join(map(_printable, lines))
    with naming("standard error" if aside else "standard output"):
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _drop_output() -> None:
    """Python would report a failed standard output again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _complain(kind: str, message: object) -> None:
    print(f"kernelmodes: {kind}: {_printable(' '.join(str(message).split()))}", file=sys.stderr)
