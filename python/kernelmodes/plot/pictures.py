"""The pictures of a decomposition: which panels each has, and where."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from ..model.record import check_positive
from . import panels
from .layout import Grid, axes_for, figure_of
from .style import VERBATIM, label_time, set_title, shown_times, tidy
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = "overview", "parts", "tracks", "modes", "waveforms", "forecast", "spectrum"
# In inches. A mode's row has its values, its amplitude, its frequency and its waveform.
_MODE_WIDTHS = 5.2, 2.7, 2.7, 2.0
_ROW, _WIDE, _TALL, _SQUARE = 1.25, 9.0, 4.0, 2.6
_WAVEFORMS_IN_A_ROW = 4


class _Panel(NamedTuple):
    draw: Callable[[Axes, Subject], None]
    place: tuple[int | slice, int | slice]
    lowest: bool  # whether it labels the axis that those above it share
    timed: bool = True  # whether that axis is time, and not phase


def plot_decomposition(
    subject: Subject, kind: str, ax: Axes | Sequence[Axes] | Figure | None, alpha: float,
    title: str | None, xlabel: str | None, ylabel: str | None,
) -> Figure:  # fmt: skip
    """See `Decomposition.plot`."""
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind is {kind!r:.80}. Give one of {', '.join(map(repr, KINDS))}.")
    if kind in ("modes", "waveforms") and not subject.modes:
        raise ValueError(f"kind is {kind!r}, but the result has no modes. Give 'overview'.")
    alpha = check_positive("alpha", alpha, "the window's width in radians, such as 25")
    heights, widths, plan = _plan(kind, len(subject.modes), alpha)
    axes = axes_for(Grid(heights, widths, [x.place for x in plan]), ax)
    clock = subject.record.clock
    ends: Any = shown_times(subject.record.t[[0, -1]], clock)
    for panel, own in zip(axes, plan, strict=True):
        own.draw(panel, subject)
        tidy(panel)
        if own.timed:
            # Zooming one zooms all, unless the user has tied the panel to others.
            if panel is not axes[0] and len(panel.get_shared_x_axes().get_siblings(panel)) == 1:
                panel.sharex(axes[0])
            panel.set_xlim(*ends)
            label_time(panel, clock, xlabel, own.lowest)
        elif own.lowest:
            panel.set_xlabel("phase")
        else:
            panel.tick_params(labelbottom=False)
    if kind == "waveforms":
        for index, panel in enumerate(axes):
            set_title(panel, f"mode {index}: {panel.get_title('left')}")
    if ylabel:
        axes[0].set_ylabel(ylabel, **VERBATIM)
    if title:
        set_title(axes[0], title, "right")
    return figure_of(axes[0])


def _plan(kind: str, count: int, alpha: float) -> tuple[list[float], Sequence[float], list[_Panel]]:
    """The heights of the rows, the widths of the columns, and the panels."""
    tracks = partial(panels.tracks, alpha=alpha)
    if kind == "tracks":
        return [_TALL], [_WIDE], [_Panel(tracks, (0, 0), True)]
    if kind == "modes":
        return [_ROW] * count, _MODE_WIDTHS, _mode_rows(count, 0)
    if kind == "waveforms":
        columns = min(count, _WAVEFORMS_IN_A_ROW)
        plan = [
            _Panel(partial(panels.waveform, index=i), divmod(i, columns), True, False)
            for i in range(count)
        ]
        return [_SQUARE] * -(-count // columns), [1.2 * _SQUARE] * columns, plan
    modes = [partial(panels.mode, index=i) for i in range(count)] if kind == "parts" else []
    parts: list[Any] = [panels.signal, *modes, panels.trend, panels.residual]
    last = len(parts) - 1 if kind == "parts" or not count else None
    plan = [_Panel(draw, (row, 0), row == last) for row, draw in enumerate(parts)]
    if kind == "parts":
        return [_ROW] * len(parts), [_WIDE], plan
    plan.append(_Panel(tracks, (slice(len(parts)), slice(1, None)), True))
    return [_ROW] * (len(parts) + count), _MODE_WIDTHS, plan + _mode_rows(count, len(parts))


def _mode_rows(count: int, first: int) -> list[_Panel]:
    row = panels.mode, panels.amplitude, panels.frequency, panels.waveform
    return [
        _Panel(partial(draw, index=i), (first + i, column), i == count - 1, draw is not row[-1])
        for i in range(count)
        for column, draw in enumerate(row)
    ]
