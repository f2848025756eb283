"""The paper's tables beside ours, for both methods, and its main figures.

    python bench/paper.py                      Markdown tables; the figures go to build/paper/
    python bench/paper.py --seeds 20 --figures pictures
    python bench/paper.py --families           how many random signals each method solves

`decompose` is given the waveform's name, or told to learn it, and nothing else. For the two random
examples each figure is the median over the seeds. Times are CPU times on one thread.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import kernelmodes as km
import signals

METHODS = "paper", "joint"
RANDOM = "unknown", "crossing"
MEASURES = "mode, L²", "mode, L∞", "amplitude, L²", "phase, L²"
# The tables of sections 8.4, 9.3 and 10.3, by example and by the bound on |t|: a row for each mode.
TABLES = {
    ("triangle", 1): [
        (5.47e-4, 3.85e-3, 2.80e-4, 4.14e-5),
        (6.42e-4, 2.58e-3, 3.80e-5, 1.85e-4),
        (5.83e-4, 6.29e-3, 2.19e-4, 6.30e-5),
    ],
    ("triangle", 1 / 3): [
        (1.00e-8, 2.40e-8, 7.08e-9, 6.52e-9),
        (2.74e-7, 2.55e-7, 1.87e-8, 2.43e-7),
        (2.37e-7, 3.67e-7, 1.48e-7, 1.48e-7),
    ],
    ("ekg", 1): [
        (5.66e-2, 1.45e-1, 4.96e-3, 8.43e-3),
        (4.61e-2, 2.39e-1, 2.35e-2, 1.15e-2),
        (1.34e-1, 9.39e-1, 9.31e-3, 2.69e-2),
    ],
    ("ekg", 1 / 3): [
        (1.80e-4, 3.32e-4, 3.52e-5, 2.85e-5),
        (4.35e-4, 5.09e-4, 3.35e-5, 7.18e-5),
        (3.63e-4, 1.08e-3, 7.23e-5, 6.26e-5),
    ],
    ("unknown", 1): [
        (6.31e-3, 2.39e-2, 9.69e-5, 1.41e-5),
        (3.83e-4, 1.08e-3, 5.75e-5, 1.16e-4),
        (3.94e-4, 1.46e-3, 9.53e-5, 6.77e-5),
    ],
    ("crossing", 1): [
        (3.17e-2, 6.99e-2, 2.24e-2, 1.99e-2),
        (2.49e-2, 7.09e-2, 1.64e-2, 1.81e-2),
        (3.52e-2, 9.52e-2, 3.13e-2, 2.02e-2),
    ],
}
# The paper takes the phase's error of its vanishing mode up to this time.
VANISHED = -1 / 3
# Random signals like the examples: (family, waveform, dB of the weakest mode over the noise).
FAMILIES = [
    (signals.drifting, "triangle", None),
    (signals.drifting, "ekg", None),
    (signals.drifting, "learn", None),
    (signals.crossing, "triangle", 10),
]
# A mode of those counts as found within this relative error, without noise and with it.
CLOSE, CLOSE_IN_NOISE = 0.02, 0.1


def solve(case: signals.Case, method: str, **options) -> tuple[km.Decomposition, float]:
    start = time.process_time()
    result = km.decompose(
        case.signal, t=case.t, waveform=case.waveform, method=method, threads=1, **options
    )
    return result, time.process_time() - start


def fundamental(wave) -> complex:
    phase = np.linspace(0, 2 * np.pi, 2**16, endpoint=False)
    return 2 * np.mean(wave(phase) * np.exp(-1j * phase))


def nearest(result: km.Decomposition, mode: np.ndarray) -> int:
    return int(np.linalg.norm(result.modes - mode, axis=1).argmin())


def measures(result: km.Decomposition, case: signals.Case, bound: float) -> np.ndarray:
    """The paper's four errors of each mode. A learned wave is scaled and turned to the true one."""
    rows, inside = [], np.abs(case.t) <= bound
    for mode, size, phase, wave in zip(
        case.modes, case.amplitude, case.phase, case.waves, strict=True
    ):
        i = nearest(result, mode)
        gauge = fundamental(result.waveforms[i]) / fundamental(wave)
        miss, off = (result.modes[i] - mode)[inside], abs(gauge) * result.amplitude[i] - size
        slip = np.angle(gauge * np.exp(1j * (result.phase[i] - phase)))
        present = inside & ((case.t <= VANISHED) | (size[-1] > 1e-6))
        rows.append(
            [
                np.linalg.norm(miss) / np.linalg.norm(mode[inside]),
                np.abs(miss).max() / np.abs(mode[inside]).max(),
                np.linalg.norm(off[inside]) / np.linalg.norm(size[inside]),
                np.sqrt(np.sum(slip[present] ** 2) * (case.t[1] - case.t[0])),
            ]
        )
    return np.array(rows)


def print_table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    head = list(head)
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def text(errors: Iterable[float]) -> str:
    return " / ".join(f"{x:.1e}".replace("e-0", "e-") for x in errors)


def draw_recovery(result: km.Decomposition, case: signals.Case) -> Figure:
    """The signal, the frequencies and the amplitudes, and each mode with its error."""
    figure = Figure(figsize=(14, 9), layout="constrained")
    top, middle, bottom = figure.subplots(3, 3)
    top[0].plot(case.t, case.signal, lw=0.4)
    for k, mode in enumerate(case.modes):
        i = nearest(result, mode)
        gauge = abs(fundamental(result.waveforms[i]) / fundamental(case.waves[k]))
        top[1].plot(case.t, 2 * np.pi * result.frequency[i], f"C{k}")
        top[1].plot(case.t, np.gradient(case.phase[k], case.t), "k:")
        top[2].plot(case.t, gauge * result.amplitude[i], f"C{k}", case.t, case.amplitude[k], "k:")
        part = (case.t > -0.6) & (case.t < -0.4)
        middle[k].plot(case.t[part], result.modes[i, part], f"C{k}", case.t[part], mode[part], "k:")
        middle[k].set(title=f"mode {k + 1}, and the truth dotted", xticks=[-0.6, -0.5, -0.4])
        bottom[k].semilogy(case.t, np.abs(result.modes[i] - mode).clip(1e-12), f"C{k}", lw=0.3)
        bottom[k].set(title="its error", xlabel="t")
    for axes, title in zip(top, ("signal", "frequencies ω", "amplitudes"), strict=True):
        axes.set_title(title)
    return figure


def draw_peeling(result: km.Decomposition, case: signals.Case) -> Figure:
    """Section 8.2: the max-pool energy, as one mode after another is peeled off."""
    figure = Figure(figsize=(14, 4), layout="constrained")
    for k, axes in enumerate(figure.subplots(1, len(result), sharey=True, squeeze=False)[0]):
        draw_energy(axes, case.signal - result.modes[:k].sum(0), case.t)
        axes.plot(case.t, 2 * np.pi * result.frequency[k], "C3--", lw=1)
        axes.set_title(f"S with {k} peeled off, and the lowest frequency")
    return figure


def draw_segments(case: signals.Case) -> Figure:
    """Section 10.1: the segments that `group` is given, over the max-pool energy."""
    figure, segments = Figure(figsize=(8, 5), layout="constrained"), []
    solve(case, "paper", group=lambda found: segments.extend(found) or [])
    draw_energy(axes := figure.subplots(), case.signal, case.t)
    for number, x in enumerate(segments):
        axes.plot(x.times, 2 * np.pi * x.frequency)
        axes.text(x.times.mean(), 2.1 * np.pi * np.median(x.frequency), str(number))
    axes.set_title("S and the segments")
    return figure


def draw_energy(axes, signal: np.ndarray, t: np.ndarray) -> None:
    found = km.gabor(signal, t=t, frequency_range=(14, 320))
    axes.pcolormesh(found.times, 2 * np.pi * found.frequencies, found.max_squeezed() ** 0.5,
                    cmap="Greys")  # fmt: skip
    axes.set(yscale="log", xlabel="τ", ylabel="ω")


def compare_examples(seeds: int, folder: Path) -> None:
    errors, times = [], []
    for name in dict.fromkeys(name for name, _ in TABLES):
        cases = [signals.paper(name, seed) for seed in range(seeds if name in RANDOM else 1)]
        for method in METHODS:  # so that no import is timed
            solve(cases[0], method)
        runs = [[solve(case, method) for case in cases] for method in METHODS]
        for bound in (x for own, x in TABLES if own == name):
            ours = [
                np.median([measures(x, y, bound) for (x, _), y in zip(run, cases, strict=True)], 0)
                for run in runs
            ]
            label = name + ", inner third" * (bound < 1)
            for k, measure in enumerate(MEASURES):
                columns = (text(x[:, k]) for x in (np.array(TABLES[name, bound]), *ours))
                errors.append((label, measure, *columns))
        counts = [f"{sum(len(x) == 3 for x, _ in run)} of {len(run)}" for run in runs]
        slow, quick = (np.median([seconds for _, seconds in run]) for run in runs)
        times.append((name, *counts, f"{slow / quick:.0f}"))
        draw_recovery(runs[0][0][0], cases[0]).savefig(folder / f"{name}.png")
        if name == "ekg":
            draw_peeling(runs[0][0][0], cases[0]).savefig(folder / "peeling.png")
    draw_segments(signals.paper("crossing")).savefig(folder / "segments.png")
    names = [f'`"{method}"`' for method in METHODS]
    print_table(("example", "error", "the paper", *names), errors)
    print_table(("example", *(f"3 modes, {x}" for x in names), "ratio of CPU times"), times)


def compare_families(seeds: int) -> None:
    def found(case: signals.Case, method: str) -> bool:
        result, limit = solve(case, method)[0], CLOSE_IN_NOISE if case.sigma else CLOSE
        errors = signals.errors(result.modes, case.modes)
        return len(result) == len(case.modes) and bool(errors.max() < limit)

    rows = []
    for family, waveform, snr in FAMILIES:
        cases = [family(seed, waveform, snr) for seed in range(seeds)]
        counts = (f"{sum(found(case, x) for case in cases)} of {seeds}" for x in METHODS)
        rows.append((family.__name__, waveform, "none" if snr is None else f"{snr} dB", *counts))
    print_table(("family", "waveform", "noise", *(f'`"{x}"`' for x in METHODS)), rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=5, help="signals of each random example")
    parser.add_argument("--figures", type=Path, default=Path("build/paper"), metavar="FOLDER")
    parser.add_argument("--families", action="store_true", help="solve random signals instead")
    options = parser.parse_args()
    if options.seeds < 1:
        parser.error(f"--seeds is {options.seeds}; give 1 or more")
    # A fit that did not settle is judged by its errors, like any other.
    warnings.filterwarnings("ignore", "The fit did not settle")
    if options.families:
        compare_families(options.seeds)
    else:
        options.figures.mkdir(parents=True, exist_ok=True)
        compare_examples(options.seeds, options.figures)


if __name__ == "__main__":
    main()
