"""The options of `decompose`, good and bad."""

import numpy as np
import pandas as pd
import pytest
from tones import FS, T, assert_modes, frequencies, noise, swaying, tone

import kernelmodes as km

MODES = np.array([0.5 * np.cos(swaying(6)), 2 * np.cos(swaying(41)), tone(113)])
SIGNAL = MODES.sum(0) + 0.1 * T + noise(0.02)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"max_modes": 1}, [1]),
        ({"max_modes": 2}, [1, 2]),
        ({"max_modes": np.int64(9)}, [0, 1, 2]),
        ({"frequency_range": (0, 60)}, [0, 1]),
        ({"frequency_range": (40, 42)}, [1]),  # The mode leaves this range, and is kept whole.
        ({"frequency_range": (200, 500)}, []),
        ({"frequency_range": (0, 20), "max_modes": 1}, [0]),
        ({"guess": [113 * 1.04, 6 * 0.97, 41]}, [0, 1, 2]),
        ({"guess": 41}, [1]),
        ({"guess": [41 * (1 + 0.05 * np.cos(0.9 * T)), 113]}, [1, 2]),
        ({"alpha": 15}, [0, 1, 2]),
    ],
    ids=lambda x: f"{x!s:.44}",
)
@pytest.mark.parametrize("waveform", ["cosine", "learn"])
def test_modes_that_are_not_kept_go_to_the_residual(options, kept, waveform):
    result = km.decompose(SIGNAL, FS, waveform=waveform, **options)
    assert len(result) == len(kept)
    for found, true in zip(result.modes, MODES[kept], strict=True):
        assert np.std(found - true) < 0.03 * np.std(true)
    assert np.std(result.residual - np.delete(MODES, kept, 0).sum(0)) < 0.06


@pytest.mark.parametrize(
    ("clock", "per_hertz", "unit"),
    [
        ({}, 1 / FS, "cycles per sample"),
        ({"fs": FS}, 1, "Hz"),
        ({"t": 1990 + T / 60}, 60, "cycles per unit of t"),
        ({"t": pd.date_range("2020-01-01", periods=T.size, freq="ms")}, 1, "Hz"),
    ],
)
def test_frequencies_are_in_the_unit_of_the_times(clock, per_hertz, unit):
    result = km.decompose(tone(37), waveform="cosine", **clock)
    assert_modes(result, [tone(37)], 1e-6)
    assert result.frequency_unit == unit
    np.testing.assert_allclose(frequencies(result), [37 * per_hertz], rtol=1e-8)
    np.testing.assert_allclose(result.frequency, 37 * per_hertz, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"waveform": "cosin"}, ValueError, "'cosin'.*\"cosine\""),
        ({"waveform": np.cos}, TypeError, "Waveform"),
        ({"max_modes": 0}, ValueError, "max_modes is 0"),
        ({"max_modes": 1.5}, ValueError, "max_modes is 1.5"),
        ({"max_modes": True}, ValueError, "max_modes is True"),
        ({"frequency_range": (10, 800)}, ValueError, "800 Hz.*500 Hz"),
        ({"guess": []}, TypeError, r"guess is \[\]"),
        ({"guess": "41"}, TypeError, "guess is '41'"),
        ({"guess": [41, 600]}, ValueError, r"guess\[1\] holds 600.*500 Hz"),
        ({"guess": [np.nan]}, ValueError, r"guess\[0\] holds nan"),
        ({"guess": [np.ones(7)]}, ValueError, r"\(7,\).*10000 samples"),
        ({"alpha": -1}, ValueError, "alpha is -1"),
        ({"alpha": 0.5}, ValueError, "alpha is 0.5"),
        ({"alpha": 1e9}, ValueError, r"alpha is 1e\+09"),
        ({"alpha": "wide"}, TypeError, "alpha is 'wide'"),
        ({"refine": "local"}, ValueError, "'local'.*microlocal"),
        ({"group": [[0]]}, TypeError, r"group is \[\[0\]\].*function"),
        ({"threads": 0}, ValueError, "threads is 0"),
        ({"t": T}, ValueError, "only one"),
    ],
)
def test_bad_options_are_refused_by_name(options, error, message):
    with pytest.raises(error, match=message):
        km.decompose(SIGNAL, FS, **options)


def test_the_input_is_neither_changed_nor_kept():
    signal, t, guess = SIGNAL.copy(), T.copy(), np.full(T.size, 113.0)
    signal[100] = np.nan
    given = np.array([signal, t, guess])
    result = km.decompose(signal, t=t, guess=[guess])
    np.testing.assert_array_equal([signal, t, guess], given)
    signal[:] = t[:] = 0
    np.testing.assert_array_equal([result.signal, result.t], given[:2])
