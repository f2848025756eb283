"""What `decompose` returns."""

from __future__ import annotations

import copy
import numbers
import operator
import os
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._native.memory import check_memory
from ..fitting.evidence import noise_of
from ..fitting.uncertainty import Posterior
from ..model.arrays import EMPTY, TURN, Array, read_only
from ..model.axes import check_row
from ..model.curve import Curve
from ..model.labelled import Labels, labelled
from ..model.mode import Mode
from ..model.noise import Noise
from ..model.oscillation import Oscillation
from ..model.record import Record, Samples
from ..model.trend import trend_at
from ..model.units import frequency_text, period_text
from ..model.waveform import Waveform
from ..plot import Subject, plot_decomposition, plot_forecast, plot_spectrum
from . import frames, pickling  # noqa: F401 (pickling registers itself)
from .block import Block, BlockPosterior
from .cycles import cycles_of
from .forecast import Forecaster
from .saving import read, save
from .source import LongRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset

# Evaluating a mode takes the ticks, an amplitude, a phase and a wave, besides the result.
_WORKING_ROWS = 4


class Decomposition:
    """A signal as K modes, a trend and a residual: `signal == modes.sum(0) + trend + residual`.

    Modes come by rising mean frequency. `len(result)` is K, and `result[i]` is a `Mode`. The arrays
    are computed when first read, and are read-only: copy one to change it.
    """

    def __init__(
        self, record: Record | LongRecord, modes: Sequence[Oscillation],
        trend: Curve | Sequence[Curve], offset: float, scale: float, noise_std: float,
        converged: bool, blocks: Sequence[Block] = (), noise: Noise | None = None,
        doubts: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self._whole = record
        self._range = range(record.size if isinstance(record, LongRecord) else record.t.size)
        self._trends = (trend,) if isinstance(trend, Curve) else tuple(trend)  # end to end
        self._blocks = tuple(blocks)  # of a long record: their own fits give the error bars
        self._offset, self._scale = offset, scale
        self._modes = [Mode(x, record.clock, self._trends[-1].stop, scale) for x in modes]
        self.noise_std = noise_std
        """The standard deviation of what no mode explains, clicks and dropped modes aside."""
        self.converged = converged
        """False if an iteration hit its limit."""
        self._noise = noise
        self.doubts = tuple(doubts)
        """Plain sentences on what may be wrong, each with a remedy. Empty if nothing is."""

    def __getstate__(self) -> dict[str, Any]:
        """All but what is computed when read."""
        return {name: x for name, x in vars(self).items() if not hasattr(type(self), name)}

    def __len__(self) -> int:
        return len(self._modes)

    def __getitem__(self, index: int) -> Mode:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"There is no mode {index}: the result has {len(self)}.")
        return self._modes[index]

    def __iter__(self) -> Iterator[Mode]:
        return iter(self._modes)

    def __repr__(self) -> str:
        count = f"{len(self)} mode{'s' * (len(self) != 1)}"
        head = f"Decomposition of {len(self._range)} samples into {count}"
        rows = [
            f"  {i}: {self._rate_text(mode.mean_frequency)}, rms {mode.rms:.4g}"
            + f", evidence {mode.evidence:.3g}" * bool(np.isfinite(mode.evidence))
            for i, mode in enumerate(self)
        ]
        rows += [f"  Doubt: {doubt}" for doubt in self.doubts]
        return "\n".join([head + ("" if self.converged else " (not converged)"), *rows])

    def between(self, start: Any = None, stop: Any = None) -> Decomposition:
        """The same result on the samples with `start <= t < stop`. No others are evaluated.

        The ends are times as in `t`, or dates if the record has them; None leaves an end open.
        A date as text, such as ``"2024-03-31 14:00"``, is in the record's zone.
        Each `Mode`, and `noise_std`, still describe the whole record.
        """
        first = 0 if start is None else self._samples_before("start", start)
        last = len(self._range) if stop is None else self._samples_before("stop", stop)
        if first >= last:
            ends = self._time(self._range[0]), self._time(self._range[-1])
            raise ValueError(
                f"No sample lies from start={start} up to stop={stop}. Give rising times in the "
                f"range of t, which is {ends[0]:.12g} to {ends[1]:.12g}."
            )
        return self._part(slice(first, last))

    @cached_property
    def t(self) -> Array:
        """(N,) The sample times. Dates become seconds from `start`."""
        if isinstance(self._whole, Record):
            return self._whole.t[self._slice]
        self._check_room(2)
        return read_only(self._ticks / self._whole.rate)

    @property
    def start(self) -> np.datetime64 | None:
        """The first sample's date if the times were dates (UTC if they had a zone), else None."""
        return self._whole.clock.start

    @cached_property
    def signal(self) -> Array:
        """(N,) The input as floats, NaN in its gaps."""
        if isinstance(self._whole, Record):
            return self._whole.signal[self._slice]
        self._check_room(1)
        return read_only(self._whole.read(self._range.start, self._range.stop))

    @property
    def frequency_unit(self) -> str:
        """``"Hz"``, ``"cycles per sample"`` or ``"cycles per unit of t"``."""
        return self._whole.clock.unit

    @property
    def waveforms(self) -> list[Waveform]:
        """K functions of phase: `modes[i] == amplitude[i] * waveforms[i](phase[i])`."""
        return [mode.waveform for mode in self]

    @cached_property
    def modes(self) -> Array:
        """(K, N) The modes."""
        self._check_room(len(self) + _WORKING_ROWS)
        out = np.empty((len(self), len(self._range)))
        for mode, row in zip(self, out, strict=True):
            mode._values(self._ticks, row)
        return read_only(out)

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
        return self._spread("phase", 1, 1 / (TURN * self._whole.clock.step))

    @cached_property
    def trend(self) -> Array:
        """(N,) What changes more slowly than any mode, filled in across gaps."""
        self._check_room(2)
        out = trend_at(self._trends, self._ticks)
        out *= self._scale
        out += self._offset
        return read_only(out)

    @cached_property
    def residual(self) -> Array:
        """(N,) What is left, NaN in the gaps."""
        self._check_room(len(self) + 2 + _WORKING_ROWS)
        return read_only(self.signal - self.trend - self.modes.sum(0))

    def noise_density(self, frequencies: Any) -> Array:
        """The fitted noise's one-sided spectral density, in the unit of `scipy.signal.welch`.

        That is the signal's unit squared per `frequency_unit`. It is smooth, describes the whole
        record, and at the lowest frequencies includes what the trend wanders by.
        """
        given = np.asarray(frequencies)
        clock = self._whole.clock
        row = check_row("frequencies", given.reshape(-1))
        if row.min() < 0:
            raise ValueError(f"frequencies hold {row.min():g}. Give frequencies from 0 up.")
        noise = self._fitted_noise
        if noise.spacings.size == 1 and row.max() > clock.nyquist * (1 + 1e-9):
            raise ValueError(
                f"frequencies hold {row.max():g} {clock.unit}, above the Nyquist frequency of "
                f"{clock.nyquist:g} {clock.unit}. Give lower ones, or check the sampling rate."
            )
        spacing = clock.step * noise.spacings.mean()
        density = 2 * spacing * noise.spectrum(TURN * clock.step * row) * self._scale * self._scale
        return density.reshape(given.shape)

    def predict(self, times: Any) -> tuple[Array, Array]:
        """The signal's mean and standard deviation, noise included, at any times or dates.

        At a sample the mean is modes + trend. In gaps and past the ends it adds what the noise's
        memory foretells. There a mode fades as its phase grows unsure, and so does a slope.
        """
        ticks = self._whole.clock.ticks(times)
        flat = ticks.reshape(-1)
        if (bad := np.flatnonzero(~np.isfinite(flat))).size:
            raise ValueError(f"times[{bad[0]}] is {np.ravel(times)[bad[0]]}. Give finite times.")
        order, out = np.argsort(flat), np.empty((2, flat.size))
        if flat.size:
            out[:, order] = self._forecaster.at(flat[order])
        return out[0].reshape(ticks.shape), out[1].reshape(ticks.shape)

    def cycles(self, index: int) -> dict[str, Array]:
        """A row for each whole cycle of a mode, as a dict of arrays for `pandas.DataFrame`.

        A cycle has its `start`, half a turn before its `peak_time`, its `stop` and its `period`;
        with dates these are dates and durations. `height` is from trough to peak. `likeness` is the
        correlation of the signal there, less the trend and the other modes, with the mean shape.
        """
        mode, clock = self[index], self._whole.clock
        table = cycles_of(mode, self._ticks, self.residual + self.modes[index])
        for name in "start", "stop", "peak_time":
            table[name] = clock.times(table[name])
            if clock.start is not None:
                table[name] = clock.start + clock.durations(table[name])
        return table | {"period": table["stop"] - table["start"]}

    def plot(
        self, kind: str = "overview", *, ax: Axes | Sequence[Axes] | Figure | None = None,
        alpha: float = 25, title: str | None = None, xlabel: str | None = None,
        ylabel: str | None = None, times: Any = None,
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
            its waveform. ``"overview"``: all of these. ``"forecast"``: the record's end and
            `predict`. ``"spectrum"``: the signal's, over the noise's density.
        ax
            One Axes, whose room the panels share; one for each panel; or an empty Figure, which is
            resized. By default pyplot makes a new figure.
        alpha
            The window's width for the energy, in radians. Close tones need a larger one.
        title, xlabel, ylabel
            Drawn as they are, never as markup. `ylabel` goes on the first panel.
        times
            Those of a forecast. By default it goes on for a quarter of the record.
        """
        labels = {"title": title, "xlabel": xlabel, "ylabel": ylabel}
        if isinstance(kind, str) and kind == "forecast":
            return plot_forecast(self._record, self._forecast(times), ax, **labels)
        if times is not None:
            raise ValueError(f'times are given, but kind is {kind!r:.80}. Give kind="forecast".')
        if isinstance(kind, str) and kind == "spectrum":
            return plot_spectrum(self._record, self.noise_density, ax, **labels)
        subject = Subject(self._record, self._modes, self.trend, lambda: self._posterior)
        return plot_decomposition(subject, kind, ax, alpha, title, xlabel, ylabel)

    def to_dataframe(self) -> DataFrame:
        """The signal, each mode, the trend and the residual as pandas columns.

        The index is the input's own, so the two can be joined. It is the times instead if the input
        had no index, or had only row numbers and came with `fs` or `t`.
        """
        return frames.to_dataframe(self)

    def to_xarray(self) -> Dataset:
        """The arrays under their own names, on the dimensions ``mode`` and ``time``.

        ``time`` holds what the index of `to_dataframe` does. Each mode's `mean_frequency`, `rms`
        and `evidence` are there too, and the attributes hold the noise's level and the doubts.
        """
        return frames.to_xarray(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` reads back: the whole signal, and the modes as splines.

        The file is written whole or not at all. ``.npz`` suits it, but the name is used as given.
        """
        save(self, path)

    def _part(self, rows: slice) -> Decomposition:
        part = copy.copy(self)
        part._range = self._range[rows]
        if "_posterior" in vars(self):
            part._posterior = self._posterior
        return part

    def _rate_text(self, frequency: float) -> str:
        if self.start is None:
            return f"{frequency:.6g} {self.frequency_unit}"
        return f"{frequency_text(frequency, 'Hz', True)}, period {period_text(frequency, 'Hz')}"

    @property
    def _labels(self) -> Labels | None:
        """Those of the whole record."""
        if isinstance(self._whole, Record):
            return self._whole.labels
        return labelled(self._whole.source, True).labels(self.frequency_unit == "Hz")

    @property
    def _slice(self) -> slice:
        return slice(self._range.start, self._range.stop)

    @cached_property
    def _ticks(self) -> Array:
        if isinstance(self._whole, Record):
            return self._whole.ticks[self._slice]
        return read_only(np.arange(self._range.start, self._range.stop, dtype=float))

    @property
    def _record(self) -> Record:
        """The samples in range. Their ticks count from the whole record's start."""
        self._check_room(3)
        return Record(self.signal, self.t, self._ticks, self._whole.clock)

    @cached_property
    def _posterior(self) -> Posterior:
        modes = [mode._oscillation for mode in self]
        if isinstance(self._whole, LongRecord):
            return BlockPosterior(self._whole, self._blocks, modes, self._scale)
        level, times = Curve.constant(0, self._trends[-1].stop, 0), self._whole.samples().times
        return Posterior(modes, level, times, EMPTY if self._noise is None else self._noise.scales)

    @cached_property
    def _forecaster(self) -> Forecaster:
        fitted = self._trends, self._offset, self._scale, self.noise_std / self._scale
        return Forecaster(self._whole, self._modes, *fitted, self._posterior)

    @cached_property
    def _fitted_noise(self) -> Noise:
        """If none was given, it is fitted to the residual, or to one block of it."""
        if self._noise is not None:
            return self._noise
        part, whole = copy.copy(self), self._whole
        part._range = range(whole.t.size) if isinstance(whole, Record) else self._fullest_block()
        left = (part.signal - part.modes.sum(0) - self._offset) / self._scale
        known = ~np.isnan(left)
        return noise_of(Samples(part._ticks[known], left[known], part._ticks[-1])).noise

    def _forecast(self, times: Any) -> tuple[Array, Array, Array]:
        """Rising times in the unit of `t`, with the mean and the deviation there."""
        clock, span = self._whole.clock, self._trends[-1].stop
        ticks = (
            span + np.arange(1, len(self._range) // 4 + 2) if times is None else clock.ticks(times)
        )
        if not ticks.size:
            raise ValueError("times is empty. Give the times of the forecast, or None.")
        own = np.sort(clock.times(ticks).reshape(-1))
        return own, *self.predict(own)

    def _fullest_block(self) -> range:
        extent = max(self._blocks, key=lambda x: x.count).extent
        return range(extent.first, extent.last)

    def _time(self, sample: int) -> float:
        whole = self._whole
        return float(whole.t[sample]) if isinstance(whole, Record) else sample / whole.rate

    def _samples_before(self, name: str, time: Any) -> int:
        clock, given = self._whole.clock, time
        undated_text = isinstance(time, str) and clock.start is None
        if np.ndim(time) or isinstance(time, bool) or undated_text:
            raise TypeError(f"{name} is {given!r:.80}. Give one time, in the unit of t.")
        if not isinstance(time, numbers.Real) or isinstance(time, np.timedelta64):
            # A sample's own date may come back from the clock a few roundings after its time.
            time = float(clock.times(clock.ticks(time)))
            time -= 4 * np.finfo(float).eps * (abs(time) + abs(clock.origin))
        if np.isnan(float(time)):
            raise ValueError(f"{name} is {given}. Give a time, or None to leave that end open.")
        return bisect_left(self._range, float(time), key=self._time)

    def _check_room(self, rows: int) -> None:
        check_memory(
            8 * rows * len(self._range),
            f"Reading this for all {len(self._range)} samples",
            "Read a shorter range of times, with result.between(start, stop).",
        )

    def _spread(self, name: str, derivative: int, unit: float) -> Array:
        self._check_room(len(self) + _WORKING_ROWS)
        ticks, out = self._ticks, np.full((len(self), len(self._range)), np.nan)
        parts = [(i, *x) for i, mode in enumerate(self) for x in mode._parts(ticks)]
        # In order of time, each block of a long record is read and factored once.
        for i, piece, part in sorted(parts, key=lambda x: x[1].start):
            out[i, part] = unit * self._posterior.std(getattr(piece, name), ticks[part], derivative)
        return read_only(out)

    def _rows(self, row: Callable[[Mode, Array], Array], kind: Any = float) -> Array:
        self._check_room(len(self) + _WORKING_ROWS)
        out = np.empty((len(self), len(self._range)), kind)
        for i, mode in enumerate(self):
            out[i] = row(mode, self._ticks)
        return read_only(out)


def load(path: str | os.PathLike[str]) -> Decomposition:
    """Read what `Decomposition.save` wrote. A long record's signal stays in the file."""
    return read(path, Decomposition)
