"""The pitch proposer and its kernels."""

from itertools import product

import numpy as np
import pytest

import lifelike
from kernelmodes._native import kernels
from kernelmodes.kinds.voices.duets import sorted_out
from kernelmodes.kinds.voices.pitch import Pitch, find_pitch
from kernelmodes.model.record import Samples
from kernelmodes.spectrum.search import Spectrum


def spectrum_of(values):
    return Spectrum(Samples(np.arange(values.size, dtype=float), values, values.size - 1.0, True))


@pytest.mark.parametrize("size", [32, 256])
def test_short_spectra_are_those_of_tapered_frames(size):
    rng = np.random.default_rng(0)
    signal, starts, taper = rng.normal(size=900), rng.integers(-size, 900, 75), rng.random(size)
    frames = signal[(starts[:, None] + np.arange(size)).clip(0, 899)]
    wanted = np.abs(np.fft.rfft((frames - frames.mean(1, keepdims=True)) * taper, 2 * size))
    np.testing.assert_allclose(
        kernels.short_magnitudes(signal, starts, taper, 2), wanted, atol=1e-3
    )


def test_comb_scores_are_plain_sums():
    rng = np.random.default_rng(0)
    sizes, teeth, ends = rng.random((200, 33)), rng.normal(size=(3, 33)), [[0, 33], [2, 9], [5, 6]]
    expected = np.sqrt(sizes) @ teeth.T / np.sqrt([sizes[:, a:b].sum(1) for a, b in ends]).T
    np.testing.assert_allclose(kernels.comb_scores(sizes, teeth, ends, 2), expected, 1e-3, 1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_path_is_the_best_of_all(seed):
    gains, glide, jump, silence = np.random.default_rng(seed).normal(size=(5, 4)), 0.5, 0.8, 0.3

    def penalty(a, b):
        if min(a, b) < 0:
            return silence * (a != b)
        return min(glide * abs(a - b), jump + glide / 10 * abs(a - b))

    def total(path):
        heard = sum(gains[i, x] for i, x in enumerate(path) if x >= 0)
        return heard - sum(map(penalty, path, path[1:]))

    best = max(product(range(-1, 4), repeat=5), key=total)
    assert tuple(kernels.best_pitches(gains, glide, jump, silence)) == best


@pytest.mark.parametrize("seed", range(3))
def test_a_song_is_followed_through_its_notes_and_its_rest(seed):
    scene = lifelike.song(seed)
    pitch = find_pitch(spectrum_of(scene.signal))
    truth = scene.frequency[(np.arange(pitch.periods.size) * pitch.hop).astype(int)]
    assert np.mean(np.isnan(truth) == np.isnan(pitch.periods)) > 0.96
    assert np.nanquantile(np.abs(np.log2(truth * pitch.periods / 8000)), 0.95) < 1 / 24


def test_noise_has_no_pitch():
    assert find_pitch(spectrum_of(np.random.default_rng(0).standard_normal(20_000))) is None


def test_two_paths_that_trade_places_are_sorted_out():
    high, low = np.repeat([20.0, 18, 22], 100), np.repeat([30.0, np.nan, 33], [120, 30, 150])
    traded = np.arange(300) // 70 % 2 == 1
    paths = (Pitch(10, np.where(traded, a, b), 3000) for a, b in ((high, low), (low, high)))
    for found, expected in zip(sorted_out(*paths), (high, low), strict=True):
        np.testing.assert_allclose(found.periods, expected)
