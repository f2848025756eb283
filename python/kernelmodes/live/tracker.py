"""`Tracker`: check the samples, and hand them to the filter."""

from __future__ import annotations

from threading import Lock
from typing import Any

import numpy as np

from .._native import kernels
from .._native.memory import check_memory
from ..model.arrays import Array, read_only
from ..model.labelled import channels_in
from ..model.record import check_signal
from ..results.decomposition import Decomposition
from .past import Past
from .update import MODE_ROWS, OWN_ROWS, Update

# The kernel gets so many samples at a time, between which Ctrl-C is heard.
_BLOCK = 2**14
# Raise it whenever the `fields` of a class in cpp/live change.
_LAYOUT = 1
# A mode's value, amplitude, phase and frequency before it is first heard.
_ABSENT = np.array([[0], [0], [0], [np.nan]])


class Tracker:
    """Follow the modes of a decomposition through the samples that come after it.

    No value depends on a later sample, or on how the stream was cut into chunks. A mode keeps its
    row, a new one gets the next row, and a lost one is inactive. A tracker can be pickled, and its
    memory does not grow with the stream.

    Parameters
    ----------
    result
        The decomposition of the first samples, on even times. It gives the modes' shapes, their
        state at its end, and how fast they wander. It should hold ten cycles of the slowest.

    Examples
    --------
    >>> from kernelmodes import decompose
    >>> signal = np.cos(2 * np.pi * 50 * np.arange(3000) / 1000)
    >>> tracker = Tracker(decompose(signal[:2000], 1000))
    >>> now = tracker.update(signal[2000:])
    >>> round(float(now.t[-1]), 3), round(float(now.frequency[0, -1]), 3)
    (2.999, 50.0)
    """

    def __init__(self, result: Decomposition) -> None:
        past = Past(result)
        self._filter = kernels.LiveFilter(past.going_on())
        self._step = past.step
        self._origin = past.end - past.step * (past.missing - 1)  # the filter's first sample's time
        self._lock = Lock()
        self.update(np.full(past.missing, np.nan))

    def __getstate__(self) -> tuple[Any, ...]:
        with self._lock:
            return _LAYOUT, self._filter.saved(), self._origin, self._step

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        if state[0] != _LAYOUT:
            raise ValueError(
                "This tracker was pickled by another version of kernelmodes. Load it with that "
                "version, or start a new one from a decomposition."
            )
        _, saved, self._origin, self._step = state
        self._filter, self._lock = kernels.LiveFilter.restored(saved), Lock()

    def __repr__(self) -> str:
        modes = self._filter.modes()
        time = self._origin + self._step * (self._filter.count() - 1)
        return f"<Tracker of {modes} mode{'s' * (modes != 1)} at t = {time:.12g}>"

    def update(self, samples: Any) -> Update:
        """Take the next sample, or a row of them. NaN marks one that is missing.

        Returns their `t`, `modes`, `amplitude`, `phase`, `frequency`, `active`, `trend` and
        `residual`, shaped as in a `Decomposition`, and `expected` and `expected_std`: each sample
        as it was foretold before it came. After an error, the tracker is as it was.
        """
        values = check_samples(samples)
        with self._lock:
            first = self._filter.count()
            saved = self._filter.saved() if values.size > _BLOCK else None
            try:
                table = follow(self._filter, values)
            except BaseException:
                if saved is not None:
                    self._filter = kernels.LiveFilter.restored(saved)
                raise
        return Update(table, self._origin, self._step, first)


def follow(state: kernels.LiveFilter, samples: Array) -> Array:
    """The kernel's table, with rows for the modes that come on the way."""
    rows = OWN_ROWS + MODE_ROWS * state.modes()
    if samples.size > _BLOCK:
        check_memory(
            8 * rows * samples.size,
            f"Following {samples.size} samples",
            "Give them in shorter chunks.",
        )
    table, done = np.empty((rows, samples.size)), 0
    while done < samples.size:
        if len(table) < OWN_ROWS + MODE_ROWS * state.modes():
            table = np.concatenate([table, np.broadcast_to(_ABSENT, (MODE_ROWS, samples.size))])
        done = state.run(samples, done, min(done + _BLOCK, samples.size), table)
    return read_only(table)


def check_samples(samples: Any) -> Array:
    """One sample or a row of them as floats, NaN in the gaps."""
    if isinstance(samples, float) and abs(samples) != np.inf:  # The usual call, made quick.
        return np.array([samples])
    if isinstance(samples, int | float | complex | np.ndarray) or getattr(samples, "ndim", 1) == 0:
        samples = np.atleast_1d(samples)
    elif (columns := channels_in(samples, timed=True)) is not None:
        if len(columns) != 1:
            raise ValueError(
                f"The samples have {len(columns)} columns of values. Give one, and a tracker for "
                "each channel."
            )
        samples = columns[0].values
    shape = getattr(samples, "shape", ())
    if sum(x > 1 for x in shape) > 1:
        raise ValueError(
            f"The samples have shape {tuple(shape)}. Give one row, and a tracker for each channel."
        )
    return check_signal(samples, may_be_empty=True)
