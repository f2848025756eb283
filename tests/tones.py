"""Ten seconds at 1 kHz, and the small signals and checks that the tests of `decompose` share."""

import numpy as np

import signals

FS = 1000.0
T = np.arange(10_000) / FS


def phase_of(frequency, t=T):
    """The phase of a frequency that is a function of time."""
    return 2 * np.pi * signals.integral(frequency, t)


def swaying(frequency, t=T):
    """The phase of a frequency that sways by 5%."""
    return 2 * np.pi * frequency * (t + 0.05 * np.sin(0.9 * t) / 0.9)


def tone(frequency, t=T):
    return np.cos(2 * np.pi * frequency * t + 0.3)


def noise(sigma, seed=0, size=T.size, colour=0):
    """Gaussian noise whose power falls as frequency^-colour."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(size))
    values = np.fft.irfft(spectrum / np.arange(1, spectrum.size + 1) ** (colour / 2), size)
    return sigma * values / values.std()


def frequencies(result):
    return [mode.mean_frequency for mode in result]


def assert_modes(result, truth, error, where=slice(None)):
    """The result has these modes and no others, each within a relative L2 error."""
    assert len(result) == len(truth), result
    np.testing.assert_array_less(signals.errors(result.modes, np.array(truth), where), error)


def beat_score(found, beats, tolerance=0.05):
    """F1 of the times that were found, if those within `tolerance` of a beat are right."""
    hits = np.count_nonzero(np.abs(np.subtract.outer(beats, found)).min(1) < tolerance)
    return 2 * hits / (len(found) + len(beats))
