"""Write a picture to a file, with no window and no pyplot state."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..files.atomic import replacing
from ..plot.layout import require_matplotlib


def check_picture_format(path: Path) -> str:
    """The format that the extension of `path` asks for, if Matplotlib is there and writes it."""
    require_matplotlib()
    from matplotlib.backend_bases import FigureCanvasBase

    extension = path.suffix.lower().removeprefix(".")
    if extension not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} is not a picture's name. End it in .png, .svg or .pdf.")
    return extension


def save_picture(draw: Callable[..., Any], path: Path) -> None:
    """Write what ``draw(ax=figure)`` draws, atomically."""
    extension = check_picture_format(path)
    from matplotlib.figure import Figure

    figure = draw(ax=Figure(layout="constrained"))
    with replacing(path) as file:
        figure.savefig(file, format=extension, dpi=150)
