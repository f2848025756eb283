"""Draw docs/compared.png: one signal through kernelmodes, EMD and MSTL.

    python bench/picture.py

`decompose` has its default options. The peers take no gap, so it is filled for them with a straight
line. MSTL is told the two mean periods, and of EMD's IMFs the one that correlates best with each
mode is shown. Errors are relative, and are those of the whole record but for the gap.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from statsmodels.tsa.seasonal import MSTL

import kernelmodes as km
from peers import emd_sift

FS, SECONDS, GAP, SHOWN = 200, 32, (22, 22.8), (10, 26)
NAMES = "the pulse", "the tone"
COLOURS, GREY = ("#0072B2", "#D55E00"), "#C4C4C4"


def main() -> None:
    t = np.arange(SECONDS * FS) / FS
    rates = np.array([2 + 0.15 * np.sin(t / 5), 1.4 * (1 + t / SECONDS)])
    phases = 2 * np.pi * rates.cumsum(1) / FS
    pulse = np.exp(1.5 * (np.cos(phases[0]) - 1))
    modes = np.array([(2 + t / SECONDS) * (pulse - pulse.mean()), 0.7 * np.cos(phases[1])])
    signal = modes.sum(0) + (t / 24) ** 2 + np.random.default_rng(0).normal(0, 0.1, t.size)
    known = (t < GAP[0]) | (t > GAP[1])
    signal[~known] = np.nan

    filled = np.interp(t, t[known], signal[known])
    periods = np.round(FS / rates.mean(1)).astype(int)
    found = {
        "kernelmodes": km.decompose(signal, FS).modes,
        "EMD": emd_sift(filled, len(modes)),
        "MSTL": MSTL(filled, periods=periods).fit().seasonal.T,
    }

    figure = Figure((10, 5.4), layout="constrained")
    layout: Any = [["signal"] * 2] + [[f"{x}: {name}" for name in NAMES] for x in found]
    panels = figure.subplot_mosaic(layout)
    panels["signal"].plot(t, signal, color="#333333", linewidth=0.7)
    title = "A pulse that drifts, a tone that crosses it in frequency, a trend, noise and a gap"
    panels["signal"].set_title(title, loc="left", fontsize="medium")
    for method, parts in found.items():
        for name, mode, colour in zip(NAMES, modes, COLOURS, strict=True):
            part = parts[np.corrcoef(mode[known], parts[:, known])[0, 1:].argmax()]
            error = np.linalg.norm((part - mode)[known]) / np.linalg.norm(mode[known])
            panel = panels[f"{method}: {name}"]
            panel.plot(t, mode, color=GREY, linewidth=2.2)
            panel.plot(t, part, color=colour, linewidth=0.8)
            title = f"{method}: {name}, off by {error:.0%}"
            panel.set_title(title, loc="left", fontsize="medium")
            print(title, f"({len(parts)} parts)")
    for panel in panels.values():
        panel.set(xlim=SHOWN, yticks=[])
        panel.spines[["left", "top", "right"]].set_visible(False)
        panel.tick_params(labelsize="small")
    figure.supxlabel("Seconds, in part of the record. The true modes are grey.", fontsize="medium")

    path = Path(__file__).resolve().parents[1] / "docs" / "compared.png"
    figure.savefig(path, dpi=100)
    # A palette makes the file much smaller.
    small = Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


if __name__ == "__main__":
    main()
