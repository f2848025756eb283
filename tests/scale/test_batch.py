"""decompose_many, and the ranges and pickles of a result."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import kernelmodes as km
from kernelmodes._native import cores
from kernelmodes.scale.workers import Workers

FS = 1000
T = np.arange(3000) / FS
ARRAYS = (
    "t", "signal", "trend", "residual", "modes", "amplitude", "phase", "frequency", "active",
    "amplitude_std", "phase_std", "frequency_std",
)  # fmt: skip


def noisy(frequency, size=T.size):
    noise = 0.05 * np.random.default_rng(frequency).standard_normal(size)
    return np.cos(2 * np.pi * frequency * T[:size]) + T[:size] + noise


SIGNALS = [noisy(30), noisy(77, 1000), noisy(51, 2000)]


@pytest.mark.parametrize("kind", ["default", "threads", "processes"])
def test_a_batch_equals_single_calls_in_order(kind):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) if kind == "processes" else ThreadPoolExecutor(2) as pool:
        executor = None if kind == "default" else pool
        results = km.decompose_many(iter(SIGNALS), FS, executor=executor, waveform="cosine")
    for result, signal in zip(results, SIGNALS, strict=True):
        assert np.array_equal(result.modes, km.decompose(signal, FS, waveform="cosine").modes)


SHORT = [noisy(30 + i, 200) for i in range(32)]


@pytest.mark.skipif(cores() < 2, reason="One core needs no processes.")
def test_many_short_signals_go_to_processes_and_give_the_same_bits(monkeypatch):
    wanted = [km.decompose(x, FS).modes for x in SHORT[:3]]
    monkeypatch.setattr("kernelmodes.api.peel", None)  # It would fail in this process.
    with pytest.raises(km.BatchError, match="32 of 33") as caught:
        km.decompose_many([*SHORT, np.zeros(3)], FS)
    for result, modes in zip(caught.value.results, wanted, strict=False):
        assert np.array_equal(result.modes, modes)


def test_threads_take_over_from_processes_that_cannot_run(monkeypatch):
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, initializer=os._exit, initargs=(1,)) as broken:
        monkeypatch.setattr("kernelmodes.scale.batch.pool_for", lambda _: broken)
        results = km.decompose_many(SHORT[:3], FS)
    assert [round(x[0].mean_frequency) for x in results] == [30, 31, 32]


def test_signals_are_the_rows_of_an_array_or_the_columns_of_a_table():
    rows = np.array([noisy(30), noisy(77)])
    table = pd.DataFrame(rows.T, index=pd.date_range("2020", periods=T.size, freq="ms"))
    for results in km.decompose_many(rows, FS), km.decompose_many(table):
        assert [round(x[0].mean_frequency) for x in results] == [30, 77]
    assert km.decompose_many([]) == []


def test_a_failure_names_its_signal_and_keeps_the_other_results():
    with pytest.raises(km.BatchError, match=r"signals\[1\].*NaN.*2 of 3") as caught:
        km.decompose_many([SIGNALS[0], np.full(100, np.nan), SIGNALS[2]], FS)
    error = pickle.loads(pickle.dumps(caught.value))
    assert [x and round(x[0].mean_frequency) for x in error.results] == [30, None, 51]
    assert list(error.errors) == [1]


@pytest.mark.parametrize(
    ("signals", "options", "words"),
    [
        (SIGNALS[0], {}, "call decompose"),
        (np.zeros((3000, 2)), {}, "signals.T"),
        ({"a": SIGNALS[0]}, {}, "list of arrays"),
        (SIGNALS, {"executor": 4}, "executor is 4"),
        (SIGNALS, {"threads": 0}, "threads is 0"),
        (SIGNALS, {"waveform": "saw"}, "waveform is 'saw'"),
        (SIGNALS, {"wave": "cosine"}, "no option 'wave'"),
    ],
)
def test_a_mistake_in_the_whole_batch_is_refused_as_such(signals, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        km.decompose_many(signals, FS, **options)


def test_calls_share_the_cores_and_few_are_drawn_ahead():
    drawn, held = [], threading.Event()
    with Workers(None, None, 1) as alone, Workers(None, None, 10 * cores()) as crowd:
        assert (alone.threads, crowd.threads) == (cores(), 1)
        calls = (drawn.append(i) or (held.wait, 60 * i) for i in range(100))
        next(alone.futures(calls, 100, "Counting"))
        held.set()
    assert len(drawn) == 3


@pytest.fixture(scope="module")
def result():
    signal = noisy(30) + np.cos(2 * np.pi * 90.5 * T)
    signal[1200:1210] = np.nan
    return km.decompose(signal, FS)


@pytest.mark.parametrize("name", ARRAYS)
def test_a_range_equals_that_slice_of_the_whole(result, name):
    part = result.between(0.5, None).between(T[1001], T[1500])
    found, wanted = getattr(part, name), getattr(result, name)[..., 1001:1500]
    np.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-12)
    assert not found.flags.writeable


def test_a_range_may_be_given_by_dates():
    dates = pd.date_range("2020-03-01", periods=T.size, freq="7ms", tz="Europe/Oslo")
    result = km.decompose(noisy(30), t=dates)
    for first in range(0, 2900, 97):
        part = result.between(dates[first], dates[first + 50])
        assert np.array_equal(part.t, result.t[first : first + 50])
    assert result.between("2020-03-01T00:00:07").t[0] == 7
    assert result.between("2020-02-29T23:00:07Z").t[0] == 7


@pytest.mark.parametrize(
    ("ends", "words"),
    [((2, 1), "No sample"), ((5, 6), "0 to 2.999"), ((np.nan, 1), "start is nan"),
     ((0, [1, 2]), "one time"), ((np.datetime64("2020"), None), "Give numbers")],
)  # fmt: skip
def test_a_bad_range_is_refused(result, ends, words):
    with pytest.raises((TypeError, ValueError), match=words):
        result.between(*ends)


def test_a_pickle_gives_the_same_result_and_holds_nothing_cached():
    result = km.decompose(noisy(30), FS, waveform="triangle")
    size = len(pickle.dumps(result))
    wanted = {name: getattr(result, name) for name in ARRAYS}
    assert len(pickle.dumps(result)) == size
    copy = pickle.loads(pickle.dumps(result))
    for name in ARRAYS:
        assert np.array_equal(getattr(copy, name), wanted[name], equal_nan=True)
        assert not getattr(copy, name).flags.writeable
    assert len(pickle.dumps(result.waveforms[0])) < 1000


def test_a_waveform_made_from_a_lambda_pickles():
    wave = km.Waveform(lambda x: np.abs(np.sin(x / 2)))
    assert np.array_equal(pickle.loads(pickle.dumps(wave))(T), wave(T))
