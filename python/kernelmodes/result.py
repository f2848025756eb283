"""What `decompose` returns."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .fitting.uncertainty import Posterior
from .model.arrays import TURN, Array, read_only
from .model.curve import Curve
from .model.mode import Mode
from .model.oscillation import Oscillation, total
from .model.record import Record
from .model.waveform import Waveform
from .plot import Subject, plot_decomposition

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Decomposition:
    """A signal as K modes, a trend and a residual: `signal == modes.sum(0) + trend + residual`.

    Modes come by rising mean frequency. `len(result)` is K, and `result[i]` is a `Mode`. The arrays
    are computed when first read, and are read-only: copy one to change it.
    """

    def __init__(
        self, record: Record, modes: Sequence[Oscillation], trend: Curve, offset: float,
        scale: float, noise_std: float, converged: bool,
    ) -> None:  # fmt: skip
        self._record = record
        self._trend = trend
        self._offset, self._scale = offset, scale
        self._modes = [Mode(x, record.clock, trend.stop, scale) for x in modes]
        self.noise_std = noise_std
        """The standard deviation of what no mode explains. Clicks and dropped modes do not count."""
        self.converged = converged
        """False if an iteration hit its limit."""

    def __len__(self) -> int:
        return len(self._modes)

    def __getitem__(self, index: int) -> Mode:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no mode {index}: the result has {len(self)}.")
        return self._modes[index]

    def __iter__(self) -> Iterator[Mode]:
        return iter(self._modes)

    def __repr__(self) -> str:
        head = (
            f"Decomposition of {self.t.size} samples into {len(self)} mode{'s' * (len(self) != 1)}"
        )
        rows = [
            f"  {i}: {mode.mean_frequency:.6g} {self.frequency_unit}, rms {mode.rms:.4g}"
            for i, mode in enumerate(self)
        ]
        return "\n".join([head + ("" if self.converged else " (not converged)"), *rows])

    @property
    def t(self) -> Array:
        """(N,) The sample times. Dates become seconds from `start`."""
        return self._record.t

    @property
    def start(self) -> np.datetime64 | None:
        """The first sample's date if the times were dates (in UTC if they had a zone), else None."""
        return self._record.clock.start

    @property
    def signal(self) -> Array:
        """(N,) The input as floats, NaN in its gaps."""
        return self._record.signal

    @property
    def frequency_unit(self) -> str:
        """``"Hz"``, ``"cycles per sample"`` or ``"cycles per unit of t"``."""
        return self._record.clock.unit

    @property
    def waveforms(self) -> list[Waveform]:
        """K functions of phase: `modes[i] == amplitude[i] * waveforms[i](phase[i])`."""
        return [mode.waveform for mode in self]

    @cached_property
    def modes(self) -> Array:
        """(K, N) The modes."""
        return self._rows(Mode._values)

    @cached_property
    def amplitude(self) -> Array:
        """(K, N) Never negative, and 0 where a mode is absent."""
        return self._rows(Mode._amplitude)

    @cached_property
    def phase(self) -> Array:
        """(K, N) In radians, unwrapped."""
        return self._rows(Mode._phase)

    @cached_property
    def frequency(self) -> Array:
        """(K, N) In `frequency_unit`, and NaN where a mode is absent."""
        return self._rows(Mode._frequency)

    @cached_property
    def active(self) -> Array:
        """(K, N) Whether each mode is present."""
        return self._rows(lambda mode, ticks: mode._amplitude(ticks) > 0, bool)

    @cached_property
    def amplitude_std(self) -> Array:
        """(K, N) The posterior standard deviation of the amplitude; NaN beyond a mode's ends."""
        return self._spread("amplitude", 0, self._scale)

    @cached_property
    def phase_std(self) -> Array:
        """(K, N) That of the phase, in radians."""
        return self._spread("phase", 0, 1.0)

    @cached_property
    def frequency_std(self) -> Array:
        """(K, N) That of the frequency."""
        return self._spread("phase", 1, 1 / (TURN * self._record.clock.step))

    @cached_property
    def trend(self) -> Array:
        """(N,) What changes more slowly than any mode, filled in across gaps."""
        return read_only(self._offset + self._scale * total([], self._trend, self._record.ticks))

    @cached_property
    def residual(self) -> Array:
        """(N,) What is left, NaN in the gaps."""
        return read_only(self.signal - self.trend - self.modes.sum(0))

    def plot(
        self, kind: str = "overview", *, ax: Axes | Sequence[Axes] | Figure | None = None,
        alpha: float = 25, title: str | None = None, xlabel: str | None = None,
        ylabel: str | None = None,
    ) -> Figure:  # fmt: skip
        """Draw the result with Matplotlib. The figure is returned, and not shown.

        A long record is thinned to the least and greatest value in each of 4000 stretches of time.
        Every spike stays, but zooming in shows no more detail.

        Parameters
        ----------
        kind
            ``"parts"``: the signal, each mode, the trend and the residual. ``"tracks"``: the
            frequencies over the max-squeezed energy. ``"waveforms"``: each over cycles that it was
            fitted to. ``"modes"``: each mode, its amplitude and frequency with two-sigma bands, and
            its waveform. ``"overview"``: all of these.
        ax
            One Axes, whose room the panels share; one for each panel; or an empty Figure, which is
            resized. By default pyplot makes a new figure.
        alpha
            The window's width for the energy, in radians. Close tones need a larger one.
        title, xlabel, ylabel
            Drawn as they are, never as markup. `ylabel` goes on the first panel.
        """
        subject = Subject(self._record, self._modes, self.trend, lambda: self._posterior)
        return plot_decomposition(subject, kind, ax, alpha, title, xlabel, ylabel)

    @cached_property
    def _posterior(self) -> Posterior:
        modes = [mode._oscillation for mode in self]
        return Posterior(modes, self._trend, self._record.samples().times)

    def _spread(self, name: str, derivative: int, unit: float) -> Array:
        def row(mode: Mode, ticks: Array) -> Array:
            out = np.full(ticks.size, np.nan)
            for piece, part in mode._parts(ticks):
                out[part] = unit * self._posterior.std(
                    getattr(piece, name), ticks[part], derivative
                )
            return out

        return self._rows(row)

    def _rows(self, row: Callable[[Mode, Array], Array], kind: Any = float) -> Array:
        out = np.empty((len(self), self.t.size), kind)
        for i, mode in enumerate(self):
            out[i] = row(mode, self._record.ticks)
        return read_only(out)
