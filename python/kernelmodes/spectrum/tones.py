"""Steady tones in the periodogram, which sees deeper into noise than any shorter window."""

from __future__ import annotations

import numpy as np

from ..model.arrays import TURN, Array

# The noise level is the median of this many neighbouring lines, half of them independent: ±13%.
_BLOCK = 256
# No real tone keeps its phase for much longer than this many samples.
_LONGEST = 2**18
_MOST = 8


def steady_tones(values: Array, evidence: float) -> list[tuple[float, float, float, float]]:
    """The rate, amplitude, phase at 0 and noise energy of each line with that much evidence."""
    if not 4 * _BLOCK <= values.size <= _LONGEST:
        return []
    size = 2 ** int(np.ceil(np.log2(1.5 * values.size)))
    ramp = np.linspace(0, 1, values.size // 8)
    window = np.concatenate([ramp, np.ones(values.size - 2 * ramp.size), ramp[::-1]])
    lines = np.fft.rfft(values * window, size)[:-1] * (2 / window.sum())
    energy = np.abs(lines) ** 2
    medians = np.median(energy.reshape(-1, _BLOCK), axis=1) / np.log(2)
    # Where the noise falls steeply, a block's first lines belong with the block before it.
    noise = np.repeat(np.maximum(medians, np.roll(medians, 1)), _BLOCK) + 1e-300
    ratios = energy / noise
    ratios[:_BLOCK] = ratios[-_BLOCK // 2 :] = 0
    tones: list[tuple[float, float, float, float]] = []
    # A level that is 13% too low once in six lets more through: hence the fifth more.
    while len(tones) < _MOST and ratios[top := int(ratios.argmax())] > 1.2 * evidence + 2:
        before, here, after = np.log(energy[top - 1 : top + 2] + 1e-300)
        shift = (after - before) / (2 * (2 * here - before - after))
        rate, step = TURN * (top + shift) / size, TURN * shift / size
        phase = float(np.angle(lines[top])) - step * (values.size - 1) / 2
        tones.append((float(rate), float(np.sqrt(energy[top])), float(phase), float(noise[top])))
        ratios[top - _BLOCK // 8 : top + _BLOCK // 8] = 0
    return tones
