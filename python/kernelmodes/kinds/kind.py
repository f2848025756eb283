"""What a kind of part offers to the search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..fitting.model import Model
from ..fitting.parts import Part
from .survey import Survey


class Change(NamedTuple):
    """Some parts leave, and others come. The new ones are fitted only if it is tried."""

    name: str
    leaving: Sequence[Part]
    build: Callable[[], Model | None]
    # With the name and the leaving modes' rates, this says which changes are the same.
    tag: object = None
    slack: float = 0.0  # the nats by which two fits of much the same parts may differ
    per_mode: float = 0.0  # and those that it must gain for each mode that it adds
    predicted_gain: float = math.inf  # about the most that it could gain
    exhaustive: bool = False  # whether it leaves nothing for a second try


Offers = Callable[[Survey], Iterable[Change]]


def _none(survey: Survey) -> Iterable[Change]:
    return ()


class Kind(NamedTuple):
    additions: Offers
    # Asked when no addition gains.
    revisions: Offers = _none
    # Asked when no revision gains either, and the knots are fine.
    last: Offers = _none
    # Asked of the empty model: parts that are most of the signal, and that others would mistake.
    starts: Offers = _none
    # The model with this kind's parts fitted to the end.
    refined: Callable[[Model], Model] | None = None
    # What the residual still holds of this kind, in words.
    unexplained: Callable[[Survey], str | None] | None = None
