"""Pictures of a decomposition. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .files.atomic import replacing
from .model.arrays import Array
from .units import frequency_text, period_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_MODE_COLOURS = ("#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_TREND_COLOUR = "#D55E00"
_RESIDUAL_COLOUR = "#777777"
# More stretches than a wide screen has pixels, so that thinning does not show.
_STRETCHES = 4000
_WIDTH, _PANEL_HEIGHT = 9.0, 1.35  # inches
# Names come from users' files, where $ and \ are just characters.
_VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class Parts(Protocol):
    """What is drawn of a decomposition. Indexing gives a mode that has a `mean_frequency`."""

    @property
    def t(self) -> Array: ...
    @property
    def signal(self) -> Array: ...
    @property
    def modes(self) -> Array: ...
    @property
    def trend(self) -> Array: ...
    @property
    def residual(self) -> Array: ...
    @property
    def start(self) -> np.datetime64 | None: ...
    @property
    def frequency_unit(self) -> str: ...
    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> Any: ...


def plot_decomposition(
    result: Parts,
    ax: Axes | Sequence[Axes] | None = None,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
) -> Figure:
    """Draw the signal, each mode, the trend and the residual, one above the other.

    `ax` is one Axes, whose room the panels share, or ``len(result) + 3`` of them; without it
    pyplot makes a new figure. `ylabel` is the signal's name and unit. Labels are drawn as they
    are, never as markup. The figure is returned, and not shown.

    A long record is thinned to the least and greatest value in each of 4000 stretches of time.
    Every spike stays, but zooming in shows no more detail.
    """
    _require_matplotlib()
    panels = _panels(ax, len(result) + 3)
    dated, unit = result.start is not None, result.frequency_unit
    parts: list[tuple[str, Array, str | None]] = [("signal", result.signal, None)]
    for i, values in enumerate(result.modes):
        frequency = result[i].mean_frequency
        rate, period = frequency_text(frequency, unit, dated), period_text(frequency, unit)
        colour = _MODE_COLOURS[i % len(_MODE_COLOURS)]
        parts.append((f"mode {i + 1}: {rate}, period {period}", values, colour))
    parts += [
        ("trend", result.trend, _TREND_COLOUR),
        ("residual", result.residual, _RESIDUAL_COLOUR),
    ]

    for panel, (name, values, shade) in zip(panels, parts, strict=True):
        times, shown = thin(result.t, values)
        if result.start is not None:
            times = result.start.astype("M8[us]") + np.round(1e6 * times).astype("m8[us]")
        ink = shade or panel.xaxis.label.get_color()  # the style's own, also on a dark ground
        panel.plot(times, shown, color=ink, linewidth=0.8, label=name)
        panel.set_title(name, loc="left", fontsize="medium", pad=3, **_VERBATIM)
        panel.margins(x=0)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelbottom=panel is panels[-1])
        if dated:
            _label_dates(panel)
        panel.xaxis.get_offset_text().set_visible(panel is panels[-1])
    if xlabel is None:
        xlabel = (
            "date" if dated else {"Hz": "time (s)", "cycles per sample": "sample"}.get(unit, "t")
        )
    panels[-1].set_xlabel(xlabel, **_VERBATIM)
    if ylabel:
        panels[0].set_ylabel(ylabel, **_VERBATIM)
    if title:
        panels[0].set_title(title, loc="right", fontsize="medium", pad=3, **_VERBATIM)
    figure: Any = panels[0].figure
    return figure.figure  # the whole figure, also from within a subfigure


def check_picture_format(path: Path) -> str:
    """The format that the extension of `path` asks for, if Matplotlib is there and writes it."""
    _require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    extension = path.suffix.lower().removeprefix(".")
    if extension not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} is not a picture's name. End it in .png, .svg or .pdf.")
    return extension


def save_picture(result: Parts, path: Path, **labels: str | None) -> None:
    """Write `plot_decomposition` to a file, atomically, with no window and no pyplot state."""
    extension = check_picture_format(path)
    from matplotlib.figure import Figure

    count = len(result) + 3
    figure = Figure(figsize=_size(count), layout="constrained")
    plot_decomposition(result, list(figure.subplots(count, sharex=True)), **labels)
    with replacing(path) as file:
        figure.savefig(file, format=extension, dpi=150)


def thin(t: Array, values: Array, stretches: int = _STRETCHES) -> tuple[Array, Array]:
    """The least and the greatest value in each of equal stretches of time; NaN if it has none."""
    if t.size <= 2 * stretches:
        return t, values
    firsts = np.unique(np.searchsorted(t, np.linspace(t[0], t[-1], stretches, endpoint=False)))
    lasts = np.append(firsts[1:], t.size) - 1
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    falls = values[firsts] > values[lasts]
    extremes = np.where(falls, [high, low], [low, high])
    return np.column_stack([t[firsts], t[lasts]]).ravel(), extremes.T.ravel()


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib, which is not installed. Run: pip install matplotlib"
        ) from error


def _size(count: int) -> tuple[float, float]:
    return _WIDTH, _PANEL_HEIGHT * count + 0.5


def _panels(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return list(
            pyplot.subplots(count, sharex=True, figsize=_size(count), layout="constrained")[1]
        )
    if isinstance(ax, Axes):
        ax.set_axis_off()
        panels: list[Axes] = []
        for i in range(count):  # A quarter of each panel's room is left for its title.
            place = (0, 1 - (i + 1) / count, 1, 0.75 / count)
            panels.append(ax.inset_axes(place, sharex=panels[0] if panels else None))
        return panels
    panels = list(np.ravel(np.array(ax, object)))
    if len(panels) != count:
        raise ValueError(
            f"ax holds {len(panels)} Axes. Give one, or {count}: for the signal, each mode, "
            "the trend and the residual."
        )
    return panels


def _label_dates(panel: Axes) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator()
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
