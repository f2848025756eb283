"""Pictures of the Gabor energy over time and frequency."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.arrays import TURN, Array
from ..model.record import Clock, Record
from ..spectrum.gabor import ROWS_PER_DEVIATION, Gabor, gabor
from ..spectrum.search import MIN_CYCLES, Spectrum
from .layout import Grid, axes_for, figure_of
from .style import VERBATIM, frequency_scale, label_time, set_title, shown_times, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

# Down to 0.3% of the strongest amplitude.
_DECIBELS = 50
# About the pixels of the panel: fewer rows would show as steps, and more would lose thin ridges.
_COLUMNS, _FEWEST_ROWS, _MOST_ROWS = 600, 120, 300
# A row is computed on the coarsest octave of the signal that has this many samples to its cycle.
# Halving keeps frequencies up to 0.36 cycles a sample, which leaves room for the window's band.
_SAMPLES_PER_CYCLE = 4
_ENERGIES = {
    "max_squeezed": ("max-squeezed energy", Gabor.max_squeezed),
    "synchrosqueezed": ("synchrosqueezed energy", Gabor.synchrosqueezed),
    "energy": ("energy", lambda found: found.energy),
}


def plot_gabor(
    found: Gabor,
    kind: str = "max_squeezed",
    *,
    ax: Axes | None = None,
    frequency_unit: str | None = None,
    start: Any = None,
) -> Figure:
    """Draw an energy of `gabor`'s result, in decibels below its largest value.

    Parameters
    ----------
    kind
        ``"max_squeezed"``, ``"synchrosqueezed"``, or ``"energy"`` for the one that is not squeezed.
    ax
        Where to draw; by default pyplot makes a new figure. The figure is returned, and not shown.
    frequency_unit
        For the labels, such as ``"Hz"``.
    start
        The first sample's date, if the times were dates.
    """
    if not isinstance(kind, str) or kind not in _ENERGIES:
        raise ValueError(f"kind is {kind!r:.80}. Give one of {', '.join(map(repr, _ENERGIES))}.")
    if min(found.energy.shape) < 2:
        raise ValueError(f"The energy has shape {found.energy.shape}. Give 2 or more of each axis.")
    name, energy_of = _ENERGIES[kind]
    unit = "Hz" if start is not None else frequency_unit or "cycles per unit of t"
    clock = Clock(0.0, 1.0, None if start is None else np.datetime64(start), unit)
    factor, unit = frequency_scale(float(np.median(found.frequencies)), clock)
    (panel,) = axes_for(Grid([4.0], [9.0], [(0, 0)]), ax)
    order = np.argsort(found.times)
    times = shown_times(found.times[order], clock)
    mesh = draw_energy(panel, times, factor * found.frequencies, energy_of(found)[:, order])
    panel.figure.colorbar(mesh, ax=panel, label="dB")
    set_title(panel, name)
    tidy(panel)
    label_time(panel, clock, None)
    panel.set_ylabel(f"frequency ({unit})", **VERBATIM)
    return figure_of(panel)


def draw_energy(
    panel: Axes, times: Array, frequencies: Array, energy: Array, colours: Any = None
) -> QuadMesh:
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    decibels = 10 * np.log10(np.maximum(energy / (energy.max() or 1), 10 ** (-_DECIBELS / 10)))
    mesh = panel.pcolormesh(
        times, frequencies, decibels, cmap=colours, vmin=-_DECIBELS, vmax=0, rasterized=True
    )
    panel.set_ylim(frequencies[0], frequencies[-1])
    # Ticks at 1, 2 and 5 need a decade to fall three times, and crowd beyond three.
    if (decades := math.log10(frequencies[-1] / frequencies[0])) >= 1:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
    return mesh


def overview_energy(
    record: Record, trend: Array, frequency_range: tuple[float, float], alpha: float
) -> Gabor:
    """`gabor` of the signal less its trend, up to a factor, at a picture's worth of points.

    Its cost barely grows with the record: low rows come from the signal at lower sampling rates,
    and the columns of a long record are single windows with room between them.
    """
    ticks, clock = record.ticks - record.ticks[0], record.clock
    spectrum = Spectrum(Record(record.signal - trend, record.t, ticks, clock).standardized()[0])
    high = min(frequency_range[1] * clock.step, 0.5)  # in cycles per tick
    low = min(max(frequency_range[0] * clock.step, MIN_CYCLES / 2 / spectrum.span), high / 2)
    count = np.clip(ROWS_PER_DEVIATION * alpha * math.log(high / low), _FEWEST_ROWS, _MOST_ROWS)
    rows, nodes = np.geomspace(low, high, int(count)), np.linspace(0, spectrum.span, _COLUMNS)
    usable = sum(level.size >= TURN * _SAMPLES_PER_CYCLE for level in spectrum.levels)
    octaves = np.floor(-np.log2(_SAMPLES_PER_CYCLE * rows)).clip(0, max(usable - 1, 0)).astype(int)
    parts = [
        gabor(spectrum.levels[i], 0.5**i, alpha=alpha, times=nodes, frequencies=rows[octaves == i])
        for i in np.unique(octaves)[::-1]
    ]
    cos, sin, energy, phase, frequency = np.concatenate(
        [(x.cos, x.sin, x.energy, x.phase, x.instantaneous_frequency) for x in parts], axis=1
    )
    times = clock.times(record.ticks[0] + nodes)
    return Gabor(times, rows / clock.step, cos, sin, energy, phase, frequency / clock.step)
