"""The kernels on tables of nodes and harmonics, against the same sums in NumPy."""

import numpy as np
import pytest

from kernelmodes._native import kernels
from kernelmodes.model.noise import Noise


@pytest.fixture(params=[(2, 1), (7, 5), (901, 33)], ids=str)
def tables(request):
    """Two complex tables and two positive ones. The largest are cut into several tasks."""
    parts = np.random.default_rng(0).standard_normal((6, *request.param))
    return parts[0] + 1j * parts[1], parts[2] + 1j * parts[3], parts[4] ** 2, parts[5] ** 2


def called(kernel, *arguments):
    one, two = (kernel(*arguments, threads) for threads in (1, 2))
    np.testing.assert_array_equal(one, two)
    return one


def numbers_of(table):
    return np.arange(1, table.shape[1] + 1)


def noise_among(spacings):
    return Noise(np.linspace(-6, 1.5, 20), np.sin(np.arange(20.0)), np.array(spacings))


def rates_and_levels(count):
    rates, levels = np.random.default_rng(1).uniform(0.02, 0.3, (2, count))
    rates[count // 2 :] = rates[-1]  # as those of beats that keep their length
    return rates, levels


@pytest.mark.parametrize("spacings", [[1.0], [0.5, 1.0, 2.0]])
def test_precisions_are_those_of_the_noise_at_each_harmonic(tables, spacings):
    noise, (rates, levels) = noise_among(spacings), rates_and_levels(len(tables[0]))
    each = np.outer(rates, numbers_of(tables[0]))
    found = called(kernels.node_precisions, rates, levels, each.shape[1], *noise.fields)
    np.testing.assert_allclose(found, (each < np.pi) / noise.spectrum(each) / levels[:, None])


@pytest.mark.parametrize("spacings", [[1.0], [0.5, 1.0, 2.0]])
def test_amounts_go_to_the_nearest_band(tables, spacings):
    amounts, noise = tables[2], noise_among(spacings)
    rates, levels = rates_and_levels(len(amounts))
    places = noise.octaves_of(np.outer(rates, numbers_of(amounts)))
    bands = np.abs(places[..., None] - noise.octaves).argmin(-1).ravel()
    wanted = [np.bincount(bands, x.ravel(), 20) for x in (amounts * levels[:, None], amounts)]
    found = called(kernels.sum_in_bands, rates, levels, amounts, *noise.fields)
    np.testing.assert_allclose(found, wanted)


def test_own_weights_add_what_the_step_has_left_of_the_sums(tables):
    now, step, *_ = tables
    gram = np.random.default_rng(2).uniform(0, 3, (2, len(now)))
    matrix = np.diag(gram[0]) + np.diag(gram[1, :-1], 1) + np.diag(gram[1, :-1], -1)
    sums, counts = now * step, gram.sum(0)
    wanted = now + (sums - matrix @ step / 2) / np.maximum(counts, 1)[:, None]
    kernels.own_weights(now, step, gram, counts, sums, 2)
    np.testing.assert_allclose(sums, wanted)


def test_the_moments_of_nodes(tables):
    weights, own, trust, freedom = tables
    trust[0, 0] = 0
    k, squares = numbers_of(weights), np.abs(weights) ** 2
    pull, pairs = trust * weights.conj() * (own - weights), weights[1:] * weights[:-1].conj()
    counts = np.abs(pairs) * np.minimum(trust[1:], trust[:-1]) * k
    turns = (counts * np.angle(pairs)).sum(1) / ((counts * k).sum(1) + 1e-300)
    unsure = 2 * freedom / np.where(trust > 0, trust, np.inf)
    rows = trust * squares * k**2, trust * squares, pull.imag * k, pull.real, squares, unsure
    found = called(kernels.node_moments, *tables)
    np.testing.assert_allclose(found, [*(x.sum(1) for x in rows), np.append(0, turns)], atol=1e-11)


def test_sums_and_rows_of_a_turned_table(tables):
    table, factors, sizes = tables[0], tables[1][0], tables[2][:, 0]
    angles = np.random.default_rng(3).uniform(-50, 50, len(table))
    turned = table * np.exp(1j * np.outer(angles, numbers_of(table)))
    found = called(kernels.sum_harmonics, table, angles, factors)
    np.testing.assert_allclose(found, turned @ factors, atol=1e-10)
    found = called(kernels.sum_nodes, table, angles, sizes)
    np.testing.assert_allclose(found, sizes @ turned, atol=1e-10)
    places = np.linspace(0, len(table) - 1, 4 * len(table) - 3)
    wanted = np.transpose([np.interp(places, np.arange(len(table)), x) for x in turned.T])
    np.testing.assert_allclose(called(kernels.rows_at, table, angles, places), wanted, atol=1e-11)


def test_the_mean_shape_is_least_squares_with_no_trust_above_the_median(tables):
    own, trust, sizes, weights = tables[0], tables[2], tables[3][:, 0], tables[3][:, -1]
    counts = np.minimum(trust, np.sort(trust, axis=0)[len(trust) // 2]) * weights[:, None]
    series, precisions = called(kernels.mean_shape, own, trust, sizes, weights)
    np.testing.assert_allclose(precisions, sizes**2 @ counts)
    np.testing.assert_allclose(series, sizes @ (counts * own) / precisions)


def test_tables_of_different_shapes_are_refused(tables):
    weights, own, trust, freedom = tables
    with pytest.raises(ValueError, match="differ in shape"):
        kernels.node_moments(weights, own[1:], trust, freedom, 1)
    with pytest.raises(ValueError, match="one for each node"):
        kernels.sum_nodes(weights, trust[1:, 0], trust[:, 0], 1)
