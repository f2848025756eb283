"""Pictures with panels of their own: a forecast, the noise's spectrum, and channels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.arrays import Array
from ..model.record import Clock, Record
from .layout import Grid, axes_for, figure_of
from .style import (
    GREY,
    VERBATIM,
    frequency_scale,
    ink,
    label_time,
    mode_colour,
    set_title,
    shown_times,
    tidy,
)
from .subject import thin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Place = Axes | Sequence[Axes] | Figure | None

# In inches.
_WIDE, _TALL, _ROW = 9.0, 3.5, 1.1
# A forecast is drawn after this many times its length of the record.
_BEFORE = 4
# The spectrum is the mean of about this many, so it scatters by a third.
_SEGMENTS = 8
# More rows than this do not fit a page.
_MOST_CHANNELS = 32


def plot_forecast(
    record: Record, forecast: Sequence[Array], ax: Place, **labels: str | None
) -> Figure:
    """`forecast` has the times, the mean and the deviation."""
    (panel,), clock = axes_for(Grid([_TALL], [_WIDE], [(0, 0)]), ax), record.clock
    times = forecast[0]
    first = int(np.searchsorted(record.t, record.t[-1] - _BEFORE * (times[-1] - record.t[-1])))
    known, values = thin(record.t[first:], record.signal[first:])
    panel.plot(shown_times(known, clock), values, color=ink(panel), linewidth=0.8, label="signal")
    _ahead(panel, clock, forecast)
    set_title(panel, "signal, and its forecast ± 2σ")
    label_time(panel, clock, labels["xlabel"])
    return _finished(panel, labels)


def plot_spectrum(
    record: Record, density: Callable[[Array], Array], ax: Place, **labels: str | None
) -> Figure:
    """Gaps are bridged by straight lines, which lowers the signal's spectrum a little."""
    from scipy.signal import welch

    (panel,), clock = axes_for(Grid([_TALL], [_WIDE], [(0, 0)]), ax), record.clock
    known = ~np.isnan(record.signal)
    values = np.interp(
        np.arange(record.ticks[0], record.ticks[-1] + 1), record.ticks[known], record.signal[known]
    )
    size = min(values.size, max(64, 2 * values.size // (_SEGMENTS + 1)))
    frequencies, powers = (
        x[1:] for x in welch(values, 1 / clock.step, nperseg=size, detrend="linear")
    )
    factor, unit = frequency_scale(float(np.sqrt(frequencies[0] * frequencies[-1])), clock)
    panel.loglog(
        factor * frequencies, np.maximum(powers, 1e-300), color=GREY, linewidth=0.8, label="signal"
    )
    noise = density(np.minimum(frequencies, clock.nyquist))
    panel.loglog(factor * frequencies, noise, color=mode_colour(1), linewidth=1.6, label="noise")
    panel.legend(frameon=False, fontsize="small")
    panel.set_xlabel(labels["xlabel"] or f"frequency ({unit})", **VERBATIM)
    set_title(panel, "spectral density")
    return _finished(panel, labels)


def plot_channels(
    results: Sequence[Any], *, names: Sequence[str] | None = None, ax: Place = None,
    times: Any = None, title: str | None = None, xlabel: str | None = None,
) -> Figure:  # fmt: skip
    """Draw the results of `decompose_channels` on one time axis: each signal, and its modes.

    `names` label the channels, as they are. `times` add a forecast. `ax` is as for
    `Decomposition.plot`.
    """
    results = list(results)
    names = [f"channel {i + 1}" for i in range(len(results))] if names is None else list(names)
    if not 0 < len(results) <= _MOST_CHANNELS or len(names) != len(results):
        raise ValueError(
            f"There are {len(results)} results and {len(names)} names. Give from 1 to "
            f"{_MOST_CHANNELS} results, and a name for each."
        )
    axes = axes_for(Grid([_ROW] * len(results), [_WIDE], [(i, 0) for i in range(len(results))]), ax)
    for panel, result, name in zip(axes, results, names, strict=True):
        clock = result._whole.clock
        rows = [(result.signal, "signal", GREY)]
        rows += [
            (x + result.trend, f"mode {i}", mode_colour(i)) for i, x in enumerate(result.modes)
        ]
        for values, label, colour in rows:
            known, shown = thin(result.t, values)
            panel.plot(shown_times(known, clock), shown, color=colour, linewidth=0.6, label=label)
        if times is not None:
            _ahead(panel, clock, result._forecast(times))
        if panel is not axes[0]:
            panel.sharex(axes[0])
        set_title(panel, str(name))
        label_time(panel, clock, xlabel, panel is axes[-1])
        tidy(panel)
    return _finished(axes[0], {"title": title})


def _ahead(panel: Axes, clock: Clock, forecast: Sequence[Array]) -> None:
    times, mean, std = forecast
    shown: Any = shown_times(thin(times, mean)[0], clock)
    low, middle, high = (thin(times, mean + x * std)[1] for x in (-2, 0, 2))
    panel.fill_between(shown, low, high, color=mode_colour(0), alpha=0.25, linewidth=0)
    panel.plot(shown, middle, color=mode_colour(0), linewidth=1.2, label="forecast")


def _finished(panel: Axes, labels: dict[str, str | None]) -> Figure:
    tidy(panel)
    if ylabel := labels.get("ylabel"):
        panel.set_ylabel(ylabel, **VERBATIM)
    if title := labels["title"]:
        set_title(panel, title, "right")
    return figure_of(panel)
