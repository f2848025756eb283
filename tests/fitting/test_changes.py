"""The kernels of changing shapes against plain sums and dense Gaussians."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from kernelmodes._native import kernels
from kernelmodes.model.arrays import EMPTY, TURN

NODES, HARMONICS = 23, 7


def complex_noise(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def basis(places, nodes, turn, flat=False):
    distances = np.abs(places[:, None] - np.arange(nodes))
    hats = distances < 1 if flat else np.maximum(1 - distances, 0)
    return hats * 1.0, np.exp(1j * turn * np.outer(places, np.arange(1, HARMONICS + 1)))


@pytest.mark.parametrize("turn", [TURN, np.pi])
@pytest.mark.parametrize("count", [0, 5, 1001, 30_000])
def test_cycles_are_harmonics_with_straight_weights_between_nodes(turn, count):
    rng = np.random.default_rng(count)
    places, table = np.sort(rng.uniform(0, NODES - 1, count)), complex_noise(rng, NODES, HARMONICS)
    hats, waves = basis(places, NODES, turn)
    out = np.ones(count)
    kernels.add_cycles(table, turn, places, -2.0, out, 2)
    np.testing.assert_allclose(out, 1 - 2 * (hats @ table * waves).real.sum(1), atol=1e-10)


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("count", [5, 1001, 30_000])
def test_cycle_sums_are_the_transpose_on_any_number_of_threads(flat, count):
    rng = np.random.default_rng(count)
    places = np.sort(rng.uniform(0, NODES - 1, count))
    values, weights = rng.standard_normal(count), rng.random(count)
    hats, waves = basis(places, NODES, TURN, flat)
    one, two = (
        kernels.sum_cycles(values, weights, places, NODES, HARMONICS, TURN, flat, x) for x in (1, 2)
    )
    np.testing.assert_allclose(one[0], hats.T * weights * values @ waves.conj(), atol=1e-9)
    gram = hats.T * weights @ hats
    np.testing.assert_allclose(one[1], [np.diag(gram), np.append(np.diag(gram, 1), 0)], atol=1e-9)
    for own, other in zip(one, two, strict=True):
        np.testing.assert_array_equal(own, other)


def prior_covariance(firsts, paces, variance, speed):
    memory = np.exp(-speed) * ~firsts
    steps = np.eye(firsts.size) - np.diag(memory[1:], -1)
    inverse = np.linalg.inv(steps)
    return inverse * (variance * paces * (1 - memory**2)) @ inverse.T


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    firsts = np.isin(np.arange(NODES), [0, 9])
    gram = np.array([rng.uniform(20, 30, NODES), rng.uniform(3, 6, NODES) * ~np.roll(firsts, -1)])
    return {
        "sums": 20 * complex_noise(rng, NODES, HARMONICS),
        "changes": 0.1 * complex_noise(rng, NODES, HARMONICS),
        "precisions": rng.uniform(0.5, 2, (NODES, HARMONICS)),
        "gram": gram,
        "sizes": rng.uniform(0.5, 2, NODES),
        "paces": rng.uniform(0.5, 2, NODES),
        "firsts": firsts,
        "variances": rng.uniform(0.3, 1, HARMONICS),
        "speeds": rng.uniform(0.1, 0.9, HARMONICS),
    }


def dense(problem, k, variance, speed):
    """One harmonic's posterior mean, its divergence from the prior, its freedom and its gain."""
    own, ahead = problem["gram"]
    gram = (np.diag(own) + np.diag(ahead[:-1], 1) + np.diag(ahead[:-1], -1)) / 2
    roots, sizes = np.sqrt(problem["precisions"][:, k]), problem["sizes"]
    normal = np.outer(sizes * roots, sizes * roots) * gram
    pull = (
        sizes * roots * (roots * problem["sums"][:, k] + gram @ (roots * problem["changes"][:, k]))
    )
    prior = prior_covariance(problem["firsts"], problem["paces"], variance, speed)
    posterior = np.linalg.inv(normal + np.linalg.inv(prior))
    mean, volume = posterior @ pull, np.linalg.slogdet(np.eye(NODES) + normal @ prior)[1]
    size = (mean.conj() @ np.linalg.solve(prior, mean)).real / 2
    divergence = size + np.trace(np.linalg.solve(prior, posterior)) - NODES + volume
    return (
        sizes * mean,
        divergence,
        np.trace(normal @ posterior),
        (mean.conj() @ pull).real / 2 - volume,
    )


def test_changes_are_the_dense_posterior(problem):
    _, _, changes, freedom, divergences, _ = kernels.fit_changes(
        *problem.values(), 1, -1e3, EMPTY, 1
    )
    for k in range(HARMONICS):
        expected = dense(problem, k, problem["variances"][k], problem["speeds"][k])
        np.testing.assert_allclose(changes[:, k], expected[0], atol=1e-10)
        assert divergences[k] + 1e3 == pytest.approx(expected[1])
        assert freedom[:, k].sum() == pytest.approx(expected[2])


def test_the_search_finds_the_likeliest_variances_and_speeds(problem):
    steps = np.array([4, 2, 2, 1.4, 1.4, 1.2, 1.1])
    variances, speeds, *_ = kernels.fit_changes(*problem.values(), 3, -1e3, steps, 1)
    grid = [(v, s) for v in np.geomspace(0.1, 30, 24) for s in np.geomspace(0.05, 3, 12)]
    for k in (0, HARMONICS - 1):
        best = max(dense(problem, k, *x)[3] for x in grid)
        assert dense(problem, k, variances[k], speeds[k])[3] > best - 0.1


def test_a_harmonic_that_gains_less_than_its_penalty_has_no_changes(problem):
    gains = [
        dense(problem, k, *x)[3]
        for k, x in enumerate(np.c_[problem["variances"], problem["speeds"]])
    ]
    penalty = np.sort(gains)[2:4].mean()
    variances, _, changes, *_ = kernels.fit_changes(*problem.values(), 1, penalty, EMPTY, 1)
    np.testing.assert_array_equal(variances > 0, gains > penalty)
    np.testing.assert_array_equal(changes.any(0), gains > penalty)


@pytest.mark.parametrize("order", [1, 2])
def test_a_track_is_straight_in_noise_but_keeps_its_jump(order):
    rng, places = np.random.default_rng(order), np.arange(400)
    truth = 5.0 * (places > 200) if order == 1 else 0.5 * np.maximum(places - 200, 0)
    ones, noisy = np.ones(400), truth + rng.normal(0, 0.05, 400)
    values, variances, penalty, freedom, _ = kernels.smooth_track(
        noisy, 400 * ones, ones, places == 0, order, 0
    )
    assert np.abs(values - truth).max() < 0.1
    assert np.std(values - truth) < 0.02
    assert 0.25 < np.mean((values - truth) ** 2) / variances.mean() < 4
    assert freedom < 60
    assert freedom < penalty < 200


def test_a_track_of_steady_jitter_is_the_dense_smoother():
    rng, firsts = np.random.default_rng(0), np.isin(np.arange(300), [0, 100])
    noisy, ones = rng.choice([-0.1, 0.1], 300).cumsum() + rng.normal(0, 0.3, 300), np.ones(300)
    values, *_, usual = kernels.smooth_track(noisy, ones / 0.09, ones, firsts, 1, 0)
    steps = block_diag(*(np.diff(np.eye(x), axis=0) for x in (100, 200)))
    expected = np.linalg.solve(np.eye(300) + 0.09 / usual * steps.T @ steps, noisy)
    assert usual == pytest.approx(0.01, rel=0.6)
    assert np.std(values - expected) < 0.015


@pytest.mark.parametrize("bins", [1, 9, 33])
def test_knock_variances_are_the_plain_updates_on_any_number_of_threads(bins):
    rng = np.random.default_rng(bins)
    cycles, phases = np.divmod(np.arange(3000), 16)
    truth = 1 + np.outer(
        np.exp(-phases / 3) * rng.uniform(1, 9, 188)[cycles], rng.uniform(1, 4, bins)
    )
    powers = (truth * rng.exponential(size=truth.shape)).astype(np.float32)
    first = np.full(bins, 2.0), np.ones(bins), np.ones(16)
    steady, ringing, profile, heights = (*(x.copy() for x in first), np.ones(188))

    def parts():
        own = np.outer(profile[phases] * heights[cycles], ringing)
        return 1 / (own + steady), own / (own + steady), powers / (own + steady)

    for _ in range(3):
        inverse, share, surprise = parts()
        steady *= (surprise * inverse).sum(0) / inverse.sum(0)
        ringing *= (surprise * share).sum(0) / share.sum(0)
        _, share, surprise = parts()
        profile *= np.bincount(phases, (surprise * share).sum(1)) / np.bincount(
            phases, share.sum(1)
        )
        _, share, surprise = parts()
        shares = np.bincount(cycles, share.sum(1))
        heights = (2 + heights * np.bincount(cycles, (surprise * share).sum(1))) / (2 + shares)
    found, on_two = (kernels.fit_knocks(powers, phases, cycles, *first, 2, 3, n) for n in (1, 2))
    wanted = steady, ringing, profile, heights, shares
    for own, other, expected in zip(found, on_two, wanted, strict=True):
        np.testing.assert_allclose(own, expected, rtol=1e-4)
        np.testing.assert_array_equal(own, other)


def test_no_weights_are_weights_of_one():
    values, places = np.sin(np.arange(203.0)), np.linspace(0, NODES - 1, 203)
    found, wanted = (
        kernels.sum_cycles(values, x, places, NODES, HARMONICS, TURN, False, 1)
        for x in (EMPTY, np.ones(203))
    )
    np.testing.assert_equal(found, wanted)
