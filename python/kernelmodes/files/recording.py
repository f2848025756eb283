"""What every reader takes and gives."""

from __future__ import annotations

from dataclasses import dataclass

from ..model.arrays import Array


@dataclass(frozen=True)
class Choices:
    """What the user settles about a file. None leaves it to the reader; see `read`."""

    column: str | int | None = None
    time_column: str | int | None = None
    fs: float | None = None
    date_format: str | None = None
    decimal: str | None = None
    missing: str | None = None
    encoding: str | None = None
    variable: str | int | None = None
    sheet: str | int | None = None
    timezone: str | None = None
    repeats: str | None = None


class Caution(str):
    """A note that a user should not miss. The command repeats it on standard error."""


@dataclass(frozen=True, eq=False)
class Recording:
    """One channel of a file, ready for ``decompose(signal, fs, t=t)``.

    `signal` is NaN in its gaps. At most one of `fs` and `t` is set, and `t` rises. `notes` say how
    the file was understood, with every assumption made.
    """

    signal: Array
    fs: float | None = None
    t: Array | None = None
    name: str = ""
    time_name: str = ""
    notes: tuple[str, ...] = ()
