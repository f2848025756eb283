"""What `Tracker.update` returns."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Array, read_only

# The rows of the kernel's table: the signal's own, and then those of each mode.
OWN_ROWS, MODE_ROWS = 4, 4


class Update:
    """N samples as K modes, a trend and a residual: `samples == modes.sum(0) + trend + residual`.

    Each value rests on its own sample and the earlier ones. The arrays are read-only.
    """

    __slots__ = "_first", "_origin", "_step", "_table"

    def __init__(self, table: Array, origin: float = 0, step: float = 1, first: int = 0) -> None:
        self._table, self._origin, self._step, self._first = table, origin, step, first

    def __repr__(self) -> str:
        modes, samples = self.modes.shape
        return f"<Update: {samples} sample{'s' * (samples != 1)}, {modes} mode{'s' * (modes != 1)}>"

    @property
    def t(self) -> Array:
        """(N,) The sample times, which go on from the decomposition's."""
        numbers = np.arange(self._first, self._first + self._table.shape[1], dtype=float)
        return read_only(self._origin + self._step * numbers)

    @property
    def modes(self) -> Array:
        """(K, N) The modes. They go on across gaps."""
        return self._table[OWN_ROWS::MODE_ROWS]

    @property
    def amplitude(self) -> Array:
        """(K, N) Never negative, and 0 where a mode is absent."""
        return self._table[OWN_ROWS + 1 :: MODE_ROWS]

    @property
    def phase(self) -> Array:
        """(K, N) In radians, unwrapped. It stands still where a mode is absent."""
        return self._table[OWN_ROWS + 2 :: MODE_ROWS]

    @property
    def frequency(self) -> Array:
        """(K, N) In the decomposition's `frequency_unit`, and NaN where a mode is absent."""
        return self._table[OWN_ROWS + 3 :: MODE_ROWS]

    @property
    def active(self) -> Array:
        """(K, N) Whether each mode is present."""
        return read_only(self.amplitude > 0)

    @property
    def trend(self) -> Array:
        """(N,) What changes more slowly than any mode."""
        return self._table[0]

    @property
    def residual(self) -> Array:
        """(N,) What is left, NaN in the gaps."""
        return self._table[1]

    @property
    def expected(self) -> Array:
        """(N,) Each sample as it was foretold before it came."""
        return self._table[2]

    @property
    def expected_std(self) -> Array:
        """(N,) The standard deviation of the sample about that, noise included."""
        return self._table[3]
