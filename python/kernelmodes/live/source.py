"""A file or standard input as its first samples, and the later ones as they come."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..files.atomic import cleaning_up, scratch_folder
from ..files.reading import FORMATS, read
from ..files.recording import Recording
from ..model.arrays import Array
from .layout import Layout, holds_a_sample, layout_of
from .lines import Lines

# A file that was read whole is handed on in chunks of so many samples.
_CHUNK = 4096
# Sound, arrays, archives and UTF-16 have a zero among so many first bytes, and text has none.
_OPENING_BYTES = 4096
_PACKED = ".gz", ".bz2", ".xz", ".zip"


class Chunk(NamedTuple):
    signal: Array
    t: Array | None


Source = tuple[Recording, Iterator[Chunk]]


@contextmanager
def opened(path: str, warmup: int, choices: dict[str, Any]) -> Iterator[Source]:
    """Plain text is read line by line. Any other file is read whole, which a pipe cannot be."""
    name, stored = ("standard input", False) if path == "-" else (path, Path(path).is_file())
    if choices["repeats"] and not stored:
        raise ValueError(
            f"{name}: --repeats needs the rows that follow each one. Give a stored file, or --fs."
        )
    with ExitStack() as stack:
        file: Any = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        whole = stored and (
            choices["repeats"]
            or Path(path).suffix.lower() in (*FORMATS, *_PACKED)
            or b"\0" in file.peek(_OPENING_BYTES)
        )
        try:
            source = None if whole else _as_it_comes(Lines(file), warmup, choices)
        except ValueError as error:
            if not stored:
                raise ValueError(f"{name}: {error}") from None
            source = None  # The later lines may settle what the first leave open.
        if source is None and not stored:
            raise ValueError(
                f"{name}: The table is not plain enough to be read line by line. Give plain "
                "numbers in order of time, with ISO dates or with --fs, or give a stored file."
            )
        yield source or _whole(read(path, **choices), warmup)


def _whole(recording: Recording, warmup: int) -> Source:
    signal, t = recording.signal, recording.t
    if signal.size < warmup:
        raise ValueError(_too_few(signal.size, warmup))
    parts = [slice(warmup), *(slice(x, x + _CHUNK) for x in range(warmup, signal.size, _CHUNK))]
    first, *rest = (Chunk(signal[x], None if t is None else t[x]) for x in parts)
    return replace(recording, signal=first.signal, t=first.t), iter(rest)


def _as_it_comes(lines: Lines, warmup: int, choices: dict[str, Any]) -> Source | None:
    """How many lines the header takes is known only once they have been read."""
    head: list[str] = []
    first = Recording(np.empty(0))
    while (lacking := warmup - first.signal.size) > 0:
        while lacking and (more := lines.take(lacking)):
            if any("\0" in x for x in more):
                raise ValueError("It is not plain text. Give one sample a line, or a stored file.")
            head += more
            lacking -= sum(map(holds_a_sample, more))
        first = _understood(head, choices)
        if lacking:
            raise ValueError(_too_few(first.signal.size, warmup))
    layout = layout_of(head, first, choices)
    last = None if first.t is None else first.t[-1]
    return None if layout is None else (first, _chunks(lines, layout, last))


def _understood(lines: list[str], choices: dict[str, Any]) -> Recording:
    with cleaning_up(), scratch_folder() as folder:
        path = folder / "first.txt"
        path.write_bytes("\n".join([*lines, ""]).encode("latin-1"))
        try:
            return read(path, **choices)
        except ValueError as error:
            raise ValueError(str(error).removeprefix(f"{path}: ")) from None


def _too_few(count: int, warmup: int) -> str:
    return f"There are only {count} samples, but --warmup is {warmup}. Give a smaller one."


def _chunks(lines: Lines, layout: Layout, last: Any) -> Iterator[Chunk]:
    """Those after the time `last`. The samples before a faulty line are handed on first."""
    timed = layout.time_column is not None
    while batch := lines.take():
        rows, fault = [], None
        for number, line in enumerate(batch, lines.count - len(batch) + 1):
            if not holds_a_sample(line):
                continue
            cells = layout.cells(line)
            try:
                last = layout.time(cells, last) if timed else None
                rows.append((layout.value(cells), last))
            except ValueError as error:
                fault = ValueError(f"Line {number}: {error}")
                break
        if rows:
            values, times = zip(*rows, strict=True)
            yield Chunk(np.array(values), np.array(times) if timed else None)
        if fault:
            raise fault
