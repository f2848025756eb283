"""`kernelmodes track`: learn from the first samples, and write a row for each later one."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api import decompose
from ..files.atomic import naming
from ..files.parts import as_seconds, coarsest
from ..files.recording import Caution, Recording
from ..model.arrays import Array
from ..model.record import MIN_SAMPLES
from ..model.waveform import NAMED
from ..results.decomposition import Decomposition
from ..results.report import frequency_and_period
from . import rows
from .past import spacing_of
from .tracker import Tracker

if TYPE_CHECKING:
    from .source import Chunk

# Ten cycles of a mode with 400 samples to a cycle, which are decomposed within a second or so.
_WARMUP = 4096
# The rows that are missing between two times are followed so many at a time, and up to so many:
# a few seconds' work. A longer leap is more likely a wrong time.
_COASTED, _LONGEST_GAP = 2**14, 10**7
_DECOMPOSING = "waveform", "alpha", "guess", "max_modes", "frequency_range"


def add_to(commands: Any, add_reading: Callable[[argparse.ArgumentParser], None]) -> None:
    """Add the command to a parser's subparsers, with the flags of reading that all share."""
    command = commands.add_parser(
        "track",
        help="follow the modes of a stream, sample by sample",
        description="Decompose the first samples, and then write a row for each later one as soon "
        "as it comes. No row depends on a later sample.",
    )
    add = command.add_argument
    add("file", metavar="FILE", help="any file that decompose reads; - is text on standard input")
    add(
        "--warmup",
        type=int,
        default=_WARMUP,
        metavar="N",
        help=f"the samples to learn from, {_WARMUP} by default: ten cycles of the slowest mode",
    )
    add("--json", action="store_true", help="write a line of JSON for each sample, not CSV")

    add_reading(command)

    add = command.add_argument_group("decomposing the first samples").add_argument
    add("--waveform", metavar="W", help=f"learn (the default), {', '.join(NAMED)}")
    add("--alpha", type=float, metavar="A", help="as for decompose")
    add("--guess", type=float, nargs="+", metavar="F", help="the frequency of each mode")
    add("--max-modes", type=int, metavar="K", help="keep the K strongest modes")
    add(
        "--frequency-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="keep the modes whose mean frequency is in this range",
    )


def run(
    options: argparse.Namespace, choices: dict[str, Any], tell: Callable[[str, object], None]
) -> None:
    """`choices` are those of `read`. `tell` takes a kind and a message for standard error."""
    from .source import opened  # It loads Arrow, which --help and most formats do without.

    if options.warmup < MIN_SAMPLES:
        raise ValueError(f"--warmup is {options.warmup}. Give at least {MIN_SAMPLES} samples.")
    given = {x: getattr(options, x) for x in _DECOMPOSING if getattr(options, x) is not None}
    with opened(options.file, options.warmup, choices) as (first, chunks):
        for note in first.notes:
            tell("warning" if isinstance(note, Caution) else "read", f"{note}.")
        clock = _Clock(first)
        with warnings.catch_warnings(record=True) as caught:  # A stream may never end.
            result = decompose(first.signal, first.fs, t=first.t, **given)
        for warning in caught:
            tell("warning", warning.message)
        tracker, count = Tracker(result), len(result)
        for i, mode in enumerate(result):
            rate = _rate(mode.mean_frequency, first, result)
            tell("learned", f"mode {i} at {rate}, with an rms of {mode.rms:.4g}.")
        if not count:
            tell("warning", f"The first {first.signal.size} samples have no mode.")
        for doubt in result.doubts:
            tell("warning", doubt)
        _write("" if options.json else rows.header(clock.axis, count))
        for missing, times, signal in (x for chunk in chunks for x in clock.runs(chunk)):
            for done in range(0, missing, _COASTED):
                tracker.update(np.full(min(missing - done, _COASTED), np.nan))
            now, counts = tracker.update(signal), np.full(signal.size, count)
            for i in range(count, len(now.modes)):
                at, count = int(now.active[i].argmax()), i + 1
                counts[at:] = count
                rate = _rate(now.frequency[i, at], first, result)
                tell("new", f"mode {i} at {rate}, from {times[at]} on.")
            if options.json:
                _write(rows.json_rows(times, signal, now, counts))
            else:
                _write(rows.csv_rows(times, signal, now, len(result)))


def _rate(frequency: float, first: Recording, result: Decomposition) -> str:
    """In the unit of the rows, and as a period, which says more of a day or a year."""
    period = frequency_and_period(frequency, first, result)[1]
    return f"{frequency:.6g} {result.frequency_unit} (a period of {period})"


def _write(text: str) -> None:
    with naming("standard output"):
        sys.stdout.write(text)
        sys.stdout.flush()


class _Clock:
    """Gives the later samples their times, and sees where rows are missing."""

    def __init__(self, first: Recording) -> None:
        self._fs, self._count = first.fs, first.signal.size
        self.axis = "sample" if first.t is None and first.fs is None else "time"
        if first.t is not None:
            times = as_seconds(first.t)
            self._last, self._unit = times[-1], coarsest(times).dtype
            try:
                self._step = spacing_of(as_seconds(times - times[0]))
            except ValueError as error:
                remedy = "Write NA in rows that are missing, or give --fs to ignore the times."
                raise ValueError(f"{str(error).partition('. ')[0]}. {remedy}") from None

    def runs(self, chunk: Chunk) -> Iterator[tuple[int, Array, Array]]:
        """The count of missing samples before each unbroken run, its times and its samples."""
        if chunk.t is None:
            numbers = self._count + np.arange(chunk.signal.size)
            self._count += numbers.size
            yield 0, numbers if self._fs is None else numbers / self._fs, chunk.signal
            return
        times = as_seconds(chunk.t)
        steps = np.rint(as_seconds(times - np.append(self._last, times[:-1])) / self._step)
        if times.dtype.kind == "M" and np.array_equal(times.astype(self._unit), times):
            times = times.astype(self._unit)
        edges = [0, *(1 + np.flatnonzero(steps[1:] != 1)), steps.size]
        for first, last in pairwise(edges):
            if not 1 <= steps[first] <= _LONGEST_GAP:
                zone = " For local dates, give --timezone." * (times.dtype.kind == "M")
                raise ValueError(
                    f"The time {times[first]} comes {steps[first]:.0f} spacings after "
                    f"{self._last}. Give rising, even times, or give --fs to ignore them.{zone}"
                )
            self._last = times[last - 1]
            yield int(steps[first]) - 1, times[first:last], chunk.signal[first:last]
