"""The paper's final loop, started near the truth."""

from dataclasses import replace

import numpy as np
import pytest

from kernelmodes._native import using_threads
from kernelmodes.model.curve import Curve
from kernelmodes.model.oscillation import Oscillation, Piece, total
from kernelmodes.model.record import Samples
from kernelmodes.model.waveform import COSINE, NAMED, from_series, series_of
from kernelmodes.paper import refinement as paper_loop
from kernelmodes.paper.local_waveform import commonest
from kernelmodes.paper.refinement import refine_microlocal

TICKS = np.arange(10_000.0)
SPAN = TICKS[-1]
X = 2 * TICKS / SPAN - 1
# Three modes of 46, 155 and 243 cycles, like the paper's. Overtones of the first cross the others.
AMPLITUDES = 1 + 0.2 * X**2, 2.5 + np.sin(1.5 * X), 2.8 + 0.5 * np.cos(2 * X + 1)
PHASES = 145 * X + 12 * X**2 + 8 * X**3, 487 * X - 45 * np.sin(X) ** 2, 763 * X - 70 * X**2


def piece(amplitude, phase, first=0, last=TICKS.size - 1):
    kept = slice(first, last + 1)
    return Piece(
        *(Curve.through(first, last, TICKS[kept], y[kept], 32) for y in (amplitude, phase))
    )


def three_modes(waveforms, learned=False):
    rows = zip(AMPLITUDES, PHASES, waveforms, strict=True)
    return [Oscillation((piece(a, phase),), wave, learned) for a, phase, wave in rows]


def disturbed(modes, size):
    rng = np.random.default_rng(0)

    def moved(curve):
        wave = np.cos(
            np.linspace(0, rng.uniform(3, 15), curve.coefficients.size) + rng.uniform(0, 6)
        )
        return curve.with_coefficients(curve.coefficients + size * wave)

    return [
        m.with_pieces([Piece(moved(p.amplitude), moved(p.phase)) for p in m.pieces]) for m in modes
    ]


def sampled(modes, noise=0.0, trend=None, times=TICKS):
    values = total(modes, trend, times) + noise * np.random.default_rng(1).standard_normal(
        times.size
    )
    return Samples(times, values, SPAN)


def errors(found, truth, times=TICKS):
    rows, wanted = (np.array([total([m], None, times) for m in modes]) for modes in (found, truth))
    return np.linalg.norm(rows - wanted, axis=1) / np.linalg.norm(wanted, axis=1)


@pytest.mark.parametrize(
    ("name", "whole", "inner"), [("triangle", 5e-4, 1e-7), ("ekg", 1e-3, 1e-4)]
)
def test_known_waveforms_are_rebuilt_within_the_papers_errors(name, whole, inner):
    truth = three_modes([NAMED[name]] * 3)
    trend = Curve.through(0, SPAN, TICKS, 3 - X**2, 1)
    start = disturbed(truth, 1e-2)
    found, converged = refine_microlocal(sampled(truth, trend=trend), start, trend, 25)
    assert converged
    assert errors(start, truth).min() > 5 * whole
    assert errors(found, truth).max() < whole
    assert errors(found, truth, TICKS[np.abs(X) < 1 / 3]).max() < inner


@pytest.mark.parametrize("series", [[0, -1j, 0.3], [0.5, 0.05, 0.6 + 0.8j, 0.2j]])
def test_any_harmonic_can_lead_at_any_angle(series):
    truth = [Oscillation((piece(AMPLITUDES[1], PHASES[1]),), from_series(np.array(series)))]
    found, converged = refine_microlocal(sampled(truth), disturbed(truth, 1e-2), None, 25)
    assert converged and errors(found, truth)[0] < 1e-6


def test_waveforms_are_learned_from_cosines():
    waves = [[0, 1, 0.2j, 0.1], [0, 1, 0, -0.1 + 0.05j, 0.03], [0, 1, 0.25, 0, 0, 0.02j]]
    truth = three_modes([from_series(np.array(wave)) for wave in waves], learned=True)
    start = [replace(mode, waveform=COSINE) for mode in disturbed(truth, 1e-2)]
    found, converged = refine_microlocal(sampled(truth), start, None, 25)
    assert converged and errors(found, truth).max() < 1e-5
    for mode, wave in zip(found, waves, strict=True):
        assert mode.learned
        np.testing.assert_allclose(series_of(mode.waveform)[: len(wave)], wave, atol=1e-5)


def test_the_commonest_value_ignores_interference():
    values = np.append(np.full(30, 1 / 9), 1 / 9 + np.linspace(0.01, 0.3, 20))
    assert commonest(values, 0.002) == pytest.approx((1 / 9, 0))


def test_crossing_modes_in_noise_keep_wide_windows():
    tracks = 500 * X + 120 * X**2, 500 * X - 120 * X**2
    truth = [Oscillation((piece(AMPLITUDES[1], x),), NAMED["triangle"]) for x in tracks]
    samples = sampled(truth, noise=0.5)
    found, converged = refine_microlocal(samples, disturbed(truth, 1e-2), None, 25)
    # Windows of α = 25 have 80 parameters a mode, and would fit this much of the noise.
    fitted = 0.5 * np.sqrt(80) / np.linalg.norm(total(truth[:1], None, TICKS))
    assert converged and errors(found, truth).max() < fitted
    far = disturbed(truth, 0.2)
    found, _ = refine_microlocal(samples, far, None, 25)
    assert errors(found, truth).max() < errors(far, truth).min() / 4


def test_pieces_keep_their_ranges_through_gaps_and_uneven_times():
    ranges = (500, 3500), (4200, 4800), (6000, 9000)  # the second has no samples
    pieces = tuple(piece(AMPLITUDES[2], PHASES[2], *ends) for ends in ranges)
    truth = [three_modes([COSINE] * 3)[0], Oscillation(pieces, COSINE, learned=True)]
    times = (TICKS + np.random.default_rng(2).uniform(0, 0.8, TICKS.size))[:-1]
    times = times[(times < 4000) | (times > 5000)]
    found, converged = refine_microlocal(
        sampled(truth, times=times), disturbed(truth, 1e-2), None, 25
    )
    assert [(p.start, p.stop) for p in found[1].pieces] == list(ranges)
    assert converged and errors(found, truth, times).max() < 1e-4
    assert errors(found, truth).max() < 0.02


def test_a_mode_that_no_window_can_follow_comes_back_unchanged():
    jitter = 0.5 * np.random.default_rng(3).standard_normal(407)
    phase = Curve.through(0, SPAN, TICKS, PHASES[0], 400)
    rough = Piece(Curve.constant(0, SPAN, 1), phase.with_coefficients(phase.coefficients + jitter))
    truth = [Oscillation((rough,), NAMED["ekg"])]
    assert refine_microlocal(sampled(truth), truth, None, 25) == (truth, False)


def test_windows_that_are_too_narrow_do_not_diverge():
    truth = three_modes([NAMED["ekg"]] * 3)
    start = disturbed(truth, 1e-2)
    found, _ = refine_microlocal(sampled(truth), start, None, 3)
    assert errors(found, truth).max() < 2 * errors(start, truth).max()
    assert errors(found, truth).mean() < errors(start, truth).mean()


def test_running_out_of_sweeps_is_reported(monkeypatch):
    monkeypatch.setattr(paper_loop, "MAX_SWEEPS", 1)
    truth = three_modes([COSINE] * 3)
    start = disturbed(truth, 1e-2)
    found, converged = refine_microlocal(sampled(truth), start, None, 25)
    assert not converged and errors(found, truth).max() < errors(start, truth).min() / 2


def test_no_modes_need_no_refinement():
    assert refine_microlocal(sampled([], noise=1), [], None, 25) == ([], True)


def test_the_thread_count_changes_no_bit():
    truth = three_modes([from_series(np.array([0, 1, 0.2j]))] * 3, learned=True)
    results = []
    for count in (1, 2):
        with using_threads(count):
            found, _ = refine_microlocal(sampled(truth, noise=0.1), truth, None, 25)
            results.append(total(found, None, TICKS))
    np.testing.assert_array_equal(*results)
    assert np.std(results[0] - total(truth, None, TICKS)) > 1e-3  # The loop has fitted the noise.
