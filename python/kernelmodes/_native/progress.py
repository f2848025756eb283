"""The progress bar. Peeling does not know how many steps it will take, so the bar counts them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_bar: ContextVar[Any] = ContextVar("bar", default=None)


def new_bar(unit: str) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc="Decomposing", unit=f" {unit}", leave=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    """Show the steps that this Python thread reports on a bar."""
    if not shown:
        yield
        return
    with new_bar("steps") as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def report_step(modes: int, left: float) -> None:
    """One step of fitting is done, and leaves that share of the signal's RMS."""
    if (bar := _bar.get()) is not None:
        bar.set_postfix_str(f"{modes} mode{'s' * (modes != 1)}, {left:.2g} left", refresh=False)
        bar.update()
