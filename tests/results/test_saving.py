"""Results saved and loaded, and as a table."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tones import FS, T, noise, swaying, tone

import kernelmodes as km
import signals

ARRAYS = ["t", "signal", "modes", "amplitude", "phase", "frequency", "active", "trend", "residual"]
ARRAYS += ["amplitude_std", "phase_std", "frequency_std"]
VERSION_1 = Path(__file__).parents[1] / "data" / "version1.npz"
DATES = np.datetime64("2024-03-09T12:00", "ms") + np.arange(T.size)


def with_a_long_gap():
    signal = np.cos(swaying(30) + 3 * np.sin(5 * T)) + noise(0.1)
    signal[3500:6500] = np.nan
    return km.decompose(signal, t=DATES)


RESULTS = {
    "dates and a hole": with_a_long_gap,
    "no modes": lambda: km.decompose(T),
    "a range": lambda: km.decompose(signals.triangle(swaying(9)), FS, waveform="triangle").between(
        2, 3
    ),
    "a table": lambda: km.decompose(
        abs(tone(9)), FS, waveform=km.Waveform(lambda x: abs(np.sin(x / 2)))
    ),
    "blocks": lambda: km.decompose_long(tone(90) + noise(0.1), FS, block=4000),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_loads_as_it_was_saved(name, tmp_path):
    result = RESULTS[name]()
    result.save(tmp_path / "first")
    km.load(tmp_path / "first").save(tmp_path / "first")
    loaded = km.load(tmp_path / "first")
    for array in ARRAYS:
        np.testing.assert_array_equal(getattr(loaded, array), getattr(result, array), array)
    assert (repr(loaded), loaded.start, loaded.noise_std) == (
        repr(result),
        result.start,
        result.noise_std,
    )


def test_a_file_of_version_1_opens():
    """It holds 400 days of 5 + 2 cos θ + cos 2θ with a period of 10 days, one of them NaN."""
    result = km.load(VERSION_1)
    phase = 2 * np.pi * np.arange(400) / 10
    np.testing.assert_allclose(result.modes, [2 * np.cos(phase) + np.cos(2 * phase)], atol=1e-6)
    np.testing.assert_allclose(result.trend, 5, atol=1e-6)
    np.testing.assert_allclose(result.frequency * 86400, 0.1, atol=1e-6)
    assert result.start == np.datetime64("2020-01-01")
    assert np.flatnonzero(np.isnan(result.residual)).tolist() == [7]


def test_a_newer_file_says_to_upgrade(tmp_path):
    arrays = dict(np.load(VERSION_1))
    header = json.loads(arrays["header"].tobytes()) | {"version": 3}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "new.npz", **arrays)
    with pytest.raises(ValueError, match=r"version 3.*Upgrade"):
        km.load(tmp_path / "new.npz")


def test_a_pickle_in_the_file_is_refused(tmp_path):
    np.savez(tmp_path / "odd.npz", header=np.array([io.StringIO()], object))
    with pytest.raises(ValueError, match="not a saved result"):
        km.load(tmp_path / "odd.npz")


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.floats(0, 1), st.integers(0, 30), st.binary(max_size=30))
def test_any_damage_gives_the_result_or_a_clear_error(tmp_path_factory, share, cut, inserted):
    whole, path = VERSION_1.read_bytes(), tmp_path_factory.getbasetemp() / "damaged.npz"
    place = int(share * len(whole))
    path.write_bytes(whole[:place] + (inserted + whole[place + cut :] if cut else b""))
    try:
        loaded = km.load(path)
    except ValueError as error:
        assert "damaged.npz is cut short, damaged" in str(error)
    else:
        np.testing.assert_array_equal(loaded.residual, km.load(VERSION_1).residual)


def test_a_long_result_is_not_saved_over_its_source(tmp_path):
    np.save(tmp_path / "signal.npy", tone(90))
    result = km.decompose_long(np.load(tmp_path / "signal.npy", mmap_mode="r"), FS, block=4000)
    with pytest.raises(ValueError, match="is the input file"):
        result.save(tmp_path / "signal.npy")


def test_the_table_has_the_parts_under_the_dates():
    table = km.decompose(pd.Series(tone(20) + 3, DATES)).to_dataframe()
    assert list(table) == ["signal", "mode_0", "trend", "residual"]
    np.testing.assert_array_equal(table.index, DATES)
    np.testing.assert_allclose(table["mode_0"], tone(20), atol=1e-6)


def test_a_signal_too_large_for_memory_points_to_blocks():
    with pytest.raises(MemoryError, match="decompose_long"):
        km.decompose(np.broadcast_to(0.0, 10**13))


def test_format_version_2_loads_with_its_evidence_noise_and_doubts():
    """It is of 5 + 3·(n ≥ 70) + cos(0.9n) in noise of 0.1, with the guesses 0.143 and 0.3."""
    result, n = km.load(VERSION_1.with_name("version2.npz")), np.arange(120)
    np.testing.assert_allclose(result.modes[0], np.cos(0.9 * n), atol=0.06)
    np.testing.assert_allclose(result.trend, 5 + 3 * (n >= 70), atol=0.15)
    np.testing.assert_allclose(result.amplitude_std[0], 0.1 * np.sqrt(2 / 120), rtol=0.3)
    assert result.noise_density(0.2) == pytest.approx(2 * 0.1**2, rel=0.4)
    assert result[0].evidence > 50
    assert "guess" in result.doubts[0]


def test_what_version_1_lacks_is_computed_or_nan():
    result = km.load(VERSION_1)
    assert np.isnan(result[0].evidence)
    assert result.doubts == ()
    assert 0 < result.noise_density(0.2 / 86400) < 1e-9 * 86400
