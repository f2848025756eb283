"""The kernel, from starts that are written out here, against slow and obvious NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.signal import lfilter
from scipy.stats import t as student

from kernelmodes._native import kernels
from kernelmodes.live.habits import Autoregression, autoregression, resonance, wander
from kernelmodes.live.start import RhythmStart, Start, WaveStart
from kernelmodes.live.tracker import follow
from kernelmodes.live.update import Update

LAGS, TURN = kernels.LIVE_LAGS, 2 * np.pi
STILL = 1e-40, 1e-50
EMPTY = Start(
    offset=0.0, scale=1.0, frequency_unit=1.0, noise_weights=np.zeros(LAGS),
    noise_past=np.zeros(LAGS), noise_variance=0.04, seen=1000, trend=(0.0, 0.0),
    trend_wander=STILL, level_known=True, waves=(), beats=(), rhythms=(), horizon=2048, more_rows=4,
)  # fmt: skip
WAVE = WaveStart(
    row=0, weights=np.array([0, 1 + 0j]), learned=False, seen=1000, rates=(0.3, 0.3), present=True,
    amplitude=1.0, phase=0.0, rate=0.3, amplitude_wander=(1e-6, 1e-10), phase_wander=(1e-6, 1e-9),
)  # fmt: skip


def run(start, samples):
    return Update(follow(kernels.LiveFilter(start), samples))


def shape(weights, phase, derivative=0):
    k = np.arange(weights.size)
    return (np.exp(1j * np.multiply.outer(phase, k)) @ (weights * (1j * k) ** derivative)).real


def steady(wander, precision):
    second = np.sqrt(wander[1] * precision)
    first = np.sqrt(wander[0] * precision + 2 * second)
    return np.array([[first, second], [second, first * second]]) / precision


def dense_filter(start, samples):
    """The states are the noise's lags, the trend, the rhythms, and each wave's phase and size."""
    noise = Autoregression(start.noise_weights, start.noise_variance)
    walks = [(start.trend, start.trend_wander, noise.precision(0.0), True)]
    for wave in start.waves:
        k = np.arange(1, wave.weights.size)
        each = np.abs(wave.weights[1:]) ** 2 / 2 * noise.precision(k * wave.rate)
        walks += [
            ((wave.phase, wave.rate), wave.phase_wander, wave.amplitude**2 * each @ k**2, False),
            ((wave.amplitude, 0), wave.amplitude_wander, each.sum(), True),
        ]
    lags = np.vstack([noise.weights, np.eye(LAGS)[:-1]])
    # Each has a mean, a covariance, a step with a sample and without, and its driving variances.
    driven = noise.variance * np.eye(LAGS)[0]
    parts = [(start.noise_past, noise.variance * np.eye(LAGS), lags, lags, driven)]
    for mean, driven, precision, fades in walks:
        own = steady(driven, precision)
        kept = 1 - fades / (2 * np.sqrt(own[0, 0] / own[1, 1]))
        parts.append((mean, own, [[1, 1], [0, 1]], [[1, 1], [0, kept]], driven))
    for x in start.rhythms:
        turn, value = np.exp(1j * x.rate - x.decay), x.amplitude * np.exp(1j * x.phase)
        step = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        driven = [x.power * (1 - abs(turn) ** 2)] * 2
        parts.append(((value.real, value.imag), x.power / 2 * np.eye(2), step, step, driven))
    mean, driven = (np.concatenate([x[i] for x in parts]) for i in (0, 4))
    covariance, *steps = (block_diag(*(x[i] for x in parts)) for i in (1, 2, 3))
    phases = LAGS + 2 + 4 * np.arange(len(start.waves))
    rhythms = LAGS + 2 + 4 * len(start.waves) + 2 * np.arange(len(start.rhythms))

    nodes, masses = np.polynomial.hermite_e.hermegauss(60)
    masses, rows = masses / masses.sum(), []
    for sample in (samples - start.offset) / start.scale:
        step = steps[int(np.isnan(sample))]
        mean, covariance = step @ mean, step @ covariance @ step.T + np.diag(driven)
        weights = np.zeros(mean.size)
        weights[[0, LAGS, *rhythms]] = 1
        expected, rest = weights @ mean, 0
        for wave, i in zip(start.waves, phases, strict=True):
            spread, size = np.sqrt(covariance[i, i]), mean[i + 2]
            values = shape(wave.weights, mean[i] + spread * nodes)
            level, slope = masses @ values, masses @ (values * nodes) / spread
            weights[[i, i + 2]] = size * slope, level
            variance = masses @ (values - level) ** 2
            expected += size * level
            rest += (
                size**2 * (variance - (slope * spread) ** 2) + covariance[i + 2, i + 2] * variance
            )
        variance = weights @ covariance @ weights + rest
        if not np.isnan(sample):
            gain = covariance @ weights / variance
            mean = mean + gain * (sample - expected)
            covariance = covariance - variance * np.outer(gain, gain)
        rows.append([expected, np.sqrt(variance), *mean])
    expected, std, *states = np.transpose(rows)
    return expected, std, np.array(states), phases, rhythms


@pytest.mark.parametrize("seed", range(3))
def test_the_bare_filter_equals_a_dense_one(seed):
    rng, n = np.random.default_rng(seed), np.arange(1, 601)
    waves = tuple(
        replace(
            WAVE, row=row, rate=rate, phase=rng.uniform(-20, 20), amplitude=rng.uniform(1, 2),
            weights=np.r_[0.1, 1, 0.3 * rng.normal(size=(count, 2)) @ [1, 1j]],
            phase_wander=(1e-3, 1e-8), amplitude_wander=(1e-4, 1e-8),
        )
        for row, rate, count in ((2, 0.11, 4), (0, 0.83, 1))
    )  # fmt: skip
    start = replace(
        EMPTY, offset=100.0, scale=3.0, frequency_unit=7.0, waves=waves, learns=False,
        noise_weights=-np.poly(rng.uniform(-0.6, 0.6, LAGS))[1:],
        noise_past=rng.normal(0, 0.2, LAGS), trend=(0.3, 0.001), trend_wander=(1e-5, 1e-9),
        rhythms=(RhythmStart(1, 0.3, 1.0, 1.9, 0.05, 0.1, True),),
    )  # fmt: skip
    values = sum(x.amplitude * shape(x.weights, x.phase + x.rate * n) for x in waves)
    samples = 100 + 3 * (values + 0.3 + rng.normal(0, 0.3, n.size))
    samples[200:260] = samples[400:500:3] = np.nan

    found = run(start, samples)
    expected, std, states, phases, rhythms = dense_filter(start, samples)
    pairs = [
        (found.expected, 100 + 3 * expected),
        (found.expected_std, 3 * std),
        (found.trend, 100 + 3 * states[LAGS]),
        (found.modes[1], 3 * states[rhythms[0]]),
        (found.amplitude[1], 3 * np.hypot(*states[rhythms[0] :][:2])),
    ]
    for wave, i in zip(waves, phases, strict=True):
        pairs += [
            (found.phase[wave.row], states[i]),
            (found.frequency[wave.row], 7 * states[i + 1]),
            (found.amplitude[wave.row], 3 * states[i + 2]),
            (found.modes[wave.row], 3 * states[i + 2] * shape(wave.weights, states[i])),
        ]
    for ours, dense in pairs:
        np.testing.assert_allclose(ours, dense, rtol=0, atol=1e-8)


def test_the_phase_of_beats_follows_a_dense_hidden_markov_model():
    count, rate, hops, sigma = 128, TURN / 150, 0.5, 0.05
    k = np.arange(33)
    weights = np.exp(-((k / 12) ** 2)) * (k > 0) / 10 + 0j
    wander = hops * rate / TURN / 2, 1e-12
    beats = replace(
        WAVE, weights=weights, rate=rate, phase=1.0, phase_wander=wander, amplitude_wander=STILL
    )
    n = np.arange(1, 191)  # One beat, which comes early. A second would change the rate.
    samples = shape(weights, 1 + rate * n + 1.2 * (n > 40))
    samples += np.random.default_rng(0).normal(0, sigma / 2, n.size)
    start = replace(EMPTY, noise_variance=sigma**2, beats=(beats,), learns=False)
    found = run(start, samples)

    grid, parts = TURN * np.arange(count) / count, np.arange(count) // (count // 16)
    jumps = 1 / (1 + (((parts[:, None] - parts + 8) % 16 - 8) / 1.6) ** 2)
    side, same = (0.02 * count) ** 2 / 150 / 2, np.eye(count)
    near = (1 - 2 * side) * same + side * (np.roll(same, 1, 0) + np.roll(same, -1, 0))
    moves = (1 - hops / 150) * near + hops / 150 * jumps / jumps.sum(0)
    table = shape(weights, grid)
    errors = (0.2 * table) ** 2 + (shape(weights, grid, 1) * grid[1] / 2) ** 2
    chances, quiet, rows = 0.5 * same[0] + 0.5 / count, sigma**2, []
    for i, sample in zip(n, samples, strict=True):
        wave, error = (
            np.interp(1 + rate * i + grid, grid, x, period=TURN) for x in (table, errors)
        )
        chances = moves @ chances
        before = chances @ wave
        chances *= student.pdf(sample, 3, wave, np.sqrt(quiet + error))
        chances /= chances.sum()
        quiet = max(quiet * 1.02 ** (1 if sample**2 > 0.455 * quiet else -1), sigma**2)
        rows.append((before, chances @ wave))
    np.testing.assert_allclose([found.expected, found.modes[0]], np.transpose(rows), atol=1e-4)
    assert found.modes[0].argmax() == pytest.approx((TURN - 2.2) / rate - 1, abs=1)


@pytest.mark.parametrize("wrong", [1e-6, 1e4])
def test_a_wrong_wander_is_learned_until_the_filter_is_near_the_best(wrong):
    rng, count, true = np.random.default_rng(1), 40_000, 1e-9
    phase = np.cumsum(0.3 + np.cumsum(rng.normal(0, np.sqrt(true), count)))
    samples = np.cos(phase) + rng.normal(0, 0.2, count)

    def error(variance, learns):
        wave = replace(WAVE, phase_wander=(1e-12, variance), amplitude_wander=(1e-12, 1e-20))
        found = run(replace(EMPTY, waves=(wave,), learns=learns), samples)
        return np.std((found.modes[0] - np.cos(phase))[count // 2 :])

    best = error(true, False)
    assert error(wrong * true, False) > 2 * best
    assert error(wrong * true, True) < 1.15 * best


def test_the_noise_is_learned_until_it_is_foretold_as_well_as_can_be():
    driving = np.random.default_rng(2).normal(0, 3, 20_000)
    samples = lfilter([1], np.poly([0.8, 0.6j, -0.6j, -0.3]).real, driving)
    found, late = run(EMPTY, samples), slice(10_000, None)
    assert np.std((samples - found.expected - driving)[late]) < 0.1 * 3
    assert np.median(found.expected_std[late]) == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("rate", [0.1, 1.0, 3.0])
def test_a_tone_is_taken_up_with_its_rate_and_phase(rate):
    n = np.arange(6000)
    tone = np.cos(rate * n + 1)
    found = run(EMPTY, tone + np.random.default_rng(3).normal(0, 0.2, n.size))
    (active,) = found.active
    first = active.argmax()
    assert first <= max(512, 40 * TURN / rate) and active[first:].all()
    assert found.frequency[0, first] == pytest.approx(rate, abs=0.003)
    assert np.std((found.modes[0] - tone)[first : first + 100]) < 0.15


def test_rows_are_reused_once_there_are_no_more():
    n = np.arange(3000)
    rates = 0.5, 0.9, 1.7, 2.6
    samples = np.concatenate([np.cos(rate * n) * (n < 2000) for rate in rates])
    samples += np.random.default_rng(4).normal(0, 0.2, samples.size)
    found = run(replace(EMPTY, more_rows=2), samples)
    assert len(found.modes) == 2
    np.testing.assert_allclose(np.nanmax(found.frequency[:, 1900::3000], 0), rates, atol=0.01)


def test_the_autoregression_solves_the_equations_of_its_noise():
    weights = -np.poly([0.9, 0.5, -0.4])[1:]
    noise = lfilter([1], np.r_[1, -weights], np.random.default_rng(5).normal(0, 2, 50_000))
    noise[1000:1100] = np.nan
    found = autoregression(noise, np.zeros(noise.size))
    np.testing.assert_allclose(found.weights, np.pad(weights, (0, LAGS - 3)), atol=0.02)
    assert found.variance == pytest.approx(4, rel=0.03)


def test_the_wander_of_a_curve_is_that_of_the_walk_that_made_it():
    curve = np.random.default_rng(6).normal(0, 1e-4, 50_000).cumsum().cumsum()
    assert wander(curve, 25.0, 10)[1] == pytest.approx(1e-8, rel=0.25)


def test_a_resonance_is_recovered_from_its_wiener_share():
    rng, count, pole = np.random.default_rng(7), 2**16, np.exp(0.5j - 0.02)
    rhythm = lfilter([1], [1, -pole], rng.normal(0, 0.2, (count, 2)) @ [1, 1j]).real
    samples = rhythm + rng.normal(0, 2, count)
    turns = np.exp(-1j * TURN * np.fft.fftfreq(count))
    own, mirrored = (0.02 / np.abs(1 - pole * x) ** 2 for x in (turns, turns.conj()))
    share = np.fft.ifft(2 * np.fft.fft(samples) * own / (own + mirrored + 4))
    assert resonance(share, samples, 0.5) == pytest.approx((0.02, rhythm.var()), rel=0.15)


def test_the_kernel_refuses_what_it_could_not_hold():
    with pytest.raises(ValueError, match="each row"):
        kernels.LiveFilter(replace(EMPTY, waves=(replace(WAVE, row=1),)))
    state = kernels.LiveFilter(replace(EMPTY, waves=(WAVE,)))
    with pytest.raises(ValueError, match="table"):
        state.run(np.zeros(5), 0, 5, np.empty((4, 5)))
    with pytest.raises(ValueError, match="cut short"):
        kernels.LiveFilter.restored(state.saved()[:-1])
