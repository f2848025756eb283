"""Colours, titles and the axes of time and frequency, which all panels share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.arrays import Array
from ..model.record import Clock
from ..model.units import SPANS, frequency_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
_MODE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#777777"
# Names come from users' files, where $ and \ are just characters.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
_TIME_LABELS = {"Hz": "time (s)", "cycles per sample": "sample"}


def mode_colour(index: int) -> str:
    return _MODE_COLOURS[index % len(_MODE_COLOURS)]


def ink(panel: Axes) -> Any:
    """The style's own colour for text, which also shows on a dark ground."""
    return panel.xaxis.label.get_color()


def set_title(panel: Axes, text: str, side: Any = "left") -> None:
    panel.set_title(text, loc=side, fontsize="medium", pad=4, **VERBATIM)


def tidy(panel: Axes) -> None:
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(labelsize="small")
    for axis in (panel.xaxis, panel.yaxis):
        axis.get_offset_text().set_fontsize("small")


def shown_times(times: Array, clock: Clock) -> Array:
    """Dates if the record has them, and else the same numbers."""
    if clock.start is None:
        return times
    return clock.start.astype("M8[us]") + np.round(1e6 * times).astype("m8[us]")


def label_time(panel: Axes, clock: Clock, label: str | None, shown: bool = True) -> None:
    """Without `shown` the panel keeps its ticks, and leaves their labels to one below it."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if clock.start is None:
        panel.locator_params("x", nbins=5, steps=[1, 2, 5, 10])  # as many as a narrow panel holds
    else:
        locator = AutoDateLocator(minticks=3, maxticks=7)
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    panel.tick_params(labelbottom=shown)
    panel.xaxis.get_offset_text().set_visible(shown)
    if shown:
        usual = "date" if clock.start is not None else _TIME_LABELS.get(clock.unit, "t")
        panel.set_xlabel(usual if label is None else label, **VERBATIM)


def frequency_scale(frequency: float, clock: Clock) -> tuple[float, str]:
    """The unit that suits a frequency, such as "per year", after the factor that converts to it."""
    name = frequency_text(frequency, clock.unit, clock.start is not None).partition(" ")[2]
    return SPANS.get(name.removeprefix("per "), 1.0), name
