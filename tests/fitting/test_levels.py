"""The fits and the error bars trust each sample as far as the noise's level there allows."""

import numpy as np
import pytest

import kernelmodes as km

T = np.arange(8000) / 1000
BURST = (T > 3) & (T < 4)


def in_a_burst(mode, seed):
    return mode + np.where(BURST, 2, 0.05) * np.random.default_rng(seed).standard_normal(T.size)


@pytest.mark.parametrize("seed", range(3))
def test_a_line_is_fitted_to_the_quiet_samples(seed):
    tone = np.cos(2 * np.pi * 31 * T)
    result = km.decompose(in_a_burst(tone, seed), 1000, waveform="cosine")
    assert len(result) == 1
    # Three unknowns take in 0.05·√(3/7000) = 0.001. With equal weights it would be 0.014.
    assert np.std(result.modes[0] - tone) < 0.003
    assert np.median(result.amplitude_std) < 0.003


@pytest.mark.parametrize("seed", range(3))
def test_a_waves_error_bars_widen_in_a_burst_of_noise(seed):
    phase = 2 * np.pi * (31 * T + np.sin(1.5 * T))
    result = km.decompose(in_a_burst(np.cos(phase), seed), 1000, waveform="cosine")
    assert len(result) == 1
    assert np.std((result.modes[0] - np.cos(phase))[~BURST]) < 0.01
    assert result.phase_std[0, 3500] > 2 * result.phase_std[0, 6000]
