"""Write a picture to a file, with no window and no pyplot state."""

from __future__ import annotations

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


def save_picture(result: Any, path: Path, **options: Any) -> None:
    """Write ``result.plot(**options)`` atomically."""
    extension = check_picture_format(path)
    from matplotlib.figure import Figure

    figure = result.plot(ax=Figure(layout="constrained"), **options)
    with replacing(path) as file:
        figure.savefig(file, format=extension, dpi=150)
