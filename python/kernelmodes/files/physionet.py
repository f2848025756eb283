"""A WFDB record, as PhysioNet publishes them: a header, and the files of samples that it names."""

from __future__ import annotations

import shutil
from fractions import Fraction
from pathlib import Path, PureWindowsPath

import numpy as np

from ..model.arrays import Array
from .atomic import scratch_folder
from .channels import sampled
from .guards import MAX_SAMPLES, Refusal, check_size, decoding, require
from .names import choose
from .recording import Choices, Recording
from .wfdb_header import USUAL_GAIN, USUAL_RATE, Header, Signal, read_header

# The bits of a sample in each format of signal(5). Its least value marks a gap, but in format 8,
# which holds differences. The last three formats are FLAC.
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}
_NULL_FORMAT, _NULL_NAME = 0, "~"


def read_wfdb(path: Path, choices: Choices) -> Recording:
    """One signal, at its own rate and in its physical unit."""
    require("wfdb", "Reading WFDB")
    notes: list[str] = []
    with decoding("WFDB", notes):
        header = read_header(path if path.suffix.lower() == ".hea" else path.with_suffix(".hea"))
        if header.segments:
            index, signal, values = _joined(path.parent, header, choices, notes)
        else:
            index = _choose(header, choices)
            signal, values = header.signals[index], _values(path.parent, header, index, notes)
    if header.rate is None and choices.fs is None:
        notes.append(f"the header states no rate, so it is {USUAL_RATE:g} Hz; if not, give --fs")
    name = f"{signal.label} ({signal.unit})".strip()
    notes = [*dict.fromkeys(notes), f"values from channel {index + 1} ({name!r})"]
    rate = USUAL_RATE if header.rate is None else header.rate
    return sampled(values, rate * signal.per_frame, name, choices, notes)


def _choose(header: Header, choices: Choices) -> int:
    return choose([x.label for x in header.signals], choices.column, "--column", "channel")


def _beside(folder: Path, name: str) -> Path:
    """A file that a header names. It is looked for only in the header's folder, or below it."""
    named = PureWindowsPath(name)  # It takes either separator.
    inside = not named.anchor and ".." not in named.parts
    for path in [folder.joinpath(*named.parts)] * inside + [folder / named.name]:
        if path.is_file():
            return path
    raise Refusal(f"It needs the file {named.name!r:.60}. Put that beside it.")


def _joined(
    folder: Path, header: Header, choices: Choices, notes: list[str]
) -> tuple[int, Signal, Array]:
    """A signal through all segments, NaN in those that lack it.

    A first segment of no length lists all signals, and the others hold some of them, in any order.
    """
    check_size(sum(length for _, length in header.segments), MAX_SAMPLES, "samples")
    names = dict.fromkeys(name for name, _ in header.segments if name != _NULL_NAME)
    parts = {name: read_header(_beside(folder, f"{name}.hea")) for name in names}
    layout = next(iter(parts.values()), header)
    index, by_label = _choose(layout, choices), header.segments[0][1] == 0
    wanted, rows = layout.signals[index], []
    check_size(wanted.per_frame * sum(x for _, x in header.segments), MAX_SAMPLES, "samples")
    for name, length in header.segments:
        rows.append(row := np.full(length * wanted.per_frame, np.nan))
        if not (length and (part := parts.get(name))):
            continue
        labels = [x.label for x in part.signals]
        if wanted.label not in labels if by_label else index >= len(labels):
            continue
        own = labels.index(wanted.label) if by_label else index
        signal = part.signals[own]
        if signal.format == _NULL_FORMAT:
            continue
        rates = {x or USUAL_RATE for x in (header.rate, part.rate or header.rate)}
        if (signal.unit, signal.per_frame) != (wanted.unit, wanted.per_frame) or len(rates) > 1:
            raise Refusal(
                f"The segment {name!r:.60} has {wanted.label!r:.60} in another unit or at another "
                "rate than the record. Give each segment's own header."
            )
        values = _values(folder, part, own, notes)[: row.size]
        row[: values.size] = values
    return index, wanted, np.concatenate(rows)


def _values(folder: Path, header: Header, index: int, notes: list[str]) -> Array:
    """One signal of a record that has no segments, in its unit, with NaN in its gaps."""
    signal = header.signals[index]
    shared = [i for i, x in enumerate(header.signals) if x.file == signal.file]
    group = [header.signals[i] for i in shared]  # The signals of a file are decoded together.
    frame = sum(x.per_frame for x in group)
    check_size(frame * (header.length or 0), MAX_SAMPLES, "samples")
    if signal.format == _NULL_FORMAT:
        return np.full(signal.per_frame * (header.length or 0), np.nan)
    if (bits := (_BITS | _FLAC_BITS).get(signal.format)) is None:
        raise Refusal(f"WFDB has no format {signal.format}. Correct the header.")
    file = _beside(folder, signal.file)
    stored = _frames_in(file, group[0], frame)
    length = min(stored, header.length or stored)
    check_size(frame * length, MAX_SAMPLES, "samples")
    if length <= 0:
        raise Refusal(f"{file.name!r:.60} holds no samples. Give the whole file.")
    if length < (header.length or 0):
        notes.append(f"{file.name!r:.60} is cut short: it has {length} of {header.length} frames")
    samples = _decoded(file, group, shared.index(index), length)
    # A checksum of 0 is a placeholder, and a skew leaves out samples that the sum has.
    checked = signal.checksum and length == header.length and not signal.skew
    if checked and (int(samples.sum(dtype=np.int64)) - (signal.checksum or 0)) % 2**16:
        notes.append(f"the samples in {file.name!r:.60} do not have the header's checksum")
    if signal.gain is None:
        notes.append(f"the signal is not calibrated, so its gain is taken as {USUAL_GAIN:g}")
    values = (samples.astype(float) - signal.baseline) / (signal.gain or USUAL_GAIN)
    if signal.format != 8:
        values[samples == -(2 ** (bits - 1))] = np.nan
    return values


def _frames_in(file: Path, first: Signal, frame: int) -> int:
    if first.format in _FLAC_BITS:  # Its offset counts samples.
        stored = require("soundfile", "Reading compressed WFDB").info(file).frames
        return (stored - first.offset) // first.per_frame
    bits = _BITS.get(first.format, 8)
    size = Fraction(4, 3) if bits == 10 else Fraction(bits, 8)  # Three of 10 bits fill 32.
    return (file.stat().st_size - first.offset) // (size * frame)


def _decoded(file: Path, group: list[Signal], index: int, length: int) -> Array:
    """The integers of one signal. The wfdb package is given a header that it cannot misread."""
    lines = [f"plain {len(group)} 1 {length}"] + [
        f"plain.dat {x.format}x{x.per_frame}:{x.skew}+{x.offset} 1 0 0 {x.first} 0 0 s{i}"
        for i, x in enumerate(group)
    ]
    with scratch_folder() as folder:
        base = folder / "plain"
        base.with_suffix(".hea").write_text("\n".join(lines))
        try:
            base.with_suffix(".dat").symlink_to(file.resolve())
        except OSError:  # Windows lets few users make links.
            shutil.copyfile(file, base.with_suffix(".dat"))
        read = require("wfdb", "Reading WFDB").rdrecord
        return read(str(base), channels=[index], physical=False, smooth_frames=False).e_d_signal[0]
