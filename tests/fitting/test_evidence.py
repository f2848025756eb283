"""The marginal likelihood and its kernels, against dense Gaussians."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander
from scipy import fft
from scipy.signal import lfilter
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from kernelmodes._native import kernels
from kernelmodes.fitting.cosines import Cosines
from kernelmodes.fitting.evidence import noise_of, regress
from kernelmodes.fitting.frame import Frame
from kernelmodes.kinds.lines.part import Tone
from kernelmodes.model.arrays import EMPTY
from kernelmodes.model.line import Envelope, Line
from kernelmodes.model.noise import Noise
from kernelmodes.model.oscillation import total
from kernelmodes.model.record import Samples
from kernelmodes.model.trend import Step
from kernelmodes.model.waveform import NAMED, from_series

COUNT = 90
CONSTANT = (COUNT - 1) / 2 * np.log(2 * np.pi)  # that the kernel leaves out
OFF_LATTICE = 1e-7  # At times that are not whole, all lines have rows.


def products_of(cosines, rows, known=EMPTY, places=EMPTY):
    return cosines.native.products(np.array([cosines.of(x) for x in rows]), known, places, 2)


def even(values):
    return Samples(np.arange(values.size, dtype=float), values, values.size - 1.0, True)


def native(lines):
    return [kernels.FittedLine(x, 1.0) for x in lines]


def form_of(fitted, line):
    """A fitted line as a Line, with the waveform of its first guess unless that is learned."""
    return Tone(fitted, None if line.learned else line.waveform).form


def rate_std(fitted, line):
    at = 2 * max(len(line.harmonics), 1)
    return np.sqrt(fitted.covariance[at, at]) / line.reach


def problem(seed, memory):
    rng = np.random.default_rng(seed)
    t = np.arange(COUNT)
    rows = np.array([t**0, t / COUNT, np.cos(0.7 * t), np.sin(0.7 * t)])
    noise = rng.standard_normal(COUNT)
    values = rng.normal(0, 2, 4) @ rows + np.convolve(noise, memory**t)[:COUNT]
    cosines = Cosines(COUNT)
    return rows, values, cosines, products_of(cosines, [*rows, values])


def regressed(cosines, products, slope, bend, precisions):
    return kernels.regress(
        products, cosines.counts, cosines.octaves, 0.0, slope, bend, 0 * precisions, precisions
    )


@pytest.mark.parametrize("seed", range(3))
def test_in_white_noise_the_evidence_is_the_dense_likelihood_summed_over_its_level(seed):
    rows, values, cosines, products = problem(seed, 0.0)
    precisions = np.array([0.1, 0.2, 0.5, 0.5])
    logs = np.linspace(-2, 2, 201)
    prior = rows.T @ (rows / precisions[:, None])
    dense = [
        multivariate_normal.logpdf(values, cov=prior + np.exp(x) * np.eye(COUNT)) for x in logs
    ]
    wanted = logsumexp(dense) + np.log(logs[1] - logs[0]) + CONSTANT
    assert regressed(cosines, products, 1e-3, 1e-3, precisions)[4] == pytest.approx(
        wanted, abs=0.05
    )


@pytest.mark.parametrize("memory", [0.5, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_in_coloured_noise_it_is_the_dense_likelihood_less_the_spectrums_penalty(seed, memory):
    rows, values, cosines, products = problem(seed, memory)
    precisions, slope, bend = np.array([0.1, 0.2, 0.5, 0.5]), 1.5, 0.6
    step, covariance, _, logs, evidence, _ = regressed(cosines, products, slope, bend, precisions)
    transform = fft.dct(np.eye(COUNT), norm="ortho", axis=0)
    counts = cosines.counts.astype(int)
    noise = transform.T @ (np.repeat(np.exp(logs), counts)[:, None] * transform)
    pulled = np.linalg.solve(noise, rows.T).T
    np.testing.assert_allclose(
        covariance, np.linalg.inv(pulled @ rows.T + np.diag(precisions)), atol=1e-9
    )
    np.testing.assert_allclose(step, covariance @ pulled @ values, atol=1e-9)

    widths = np.diff(cosines.octaves)
    slopes = np.diff(np.eye(logs.size), axis=0) / widths[:, None]
    bends = np.diff(slopes, axis=0) / (bend * np.sqrt((widths[1:] + widths[:-1]) / 2))[:, None]
    ties = np.vstack([bends, slopes[-1] / slope])
    white = transform @ rows.T / np.repeat(np.exp(logs / 2), counts)[:, None]
    free = counts - np.add.reduceat(
        ((white @ covariance) * white).sum(1), np.cumsum(counts) - counts
    )
    penalty = (ties @ logs) @ (ties @ logs) + np.linalg.slogdet(ties.T @ ties + np.diag(free / 2))[
        1
    ]
    penalty = penalty / 2 - np.linalg.slogdet(ties[:, :-1])[1]
    dense = multivariate_normal.logpdf(values, cov=noise + rows.T @ (rows / precisions[:, None]))
    assert evidence == pytest.approx(dense + COUNT / 2 * np.log(2 * np.pi) - penalty, abs=0.05)


@pytest.mark.parametrize("count", [16, 17, 24, 88, 97, 1000, 1042, 2500, 4096, 27_000])
def test_the_transform_of_one_block_is_scipys(count):
    cosines, rng = Cosines(count), np.random.default_rng(count)
    values, factors = rng.standard_normal(count), rng.random(cosines.counts.size)
    row = fft.dct(values, norm="ortho")
    np.testing.assert_allclose(cosines.of(values), row, atol=1e-13)
    wanted = fft.idct(row * np.repeat(factors, cosines.counts.astype(int)), norm="ortho")
    np.testing.assert_allclose(cosines.back(row, factors), wanted, atol=1e-13)


@pytest.mark.parametrize("count", [16, 2049, 70_001])
def test_the_transform_keeps_the_samples_and_their_energy(count):
    cosines, rows = Cosines(count), np.random.default_rng(0).standard_normal((6, count))
    found = np.array([cosines.of(x) for x in rows])
    np.testing.assert_allclose(
        cosines.back(found[0], np.ones(cosines.counts.size)), rows[0], atol=1e-12
    )
    wanted = found @ found.T * count / found.shape[1]
    np.testing.assert_allclose(products_of(cosines, rows).sum(0), wanted, atol=1e-8)
    assert cosines.counts.sum() == pytest.approx(count)
    assert (np.diff(cosines.octaves) > 0).all()


@pytest.mark.parametrize("envelope", list(Envelope))
@pytest.mark.parametrize("learned", [True, False])
def test_a_lines_posterior_is_that_of_its_derivatives(envelope, learned):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 700, 600))
    wave = from_series(np.array([0, 1, 0, 0.3 - 0.2j]))
    change = 0.4 * (envelope != Envelope.STEADY)
    line = Line(700, 300, 350, 0.21, wave, learned, 1.0 if learned else 1.7, 0.5, envelope, change)
    values = total([line.mode], None, t) + 0.2 * (t > 222) + rng.normal(0, 1e-4, t.size)
    frame = Frame(t, 4.0)
    fit = regress(frame, Samples(t, values, 700), native([line]), [Step(222, 0.2)], floor=1e-12)

    u, phase = (t - 300) / 350, 0.21 * (t - 300) + 0.5
    size = line.size * (np.exp(-change * u) if envelope == Envelope.DECAYING else 1 + change * u)
    y, slope = wave(phase), (wave(phase + 1e-6) - wave(phase - 1e-6)) / 2e-6
    rows = [size * y, size * slope]
    if learned:
        rows = [size * x for k in (1, 3) for x in (np.cos(k * phase), -np.sin(k * phase))]
    rows.append(u * size * slope)
    rows += {Envelope.SLOPED: [u * line.size * y], Envelope.DECAYING: [-u * size * y]}.get(
        envelope, []
    )
    scales = np.repeat(np.exp(-fit.noise.logs / 2), frame.cosines.counts.astype(int))
    trend = chebvander(2 * (t - t[0]) / (t[-1] - t[0]) - 1, frame.degree).T
    trend[2] = trend[1] ** 2
    white = fft.dct([*rows, *trend, t > 222], norm="ortho") * scales
    wanted = np.linalg.inv(white @ white.T)[: len(rows), : len(rows)]
    (posterior,) = fit.lines
    found = form_of(posterior, line)
    np.testing.assert_allclose(posterior.covariance, wanted, atol=1e-3 * wanted.max())
    assert abs(found.rate - 0.21) < 4 * rate_std(posterior, line) < 1e-6
    assert fit.steps[0].size == pytest.approx(0.2, abs=1e-3)
    rest = values - total([found.mode], None, t) - fit.steps[0].size * (t > 222)
    rest -= fit.polynomial @ trend
    np.testing.assert_allclose(fit.left, fft.dct(rest, norm="ortho"), atol=1e-7)


def test_a_lines_margin_is_the_evidence_that_it_adds():
    t = np.arange(4000.0)
    line = Line(3999, 2000, 2000, 1.3, from_series(np.array([0, 0.25])), True, pinned=True)
    samples = even(total([line.mode], None, t) + np.random.default_rng(0).standard_normal(t.size))
    without = regress(Frame(t, 4.0), samples)
    fit = regress(without.frame, samples, native([line]), start=without)
    added = fit.stationary - without.stationary
    assert added > 30
    assert fit.lines[0].margin == pytest.approx(added, rel=0.15)
    assert fit.lines[0].harmonic_margins == pytest.approx([fit.lines[0].margin], abs=0.1)


def test_a_line_and_a_parabola_are_fitted_exactly():
    t = np.arange(300.0)
    truth = Line(299, 150, 150, 0.3, NAMED["cosine"], False, 0.8, 1.0)
    samples = Samples(t, total([truth.mode], None, t) + (t / 300) ** 2, 299, True)
    start = Line(299, 150, 150, 0.302, NAMED["cosine"], False, 0.5, 0.7)
    fit = regress(Frame(t, 4.0), samples, native([start]), floor=1e-14)
    line = form_of(fit.lines[0], start)
    assert (line.rate, line.size, line.shift) == pytest.approx((0.3, 0.8, 1.0), abs=1e-8)


@pytest.mark.parametrize("count", [301, 70_001])
def test_known_products_are_copied_and_new_ones_summed(count):
    cosines = Cosines(count)
    rows = np.random.default_rng(0).standard_normal((13, count))
    known, order = products_of(cosines, rows[:9]), np.array([4, 12, 0, 8, 9, 7, 10, 2, 11])
    found = products_of(cosines, rows[order], known, np.where(order < 9, order, -1))
    np.testing.assert_allclose(found, products_of(cosines, rows[order]), rtol=1e-12, atol=1e-9)


def test_kept_rows_give_the_fit_of_new_ones():
    rng = np.random.default_rng(0)
    t = np.arange(2000.0) + OFF_LATTICE
    lines = [
        Line(1999, 1000, 1000, 0.2 + 0.01 * i, NAMED["cosine"], False, size, rng.uniform(0, 6))
        for i, size in enumerate(rng.uniform(0.05, 0.5, 10))
    ]
    values = total([x.mode for x in lines], None, t) + rng.normal(0, 0.2, t.size)
    samples = Samples(t, values, 1999, True)
    most = regress(Frame(t, 4.0), samples, native(lines[:-1]), floor=1e-8)
    kept = regress(most.frame, samples, [*native(lines[-1:]), *most.lines], start=most, floor=1e-8)
    new = regress(Frame(t, 4.0), samples, kept.lines, start=kept, floor=1e-8)
    assert kept.evidence == pytest.approx(new.evidence, abs=0.3)
    for one, other in zip(kept.lines, new.lines, strict=True):
        assert abs(one.rate - other.rate) < 0.1 * rate_std(other, lines[0])


def whole_times(count, gaps):
    t = np.arange(float(count))
    for start in np.linspace(0.13, 0.9, gaps) ** 1.3 * count:
        t = t[(t < start) | (t > start + count / 70)]
    return t


def many_lines(t, rng):
    """Lines of every form, and first guesses of them. The last two need rows at any times."""
    span, wave = t[-1], from_series(np.array([0, 1, 0.4j, 0, 0.3 - 0.2j]))
    rates = np.linspace(0.3, 3.0, 16) + rng.uniform(0, 0.05, 16)
    lines = [
        Line(span, span / 2, span / 2, x, NAMED["cosine"], False, *rng.uniform([0.1, 0], [0.3, 6]))
        for x in (*rates, rates[3] + 9 / span, 0.41, 0.87, 0.69, 60 / span)
    ]
    lines[1] = replace(lines[1], envelope=Envelope.SLOPED, change=0.4, centre=0.4 * span)
    lines[2] = replace(lines[2], pinned=True)
    lines[-4] = replace(lines[-4], waveform=wave, learned=True, envelope=Envelope.SLOPED)
    lines[-3] = replace(lines[-3], waveform=wave)  # Its last harmonic is an alias.
    lines[-2] = replace(lines[-2], envelope=Envelope.DECAYING, change=0.7)
    guesses = [
        replace(x, rate=x.rate + (not x.pinned) * rng.normal(0, 0.1 / span), shift=x.shift + 0.05)
        for x in lines
    ]
    return lines, guesses


def values_of(lines, t):
    return -kernels.less_lines(native(lines), t, 0 * t, 1)


@pytest.mark.parametrize("memory", [0.0, 0.9])
@pytest.mark.parametrize(
    ("count", "gaps"), [(4000, 0), (6001, 0), (6000, 5), (40_003, 0), (70_001, 2)]
)
def test_narrow_lines_without_rows_give_the_fit_with_rows(count, gaps, memory):
    rng, t = np.random.default_rng(count), whole_times(count, gaps)
    lines, guesses = many_lines(t, rng)
    noise = lfilter([0.1], [1, -memory], rng.standard_normal(count))[t.astype(int)]
    values, steps = values_of(lines, t) + noise + (t > 777.5), [Step(777.5, 0.9)]

    def fit_at(times):
        frame, samples = Frame(times, 4.0), Samples(times, values, t[-1])
        first = regress(frame, samples, native(guesses), steps, floor=1e-8)
        return regress(frame, samples, first.lines, first.steps, first, floor=1e-8)

    found, dense = fit_at(t), fit_at(t + OFF_LATTICE)
    assert 1e-4 < abs(found.stationary - dense.stationary) < 1
    np.testing.assert_allclose(found.noise.logs, dense.noise.logs, atol=0.1)
    np.testing.assert_allclose(found.step_margins, dense.step_margins, rtol=0.05)
    assert np.linalg.norm(found.left - dense.left) < 0.01 * np.linalg.norm(dense.left)
    for one, other, line in zip(found.lines, dense.lines, lines, strict=True):
        assert abs(one.rate - other.rate) <= 0.1 * rate_std(other, line)
        scales = np.outer(*2 * [np.diag(other.covariance) ** -0.5])
        np.testing.assert_allclose(one.covariance * scales, other.covariance * scales, atol=0.1)


@pytest.mark.parametrize("gaps", [0, 5])
def test_many_clean_lines_are_fitted_exactly(gaps):
    t = whole_times(6000, gaps)
    lines, guesses = many_lines(t, np.random.default_rng(0))
    fit = regress(Frame(t, 4.0), Samples(t, values_of(lines, t), t[-1]), native(guesses))
    found = -kernels.less_lines(fit.lines, t, 0 * t, 1)
    np.testing.assert_allclose(found, values_of(lines, t), rtol=0, atol=1e-9)


def test_the_fit_of_narrow_lines_is_the_same_on_any_threads():
    rng, t = np.random.default_rng(0), whole_times(40_000, 3)
    lines, guesses = many_lines(t, rng)
    values = values_of(lines, t) + rng.normal(0, 0.1, t.size)
    given = EMPTY, 0.0, False, EMPTY, EMPTY, False
    one, two = (
        Frame(t, 4.0).native.fit(values, EMPTY, native(guesses), (), EMPTY, given, threads)
        for threads in (1, 2)
    )
    np.testing.assert_equal(one[1:], two[1:])


@pytest.mark.parametrize("count", [4096, 512 * 300])
def test_a_changing_level_is_found(count):
    truth = np.where(np.arange(count) < count / 2, 0.0, 3.0)
    noise = np.random.default_rng(0).standard_normal(truth.size)
    gain, levels = noise_of(even(np.exp(truth / 2) * noise)).level
    wanted = (np.exp(truth) / np.exp(truth).mean())[:: truth.size // levels.size]
    assert np.median(np.abs(np.log(levels / wanted))) < 0.2
    assert gain > 1500
    assert noise_of(even(noise)).level[0] == 0


@pytest.mark.parametrize("count", [4096, 200_000])
def test_noise_is_white_and_a_faint_tone_or_a_burst_is_not(count):
    n, noise = np.arange(count), np.random.default_rng(0).standard_normal(count)
    assert noise_of(even(noise)).white_from == pytest.approx(np.log2(256 * np.pi / count))
    tone = 30 / count**0.5 * np.cos(0.5 * n)
    assert noise_of(even(noise + tone)).white_from == pytest.approx(-1, abs=0.2)
    assert noise_of(even(noise * (1 + 2 * (n < count / 20)))).white_from == np.inf


@pytest.mark.parametrize("spacings", [[1.0], [0.5, 1.0, 1.0, 7.0]])
def test_a_noises_spectrum_is_straight_between_its_octaves(spacings):
    rng = np.random.default_rng(0)
    octaves, logs = np.sort(rng.uniform(-9, 1.5, 37)), rng.normal(size=37)
    rates = np.exp(rng.uniform(-9, 2, (5, 41)))
    turns = np.minimum(rates, np.pi)
    if len(spacings) > 1:
        turns = 2 * np.arcsin(np.sqrt(np.mean(np.sin(rates[..., None] * spacings / 2) ** 2, -1)))
    noise = Noise(octaves, logs, np.array(spacings))
    wanted = np.exp(np.interp(np.log2(turns), octaves, logs))
    np.testing.assert_allclose(noise.spectrum(rates), wanted, rtol=1e-9)
    assert noise.spectrum(rates[0, 0]) == pytest.approx(wanted[0, 0])


@pytest.mark.parametrize("evenly", [True, False])
def test_the_periodogram_equals_direct_sums(evenly):
    rng = np.random.default_rng(0)
    t = np.arange(200.0) if evenly else np.sort(rng.uniform(0, 199, 200))
    values, highest = rng.standard_normal(200), np.pi if evenly else 40.0
    found, step = kernels.periodogram(t, values, highest, 2)
    places = rng.integers(0, highest / step, 50)
    direct = np.exp(-1j * np.outer(step * places, t)) @ values
    np.testing.assert_allclose(found[places], direct, atol=1e-3 * np.linalg.norm(values))
