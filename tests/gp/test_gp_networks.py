"""The three networks, on signals whose modes are known."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kernelmodes as km
import signals
from kernelmodes import gp

NETWORKS = ["partition", "domain", "phase"]
T = np.arange(1500) / 500
PHASES = 2 * np.pi * np.array([22 * T + T**2, 80 * T + 2 * np.sin(T)])
AMPLITUDES = np.array([1 + 0.2 * T, 2 - 0.1 * T**2])
MODES = AMPLITUDES * np.cos(PHASES)
NOISE = np.random.default_rng(0).standard_normal(T.size)
SIGNAL = MODES.sum(0) + 0.02 * NOISE


def modes_of(found):
    return np.array([mode for name, mode in found.modes.items() if name != "noise"])


def assert_finds(found, truth, limit):
    assert len(modes_of(found)) == len(truth)
    assert signals.errors(modes_of(found), truth).max() < limit


@pytest.mark.parametrize("alignment", ["exact", "l2"])
@pytest.mark.parametrize(
    ("network", "limit"), [("partition", 0.1), ("domain", 0.02), ("phase", 0.01)]
)
def test_a_network_finds_the_modes_and_the_noise(network, limit, alignment):
    found = gp.decompose(SIGNAL, 500, network=network, alignment=alignment)
    assert_finds(found, MODES, limit)
    assert np.std(found.modes[0] - MODES[0]) < 0.1
    assert_allclose(sum(found.modes.values()), SIGNAL, atol=1e-6)
    assert_allclose(found.noise_std, 0.02, rtol=0.25)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_network_is_the_dense_regression_on_its_kernels(network):
    t, signal = T[:600], SIGNAL[:600]
    found = gp.decompose(signal, t=t, network=network, noise=0.05)
    dense = {name: kernel(t[:, None], t) for name, kernel in found.kernels.items()}
    f = np.linalg.solve(sum(dense.values()), signal)
    for name, matrix in dense.items():
        assert_allclose(found.modes[name], matrix @ f, atol=1e-6)
        assert_allclose(found.energy[name], f @ matrix @ f, rtol=1e-5)
    variance = np.diag(dense[0] - dense[0] @ np.linalg.solve(sum(dense.values()), dense[0]))
    assert_allclose(found.std[0] ** 2, variance, atol=1e-8)


@pytest.mark.parametrize(("network", "limit"), [("domain", 0.3), ("phase", 0.05)])
def test_modes_are_followed_through_a_crossing(network, limit):
    truth = AMPLITUDES * np.cos(2 * np.pi * np.array([40 * T + 10 * T**2, 100 * T - 9 * T**2]))
    assert_finds(gp.decompose(truth.sum(0) + 0.02 * NOISE, 500, network=network), truth, limit)


@pytest.mark.parametrize("seed", [1, 3, 15])
def test_the_phase_network_keeps_count_of_the_cycles_through_a_slow_crossing(seed):
    case = signals.crossing(seed, "cosine", 20)
    assert_finds(gp.decompose(case.signal, t=case.t, network="phase"), case.modes, 0.02)


def test_tones_side_by_side_are_cut_along_the_valley_between_them():
    truth = np.cos(2 * np.pi * np.outer([60, 71], T))
    assert_finds(gp.decompose(truth.sum(0) + 0.02 * NOISE, 500, network="phase"), truth, 0.01)


@pytest.mark.parametrize("network", ["domain", "phase"])
def test_units_trend_gaps_and_uneven_times_do_little_harm(network):
    kept = np.random.default_rng(1).random(T.size) > 0.03
    signal = SIGNAL + 50 + 2 * T
    signal[700:710] = np.nan
    found = gp.decompose(1e6 * signal[kept], t=1e5 + 60 * T[kept], network=network)
    assert_finds(found, 1e6 * MODES[:, kept], 0.03)


@pytest.mark.parametrize("network", ["domain", "phase"])
def test_a_waveform_keeps_its_overtones_in_its_mode(network):
    wave = km.Waveform.from_fourier([1, 0.4], [0, 0.3])
    truth = AMPLITUDES * wave(PHASES)
    found = gp.decompose(truth.sum(0) + 0.02 * NOISE, 500, network=network, waveform=wave)
    assert_finds(found, truth, 0.03)


def test_modes_outside_the_range_go_to_the_noise():
    found = gp.decompose(SIGNAL, 500, network="domain", frequency_range=(50, 200))
    assert_finds(found, MODES[1:], 0.02)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("signal", [NOISE[:700], np.full(40, 3.0)])
def test_noise_or_a_constant_has_no_mode(network, signal):
    found = gp.decompose(signal, network=network)
    assert list(found.modes) == ["noise"]
    assert_allclose(found.modes["noise"], signal, atol=1e-6)


def test_the_exact_energies_are_those_of_the_dual():
    t, signal = T[:600], SIGNAL[:600]
    found = gp.decompose(signal, t=t, network="partition", noise=0.05)
    f = np.linalg.solve(sum(k(t[:, None], t) for k in found.kernels.values()), signal)
    energies = found.gabor(times=[0.6], frequency_range=(15, 150))
    wanted = km.gabor(f, t=t, times=[0.6], frequency_range=(15, 150))
    assert_allclose(energies.energy, wanted.energy, atol=1e-8 * wanted.energy.max())
    assert_allclose(energies.frequencies[energies.max_squeezed().argmax()], 23.2, rtol=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"network": "deep"},
        {"noise": 0},
        {"alpha": 2},
        {"alignment": "L1"},
        {"waveform": "learn"},
        {"frequency_range": (1, 900)},
    ],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        gp.decompose(SIGNAL, 500, **{"network": "domain"} | options)


@pytest.mark.parametrize(
    ("name", "words"),
    [("gp_section_3", "trend"), ("gp_crossing", "phase   3 modes"), ("gp_co2", "2.0 cycles")],
)
def test_the_example_runs(name, words, capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))
    assert words in capsys.readouterr().out
