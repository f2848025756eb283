"""Importing this makes the parts of a result pickle without the arrays that they have cached."""

from __future__ import annotations

import copyreg
from dataclasses import fields
from typing import Any

from ..model.arrays import Array, read_only
from ..model.oscillation import Oscillation, Piece
from ..model.record import Record
from ..model.waveform import Waveform, from_shape


def _without_arrays(part: Any) -> tuple[Any, ...]:
    # Cached numbers stay: working them out again would cache the arrays too.
    numbers = {name: x for name, x in vars(part).items() if isinstance(x, float)}
    return (
        object.__new__,
        (type(part),),
        numbers | {x.name: getattr(part, x.name) for x in fields(part)},
    )


def _locked_record(signal: Array, t: Array, ticks: Array, *rest: Any) -> Record:
    return Record(read_only(signal), read_only(t), read_only(ticks), *rest)


copyreg.pickle(Piece, _without_arrays)
copyreg.pickle(Oscillation, _without_arrays)
copyreg.pickle(Waveform, lambda x: (from_shape, (x._shape,)))
copyreg.pickle(Record, lambda x: (_locked_record, (x.signal, x.t, x.ticks, x.clock, x.labels)))
