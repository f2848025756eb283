"""How exact `decompose` is on signals whose modes are known, as Markdown tables.

    python bench/accuracy.py                  every table
    python bench/accuracy.py paper noise --seeds 100

docs/accuracy.md says what each table measures. `decompose` is given the waveform's name, or told
to learn it, and nothing else.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

import kernelmodes as km
import lifelike
import signals
from mixtures import mixture

Rows = Iterator[tuple[str, ...]]

# The relative L2 errors of the three modes on [-1, 1], from the tables of sections 8 to 10.
PAPER = {
    "triangle": (5.47e-4, 6.42e-4, 5.83e-4),
    "ekg": (5.66e-2, 4.61e-2, 1.34e-1),
    "unknown": (6.31e-3, 3.83e-4, 3.94e-4),
    "crossing": (3.17e-2, 2.49e-2, 3.52e-2),
}
FAMILIES = [
    *((signals.drifting, name, None) for name in ("cosine", "triangle", "ekg", "learn")),
    *((signals.drifting, name, 0) for name in ("cosine", "triangle")),
    *((signals.drifting, name, 10) for name in ("ekg", "learn")),
    *((signals.crossing, name, 10) for name in ("cosine", "triangle", "learn")),
    *((signals.chord, name, 10) for name in ("cosine", "triangle")),
    *((signals.vibrato, name, None) for name in ("cosine", "learn")),
]
SCENES = (
    lifelike.few_cycles, lifelike.sparse, lifelike.tones, lifelike.ringdown,
    lifelike.changing_shape, lifelike.song, lifelike.uneven_beats, lifelike.knocks, lifelike.rhythm,
    mixture,
)  # fmt: skip
# Without noise, a mode counts as solved within this relative error. With noise, within what this
# many fitted parameters would take in of it.
EXACT, PARAMETERS = 1e-5, 100
# False alarms are rare, and a record without modes is quick.
NOISE_RECORDS_PER_SEED = 5
# A median needs fewer signals than a share does, and the paper's loop is slow.
SEEDS_PER_MEDIAN = 4


def solve(case: signals.Case, **options) -> km.Decomposition:
    return km.decompose(case.signal, t=case.t, waveform=case.waveform, **options)


def paper(seeds: int) -> Rows:
    """Errors on the paper's signals; for the two random ones, the median over seeds."""

    def text(errors) -> str:
        return " / ".join(f"{x:.1e}".replace("e-0", "e-") for x in errors)

    yield "signal", "paper", '`refine="joint"`', '`refine="microlocal"`', "runs with 3 modes"
    for name, theirs in PAPER.items():
        count = math.ceil(seeds / SEEDS_PER_MEDIAN) if name in ("unknown", "crossing") else 1
        cases = [signals.paper(name, seed) for seed in range(count)]
        medians, counts = [], []
        for refine in ("joint", "microlocal"):
            results = [solve(case, refine=refine) for case in cases]
            errors = [signals.errors(x.modes, y.modes) for x, y in zip(results, cases, strict=True)]
            medians.append(text(np.median(errors, axis=0)))
            counts += [len(x) for x in results]
        yield name, text(theirs), *medians, f"{counts.count(3)} of {len(counts)}"


def as_scene(case: signals.Case) -> lifelike.Scene:
    allowed = np.sqrt(PARAMETERS) * case.sigma / np.linalg.norm(case.modes, axis=1)
    options = {"waveform": case.waveform}
    return lifelike.Scene(case.t, case.signal, case.modes, np.maximum(allowed, EXACT), options)


def shares(scenes: Iterable[lifelike.Scene]) -> Iterator[str]:
    """Those of the scenes that are solved, wrong with no doubt, and solved but doubted."""
    outcomes = []
    for scene in scenes:
        result = km.decompose(scene.signal, t=scene.t, **scene.options)
        errors = signals.errors(result.modes, scene.modes, np.isfinite(scene.signal))
        close = (errors <= scene.limit).all()
        solved, doubted = close and len(result) == len(scene.modes), bool(result.doubts)
        outcomes.append((solved, not solved and not doubted, solved and doubted))
    return (f"{x:.0%}" for x in np.mean(outcomes, axis=0))


def families(seeds: int) -> Rows:
    """How many random signals get the right count of modes, each of them close."""
    yield (
        "family",
        "waveform",
        "weakest mode over noise",
        "solved",
        "wrong, no doubt",
        "right, doubted",
    )
    for family, waveform, snr in FAMILIES:
        scenes = (as_scene(family(seed, waveform, snr)) for seed in range(seeds))
        yield family.__name__, waveform, "no noise" if snr is None else f"{snr} dB", *shares(scenes)
    for scene in SCENES:
        waveform = scene(0).options.get("waveform", "learn")
        yield scene.__name__, waveform, "varies", *shares(map(scene, range(seeds)))


def covered(case: signals.Case) -> Iterator[list[float]]:
    """For each true mode, the shares of time in which its three bands hold the truth."""
    result = solve(case)
    for mode, amplitude, phase in zip(case.modes, case.amplitude, case.phase, strict=True):
        if not len(result):
            yield [0.0] * 3
            continue
        i = np.linalg.norm(result.modes - mode, axis=1).argmin()
        misses = (
            (result.amplitude[i] - amplitude) / result.amplitude_std[i],
            np.angle(np.exp(1j * (result.phase[i] - phase))) / result.phase_std[i],
            (result.frequency[i] - np.gradient(phase, case.t) / (2 * np.pi))
            / result.frequency_std[i],
        )
        present = amplitude > 0.1 * amplitude.max()
        yield [float(np.mean(np.abs(miss[present]) <= 2)) for miss in misses]


def coverage(seeds: int) -> Rows:
    """How often the truth is within two standard deviations; a Gaussian's share is 95.4%."""
    yield "family", "amplitude", "phase", "frequency"
    for family in (signals.drifting, signals.crossing):
        shares = [x for seed in range(seeds) for x in covered(family(seed, "triangle", 10))]
        yield family.__name__, *(f"{x:.1%}" for x in np.mean(shares, axis=0))


def noise(seeds: int) -> Rows:
    """How many records of noise alone get a mode."""
    count = NOISE_RECORDS_PER_SEED * seeds
    yield "noise", "records with a mode"
    for name, exponent in (("white", 0), ("pink", 1), ("brown", 2)):
        records = (signals.coloured_noise(seed, exponent) for seed in range(count))
        yield name, f"{sum(len(km.decompose(x)) > 0 for x in records)} of {count}"
    for name, draw in lifelike.SKEWED.items():
        records = (draw(np.random.default_rng(seed), 3000) for seed in range(count))
        yield name, f"{sum(len(km.decompose(x)) > 0 for x in records)} of {count}"
    for memory in (0, 0.7, 1):
        records = (lifelike.short_noise(seed, memory) for seed in range(count))
        yield (
            f"short, memory {memory}",
            f"{sum(len(km.decompose(x)) > 0 for x in records)} of {count}",
        )


def main() -> None:
    tables = {table.__name__: table for table in (paper, families, coverage, noise)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(tables))
    parser.add_argument("--seeds", type=int, default=20, help="signals of each family")
    options = parser.parse_args()
    if unknown := [name for name in options.tables if name not in tables]:
        parser.error(f"there is no table {unknown[0]!r}; choose from {', '.join(tables)}")
    if options.seeds < 1:
        parser.error(f"--seeds is {options.seeds}; give 1 or more")
    # A fit that did not settle is judged by its errors, like any other.
    warnings.filterwarnings("ignore", "The fit did not settle")
    for name in options.tables or tables:
        print(f"\n{tables[name].__doc__}\n")
        for number, row in enumerate(tables[name](options.seeds)):
            print("| " + " | ".join(row) + " |", flush=True)
            if number == 0:
                print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
