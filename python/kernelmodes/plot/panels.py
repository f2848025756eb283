"""The single panels that pictures of a decomposition are made of."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.arrays import Array
from ..model.units import frequency_text, period_text
from .energy import draw_energy, overview_energy
from .style import GREY, VERBATIM, frequency_scale, ink, mode_colour, set_title, shown_times
from .subject import Band, Subject, thin

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The energy runs from an octave below the slowest mode to past the fastest one's third harmonic.
_BELOW, _ABOVE = 2.0, 3.5
# An axis has at least this share of its curve's size to spare, so that a steady curve looks so.
_STEADY_AMPLITUDE, _STEADY_FREQUENCY = 0.05, 1e-3
# With fewer samples to a cycle, the lines between them cut a cosine's peaks by over 3%: draw dots.
_LINE_POINTS = 12


def signal(panel: Axes, subject: Subject) -> None:
    _series(panel, subject, subject.record.signal, "signal", ink(panel))


def trend(panel: Axes, subject: Subject) -> None:
    _series(panel, subject, subject.trend, "trend", ink(panel), width=1.3)
    # A trend that is lost in the residual is drawn flat, not magnified.
    low, high = subject.trend.min(), subject.trend.max()
    if (spare := np.nanmean(np.abs(subject.residual)) - (high - low) / 2) > 1e-9 * abs(high):
        panel.set_ylim(low - spare, high + spare)


def residual(panel: Axes, subject: Subject) -> None:
    _series(panel, subject, subject.residual, "residual", GREY)


def mode(panel: Axes, subject: Subject, index: int) -> None:
    own, clock = subject.modes[index], subject.record.clock
    rate = frequency_text(own.mean_frequency, clock.unit, clock.start is not None)
    name = f"mode {index}: {rate}, period {period_text(own.mean_frequency, clock.unit)}"
    _series(panel, subject, subject.values(own), name, mode_colour(index))
    if (beats := subject.beats(own)).size:
        panel.plot(
            shown_times(beats, clock),
            own(beats),
            ".",
            color=ink(panel),
            markersize=3,
            label="beats",
        )


def amplitude(panel: Axes, subject: Subject, index: int) -> None:
    band = subject.amplitude(subject.modes[index])
    band = band._replace(low=np.maximum(band.low, 0))
    _band(panel, subject, band, 1.0, mode_colour(index))
    _frame(panel, band, 1.0, _STEADY_AMPLITUDE)
    set_title(panel, "amplitude ± 2σ")


def frequency(panel: Axes, subject: Subject, index: int) -> None:
    own = subject.modes[index]
    factor, unit = frequency_scale(own.mean_frequency, subject.record.clock)
    band = subject.frequency(own)
    _band(panel, subject, band, factor, mode_colour(index))
    _frame(panel, band, factor, _STEADY_FREQUENCY)
    set_title(panel, f"frequency ± 2σ ({unit})")


def waveform(panel: Axes, subject: Subject, index: int) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    own = subject.modes[index]
    cycles, phase = subject.cycles(own), np.linspace(-np.pi, np.pi, 801)
    wave = own.waveform(phase)
    points = np.concatenate(cycles)
    if len(points) < _LINE_POINTS * len(cycles):
        panel.scatter(points[:, 0], points[:, 1], s=4, color=GREY, linewidths=0, alpha=0.6)
    else:
        panel.add_collection(LineCollection(cycles, colors=GREY, linewidths=0.5, alpha=0.3))
    panel.plot(phase, wave, color=mode_colour(index), linewidth=1.6, label="waveform")
    shapes = subject.shapes(own)
    for number, (_, shape) in enumerate(shapes):
        colour = colormaps["plasma"](0.8 * number / (len(shapes) - 1))
        panel.plot(phase, shape(phase), color=colour, linewidth=0.9, label=f"shape {number}")
    # The few wildest values would flatten the wave.
    values = np.concatenate([wave, points[:, 1]])
    low, high = np.nanquantile(values, [0.01, 0.99])
    low, high = min(low, wave.min()), max(high, wave.max())
    panel.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    panel.set_xlim(-np.pi, np.pi)
    panel.set_xticks([-np.pi, 0, np.pi], ["−π", "0", "π"], **VERBATIM)
    set_title(panel, "waveform, dark to light" if shapes else f"waveform, {len(cycles)} cycles")


def tracks(panel: Axes, subject: Subject, alpha: float) -> None:
    """Each mode's frequency and number, over the max-squeezed energy of the signal."""
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.patheffects import withStroke

    clock, ground = subject.record.clock, panel.get_facecolor()
    bands = [subject.frequency(own) for own in subject.modes]
    seen = [np.quantile(x, [0.02, 0.98]) for b in bands if (x := b.middle[b.middle > 0]).size]
    limits = (np.min(seen) / _BELOW, np.max(seen) * _ABOVE) if seen else (0.0, np.inf)
    found = overview_energy(subject.record, subject.trend, limits, alpha)
    strongest = max(subject.modes, key=lambda x: x.rms, default=None)
    usual = strongest.mean_frequency if strongest else float(np.median(found.frequencies))
    factor, unit = frequency_scale(usual, clock)
    shades = LinearSegmentedColormap.from_list("energy", [ground, GREY])
    times, energy = shown_times(found.times, clock), found.max_squeezed()
    mesh = draw_energy(panel, times, factor * found.frequencies, energy, shades)
    # Most cells hold noise. Shading starts at their level, so that ridges stand out.
    if (noise := float(np.median(found.energy))) > 0:
        mesh.set_clim(max(10 * np.log10(noise / found.energy.max()), mesh.get_clim()[0]))
    for index, band in enumerate(bands):
        colour = mode_colour(index)
        _band(panel, subject, band, factor, colour, label=f"mode {index}")
        if (present := np.flatnonzero(band.middle > 0)).size:
            # Each number has its own place along the tracks, so that close ones stay apart.
            place = present[present.size * (2 * index + 1) // (2 * len(bands))]
            at: Any = shown_times(band.times[place], clock), factor * band.middle[place]
            halo = withStroke(linewidth=3, foreground=ground)
            panel.annotate(
                str(index), at, (0, 3), textcoords="offset points", ha="center", va="bottom",
                color=colour, weight="bold", path_effects=[halo],
            )  # fmt: skip
    set_title(panel, f"frequency ({unit}), over the max-squeezed energy")


def _series(
    panel: Axes, subject: Subject, values: Array, name: str, colour: Any, width: float = 0.7
) -> None:
    times, shown = thin(subject.record.t, values)
    times = shown_times(times, subject.record.clock)
    panel.plot(times, shown, color=colour, linewidth=width, label=name)
    set_title(panel, name)


def _band(
    panel: Axes, subject: Subject, band: Band, factor: float, colour: str, label: str | None = None
) -> None:
    times = shown_times(band.times, subject.record.clock)
    panel.fill_between(
        times, factor * band.low, factor * band.high, color=colour, alpha=0.3, linewidth=0
    )
    panel.plot(times, factor * band.middle, color=colour, linewidth=1.4, label=label)


def _frame(panel: Axes, band: Band, factor: float, steady: float) -> None:
    """Show the curve and most of its band, which grows without bound where a mode fades."""
    if not (known := np.isfinite(band.low)).any():
        return
    low = min(np.nanmin(band.middle), np.quantile(band.low[known], 0.05))
    high = max(np.nanmax(band.middle), np.quantile(band.high[known], 0.95))
    margin = max(0.1 * (high - low), steady * high)
    panel.set_ylim(factor * (low - margin), factor * (high + margin))
    panel.ticklabel_format(axis="y", useOffset=False)
