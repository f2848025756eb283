"""The header of a WFDB record, by header(5) of the WFDB Applications Guide.

The wfdb package has a parser too, but it stops at the first character that it does not expect, and
gives what it has read so far: 3.6 for a rate of 3.6e2, and V for µV.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .guards import Refusal, check_size

# What the specification assumes where a field is left out.
USUAL_RATE, USUAL_GAIN, _USUAL_UNIT = 250.0, 200.0, "mV"
_MAX_BYTES = 2**24  # A record of a hundred thousand segments takes a tenth of this.
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]*)(?:\(([^)]*)\))?(?:/(.*))?")
# After the gain: the resolution, the zero, the first value, the checksum and the block size.
_INTEGERS = re.compile(r"((?:[-+]?\d+(?:\s+|$)){0,5})(.*)")

_Line = TypeVar("_Line")


@dataclass(frozen=True)
class Signal:
    """A signal's line. Its value in `unit` is (sample - baseline) / gain."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float | None  # None if it is not calibrated
    baseline: float
    unit: str
    first: int  # the value that a format of differences starts from
    checksum: int | None
    label: str


@dataclass(frozen=True)
class Header:
    """It has either `signals`, or `segments`: the names and the lengths of other records."""

    rate: float | None  # of frames
    length: int | None  # in frames
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]


def read_header(path: Path) -> Header:
    check_size(path.stat().st_size, _MAX_BYTES, "bytes of header")
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    numbered = enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1)
    lines = [(number, x) for number, x in numbered if x and not x.startswith("#")]
    if not lines:
        raise Refusal(f"{path.name!r:.60} has no record line. Give a WFDB header.")

    def parsed(parse: Callable[[str], _Line], number: int, line: str) -> _Line:
        try:
            return parse(line)
        except ValueError as error:
            raise Refusal(f"Line {number} of {path.name!r:.60}: {error}. Correct it.") from None

    segments, signals, rate, length = parsed(_record, *lines[0])
    count = segments or signals
    if len(lines) <= count:
        raise Refusal(
            f"{path.name!r:.60} states {count} {'segments' if segments else 'signals'}, and "
            f"describes {len(lines) - 1}. Give the whole header."
        )
    lines = lines[1 : count + 1]  # Any more are to be ignored.
    if segments:
        return Header(rate, length, (), tuple(parsed(_segment, *x) for x in lines))
    return Header(rate, length, tuple(parsed(_signal, *x) for x in lines), ())


def _record(line: str) -> tuple[int, int, float | None, int | None]:
    """name/segments signals rate/counter(base) length time date. A length of 0 is none."""
    name, signals, rate, length = [*line.split(), "", "", ""][:4]
    segments = _count(name.partition("/")[2] or "0", "number of segments")
    fs = _number(re.split("[/(]", rate)[0], "sampling frequency") if rate else None
    frames = _count(length or "0", "number of samples") or None
    return segments, _count(signals, "number of signals"), fs, frames


def _segment(line: str) -> tuple[str, int]:
    name, length = [*line.split(), ""][:2]
    return name, _count(length, "segment's length")


def _signal(line: str) -> Signal:
    """file formatxper_frame:skew+offset gain(baseline)/unit, some integers, and a description."""
    file, form, rest = [*line.split(maxsplit=2), "", ""][:3]
    if not (stored := _FORMAT.fullmatch(form)):
        raise ValueError(f"the format is {form!r:.40}, not one like 16 or 212x2")
    scale = ""
    if rest and not rest[0].isalpha():  # Some writers go on to the description at any field.
        scale, rest = [*rest.split(maxsplit=1), ""][:2]
    if not (scaled := _GAIN.fullmatch(scale)):
        raise ValueError(f"the gain is {scale!r:.40}, not one like 200 or 200(0)/mV")
    digits, label = _INTEGERS.findall(rest)[0]
    integers = dict(enumerate(map(int, digits.split())))
    zero = integers.get(1, 0)
    return Signal(
        file=file,
        format=int(stored[1]),
        per_frame=int(stored[2] or 1) or 1,
        skew=int(stored[3] or 0),
        offset=int(stored[4] or 0),
        gain=_number(scaled[1] or "0", "gain") or None,
        baseline=_number(scaled[2], "baseline") if scaled[2] else zero,
        unit=scaled[3] or _USUAL_UNIT,
        first=integers.get(2, zero),
        checksum=integers.get(3),
        label=label,
    )


def _number(text: str, field: str) -> float:
    """In any form that C's scanf takes."""
    with suppress(ValueError, OverflowError):
        value = float.fromhex(text) if "0x" in text.lower() else float(text)
        if math.isfinite(value):
            return value
    raise ValueError(f"the {field} is {text!r:.40}, which is not a number")


def _count(text: str, field: str) -> int:
    if (value := _number(text, field)) < 0 or value % 1:
        raise ValueError(f"the {field} is {text!r:.40}, which is not a count")
    return int(value)
