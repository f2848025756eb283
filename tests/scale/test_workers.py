"""Workers that die or lag, and files that move, lose nothing and misread nothing."""

import contextlib
import multiprocessing
import os
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import h5py
import numpy as np
import psutil
import pytest
from clusters import local_cluster
from distributed import Client
from numpy.lib.stride_tricks import as_strided

import kernelmodes as km
from kernelmodes.results.source import file_of
from kernelmodes.scale.workers import Workers

SPAWN = multiprocessing.get_context("spawn")


def tone(frequency, size=2000):
    return np.cos(2 * np.pi * frequency * np.arange(size) / 1000)


def long(signal, **options):
    return km.decompose_long(signal, 1000, block=8000, waveform="cosine", **options)


class Fatal:
    """A signal that ends the process which unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_signal_that_ends_its_worker_fails_alone():
    signals = [Fatal() if i in (3, 9) else tone(20 + i) for i in range(10)]
    with ProcessPoolExecutor(2, SPAWN) as pool, pytest.raises(km.BatchError) as caught:
        km.decompose_many(signals, 1000, executor=pool, waveform="cosine")
    found = [x and round(x[0].mean_frequency) for x in caught.value.results]
    assert found == [20, 21, 22, None, 24, 25, 26, 27, 28, None]
    assert isinstance(caught.value.errors[3], BrokenProcessPool)
    assert not multiprocessing.active_children()


def test_a_pool_whose_processes_cannot_start_is_replaced_only_once(monkeypatch):
    replaced, replace = [], Workers._replace_pool
    monkeypatch.setattr(Workers, "_replace_pool", lambda x: replaced.append(replace(x)))
    with ProcessPoolExecutor(1, SPAWN, os._exit, (1,)) as pool, pytest.raises(km.BatchError) as got:
        km.decompose_many([tone(20)] * 9, 1000, executor=pool)
    assert (len(got.value.errors), len(replaced)) == (9, 1)


def test_a_slow_call_does_not_hold_up_those_after_it(monkeypatch):
    monkeypatch.setattr("kernelmodes.scale.workers.usable_threads", lambda: 2)
    last = threading.Event()
    calls = [(last.wait, 60), *[(int, i) for i in range(30)], (last.set,)]
    with Workers(None, None, 2) as workers:
        found = [x.result() for x in workers.futures(calls, len(calls), "Counting")]
    assert found == [True, *range(30), None]


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_cluster_without_workers_sees_enough_calls_to_grow(wrapped):
    def calls():
        yield from ((int, i) for i in range(30))
        cluster.scale(1)  # Nothing can have run yet.

    with local_cluster(0) as cluster, Client(cluster) as client:
        with Workers(client.get_executor() if wrapped else client, None, 30) as workers:
            assert workers.threads == 1
            assert [x.result() for x in workers.futures(calls(), 30, "Counting")] == [*range(30)]
        ours = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [x for process in ours for x in process.net_connections() if not x.raddr]
        assert {x.laddr.ip for x in sockets} == {"127.0.0.1"}


def test_an_hdf5_file_is_not_looked_for_in_another_folder(tmp_path):
    for folder, frequency in ("a", 31), ("b", 77):
        (tmp_path / folder).mkdir()
        with h5py.File(tmp_path / folder / "x.h5", "w") as file:
            file["x"] = tone(frequency, 20_000)
    with contextlib.chdir(tmp_path / "a"):
        file = h5py.File("x.h5", "r")
    with file, contextlib.chdir(tmp_path / "b"), ProcessPoolExecutor(1, SPAWN) as pool:
        result = long(file["x"], executor=pool)
    assert result[0].mean_frequency == pytest.approx(31)


VIEWS = {
    "every third": lambda x: x[5::3],
    "backwards": lambda x: x[::-2],
    "a column": lambda x: x.reshape(-1, 4)[10:, 1],
    "a plain array": lambda x: np.asarray(x)[7:],
    "as_strided": lambda x: as_strided(x[100:], (300,), (16,), subok=True),
}


@pytest.mark.parametrize("view", VIEWS)
def test_a_view_of_a_memory_map_is_reopened_where_it_lies(view, tmp_path):
    np.save(tmp_path / "x.npy", np.arange(1000.0))
    signal = VIEWS[view](np.load(tmp_path / "x.npy", mmap_mode="r"))
    np.testing.assert_array_equal(file_of(signal).reopened()[0 : signal.size], signal)
    assert file_of(signal + 1) is None


@pytest.mark.skipif(os.name == "nt", reason="a mapped file cannot be replaced")
def test_a_loaded_result_pickles_the_place_of_its_signal_while_it_is_there(tmp_path):
    signal, path = tone(31, 40_000), tmp_path / "result.npz"
    long(signal).save(path)
    loaded = km.load(path)
    pickled = pickle.dumps(loaded)
    assert len(pickled) < signal.nbytes / 4
    np.testing.assert_array_equal(pickle.loads(pickled).signal, signal)
    long(tone(77, 40_000)).save(path)
    with pytest.raises(ValueError, match="no longer holds the signal"):
        pickle.loads(pickled).between(1, 2).signal  # noqa: B018
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(loaded)).signal, signal)
