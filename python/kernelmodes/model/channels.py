"""A user's channels, checked once, as records on one clock."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .arrays import read_only
from .labelled import Labelled, Labels, channels_in, labelled
from .record import MIN_SAMPLES, Record, check_record, check_signal


def check_channels(signals: Any, fs: Any = None, t: Any = None) -> list[Record]:
    """A record for each row of an array or each column of a frame, all on one clock."""
    timed = fs is not None or t is not None
    if (rows := channels_in(signals, timed)) is None:
        listed = np.iterable(signals) and not isinstance(signals, str | bytes)
        if not (rows := [labelled(x, timed) for x in signals] if listed else []):
            raise TypeError(
                f"signals is {signals!r:.80}. Give an array with a channel in each row."
            )
    if not rows or rows[0].ndim == 0:
        raise ValueError(
            "signals has no rows of samples. Give a list of channels, or use decompose."
        )
    lengths = [math.prod(x.shape) for x in rows]
    if len(set(lengths)) > 1:
        odd = next(i for i, x in enumerate(lengths) if x != lengths[0])
        raise ValueError(
            f"Channel 0 has {lengths[0]} samples, but channel {odd} has {lengths[odd]}. Pad "
            "them to one length with NaN, or use decompose_many."
        )
    if len(rows) > lengths[0]:
        raise ValueError(
            f"signals has {len(rows)} channels of {lengths[0]} samples. Give a channel in each "
            "row: signals.T."
        )
    leader, values = _leader(rows, timed), []
    for number, row in enumerate(rows):
        try:
            values.append(read_only(check_signal(row.values, True)))
        except (TypeError, ValueError) as error:
            raise type(error)(f"Channel {number}: {error}") from None
    shared = check_record(replace(leader, values=np.zeros(lengths[0])), fs, t)
    records = [replace(shared, signal=x) for x in values]
    if all(np.count_nonzero(~np.isnan(x.signal)) < MIN_SAMPLES for x in records):
        raise ValueError(
            f"No channel has {MIN_SAMPLES} samples that are not NaN. Check how they were read."
        )
    return records


def _leader(rows: list[Labelled], timed: bool) -> Labelled:
    """The first channel that has labels. Every other one must have the same, or none.

    Row numbers give way to times that the caller gives, but must still agree among themselves.
    """
    found = [(i, own) for i, x in enumerate(rows) if (own := x.labels(False)) is not None]
    kept = [(i, own) for i, own in found if rows[i].labels(timed) is not None]
    _check_alike(kept)
    _check_alike([(i, own) for i, own in found if rows[i].labels(timed) is None])
    return rows[kept[0][0] if kept else 0]


def _check_alike(found: list[tuple[int, Labels]]) -> None:
    for (first, labels), (number, own) in product(found[:1], found[1:]):
        if not own.agree_with(labels):
            raise ValueError(
                f"Channels {first} and {number} have different indexes: from {labels.values[0]} to "
                f"{labels.values[-1]}, and from {own.values[0]} to {own.values[-1]}. Put them on "
                "one index, as pandas.concat(channels, axis=1) does, or use decompose_many."
            )
