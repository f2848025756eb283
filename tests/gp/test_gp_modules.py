"""The modules against loops over their definitions, and Algorithm 1."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernelmodes import gp

T = np.linspace(0, 1, 300)
FAMILY = [gp.quasi_periodic(lambda t, f=f: 2 * np.pi * f * t, 0.4) for f in range(5, 45)]
CHAIN = [(i, i + 1) for i in range(len(FAMILY) - 1)]
TONES = np.cos(2 * np.pi * np.array([[10], [17], [36]]) * T)


def matrix_of(relation):
    out = np.zeros(relation.shape)
    out[relation.sources, relation.targets] = relation.weights
    return out


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_maxima_follow_a_relation_that_overlaps_and_leaves_out(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.random((12, 6)) < 0.3, rng.random((6, 4)) < 0.4
    first[0], first[:, 0], first[1, 1:3] = False, False, True
    relation, energies, modes = gp.relate(first), rng.random(12), rng.random((12, 5))
    masked = energies[:, None] * first
    assert_allclose(gp.aggregate(energies, relation), masked.sum(0))
    assert_allclose(gp.aggregate(modes, relation), first.T @ modes)
    assert_allclose(gp.max_pool(energies, relation), masked.max(0))
    best = first & (masked == masked.max(0))
    assert np.array_equal(matrix_of(gp.argmax(energies, relation)), best.T)
    assert np.array_equal(matrix_of(gp.compose(relation, gp.relate(second))), first @ second)
    values = np.array([k(0.1, 0.3) for k in FAMILY[:12]])
    assert_allclose([k(0.1, 0.3) for k in gp.aggregate(FAMILY[:12], relation)], values @ first)
    pulled = gp.pull_back(FAMILY[:12], gp.argmax(energies, relation))
    assert_allclose([k(0.1, 0.3) for k in pulled], values @ best)


def test_projection_and_injection_match_coordinates():
    assert gp.project([2, 1, 2, 1], [5, 5, 5, 6]).targets.tolist() == [2, 0, 2, 1]
    found = gp.inject([[1, 5], [9, 9], [0, 0]], [[0, 0], [1, 4], [1, 5]])
    assert matrix_of(found).tolist() == [[0, 0, 1], [0, 0, 0], [1, 0, 0]]


def test_a_function_builds_each_kernel_from_its_labels():
    lengths = np.array([1.0, 2.0, 4.0])
    built = gp.pull_back(lambda i: gp.gaussian(lengths[i].sum()), gp.relate([0, 1, 0]).reversed())
    assert_allclose([k(0, 1) for k in built], np.exp([-1 / 25, -1 / 4]))


def test_the_cut_follows_deep_valleys_only():
    energies = [1, 9, 7, 8, 2, 0.1, 3, 5, 1]
    assert gp.graph_cut(energies, CHAIN[:8]).targets.tolist() == [0, 0, 0, 0, 0, 1, 1, 1, 1]
    assert gp.graph_cut(energies, CHAIN[:8], saddle=0.9).shape == (9, 3)
    assert gp.graph_cut(energies, CHAIN[:8], floor=0.3).sources.tolist() == [1, 2, 3, 6, 7]


def test_exact_energies_approach_the_l2_ones_as_the_noise_grows():
    signal = np.random.default_rng(0).standard_normal(T.size)
    plane = gp.wavelets((0, 1), (20, 60))
    misses = []
    for sigma in (1e2, 1e3, 1e4):
        found = gp.recover(signal, {"plane": plane, "noise": gp.white_noise(sigma)}, t=T)
        exact, l2 = gp.energy(plane, found), gp.energy(plane, found, "l2")
        assert_allclose(exact.sum(), found.energy["plane"])
        misses.append(np.abs(sigma**4 * exact - l2).max() / l2.max())
    assert_allclose(np.divide(misses[:-1], misses[1:]), 100, rtol=0.2)
    assert_allclose(l2[200], signal @ plane[200](T[:, None], T) @ signal, rtol=1e-6)


@pytest.mark.parametrize("alignment", ["exact", "l2"])
def test_algorithm_1_finds_tones_in_a_chain_of_kernels(alignment):
    cut = partial(gp.graph_cut, floor=0.02)
    signal = TONES.sum(0)
    found = gp.partition(signal, FAMILY, CHAIN, t=T, noise=0.1, cuts=[cut], alignment=alignment)
    assert list(found.modes) == [0, 1, 2, "noise"]
    assert_allclose(sum(found.modes.values()), signal, atol=1e-8)
    assert max(np.std(found.modes[i] - TONES[i]) for i in range(3)) < 0.1


def test_algorithm_1_keeps_its_levels():
    cuts = [lambda *_: gp.relate(np.arange(40) // 2), partial(gp.graph_cut, floor=0.02)]
    found = gp.partition(TONES[0] + TONES[2], FAMILY, CHAIN, t=T, noise=0.1, cuts=cuts)
    assert list(found.modes) == [0, 1, "noise"]
    assert_allclose(sum(found.within(1).modes.values()), found.modes[1], atol=1e-9)
    assert max(found.within(1).energy, key=found.within(1).energy.get) == (36 - 5) // 2


def test_algorithm_1_cuts_the_plane_of_wavelets():
    t = np.linspace(0, 1, 500)
    modes = np.cos(2 * np.pi * np.array([30 * t + 4 * t**2, 80 * t - 5 * t**2]))
    plane, cut = gp.wavelets((0, 1), (15, 150), alpha=15), partial(gp.graph_cut, floor=0.02)
    found = gp.partition(modes.sum(0), plane, plane.edges(), t=t, noise=1.0, cuts=[cut])
    assert len(found.modes) == 3
    assert max(np.std(found.modes[i] - modes[i]) for i in range(2)) < 0.1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gp.relate([0.5]), "whole number"),
        (lambda: gp.relate([3], 2), "count is 2"),
        (lambda: gp.aggregate([1.0, 2.0], gp.relate([0])), "2 labels"),
        (lambda: gp.compose(gp.relate([0]), gp.relate([0, 1])), "2 labels"),
        (lambda: gp.graph_cut([1, 2], [(0, 2)]), "0 to 1"),
        (lambda: gp.wavelets((0, 1), (0, 5)), "frequency_range"),
        (lambda: gp.wavelets((0, 1e9), (1, 1e4)), "GB"),
        (
            lambda: gp.partition(
                T, FAMILY[:2], CHAIN[:1], t=T, noise=1, cuts=[lambda *_: gp.relate(np.ones((2, 2)))]
            ),
            "overlapping",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
