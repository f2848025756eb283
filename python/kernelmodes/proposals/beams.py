"""Beams: mixtures of channels in which one source stands out, and common noise cancels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._native.transforms import transform
from ..model.arrays import Array

# Short spectra come in windows of a tenth of the record, for tones, and of these many samples.
_SHARE, _SHORT = 10, (512, 64)
# A source's pattern over the channels is refined on the cells within this ratio of its frequency.
_NEAR, _REFINEMENTS = 1.3, 4
# The noise's covariance comes from this ratio to each side, and from four cells for each channel.
_AROUND, _CELLS = 2.0, 4
# Channels are never taken as more alike than this allows, so that copies do not cancel a source.
_RIDGE = 1e-6
# A cell of noise exceeds its mean by this many deviations once in a million.
_SURPRISING = 5


def beams(channels: Array, even: bool) -> Iterator[Array]:
    """Rows of samples, from rows of a residual that are 0 where unknown."""
    sizes = channels.std(1)
    channels = channels[sizes > 0] / sizes[sizes > 0, None]
    count = channels.shape[1]
    if len(channels) < 2:
        yield from channels
        return
    lengths = sorted({x for x in (count // _SHARE, *_SHORT) if 16 <= x <= count // _SHARE})
    found = [x for size in lengths if even and (x := _weights(channels, size))]
    if found:
        # A tone is clearest in a long window and a spike in a short one, and either may be there.
        for _, weights in {id(x): x for x in (max(found, key=lambda x: x[0]), found[0])}.values():
            own, shifted = (np.einsum("c,cn->n", x, channels) for x in (weights.real, weights.imag))
            yield own + transform("irfft", -1j * transform("rfft", shifted), count)
    else:
        vectors = np.linalg.eigh(np.einsum("cn,dn->cd", channels, channels))[1]
        yield np.einsum("c,cn->n", vectors[:, -1], channels)


def _weights(channels: Array, size: int) -> tuple[float, Array] | None:
    """How clear the clearest source is in windows of that size, and the weights that bring it out."""
    frames = np.lib.stride_tricks.sliding_window_view(channels.astype(np.float32), size, axis=1)
    cells = transform("rfft", frames[:, :: size // 2] * np.hanning(size).astype(np.float32))[
        ..., 2:-1
    ]
    powers, count = np.abs(cells) ** 2, len(channels)
    # Each channel's floor is its median over time and over an octave, which no source raises.
    edges = np.unique(np.geomspace(1, cells.shape[2] + 1, 12).astype(int) // 8 * 8)
    parts = np.split(powers, edges[(edges > 0) & (edges < cells.shape[2] - 7)], axis=2)
    floors = [np.median(x, axis=(1, 2)) + 1e-6 * x.mean((1, 2)) + 1e-30 for x in parts]
    floors = np.repeat(floors, [x.shape[2] for x in parts], axis=0).T[:, None] / np.log(2)
    pooled = (powers / floors).sum(0)
    # A source recurs: its clarity is that of the cell that a twentieth of the frames reach.
    ranked = np.sort(pooled, axis=0)[-1 - len(pooled) // 20]
    best = int(ranked.argmax())
    if ranked[best] < count + _SURPRISING / 2 * count**0.5:
        return None
    bins = np.arange(cells.shape[2]) + 2
    reach = max(best / 2 * _AROUND, _CELLS * count / cells.shape[1], 2)
    scales = floors[:, 0, best] ** -0.5
    near, around = (
        cells[..., x].reshape(count, -1).astype(complex) * scales[:, None]
        for x in (
            np.abs(np.log(bins / bins[best])) < np.log(_NEAR),
            np.abs(bins - bins[best]) <= reach,
        )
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
