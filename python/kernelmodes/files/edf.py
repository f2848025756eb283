"""EDF, EDF+ and their 24-bit kin BDF, in physical units."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Array
from .channels import sampled
from .guards import MAX_SAMPLES, Refusal, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording


def read_edf(path: Path, choices: Choices) -> Recording:
    """One signal, at its own rate. In an EDF the others stay on disk."""
    edfio = require("edfio", "Reading EDF")
    notes: list[str] = []
    with path.open("rb") as file:
        wide = file.read(1) == b"\xff"  # Recorders name either kind .edf.
    with decoding("BDF" if wide else "EDF", notes):
        # The standard says ASCII, but recorders write µV.
        if wide:
            check_size(path.stat().st_size // 3, MAX_SAMPLES, "samples in all")
            edf = edfio.read_bdf(path, header_encoding="latin-1")
        else:
            edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
        index = choose(edf.labels, choices.column, "--column", "channel")
        channel = edf.signals[index]
        check_size(edf.num_data_records * channel.samples_per_data_record, MAX_SAMPLES, "samples")
        onsets = _onsets(edf) if edf.reserved[1:5] == "DF+D" and not edf.is_continuous else None
        values, fs, unit = channel.data, channel.sampling_frequency, channel.physical_dimension
        name = channel.label + f" ({unit})" * bool(unit)
    notes.append(f"values from channel {index + 1} ({name!r})")
    found = sampled(values, fs, name, choices, notes)
    if onsets is None:
        return found
    seconds = (onsets[:, None] + np.arange(values.size // onsets.size) / (choices.fs or fs)).ravel()
    # 2⁶³ nanoseconds are the most that a time can hold.
    if not (np.abs(seconds) < 9e9).all() or (np.diff(seconds) < 1e-9).any():
        raise Refusal("Its records overlap, or are out of order. Export it again.")
    notes.append("the recording has breaks, so each record is put at its own time")
    t = np.round(1e9 * seconds).astype("timedelta64[ns]")
    return replace(found, fs=None, t=t, notes=tuple(notes))


def _onsets(edf: Any) -> Array:
    """Each record's annotations open with its time. edfio reads them, but has no name for them."""
    rows = edf._timekeeping_signal.digital.reshape(edf.num_data_records, -1)
    return np.array([float(x.tobytes().partition(b"\x14")[0]) for x in rows])
