"""A long record from a file through `decompose_long`: time, own memory, and error across seams.

    python bench/long.py                       1e8 samples, in a temporary file of 800 MB
    python bench/long.py --samples 3e6 --waveform learn

The signal is `signals.long_record`. Own memory is the process's peak RssAnon, which leaves out the
mapped file's pages; it is polled every 10 ms, on Linux only, until the last range has been read.
The error is the largest relative L2 error of a true mode on a range about a seam.
"""

from __future__ import annotations

import argparse
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

import kernelmodes as km
import signals
from kernelmodes.scale.plan import extents

FS = 5000
MODES = (22, 5.1, 1.0), (78, 3.7, 2.5), (123, 4.3, 2.8)  # Hz, seconds of a drift, amplitude
CHUNK = 200_000  # samples made at once
SEAMS, REACH = 9, 10_000  # ranges checked, and their samples on each side of the seam


def truth(first: int, last: int, waveform: str) -> signals.Case:
    """Samples `first` up to `last` of three modes that drift in frequency and amplitude."""
    t = np.arange(first, last) / FS
    frequency, period, size = np.array(MODES).T[:, :, None]
    drift = 2 * np.pi * t / period
    amplitude = size * (1 + 0.2 * np.cos(drift / 1.3))
    phase = frequency * (2 * np.pi * t - 0.08 * period * np.cos(drift + frequency))
    waves = signals.long_record(1, waveform).waves
    return signals.assemble(t, amplitude, phase, waves, waveform)


def own_bytes() -> float:
    with suppress(OSError, IndexError):
        status = Path("/proc/self/status").read_text()
        return 1024.0 * int(status.partition("RssAnon:")[2].split()[0])
    return np.nan


@contextmanager
def watching_memory() -> Iterator[list[float]]:
    readings, done = [own_bytes()], threading.Event()

    def poll() -> None:
        while not done.wait(0.01):
            readings.append(own_bytes())

    thread = threading.Thread(target=poll)
    thread.start()
    try:
        yield readings
    finally:
        done.set()
        thread.join()


def report(path: Path, size: int, block: int, waveform: str, threads: int | None) -> None:
    with path.open("wb") as file:
        for first in range(0, size, CHUNK):
            truth(first, min(first + CHUNK, size), waveform).signal.tofile(file)
    seams = [int(x.start) for x in extents(size, block)[1:]]
    with watching_memory() as readings:
        start = time.perf_counter()
        source = np.memmap(path, float, "r")
        result = km.decompose_long(source, FS, block=block, waveform=waveform, threads=threads)
        seconds = time.perf_counter() - start
        print(f"{size} samples in {len(seams) + 1} blocks gave {len(result)} modes of 3")
        print(f"{seconds:.1f} s, {1e6 * seconds / size:.2f} us a sample")
        for i in np.unique(np.linspace(0, len(seams) - 1, SEAMS).astype(int)):
            first, last = max(0, seams[i] - REACH), min(size, seams[i] + REACH)
            found = result.between(first / FS, last / FS).modes
            error = signals.errors(found, truth(first, last, waveform).modes).max()
            print(f"seam at sample {seams[i]:>10}: error {error:.1e}")
    print(f"peak own memory {max(readings) / 1e6:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--block", type=float, default=1e6)
    parser.add_argument("--waveform", choices=["triangle", "cosine", "learn"], default="triangle")
    parser.add_argument("--threads", type=int, help="all cores by default")
    parser.add_argument("--folder", help="for the file; choose one on a disk, not in memory")
    options = parser.parse_args()
    size, block = int(options.samples), int(options.block)
    if size <= block:
        parser.error(f"--samples is {size}, which leaves no seam; give more than --block, {block}")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        report(Path(folder, "signal.f64"), size, block, options.waveform, options.threads)


if __name__ == "__main__":
    main()
