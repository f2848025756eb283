"""Time, memory and error of the whole call, beside the peers that are installed.

    python bench/decompose.py                      every case
    python bench/decompose.py long ekg --threads 2

Each method runs each case in a process of its own. The time is the best of the repeats, and
includes reading the modes. The memory is the peak resident size during the first call, above the
size before it. The error is the largest relative L2 error of a true mode, each paired with the
closest mode found. peers.py has the peers' settings.

A case that ends in -x4 or -x10 is its namesake at that many times the length, with as many times
the beats or crossings. Where cost is linear, the two have equal figures per sample.
"""

from __future__ import annotations

import argparse
import importlib.util
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

import signals
from peers import PEERS

CASES: dict[str, Callable[[int], signals.Case]] = {
    "cosine": lambda _: signals.paper("cosine"),
    "triangle": lambda _: signals.paper("triangle"),
    "ekg": lambda _: signals.paper("ekg"),
    "unknown": lambda _: signals.paper("unknown"),
    "crossing": lambda _: signals.paper("crossing"),
    "drifting": lambda _: signals.drifting(0, "triangle", snr_db=10),
    "long": signals.long_record,
    "long-cosine": lambda samples: signals.long_record(samples, "cosine"),
    "long-noisy": lambda samples: signals.long_record(samples, sigma=0.3),
    "long-learned": lambda samples: signals.long_record(samples, "learn"),
    "long-learned-noisy": lambda samples: signals.long_record(samples, "learn", 0.5),
    "ecg": lambda _: signals.ecg(seconds=300)[0],  # 108,000 samples
    "ecg-x4": lambda _: signals.ecg(seconds=1200)[0],
    "crossings": lambda _: signals.braid(4),
    "crossings-x10": lambda _: signals.braid(40),
}
METHODS = ["kernelmodes", *PEERS]
ROW = "{:<18} {:<12} {:>9} {:>6} {:>9} {:>10} {:>13} {:>9}"
# A short first call loads what a method imports lazily, which is no cost per sample.
WARM_UP_SAMPLES = 2000


def solver(method: str, count: int, fs: float, waveform: str, threads: int | None) -> Callable:
    """A function from a signal to its modes, one in each row."""
    if method in PEERS:
        return lambda signal: PEERS[method].solve(signal, count)
    import kernelmodes as km

    return lambda signal: km.decompose(signal, fs, waveform=waveform, threads=threads).modes


def peak_bytes() -> float:
    """The peak resident size since the last call; NaN on systems other than Linux."""
    with suppress(OSError):
        status = Path("/proc/self/status").read_text()
        Path("/proc/self/clear_refs").write_text("5")
        return 1024.0 * int(status.partition("VmHWM:")[2].split()[0])
    return np.nan


def measure(folder: Path, repeats: int, *settings) -> tuple[int, float, float, float]:
    """The count of modes, seconds, peak bytes and error for the case saved in `folder`."""
    solve = solver(*settings)
    signal = np.load(folder / "signal.npy")
    solve(signal[:WARM_UP_SAMPLES])
    peak_bytes()
    before = peak_bytes()
    seconds, peaks = [], []
    for _ in range(repeats):
        start = time.perf_counter()
        modes = solve(signal)
        seconds.append(time.perf_counter() - start)
        peaks.append(peak_bytes() - before)
    error = signals.errors(modes, np.load(folder / "modes.npy")).max()
    return len(modes), min(seconds), peaks[0], error


def report(name: str, methods: list[str], options: argparse.Namespace) -> None:
    case = CASES[name](options.samples)
    size = case.t.size
    fs = (size - 1) / (case.t[-1] - case.t[0])
    settings = len(case.modes), fs, case.waveform, options.threads
    # The case goes through files, so that making it leaves no freed memory for a method to reuse.
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "signal.npy"), case.signal)
        np.save(Path(folder, "modes.npy"), case.modes)
        for method in methods:
            if method in PEERS and size > PEERS[method].most_samples:
                continue
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                job = process.submit(measure, Path(folder), options.repeats, method, *settings)
                count, seconds, peak, error = job.result()
            figures = f"{seconds:.3f}", f"{1e6 * seconds / size:.2f}", f"{peak / size:.0f}"
            modes = f"{count}/{len(case.modes)}"
            print(ROW.format(name, method, size, modes, *figures, f"{error:.1e}"), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--method", choices=METHODS, help="run only this one")
    parser.add_argument("--samples", type=int, default=1_000_000, help="of the long cases")
    parser.add_argument("--threads", type=int, help="for kernelmodes; all cores by default")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if unknown := [name for name in options.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    if options.repeats < 1:
        parser.error(f"--repeats is {options.repeats}; give 1 or more")

    methods = []
    for method in [options.method] if options.method else METHODS:
        if method not in PEERS or importlib.util.find_spec(PEERS[method].package):
            methods.append(method)
        else:
            print(f'{method} is left out: it is not installed. Run: pip install ".[bench]"')
    titles = "case", "method", "samples", "modes", "seconds", "us/sample", "bytes/sample", "error"
    print(ROW.format(*titles))
    for name in options.cases or CASES:
        report(name, methods, options)


if __name__ == "__main__":
    main()
