"""What the name of a column or an array says, and the choice of one by name or by number."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from .guards import Refusal
from .recording import Recording

_YEAR_WORDS = "years?|yr|jahr|année|año|ano|anno|date|datum|fecha"
_TIME_WORDS = (
    "t|time|times|time[ _]?stamp|date[ _/]?time|zeit|temps|tiempo|seconds|secs?|days?|[mhb]?jd"
    "|unix[ _]?time(?:stamp)?"
)
_YEAR_NAME = re.compile(rf"(?:dec(?:imal)?[\W_]*)?(?:{_YEAR_WORDS})(?:[\W_]*dec(?:imal)?\W*)?")
# The spellings of each unit of time.
_UNITS = {
    "s": "s|secs?|seconds?", "ms": "ms|msec|millis(?:econds?)?", "µs": "[uμ]s|microseconds?",
    "ns": "ns|nanoseconds?", "minute": "mins?|minutes?", "hour": "h|hrs?|hours?",
    "day": "d|days?|[mhb]?jd",
}  # fmt: skip
# A word for time, perhaps with a unit; "T (°C)" is a temperature.
_TIME_NAME = re.compile(
    rf"(?:elapsed[\W_]*)?(?P<word>{_TIME_WORDS})"
    rf"(?:[\W_]+(?:in )?(?P<unit>{'|'.join(_UNITS.values())}|utc)\W*)?"
)
# Spellings that mark a second clock if they stand beside another, as in "time, unix_time".
_SECOND_CLOCK = re.compile("unix|time[ _]stamp|[hb]jd|msec|milli|micro|nano")


@dataclass(frozen=True, eq=False)
class Named:
    """A column, a channel or a sheet. `aliases` are the other cells of a header of several rows."""

    number: int  # from 1
    name: str
    aliases: tuple[str, ...]

    def __str__(self) -> str:
        return f"column {self.number}" + (f" ({self.name!r:.60})" if self.name else "")


_Named = TypeVar("_Named", bound=Named)


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_year_name(name: str) -> bool:
    return bool(_YEAR_NAME.fullmatch(folded(name)))


def is_time_name(name: str) -> bool:
    return (bool(_TIME_NAME.fullmatch(folded(name))) or is_year_name(name)) and name != "T"


def is_usual_time_name(name: str) -> bool:
    return is_time_name(name) and not _SECOND_CLOCK.search(folded(name))


def time_unit(name: str) -> str | None:
    """The unit that a name such as "Time (ms)" or "days" states."""
    match = _TIME_NAME.fullmatch(folded(name))
    word = (match["unit"] or match["word"]) if match else ""
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, word)), None)


def stated_unit(recording: Recording) -> str | None:
    """The unit of times that are plain numbers, if their name states it."""
    numeric = recording.t is not None and recording.t.dtype.kind not in "mM"
    return time_unit(recording.time_name) if numeric else None


def listed(columns: Sequence[Named], most: int = 12) -> str:
    shown = [str(column).removeprefix("column ") for column in columns[:most]]
    return ", ".join(shown) + f" and {len(columns) - most} more" * (len(columns) > most)


def pick(
    columns: Sequence[_Named], wanted: str | int | None, flag: str, noun: str = "column"
) -> _Named | None:
    """The one of that number, else of that name, else of that name in any case or unit."""
    if wanted is None:
        return None
    text = str(wanted).strip()
    numbered = [x for x in columns if str(x.number) == text.removeprefix("number:")]
    named = [x for x in columns if x.name in (text, text.removeprefix("name:"))]
    # Recorders label their channels with numbers, so the user may well mean a label.
    labelled = noun == "channel" and isinstance(wanted, str) and named
    if labelled and numbered and numbered[0] not in named:
        raise Refusal(
            f"{flag} {text} is the number of one {noun} and the name of another. Give {flag} "
            f"number:{text} for {listed(numbered)}, or {flag} name:{text} for {listed(named)}."
        )
    found = (
        numbered
        or named
        or [x for x in columns if folded(x.name) == folded(text)]
        or [x for x in columns if re.split(r" ?[(\[]", folded(x.name))[0] == folded(text)]
        or [x for x in columns if folded(text) in map(folded, x.aliases)]
    )
    if len(found) != 1:
        one = f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"
        problem = f"fits several {noun}s" if found else f"is not {one}"
        raise Refusal(
            f"{flag} {text!r} {problem}. Give the name or number of one: "
            f"{listed(found or columns)}."
        )
    return found[0]


def choose(names: Sequence[str], wanted: str | int | None, flag: str, noun: str) -> int:
    """The index of the one that `wanted` names or numbers from 1, or else of the only one."""
    offered = [Named(i, name, ()) for i, name in enumerate(names, 1)]
    if not offered:
        raise Refusal(f"It holds no {noun} of numbers. Give a file with samples.")
    if (found := pick(offered, wanted, flag, noun)) is not None:
        return found.number - 1
    if len(offered) > 1:
        raise Refusal(f"It holds several {noun}s: {listed(offered)}. Choose one with {flag}.")
    return 0
