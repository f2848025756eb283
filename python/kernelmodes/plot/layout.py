"""Where panels go: on a new figure, within one of the user's Axes, or on as many as there are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In inches, for the labels under the last row.
_FOOT = 0.5


@dataclass(frozen=True)
class Grid:
    """The sizes of rows and columns in inches, and each panel's place among them."""

    heights: Sequence[float]
    widths: Sequence[float]
    places: Sequence[tuple[int | slice, int | slice]]

    @property
    def size(self) -> tuple[float, float]:
        return sum(self.widths), sum(self.heights) + _FOOT


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib, which is not installed. Run: pip install matplotlib"
        ) from error


def axes_for(grid: Grid, ax: Axes | Sequence[Axes] | Figure | None) -> list[Axes]:
    """One Axes for each place of the grid. An empty Figure is resized to suit it."""
    require_matplotlib()
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    count = len(grid.places)
    shape = len(grid.heights), len(grid.widths)
    ratios: dict[str, Any] = {"height_ratios": grid.heights, "width_ratios": grid.widths}
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained")
    figure: Any
    cells: Any
    if isinstance(ax, Figure):
        figure, cells = ax, ax.add_gridspec(*shape, **ratios)
        figure.set_size_inches(grid.size)
    elif isinstance(ax, Axes) and count > 1:
        figure, box = ax.figure, ax.get_position()
        ratios |= {"hspace": None if figure.figure.get_layout_engine() else 0.6}
        if (room := ax.get_subplotspec()) is None:
            room = figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]
        cells = room.subgridspec(*shape, **ratios)
        ax.set_axis_off()
    else:
        given = list(np.ravel(np.array(ax, object)))
        if not all(isinstance(x, Axes) for x in given):
            raise TypeError(f"ax is {ax!r:.80}. Give Matplotlib Axes, or None for a new figure.")
        if len(given) != count:
            raise ValueError(
                f"ax holds {len(given)} Axes. Give one to divide, or one for each of the picture's "
                f"{count} panels."
            )
        return given
    return [figure.add_subplot(cells[place]) for place in grid.places]


def figure_of(panel: Axes) -> Figure:
    """The whole figure, also from within a subfigure."""
    figure: Any = panel.figure
    return figure.figure
