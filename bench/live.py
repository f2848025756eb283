"""The tracker: time a sample, the delay of a call with one sample, the slowest call, and errors.

    python bench/live.py
    python bench/live.py --samples 1e6

Times are wall times, so run it on an idle machine. A tracker does the same work whenever it gets
the same samples. So each call is timed in several passes and its least time is kept, which leaves
out the pauses of the operating system but not the tracker's own searches.
"""

from __future__ import annotations

import argparse
import copy
import pickle
import time
from collections.abc import Iterator

import numpy as np

import kernelmodes as km
import lifelike
import signals
import streams

PASSES = 3
SINGLE_CALLS = 70_000  # more than two of the longest searches apart


def cases(count: int) -> Iterator[tuple[str, int, np.ndarray, np.ndarray]]:
    """A name, the samples to learn from, the signal and its modes."""
    rng, n = np.random.default_rng(0), np.arange(count)
    yield "two wandering waves", 4000, *streams.wandering(0, count)[:2]
    phase = 2 * np.pi * np.cumsum(0.05 * (1 + 0.001 * streams.drift(rng, count, 5000)))
    hum = 3 * (np.cos(phase) + 0.3 * np.cos(3 * phase + 1) + 0.1 * np.cos(5 * phase))
    noise = signals.coloured_noise(0, 1, count)
    yield "a hum in 1/f noise", 40_000, hum + noise / noise.std(), hum[None]
    rates = np.linspace(1.5, 2.9, 20) + rng.uniform(0, 0.03, 20)  # none is another's harmonic
    lines = np.cos(np.outer(rates, n) + rng.uniform(0, 6, (20, 1)))
    yield "twenty lines", 8000, lines.sum(0) + rng.normal(0, 0.3, count), lines
    for name, scene in ("a rhythm", lifelike.rhythm(0)), ("uneven beats", lifelike.uneven_beats(0)):
        yield name, scene.signal.size // 3, scene.signal, scene.modes


def in_one_call(tracker: km.Tracker, samples: np.ndarray) -> float:
    """Seconds a sample."""
    times = []
    for own in [copy.copy(tracker) for _ in range(PASSES)]:
        start = time.perf_counter()
        own.update(samples)
        times.append(time.perf_counter() - start)
    return min(times) / samples.size


def one_by_one(tracker: km.Tracker, samples: np.ndarray) -> np.ndarray:
    """Seconds for each call."""
    times = np.empty((PASSES, samples.size))
    for row in times:
        own = copy.copy(tracker)
        for i, sample in enumerate(samples.tolist()):
            start = time.perf_counter()
            own.update(sample)
            row[i] = time.perf_counter() - start
    return times.min(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--samples", type=float, default=2e5)
    count = int(parser.parse_args().samples)
    print(
        "| Stream | A sample in a chunk | A call with one sample | The slowest such call ", end=""
    )
    print("| State | Worst mode's error |\n" + "| --- " * 6 + "|")
    for name, first, signal, modes in cases(count):
        tracker, later = km.Tracker(km.decompose(signal[:first])), signal[first:]
        each, calls = in_one_call(tracker, later), one_by_one(tracker, later[:SINGLE_CALLS])
        error = signals.errors(tracker.update(later).modes, modes[:, first:]).max()
        times = " | ".join(f"{1e6 * x:.3g} µs" for x in (each, np.median(calls), calls.max()))
        print(f"| {name} | {times} | {len(pickle.dumps(tracker)) / 1e3:.0f} kB | {error:.3f} |")


if __name__ == "__main__":
    main()
