"""Time, memory and error of a kernel network on three drifting modes, at two lengths.

    python bench/networks.py                       "domain" at 10,000 and 100,000 samples
    python bench/networks.py --network phase

The figures are taken as in decompose.py. Where cost is linear, the times are in the ratio of the
lengths.
"""

from __future__ import annotations

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import kernelmodes as km
import signals
from decompose import WARM_UP_SAMPLES, peak_bytes

ROW = "{:>9} {:>6} {:>9} {:>7} {:>7} {:>9}"


def measure(samples: int, options: argparse.Namespace) -> tuple[int, float, float, float]:
    """The count of modes, seconds, peak bytes and error."""
    case = signals.long_record(samples, "cosine", sigma=0.01)

    def solve(part: slice) -> list:
        settings = {"network": options.network, "alignment": options.alignment}
        found = km.gp.decompose(case.signal[part], t=case.t[part], **settings)
        return [mode for name, mode in found.modes.items() if name != "noise"]

    solve(slice(WARM_UP_SAMPLES))
    peak_bytes()
    before, seconds, peaks = peak_bytes(), [], []
    for _ in range(options.repeats):
        start = time.perf_counter()
        modes = solve(slice(None))
        seconds.append(time.perf_counter() - start)
        peaks.append(peak_bytes() - before)
    return len(modes), min(seconds), peaks[0], signals.errors(modes, case.modes).max()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--network", choices=["partition", "domain", "phase"], default="domain")
    parser.add_argument("--alignment", choices=["exact", "l2"], default="exact")
    parser.add_argument("--samples", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error(f"--repeats is {options.repeats}; give 1 or more")

    print(ROW.format("samples", "modes", "seconds", "ratio", "MB", "error"))
    first = None
    for samples in options.samples:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            count, seconds, peak, error = process.submit(measure, samples, options).result()
        first = first or seconds
        figures = f"{seconds:.3f}", f"{seconds / first:.1f}", f"{peak / 1e6:.0f}", f"{error:.1e}"
        print(ROW.format(samples, f"{count}/3", *figures), flush=True)


if __name__ == "__main__":
    main()
