"""Time and error beside the specialist of each field, as a Markdown table.

    python bench/specialists.py                    every field
    python bench/specialists.py beats tide --threads 2

Each field has its own measure of error, on signals from lifelike.py. `decompose` has its default
options, but for the star: its period is shorter than the spacing of the times, so both methods get
the same range of frequencies. A time is the best of the repeats, after a call that is not timed,
and includes reading the answer. Times and errors are means over the seeds.
"""

from __future__ import annotations

import argparse
import importlib.util
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

import kernelmodes as km
import lifelike
from lifelike import Scene

BEAT_TOLERANCE = 0.05  # seconds; the usual 0.15 would pass a beat that is marked on its T wave
HEART_RATES = 0.5, 4  # Hz
FRAME = 0.005  # seconds, Harvest's default
CENTS = 50


def rate(scene: Scene) -> float:
    return float(np.round(1 / (scene.t[1] - scene.t[0]), 6))


def frames(scene: Scene) -> slice:
    return slice(None, None, round(FRAME * rate(scene)))


def our_beats(scene: Scene, threads: int | None) -> np.ndarray:
    """Those of the strongest mode that may be a heart."""
    result = km.decompose(scene.signal, rate(scene), threads=threads)
    hearts = [x for x in result if HEART_RATES[0] < x.mean_frequency < HEART_RATES[1]]
    return max(hearts, key=lambda x: x.rms).peak_times() if hearts else np.empty(0)


def our_pitch(scene: Scene, threads: int | None) -> np.ndarray:
    """That of the strongest mode."""
    result = km.decompose(scene.signal, rate(scene), threads=threads)
    if not len(result):
        return np.full(scene.t.size, np.nan)[frames(scene)]
    return result.frequency[np.argmax([x.rms for x in result]), frames(scene)]


def our_sum(scene: Scene, threads: int | None) -> np.ndarray:
    """All modes together. With no rate and no dates, nothing says that the samples are hours."""
    return km.decompose(scene.signal, threads=threads).modes.sum(0)


def our_period(scene: Scene, threads: int | None) -> float:
    """That of the strongest mode."""
    band = scene.options["frequency_range"]
    result = km.decompose(scene.signal, t=scene.t, frequency_range=band, threads=threads)
    return 1 / max(result, key=lambda x: x.rms).mean_frequency if len(result) else np.nan


def xqrs(scene: Scene) -> np.ndarray:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(scene.signal, rate(scene), verbose=False) / rate(scene)


def harvest(scene: Scene) -> np.ndarray:
    import pyworld

    pitch, _ = pyworld.harvest(scene.signal, round(rate(scene)), frame_period=1000 * FRAME)
    return np.where(pitch > 0, pitch, np.nan)[: scene.t[frames(scene)].size]


def mstl(scene: Scene) -> np.ndarray:
    from statsmodels.tsa.seasonal import MSTL

    return MSTL(scene.signal, periods=(24, 168)).fit().seasonal.sum(1)


def utide(scene: Scene) -> np.ndarray:
    """Without the nodal corrections and the trend, which the signal lacks."""
    from utide import reconstruct, solve

    dates = np.datetime64("2020-01-01T00") + scene.t.astype("timedelta64[h]")
    found = solve(dates, scene.signal, lat=45, nodal=False, trend=False, verbose=False)
    return reconstruct(dates, found, verbose=False).h - found.mean


def lomb_scargle(scene: Scene) -> float:
    """The best peak of the fast periodogram, polished on a grid a hundred times as fine."""
    from astropy.timeseries import LombScargle

    periodogram = LombScargle(scene.t, scene.signal)
    low, high = scene.options["frequency_range"]
    grid, power = periodogram.autopower(minimum_frequency=low, maximum_frequency=high)
    fine = grid[power.argmax()] + (grid[1] - grid[0]) * np.linspace(-1, 1, 201)
    return 1 / fine[periodogram.power(fine, method="cython").argmax()]


def beat_score(scene: Scene, found: np.ndarray) -> float:
    """F1. True beats are over two tolerances apart, so no found one is counted twice."""
    assert scene.beats is not None
    hits = (np.abs(scene.beats[:, None] - found) <= BEAT_TOLERANCE).any(1).sum()
    return 2 * hits / (scene.beats.size + found.size)


def pitch_score(scene: Scene, found: np.ndarray) -> float:
    """The share of the sung frames that have the right pitch."""
    assert scene.frequency is not None
    true = scene.frequency[frames(scene)]
    close = np.abs(1200 * np.log2(found / true)) <= CENTS
    return float(close[~np.isnan(true)].mean())


def sum_error(scene: Scene, found: np.ndarray) -> float:
    true = scene.modes.sum(0)
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def period_error(scene: Scene, found: float) -> float:
    assert scene.frequency is not None
    return abs(found * scene.frequency[0] - 1)


class Field(NamedTuple):
    scene: Callable[[int], Scene]
    measure: str
    score: Callable[[Scene, Any], float]
    style: str  # of the score
    ours: Callable[[Scene, int | None], Any]
    specialist: str
    package: str
    theirs: Callable[[Scene], Any]
    told: str  # what the specialist knows and we do not


FIELDS = {
    "beats": Field(
        lifelike.uneven_beats, f"F1 of the beats, within {1000 * BEAT_TOLERANCE:.0f} ms",
        beat_score, ".3f", our_beats, "XQRS", "wfdb", xqrs, "that it is an ECG",
    ),
    "melody": Field(
        lifelike.song, f"sung frames within {CENTS} cents", pitch_score, ".1%", our_pitch,
        "Harvest", "pyworld", harvest, "that it is one voice, from 71 to 800 Hz",
    ),
    "seasons": Field(
        lifelike.day_and_week, "relative error of the seasons", sum_error, ".3f", our_sum,
        "MSTL", "statsmodels", mstl, "both periods",
    ),
    "tide": Field(
        lifelike.tide, "relative error of the tide", sum_error, ".4f", our_sum,
        "UTide", "utide", utide, "the dates, and the frequencies of the tides",
    ),
    "star": Field(
        lifelike.sparse, "relative error of the period", period_error, ".1e", our_period,
        "Lomb–Scargle", "astropy", lomb_scargle, "that there is one period",
    ),
}  # fmt: skip
TITLES = "Signal", "Samples", "Method", "Seconds", "Measure", "Result", "Only the specialist knows"


def timed(solve: Callable[[Scene], Any], scene: Scene, repeats: int) -> tuple[float, Any]:
    """The least time, and the answer."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        found = solve(scene)
        seconds.append(time.perf_counter() - start)
    return min(seconds), found


def rows(name: str, seeds: int, repeats: int, threads: int | None) -> Iterator[tuple[str, ...]]:
    """Ours, and the specialist's."""
    field = FIELDS[name]
    scenes = [field.scene(seed) for seed in range(seeds)]

    def figures(solve: Callable[[Scene], Any], measure: str) -> tuple[str, str, str]:
        with warnings.catch_warnings(action="ignore"):
            solve(scenes[0])  # This loads what the method imports lazily.
            seconds, answers = zip(*(timed(solve, x, repeats) for x in scenes), strict=True)
        score = np.mean([field.score(*x) for x in zip(scenes, answers, strict=True)])
        return f"{np.mean(seconds):.3f}", measure, f"{score:{field.style}}"

    samples = f"{np.mean([x.t.size for x in scenes]):,.0f}"
    ours = figures(lambda x: field.ours(x, threads), field.measure)
    yield name, samples, "kernelmodes", *ours, ""
    if importlib.util.find_spec(field.package):
        yield "", "", field.specialist, *figures(field.theirs, ""), field.told
    else:
        hint = f'{field.package} is not installed. Run: `pip install ".[bench]"`'
        yield "", "", field.specialist, "", hint, "", ""


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("fields", nargs="*", metavar="FIELD", help=", ".join(FIELDS))
    parser.add_argument("--seeds", type=int, default=5, help="signals of each field")
    parser.add_argument("--threads", type=int, help="for kernelmodes; all cores by default")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.fields if name not in FIELDS]:
        parser.error(f"there is no field {unknown[0]!r}; choose from {', '.join(FIELDS)}")
    for flag in "seeds", "repeats":
        if getattr(options, flag) < 1:
            parser.error(f"--{flag} is {getattr(options, flag)}; give 1 or more")

    def show(cells: tuple[str, ...]) -> None:
        print(f"| {' | '.join(cells)} |".replace("  ", " "), flush=True)

    show(TITLES)
    show(("---",) * len(TITLES))
    for name in options.fields or FIELDS:
        for row in rows(name, options.seeds, options.repeats, options.threads):
            show(row)


if __name__ == "__main__":
    main()
