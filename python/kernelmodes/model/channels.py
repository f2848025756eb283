"""A user's channels, checked once, as records on one clock."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .arrays import read_only
from .record import MIN_SAMPLES, Record, check_record, check_signal


def check_channels(signals: Any, fs: Any = None, t: Any = None) -> list[Record]:
    """A record for each row of an array or each column of a DataFrame, all on one clock."""
    if hasattr(signals, "columns") and hasattr(signals, "iloc"):
        rows = [signals.iloc[:, i] for i in range(signals.shape[1])]
    elif (
        isinstance(signals, str | bytes)
        or not np.iterable(signals)
        or not len(rows := list(signals))
    ):
        raise TypeError(f"signals is {signals!r:.80}. Give an array with a channel in each row.")
    if not rows or np.ndim(rows[0]) == 0:
        raise ValueError(
            "signals has no rows of samples. Give a list of channels, or use decompose."
        )
    lengths = [np.size(x) for x in rows]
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
    records: list[Record] = []
    for number, row in enumerate(rows):
        try:
            if records:
                records.append(replace(records[0], signal=read_only(check_signal(row, True))))
            else:
                signal = check_signal(row, True)
                blank = np.nan_to_num(signal) if not hasattr(row, "iloc") else row.fillna(0)
                records.append(replace(check_record(blank, fs, t), signal=read_only(signal)))
        except (TypeError, ValueError) as error:
            raise type(error)(f"Channel {number}: {error}") from None
    if all(np.count_nonzero(~np.isnan(x.signal)) < MIN_SAMPLES for x in records):
        raise ValueError(
            f"No channel has {MIN_SAMPLES} samples that are not NaN. Check how they were read."
        )
    return records
