"""A WFDB record, as PhysioNet publishes them: a header, and the files of samples that it names."""

from __future__ import annotations

from pathlib import Path

from .channels import sampled
from .guards import MAX_SAMPLES, Refusal, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording


def read_wfdb(path: Path, choices: Choices) -> Recording:
    """One signal, at its own rate and in its physical unit."""
    wfdb = require("wfdb", "Reading WFDB")
    base = str(path.absolute().with_suffix(""))
    notes: list[str] = []
    with decoding("WFDB", notes):
        try:
            header = wfdb.rdheader(base, rd_segments=True)
            labels = [x or "" for x in header.sig_name or ()]
            index = choose(labels, choices.column, "--column", "channel")
            # The signals of a file are decoded together. A sample takes a byte or more.
            frame = sum(getattr(header, "samps_per_frame", None) or [len(labels)])
            files = () if header.sig_len else set(header.file_name)
            unstated = sum(path.with_name(x).stat().st_size for x in files)
            check_size(unstated or header.sig_len * frame, MAX_SAMPLES, "samples")
            record = wfdb.rdrecord(base, channels=[index], smooth_frames=False)
        except FileNotFoundError as error:
            name = Path(error.filename or str(error)).name
            raise Refusal(f"It needs the file {name!r:.60}. Put that beside it.") from None
        values, fs = record.e_p_signal[0], record.fs * record.samps_per_frame[0]
        name = f"{labels[index]} ({record.units[0]})".strip()
    notes.append(f"values from channel {index + 1} ({name!r})")
    return sampled(values, fs, name, choices, notes)
