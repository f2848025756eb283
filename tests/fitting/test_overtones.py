"""Which harmonics make one wave, against a search of all series."""

from itertools import product

import numpy as np
import pytest

from kernelmodes._native import kernels


@pytest.mark.parametrize("seed", range(12))
def test_the_kept_harmonics_gain_most(seed):
    scores = np.random.default_rng(seed).exponential(4, 7)
    gains = scores - 1 - np.log(np.maximum(scores, 1)) - kernels.HARMONIC_COST

    def gain(overtones):
        places = np.flatnonzero([0, *overtones])
        return gains[places].sum() - kernels.SKIP_COST * (places.max(initial=0) - places.size)

    best = max(product([False, True], repeat=6), key=gain)
    (kept,), (found,) = kernels.worthwhile(scores[None], 1 / np.arange(1, 8), np.arange(7) == 0)
    assert kept.tolist() == [True, *best]
    assert found == pytest.approx(gain(best))


def test_a_day_towers_in_its_week_and_a_sawtooths_harmonic_does_not():
    sawtooth = 1 / np.arange(1.0, 12)
    assert kernels.towers(sawtooth, 7, 0.8)
    assert not kernels.towers(sawtooth, 7, 1 / 7)
    (kept,), _ = kernels.worthwhile(
        np.full((1, 11), 50.0), sawtooth + (sawtooth == 1 / 7), sawtooth == 1
    )
    assert np.flatnonzero(~kept).tolist() == [6]
