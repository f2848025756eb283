"""EDF and EDF+, in physical units."""

from __future__ import annotations

from pathlib import Path

from .channels import as_signal, choose, sampling_rate
from .guards import MAX_SAMPLES, Refusal, check_size, decoding, require
from .recording import Choices, Recording


def read_edf(path: Path, choices: Choices) -> Recording:
    """One signal, at its own rate. The others stay on disk."""
    edfio = require("edfio", "edf", "Reading EDF")
    notes: list[str] = []
    with decoding("EDF", notes):
        # The standard says ASCII, but recorders write µV.
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
        index = choose(edf.labels, choices.column, "--column", "channel")
        channel = edf.signals[index]
        check_size(edf.num_data_records * channel.samples_per_data_record, MAX_SAMPLES, "samples")
        if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
            raise Refusal("The recording has breaks (EDF+D). Export one continuous stretch.")
        values, fs, unit = channel.data, channel.sampling_frequency, channel.physical_dimension
        name = channel.label + f" ({unit})" * bool(unit)
    notes.append(f"values from channel {index + 1} ({name!r})")
    signal, fs = as_signal(values, choices, notes), sampling_rate(fs, choices, notes)
    return Recording(signal, fs, name=name, notes=tuple(notes))
