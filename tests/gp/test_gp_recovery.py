"""Recovery from kernels, hierarchies, and the wavelets' kernels, against dense formulas."""

import doctest
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kernelmodes import Waveform, gp
from kernelmodes._native import using_threads
from kernelmodes.gp import solving
from kernelmodes.gp.frontal import Frontal


def random_case(seed, count=80):
    rng = np.random.default_rng(seed)
    kernels = {
        "trend": gp.linear() + rng.uniform(0.5, 2) * gp.gaussian(rng.uniform(0.5, 1)),
        "wave": gp.quasi_periodic(lambda t: 40 * t + 9 * t**2, 0.3),
        "season": gp.periodic(0.21) * gp.matern(2.0, 2.5),
        "own": lambda s, t: np.minimum(s, t),
        "noise": gp.white_noise(rng.uniform(0.1, 1)),
    }
    return np.sort(rng.random(count)), rng.standard_normal(count), kernels


def dense_atoms(atoms, t):
    x = (t[:, None] - atoms.centres) / atoms.widths
    window = np.maximum(np.exp(-(x**2)) - np.exp(-16), 0) * np.sqrt(atoms.weights)
    waves = window * np.exp(1j * atoms.rates * t[:, None])
    return (waves @ waves.conj().T).real


@pytest.mark.parametrize("seed", range(3))
def test_recovery_equals_the_dense_formulas_also_in_gaps_and_at_new_times(seed):
    t, signal, kernels = random_case(seed)
    signal[20:30] = np.nan
    known, new = ~np.isnan(signal), np.array([1.2, 0.4, 0.0, t[3]])
    found = gp.recover(signal, kernels, t=t)
    inverse = np.linalg.inv(sum(k(t[known, None], t[known]) for k in kernels.values()))
    f = inverse @ signal[known]
    for name, kernel in kernels.items():
        cross = kernel(t[:, None], t[known])
        variance = kernel(t, t) - np.diag(cross @ inverse @ cross.T)
        assert_allclose(found.modes[name], cross @ f, atol=1e-9)
        assert_allclose(found.std[name] ** 2, variance, atol=1e-9)
        assert_allclose(found.energy[name], f @ cross[known] @ f, atol=1e-8)
        assert_allclose(found.predict(new)[name], kernel(new[:, None], t[known]) @ f, atol=1e-9)
    assert_allclose(sum(found.modes.values())[known], signal[known], atol=1e-9)
    assert_allclose(sum(found.energy.values()), signal[known] @ f)


@pytest.mark.parametrize("order", [0.5, 1.5, 2.5])
def test_matern_equals_its_bessel_form(order):
    from scipy.special import gamma, kv

    lags = np.linspace(0.01, 3, 20)
    x = np.sqrt(2 * order) * lags / 0.7
    wanted = 2 ** (1 - order) / gamma(order) * x**order * kv(order, x)
    assert_allclose(gp.matern(0.7, order)(0, lags), wanted)


def test_dates_predict_at_dates():
    dates = np.datetime64("2020-01-01") + np.arange(40)
    kernels = {"slow": gp.gaussian(5 * 86400), "noise": gp.white_noise(0.1)}
    found = gp.recover(np.sin(np.arange(40) / 3), kernels, t=dates)
    for name, values in found.predict(dates[[7, 2]]).items():
        assert_allclose(values, found.modes[name][[7, 2]])


@pytest.mark.parametrize("seed", range(3))
def test_the_levels_of_a_hierarchy_agree(seed):
    t, signal, k = random_case(seed)
    inner = {"own": k["own"], "season": k["season"]}
    tree = {"top": {"inner": inner, "wave": k["wave"]}, "trend": k["trend"], "noise": k["noise"]}
    found, flat = gp.recover(signal, tree, t=t), gp.recover(signal, k, t=t)
    middle = found.within("top")
    bottom = middle.within("inner")
    assert_allclose(sum(middle.energy.values()), found.energy["top"])
    assert_allclose(sum(bottom.energy.values()), middle.energy["inner"])
    from_the_level_above = gp.recover(middle.modes["inner"], inner, t=t)
    for name in inner:
        assert_allclose(bottom.modes[name], flat.modes[name], atol=1e-9)
        assert_allclose(bottom.std[name], flat.std[name], atol=1e-9)
        assert_allclose(from_the_level_above.modes[name], flat.modes[name], atol=1e-7)
    with pytest.raises(ValueError, match=r"'trend' is not a group.*\['top'\]"):
        found.within("trend")


@pytest.mark.parametrize(
    ("kernel", "words"),
    [
        (lambda s, t: np.exp(s - t), "not symmetric"),
        (lambda s, t: np.abs(s - t), "not positive semidefinite"),
        (gp.gaussian(1) * (lambda s, t: -1.0), "not positive semidefinite"),
        (lambda s, t: np.ones(3), r"shape \(3,\)"),
        (lambda s, t: np.where(s > t, np.nan, 1), "is nan"),
        (lambda s, t: 1j * s * t, "complex"),
        (3.0, "not a kernel"),
    ],
)
def test_a_bad_kernel_is_named(kernel, words):
    t, signal, kernels = random_case(0)
    with pytest.raises((TypeError, ValueError), match=f"'bad'.*{words}"):
        gp.recover(signal, kernels | {"group": {"bad": kernel}}, t=t)


def test_a_singular_sum_asks_for_noise():
    with pytest.raises(ValueError, match="Add a noise kernel"):
        gp.recover(np.arange(50.0), {"smooth": gp.gaussian(20)})


def test_a_dense_problem_too_large_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"2000000 by 2000000 samples needs about \S+ GB"):
        gp.recover(np.zeros(2_000_000), {"a": gp.gaussian(9), "noise": gp.white_noise()})


def test_atoms_equal_their_dense_sum_with_the_same_bits_on_any_threads():
    rng = np.random.default_rng(0)
    t, values = np.sort(rng.random(603)), rng.standard_normal(603)
    plane = gp.wavelets((0, 1), (20, 60), alpha=10, waveform=Waveform.from_fourier([1, 0.5]))
    atoms = plane[rng.random(len(plane)) < 0.7]
    dense = dense_atoms(atoms, t)
    assert_allclose(atoms(t[::-1, None], t), dense[::-1], atol=1e-9)
    with using_threads(1):
        alone = atoms.apply(t, t, values)
    assert_allclose(alone, dense @ values, atol=1e-8)
    with using_threads(2):
        assert np.array_equal(atoms.apply(t, t, values), alone)


@pytest.mark.parametrize("noise", [0.02, 30.0])
@pytest.mark.parametrize("whole", [True, False])
def test_a_solve_without_a_matrix_equals_the_dense_one(whole, noise):
    rng = np.random.default_rng(1)
    t = np.sort(np.concatenate([rng.uniform(0, 0.3, 400), rng.uniform(0.8, 1, 400)]))
    signal, plane = rng.standard_normal(800), gp.wavelets((0, 1), (40, 70), alpha=10)
    atoms = plane if whole else plane[plane.frequencies < 50 + 20 * plane.times]
    dense = dense_atoms(atoms, t)
    total = dense + noise**2 * np.eye(800)
    found = gp.recover(signal, {"mode": atoms, "noise": gp.white_noise(noise)}, t=t)
    assert_allclose(found.modes["mode"], dense @ np.linalg.solve(total, signal), atol=1e-7)
    frontal = Frontal([atoms], noise**2, t)
    frontal.factor()
    assert_allclose(total @ frontal.solve(signal), signal, atol=1e-5)
    assert_allclose(frontal.log_determinant(), np.linalg.slogdet(total)[1])


def test_a_solve_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr(solving, "memory_bytes", lambda: 1)
    monkeypatch.setattr(solving, "_MOST_STEPS", 2)
    kernels = {"band": gp.wavelets((0, 599), (0.02, 0.03)), "noise": gp.white_noise(1e-4)}
    with pytest.warns(RuntimeWarning, match="did not converge"):
        gp.recover(np.random.default_rng(0).standard_normal(600), kernels)


@pytest.mark.parametrize("harmonics", [1, 2, 3])
def test_the_aggregated_kernel_is_a_multiple_of_the_identity_inside_its_band(harmonics):
    rng = np.random.default_rng(harmonics)
    weights = rng.uniform(0.5, 1, (2, harmonics))
    wave, alphas = Waveform.from_fourier(*weights), 25 * np.arange(1, harmonics + 1)
    multiple = 1000 * np.pi * np.average(1 + 1 / alphas**2, weights=(weights**2).sum(0))
    t = np.arange(2000) / 1000
    plane = gp.wavelets((0, 2), (20, 150), waveform=wave)

    def miss(frequencies):
        tones = np.cos(2 * np.pi * frequencies * t[:, None] + rng.uniform(0, 6, frequencies.size))
        signal = tones.sum(1) * np.exp(-(((t - 1) / 0.25) ** 2))
        return np.std(plane.apply(t, t, signal) / multiple - signal) / np.std(signal)

    assert miss(rng.uniform(1.4 * 20 * harmonics, 120, 5)) < 1e-3
    assert miss(np.array([0.75 * 20 * harmonics])) > 0.1


def test_scipy_is_not_imported_with_the_package():
    code = "import sys, kernelmodes; kernelmodes.gp.recover; assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["Kernel", "recover"])
def test_the_example_prints_what_it_shows(name):
    runner = doctest.DocTestRunner(verbose=False)
    for example in doctest.DocTestFinder().find(getattr(gp, name)):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
