"""Signals and time axes as people bring them."""

import datetime

import numpy as np
import pandas as pd
import pytest

from kernelmodes.model.record import check_frequency_range, check_record

SIGNAL = np.round(100 * np.sin(np.arange(40.0)))
TICKS = np.arange(40.0)
STAMPS = np.datetime64("2024-03-31T00:45", "s") + 60 * np.arange(40)  # Berlin's clocks jump.
BERLIN = pd.DatetimeIndex(STAMPS, tz="UTC").tz_convert("Europe/Berlin")
MINUTES = pd.DatetimeIndex(STAMPS).to_period("min")


def changed(values, index, value):
    values = values.copy()
    values[index] = value
    return values


@pytest.mark.parametrize(
    "signal",
    [
        SIGNAL.tolist(),
        SIGNAL.astype(np.int8),
        SIGNAL.astype(np.float32),
        SIGNAL.astype(">f8"),
        SIGNAL[:, None],
        SIGNAL[None],
        np.repeat(SIGNAL, 2)[::2],
        pd.Series(SIGNAL, TICKS[::-1]),
    ],
)
def test_containers_give_the_clean_array(signal):
    record = check_record(signal)
    np.testing.assert_array_equal(record.signal, SIGNAL, strict=True)
    np.testing.assert_array_equal(record.t, TICKS)
    assert record.clock.unit == "cycles per sample"


@pytest.mark.parametrize(
    "signal",
    [
        changed(SIGNAL, 3, np.nan),
        changed(SIGNAL.tolist(), 3, None),
        changed(SIGNAL.tolist(), 3, pd.NA),
        np.ma.masked_invalid(changed(SIGNAL, 3, np.inf)),
        np.ma.array(changed(SIGNAL.astype(object), 3, "lost"), mask=TICKS == 3),
        pd.Series(changed(SIGNAL, 3, np.nan)).astype("Int64"),
    ],
)
def test_gaps_are_left_out_of_the_samples(signal):
    samples = check_record(signal).samples()
    np.testing.assert_array_equal(samples.times, np.delete(TICKS, 3))
    np.testing.assert_array_equal(samples.values, np.delete(SIGNAL, 3))


def test_the_record_is_a_private_copy():
    signal, t = SIGNAL.copy(), TICKS.copy()
    record = check_record(signal, t=t)
    signal[:] = t[:] = 0
    np.testing.assert_array_equal([record.signal, record.t], [SIGNAL, TICKS])


@pytest.mark.parametrize(
    ("signal", "t"),
    [
        (SIGNAL, STAMPS),
        (SIGNAL, STAMPS.tolist()),
        (SIGNAL, BERLIN),
        (SIGNAL, pd.Series(BERLIN)),
        (SIGNAL, list(BERLIN)),
        (pd.Series(SIGNAL, BERLIN.astype(object)), None),
        (SIGNAL, [x.to_pydatetime() for x in BERLIN]),
        (pd.Series(SIGNAL, BERLIN), None),
        (SIGNAL, np.ma.array(STAMPS, mask=False)),
        (SIGNAL, MINUTES),
        (SIGNAL, pd.Series(MINUTES)),
        (pd.Series(SIGNAL, MINUTES), None),
    ],
)
def test_dates_become_seconds_from_the_first(signal, t):
    record = check_record(signal, t=t)
    np.testing.assert_array_equal(record.t, 60 * TICKS)
    assert (record.clock.start, record.clock.unit) == (STAMPS[0], "Hz")
    assert record.clock.ticks(datetime.datetime(2024, 3, 31, 0, 50)) == 5


@pytest.mark.parametrize(
    "t", [1.7e9 + TICKS / 1000, (TICKS / 360).astype(np.float32), 2**62 + np.arange(40) * 1000]
)
def test_times_that_are_even_but_for_rounding_are_even(t):
    np.testing.assert_array_equal(check_record(SIGNAL, t=t).ticks, TICKS)


def test_an_index_of_plain_dates_brings_its_times():
    record = check_record(pd.Series(SIGNAL, pd.date_range("2024-02-01", periods=40).date))
    np.testing.assert_array_equal(record.t, 86400 * TICKS)


def test_times_may_span_more_than_their_type_holds():
    dates = (np.datetime64("1700-01-01") + 3000 * np.arange(40)).astype("datetime64[ns]")
    record = check_record(SIGNAL, t=dates)
    np.testing.assert_array_equal(record.t, 3000 * 86400 * TICKS)
    np.testing.assert_array_equal(record.clock.ticks(dates), TICKS)
    record = check_record(SIGNAL, t=(1500 * TICKS - 30000).astype(np.int16))
    assert (record.clock.origin, record.clock.step) == (-30000, 1500)


def test_a_list_of_timestamps_keeps_its_nanoseconds():
    record = check_record(SIGNAL, t=list(pd.date_range("2024", periods=40, freq="250ns")))
    assert record.clock.step == pytest.approx(250e-9, rel=1e-12, abs=0)


def test_uneven_times_stay_uneven():
    t = 5 + np.delete(np.arange(50), slice(20, 30)) / 4
    record = check_record(SIGNAL, t=t)
    assert record.clock.nyquist == 2
    np.testing.assert_allclose(record.clock.times(record.ticks), t)


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e306, 0), (1, 1e9)])
def test_standardizing_removes_scale_and_offset(scale, offset):
    signal = offset + scale * SIGNAL
    samples, middle, size = check_record(signal).standardized()
    np.testing.assert_allclose(samples.values, (SIGNAL - SIGNAL.mean()) / SIGNAL.std(), atol=1e-12)
    np.testing.assert_allclose(middle + size * samples.values, signal, 1e-14, 1e-12 * scale)


@pytest.mark.parametrize(
    ("signal", "options", "error", "message"),
    [
        (changed(SIGNAL, 12, -np.inf), {}, ValueError, r"signal\[12\] is -inf.*NaN"),
        (np.ones((90, 160)), {}, ValueError, r"\(90, 160\).*one channel.*decompose_many"),
        ([[1, 2], [3]], {}, ValueError, "different lengths"),
        (1j * SIGNAL, {}, TypeError, "complex.*real part"),
        (changed(SIGNAL.astype(object), 3, np.complex64(2j)), {}, TypeError, r"\[3\] is complex"),
        (changed(SIGNAL.astype(object), 3, 2j), {}, TypeError, r"\[3\] is complex"),
        ("data.csv", {}, TypeError, "data.csv"),
        (["1"] * 40, {}, TypeError, "not numbers"),
        ([], {}, ValueError, "0 samples"),
        ([1, 2, 1], {}, ValueError, "3 samples.*16"),
        (changed(SIGNAL, slice(5, None), np.nan), {}, ValueError, "5 samples that are not NaN"),
        (np.nan * SIGNAL, {}, ValueError, "All 40 samples are NaN"),
        (SIGNAL, {"fs": -5}, ValueError, "fs is -5"),
        (SIGNAL, {"fs": np.nan}, ValueError, "fs is nan"),
        (SIGNAL, {"fs": "100"}, TypeError, "fs is '100'"),
        (SIGNAL, {"fs": TICKS}, TypeError, "t="),
        (SIGNAL, {"fs": 1, "t": TICKS}, ValueError, "only one"),
        (SIGNAL, {"t": TICKS[1:]}, ValueError, "39 times.*40 samples"),
        (SIGNAL, {"t": TICKS.reshape(4, 10)}, ValueError, r"\(4, 10\)"),
        (SIGNAL, {"t": changed(TICKS, 7, 6)}, ValueError, r"t\[7\] = 6.0 is not after t\[6\]"),
        (SIGNAL, {"t": changed(TICKS, 7, np.nan)}, ValueError, r"t\[7\] is nan"),
        (SIGNAL, {"t": changed(STAMPS, 7, "NaT")}, ValueError, r"t\[7\] is NaT"),
        (SIGNAL, {"t": np.ma.masked_equal(np.arange(40), 7)}, ValueError, r"t\[7\] is nan"),
        (SIGNAL, {"t": np.ma.array(STAMPS, mask=TICKS == 7)}, ValueError, r"t\[7\] is NaT"),
        (SIGNAL, {"t": np.arange(40).astype("m8[M]")}, TypeError, r"timedelta64\[M\].*dates"),
        (SIGNAL, {"t": changed(list(BERLIN), 7, pd.NaT)}, ValueError, r"t\[7\] is NaT"),
        (SIGNAL, {"t": [*BERLIN[:9], *STAMPS[9:].tolist()]}, TypeError, "00:54:00 has none"),
        (SIGNAL, {"t": STAMPS.astype(str)}, TypeError, "numbers or datetimes"),
    ],
)
def test_bad_records_are_refused(signal, options, error, message):
    with pytest.raises(error, match=message):
        check_record(signal, **options)


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        ((600, 800), ValueError, "800 Hz.*500 Hz.*fs=1000"),
        ((30, 20), ValueError, r"\(30, 20\)"),
        ((-1, 20), ValueError, r"\(-1, 20\)"),
        ((np.nan, 20), ValueError, "nan"),
        (50, TypeError, "two numbers"),
    ],
)
def test_bad_frequency_ranges_are_refused(limits, error, message):
    clock = check_record(SIGNAL, 1000).clock
    assert check_frequency_range((0, 500), clock) == (0, 500)
    with pytest.raises(error, match=message):
        check_frequency_range(limits, clock)
