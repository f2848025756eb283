"""From the last stretch of a decomposition to the filter's start."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._native import kernels
from ..model.arrays import TURN, Array, weighted_mean
from ..model.mode import Mode
from ..model.record import MIN_SAMPLES
from ..model.waveform import series_of
from ..results.decomposition import Decomposition
from .habits import Autoregression, autoregression, resonance, wander
from .start import RhythmStart, Start, WaveStart

# So many last samples are read, or so many cycles of the slowest mode if those are more.
_SAMPLES, _CYCLES = 2**16, 16
# The samples that are kept to look for new modes in: a quarter of those that were read, or those
# cycles, or at least so many. The kernel has an upper bound.
_HORIZON = 512
# Each row costs memory and time for ever, so their count has a bound.
_MORE_ROWS = 64
# Times count as even if each is within this share of a spacing of its place.
_JITTER = 0.01
# A shape keeps the harmonics that hold all but this share of its power, and at most so many.
_LEFT_OUT, _HARMONICS = 1e-12, 256
# In radians a cycle: beats that have been regular may yet vary by 4%, as a resting heart's do.
_JITTER_OF_BEATS = 0.25
# A mode that ends within so many cycles of the record's end is taken to go on.
_PAUSE = 1.5


class Past:
    """The last stretch of a decomposition, up to its last sample that is not missing."""

    def __init__(self, result: Any) -> None:
        if not isinstance(result, Decomposition):
            raise TypeError(
                f"The result is a {type(result).__name__}. Give one Decomposition, such as "
                "decompose(first_samples, fs)."
            )
        self._result = part = _last_stretch(result)
        if np.iscomplexobj(part.signal):
            raise TypeError("The signal is complex. Decompose and follow its real part.")
        self.step = spacing_of(part.t)
        """The time from one sample to the next."""
        self.end = float(part.t[-1])
        """The time of the last sample, missing or not."""
        known = np.flatnonzero(~np.isnan(part.signal))
        if known.size < MIN_SAMPLES:
            raise ValueError(
                f"Only {known.size} of the result's last {part.t.size} samples are not NaN. Give "
                f"a result that ends with at least {MIN_SAMPLES}."
            )
        self.missing = int(part.t.size - 1 - known[-1])
        """The count of samples that are missing at the end."""
        self._kept = slice(known[0], known[-1] + 1)

        trend = part.trend[self._kept]
        self._offset = float(trend[-1])
        about = part.signal[self._kept] - trend
        # A record with nothing but a trend has only its rounding about it.
        size = max(np.nanmax(np.abs(about)), np.ptp(trend), 1e-6 * abs(self._offset)) or 1.0
        self._scale = float(size * max(np.nanstd(about / size), 1e-3))
        self._trend = (trend - self._offset) / self._scale
        self._amplitudes = part.amplitude[:, self._kept] / self._scale
        self._phases = part.phase[:, self._kept]
        self._rates = part.frequency[:, self._kept] * (TURN * self.step)

        self._left, rhythms = about / self._scale, np.zeros(trend.size)
        for mode, amplitude, phase in zip(part, self._amplitudes, self._phases, strict=True):
            values = amplitude * mode.waveform(phase)
            self._left -= values
            rhythms += values * _is_rhythm(mode)
        self._noise = autoregression(self._left, rhythms)

    def going_on(self) -> Start:
        """The start for the samples that follow."""
        modes = list(enumerate(self._result))
        waves = tuple(self._wave(*x) for x in modes if not _is_rhythm(x[1]))
        rhythms = tuple(self._rhythm(*x) for x in modes if _is_rhythm(x[1]))
        period = TURN / min([x.rate for x in waves] + [x.rate for x in rhythms] + [np.pi])
        count, lags = self._trend.size, kernels.LIVE_LAGS
        trend_wander = wander(self._trend, float(self._noise.precision(0.0)), period)
        lag = min(int(period), count - 1)  # A spline's slope at its very end is wild.
        return Start(
            offset=self._offset,
            scale=self._scale,
            frequency_unit=1 / (TURN * self.step),
            noise_weights=self._noise.weights,
            noise_past=np.nan_to_num(self._left[: -lags - 1 : -1]),
            noise_variance=self._noise.variance,
            seen=count,
            trend=(0.0, float(self._trend[-1] - self._trend[-1 - lag]) / lag),
            trend_wander=trend_wander,
            level_known=True,
            waves=tuple(x for x in waves if not self._has_spikes(x)),
            beats=tuple(x for x in waves if self._has_spikes(x)),
            rhythms=rhythms,
            horizon=int(max(count / 4, _CYCLES * period, _HORIZON)),
            more_rows=_MORE_ROWS,
        )

    def anywhere(self) -> Start:
        """The start for samples of the same source at an unknown time. It adds no modes."""
        start = self.going_on()
        return replace(
            start,
            noise_past=0 * start.noise_past,
            trend=(0.0, 0.0),
            level_known=False,
            waves=tuple(map(self._as_usual, start.waves)),
            beats=tuple(map(self._as_usual, start.beats)),
            rhythms=tuple(replace(x, phase=0.0, known=False) for x in start.rhythms),
            more_rows=0,
        )

    def _as_usual(self, wave: WaveStart) -> WaveStart:
        if not (heard := self._amplitudes[wave.row] > 0).any():
            return wave
        amplitudes, rates = self._amplitudes[wave.row, heard], self._rates[wave.row, heard]
        rate = weighted_mean(rates, amplitudes**2)
        return replace(
            wave,
            present=True,
            amplitude=float(amplitudes.mean()),
            phase=0.0,
            rate=rate if rate > 0 else wave.rate,
            amplitude_doubt=float(amplitudes.var()) + np.finfo(float).tiny,
            rate_doubt=weighted_mean((rates - rate) ** 2, amplitudes**2),
        )

    def _has_spikes(self, wave: WaveStart) -> bool:
        """Whether it has beats whose time is unsure by more than their width."""
        powers = np.abs(wave.weights) ** 2
        sharpness = weighted_mean(np.arange(powers.size) ** 2, powers)
        jitter = max(2 * wave.phase_wander[0] * TURN / wave.rate, _JITTER_OF_BEATS**2)
        return self._result[wave.row]._oscillation.timed and sharpness * jitter > 1

    def _usual_rate(self, mode: Mode) -> float:
        return max(TURN * self.step * mode.mean_frequency, np.pi / self._trend.size)

    def _wave(self, row: int, mode: Mode) -> WaveStart:
        amplitude, phase, rates = self._amplitudes[row], self._phases[row], self._rates[row]
        weights, usual = _weights(mode), self._usual_rate(mode)
        heard = np.flatnonzero((amplitude > 0) & (rates > 0))
        size = float(np.sqrt(np.mean(amplitude[heard] ** 2))) if heard.size else 1.0
        amplitude_precision, phase_precision = _precisions(weights, usual, self._noise)
        absent = np.where(amplitude > 0, 0, np.nan)
        last = int(heard[-1]) if heard.size else amplitude.size - 1
        rate, since = float(rates[last]) if heard.size else usual, amplitude.size - 1 - last
        # A mode that ends early fades out, and what it had a cycle before says more.
        recent = amplitude[max(last - int(TURN / rate) * (since > 0), 0) : last + 1].max()
        # One that has decayed so far that all the samples could not show it has stopped too.
        audible = recent**2 * amplitude_precision * amplitude.size > 1
        present = bool(heard.size and audible and since * rate < _PAUSE * TURN)
        low, high = np.quantile(rates[heard], [0.02, 0.98]) if heard.size else (usual, usual)
        return WaveStart(
            row=row,
            weights=weights,
            learned=mode._oscillation.learned,
            seen=heard.size,
            rates=(float(low), float(high)),
            present=present,
            amplitude=float(recent) if present else size,
            phase=float(phase[last] + since * rate if present else phase[-1]),
            rate=rate,
            amplitude_wander=wander(amplitude + absent, amplitude_precision, TURN / usual),
            phase_wander=wander(phase + absent, phase_precision * size**2, TURN / usual),
        )

    def _rhythm(self, row: int, mode: Mode) -> RhythmStart:
        rate = self._usual_rate(mode)
        values = self._amplitudes[row] * np.exp(1j * self._phases[row])
        decay, power = resonance(values, self._left + values.real, rate)
        now = float(self._amplitudes[row, -1]), float(self._phases[row, -1])
        return RhythmStart(row, *now, rate, decay, power, known=True)


def _last_stretch(result: Decomposition) -> Decomposition:
    """A long record's other samples are never read."""
    samples = result._range
    first, last = result._time(samples[0]), result._time(samples[-1])
    slowest = min((x.mean_frequency for x in result if x.mean_frequency > 0), default=np.inf)
    length = max(_SAMPLES * (last - first) / max(len(samples) - 1, 1), _CYCLES / slowest)
    return result.between(max(last - length, first))


def spacing_of(times: Array) -> float:
    """That of times which must be even."""
    step = float(times[-1] - times[0]) / max(times.size - 1, 1)
    if np.abs(times - times[0] - step * np.arange(times.size)).max() > _JITTER * step:
        spacings = np.diff(times)
        raise ValueError(
            f"The samples have uneven times, from {spacings.min():.6g} to {spacings.max():.6g} "
            "apart, but a tracker needs even ones. Put the samples on an even grid with NaN in the "
            "gaps, or decompose monthly values without their dates."
        )
    return step


def _is_rhythm(mode: Mode) -> bool:
    own = mode._oscillation
    return own.varied and not own.timed and series_of(mode.waveform).size == 2


def _weights(mode: Mode) -> Array:
    series = series_of(mode.waveform)[: _HARMONICS + 1]
    beyond = np.cumsum(np.abs(series[::-1]) ** 2)[::-1]
    return series[: max(np.count_nonzero(beyond > _LEFT_OUT * beyond[0]), 2)]


def _precisions(weights: Array, rate: float, noise: Autoregression) -> tuple[float, float]:
    """With which one sample tells the amplitude, and the phase of a wave of amplitude 1."""
    harmonics = np.arange(1, weights.size)
    each = np.abs(weights[1:]) ** 2 / 2 * noise.precision(rate * harmonics) + np.finfo(float).eps
    return float(each.sum()), float((each * harmonics**2).sum())
