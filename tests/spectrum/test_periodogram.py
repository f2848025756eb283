"""The Fourier sums of a whole record."""

import numpy as np
import pytest

from kernelmodes._native import kernels


@pytest.mark.parametrize(
    ("count", "size"),
    [(1, 16), (16, 16), (45, 48), (100, 16 * 13), (5000, 16 * 625), (70001, 2**18)],
)
def test_the_transform_is_numpys_in_single_precision(count, size):
    values = np.random.default_rng(count).standard_normal(count)
    one, two = (kernels.real_fourier(values, size, threads) for threads in (1, 2))
    np.testing.assert_array_equal(one, two)
    # Each of log₂ size passes rounds to 6e-8 of sums whose RMS is √count.
    np.testing.assert_allclose(one, np.fft.rfft(values, size), rtol=0, atol=3e-6 * count**0.5)


@pytest.mark.parametrize("size", [0, 32, 100])
def test_a_size_that_does_not_suit_is_refused(size):
    with pytest.raises(ValueError, match="multiple"):
        kernels.real_fourier(np.ones(40), size, 1)


@pytest.mark.parametrize("even", [True, False])
def test_the_sums_are_the_direct_ones(even):
    random = np.random.default_rng(0)
    times = np.arange(333.0) if even else np.sort(np.r_[0, random.uniform(0, 332, 331), 332])
    values = random.standard_normal(333)
    sums, step = kernels.periodogram(times, values, np.pi, 2)
    rates = step * np.arange(int(np.pi / step))
    wanted = np.exp(-1j * np.outer(rates, times)) @ values
    # Uneven samples are spread by splines of degree 7, which fold back 3⁻⁸ of a faster sum.
    np.testing.assert_allclose(sums[: rates.size], wanted, atol=1e-4 if even else 0.02)
