"""Beams: mixtures of channels in which one source stands out, and common noise cancels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._native.transforms import transform
from ..kinds.beats.labels import Beats, find_beats
from ..model.arrays import TURN, Array, sum_of_squares
from ..model.record import Samples
from ..spectrum.search import Spectrum

# Short spectra come in windows of a tenth of the record, for tones, and of this many samples.
_SHARE, _SHORT = 10, 512
# The channels from which beats are followed. The first may show another source's leftovers.
_STARTS = 3
# A source's pattern over the channels is refined on the cells within this ratio of its frequency.
_NEAR, _REFINEMENTS = 1.3, 4
# The noise's covariance comes from this ratio to each side, and from four cells for each channel.
_AROUND, _CELLS = 2.0, 4
# Channels are never taken as more alike than this allows, so that copies do not cancel a source.
_RIDGE = 1e-6
# A cell of noise exceeds its mean by this many deviations once in a million.
_SURPRISING = 5


def beams(channels: Array, frame: Samples) -> Iterator[Samples]:
    """Those worth a search, from rows of a residual at the times of `frame`."""
    sizes = channels.std(1)
    channels = channels[sizes > 0] / sizes[sizes > 0, None]
    count = frame.times.size
    if spiky := _matched(channels, frame):
        yield _standardized(spiky[0], frame)
        if spiky[1].clear:
            return
    if np.median(np.abs(np.diff(frame.times) - 1)) > 0.1 or count < 16 * _SHARE:
        vectors = np.linalg.eigh(np.einsum("cn,dn->cd", channels, channels))[1]
        yield _standardized(np.einsum("c,cn->n", vectors[:, -1], channels), frame)
        return
    lengths = {count // _SHARE, min(_SHORT, count // _SHARE)}
    if found := [x for size in sorted(lengths) if (x := _weights(channels, size))]:
        weights = max(found, key=lambda x: x[0])[1]
        own, shifted = (np.einsum("c,cn->n", x, channels) for x in (weights.real, weights.imag))
        yield _standardized(
            own + transform("irfft", -1j * transform("rfft", shifted), count), frame
        )


def _standardized(values: Array, frame: Samples) -> Samples:
    return frame.with_values((values - values.mean()) / values.std())


def _matched(channels: Array, frame: Samples) -> tuple[Array, Beats] | None:
    """The likeness of all channels to their own mean beats, and the beats in that.

    The beats start from the few channels that show them best. A channel counts for less while its
    noise is louder, as under a muscle's bursts.
    """
    starts = [x for row in channels if (x := find_beats(Spectrum(frame.with_values(row)), ()))]
    found = []
    for beats in sorted(starts, key=lambda x: -x.likelihood)[:_STARTS]:
        own: Beats | None = beats
        for _ in range(2):
            beam = _likeness(channels, frame, own or beats, beats.band_rate)
            own = find_beats(Spectrum(_standardized(beam, frame)), ())
        found += [(beam, own)] if own else []
    return max(found, key=lambda x: x[1].likelihood, default=None)


def _likeness(channels: Array, frame: Samples, beats: Beats, rate: float) -> Array:
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import oaconvolve

    reach, period = round(1.5 * TURN / rate), round(beats.course.period)
    around = np.searchsorted(frame.times, beats.times)[:, None] + np.arange(-reach, reach + 1)
    pulls, precisions = np.zeros((2, frame.times.size))
    for row in channels:
        quick = row - uniform_filter1d(row, reach)
        shape = np.median(quick[around.clip(0, row.size - 1)], axis=0) * np.hanning(2 * reach + 1)
        likeness = oaconvolve(quick, shape[::-1], "same") / (sum_of_squares(shape) + 1e-300)
        # Its mean size over a cycle is the noise's: the spikes are brief.
        noise = uniform_filter1d(np.abs(likeness), period)
        trust = 1 / (noise + 0.1 * noise.mean() + 1e-30) ** 2
        pulls, precisions = pulls + trust * likeness, precisions + trust
    return pulls / precisions


def _floors(powers: Array) -> Array:
    """Each channel's noise in a band, from its median over the cells, which no source raises."""
    return (np.median(powers, axis=(1, 2)) + 1e-6 * powers.mean((1, 2)) + 1e-30) / np.log(2)


def _surprise(cells: Array) -> Array:
    """The power of each cell of a band in all channels, in units of their noise.

    Where the cells are enough to tell, the channels are first turned to their principal axes. A
    noise that they have in common then lies on few of them, and hides nothing on the others.
    """
    flat = cells.reshape(len(cells), -1) * _floors(np.abs(cells) ** 2)[:, None] ** -0.5
    if flat.shape[1] >= _CELLS**2 * len(cells):
        flat = np.linalg.eigh(flat @ flat.conj().T)[1].conj().T @ flat
    powers = np.abs(flat.reshape(cells.shape)) ** 2
    return (powers / np.maximum(_floors(powers), _RIDGE)[:, None, None]).sum(0)


def _weights(channels: Array, size: int) -> tuple[float, Array] | None:
    """How clear the clearest source is in windows of that size, and the weights of its beam."""
    frames = np.lib.stride_tricks.sliding_window_view(channels.astype(np.float32), size, axis=1)
    cells = transform("rfft", frames[:, :: size // 2] * np.hanning(size).astype(np.float32))[
        ..., 2:-1
    ]
    count = len(channels)
    edges = np.unique(np.geomspace(1, cells.shape[2] + 1, 12).astype(int) // 8 * 8)
    edges = edges[(edges > 0) & (edges < cells.shape[2] - 7)]
    parts = np.split(cells, edges, axis=2)
    pooled = np.concatenate([_surprise(x) for x in parts], axis=1)
    # A source recurs: its clarity is that of the cell that a twentieth of the frames reach.
    ranked = np.sort(pooled, axis=0)[-1 - len(pooled) // 20]
    best = int(ranked.argmax())
    if ranked[best] < count + _SURPRISING / 2 * count**0.5:
        return None
    bins = np.arange(cells.shape[2]) + 2
    reach = max(best / 2 * _AROUND, _CELLS * count / cells.shape[1], 2)
    scales = _floors(np.abs(parts[int(np.searchsorted(edges, best, "right"))]) ** 2) ** -0.5
    close, wide = (
        np.abs(np.log(bins / bins[best])) < np.log(_NEAR),
        np.abs(bins - bins[best]) <= reach,
    )
    # A source's own cells stay out of the noise's covariance, or the beam would cancel it too.
    quiet = (count + _SURPRISING * count**0.5) / (pooled[:, wide] + 1e-30)
    near, around = (
        x.reshape(count, -1).astype(complex) * scales[:, None]
        for x in (cells[..., close], cells[..., wide] * np.minimum(quiet, 1) ** 2)
    )
    covariance = around @ around.conj().T / around.shape[1]
    shrunk = _RIDGE + count / around.shape[1] * count / np.trace(covariance).real
    inverse = np.linalg.inv(covariance + np.diag(shrunk * covariance.diagonal()))
    pattern = cells[:, int(np.argsort(pooled[:, best])[-1 - len(pooled) // 20]), best] * scales
    for _ in range(_REFINEMENTS):  # Cells that the beam hears well say most about its source.
        heard = (inverse @ pattern).conj() @ near
        pattern = near @ (heard.conj() * np.abs(heard) ** 2)
        pattern /= np.linalg.norm(pattern) + 1e-300
    weights = inverse @ pattern * scales
    return float(ranked[best]), weights * np.exp(-1j * np.angle(pattern[np.abs(pattern).argmax()]))
