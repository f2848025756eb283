"""decompose_long: seams, sources, executors and refusals."""

import multiprocessing
import os
import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask.array as da
import h5py
import numpy as np
import pytest
from clusters import local_cluster
from distributed import Client

import kernelmodes as km
import signals
from kernelmodes._native import memory
from kernelmodes.scale.plan import bridged, extents

FS, BLOCK = 5000, 20_000
CASE = signals.long_record(60_000)
T = np.arange(40_000) / 1000  # of the cosines below, which are cut into blocks of 8000


def triangles(source, **options):
    return km.decompose_long(source, FS, block=BLOCK, waveform="triangle", **options)


def cosines(signal, **options):
    return km.decompose_long(signal, 1000, **{"block": 8000, "waveform": "cosine"} | options)


def tone(frequency, start=-np.inf, stop=np.inf):
    """It fades in and out within about a third of a second."""
    fade = np.clip(np.minimum(T - start, stop - T) / 0.3, 0, 1)
    return np.sin(np.pi / 2 * fade) ** 2 * np.cos(2 * np.pi * frequency * T)


def noise(sigma):
    return sigma * np.random.default_rng(0).standard_normal(T.size)


@pytest.fixture(scope="module")
def clean():
    return triangles(CASE.signal)


@pytest.mark.parametrize(("size", "block"), [(64, 64), (65, 64), (1000, 100), (10**9 + 7, 10**6)])
@pytest.mark.parametrize("share_doubtful", [0, 0.5, 1])
def test_each_sample_belongs_to_one_block_and_lies_well_inside_it(size, block, share_doubtful):
    found = extents(size, block)
    found = bridged(found, np.random.default_rng(0).random(len(found) - 1) < share_doubtful)
    assert (found[0].first, found[-1].last) == (0, size)
    firsts, lasts = np.ceil([x.start for x in found]), np.floor([x.stop for x in found])
    assert np.array_equal(np.append(firsts, size), np.append(0, lasts + 1))
    assert {x.last - x.first for x in found} == {block}
    assert all(x.start - x.first >= block / 16 - 1 for x in found[1:])
    assert all(x.last - x.stop >= block / 16 - 1 for x in found[:-1])


def test_every_sample_and_the_phase_are_exact_across_the_seams(clean):
    assert signals.errors(clean.modes, CASE.modes).max() < 1e-8
    inner = slice(BLOCK // 16, -BLOCK // 16)  # Any fit is less exact at the record's own ends.
    assert np.abs(clean.modes - CASE.modes)[:, inner].max() < 1e-7
    assert np.ptp(clean.phase - CASE.phase, axis=1).max() < 1e-7
    assert np.array_equal(clean.t, CASE.t)
    seams = np.array([x.start for x in extents(CASE.t.size, BLOCK)[1:]]) / FS
    assert np.allclose(clean[0](seams), clean[0](seams + 1e-10), rtol=0, atol=1e-6)
    assert clean[0].peak_times().size == np.ptp(CASE.phase[0] // (2 * np.pi))


@pytest.mark.parametrize(("sigma", "limit"), [(0, 1e-6), (0.3, 0.05)])
def test_a_learned_mode_has_one_waveform(sigma, limit):
    case = signals.long_record(60_000, "learn", sigma)
    result = km.decompose_long(case.signal, FS, block=25_000)
    assert len(result) == 3
    assert signals.errors(result.modes, case.modes).max() < limit
    assert np.ptp(result.phase - case.phase, axis=1).max() < 1
    waves = [wave(phase) for wave, phase in zip(result.waveforms, result.phase, strict=True)]
    assert np.allclose(result.modes, result.amplitude * waves, rtol=0, atol=1e-9)


def test_a_change_of_shape_stays_in_the_residual_and_counts_as_noise():
    phase = 2 * np.pi * 20 * T
    overtone = (0.3 + 0.002 * (T - 20)) * np.cos(2 * phase)
    signal = np.cos(phase) + overtone + noise(0.02)
    result = cosines(signal, waveform="learn", max_modes=1)
    mean = np.cos(phase) + 0.3 * np.cos(2 * phase)
    assert np.std(result.residual) < 1.01 * np.std(signal - mean)
    assert result.noise_std == pytest.approx(np.std(result.residual), rel=0.05)


def test_modes_start_stop_pause_and_cross():
    resumed = tone(23, stop=6) + tone(23, start=31)
    chirp = np.cos(2 * np.pi * (110 * T + 1.5 * T**2))  # It meets 170 Hz on the middle seam.
    truth = np.array([resumed, tone(47, 10, 25), 0.7 * tone(170), chirp])
    result = cosines(truth.sum(0) + noise(0.02))
    assert len(result) == 4
    assert signals.errors(result.modes, truth).max() < 0.02
    assert not result.between(8, 29).active[0].any()
    assert np.diff(result.phase[0]).min() > 0


def test_the_choice_of_modes_is_made_on_the_whole_record():
    burst, chirp = 1.5 * tone(23, stop=7), np.cos(2 * np.pi * (100 * T + T**2))
    signal = burst + chirp + noise(0.02)
    for options in {"max_modes": 1}, {"frequency_range": (130, 150)}:
        result = cosines(signal, **options)
        assert len(result) == 1
        assert signals.errors(result.modes, chirp[None]) < 0.01
        assert np.isfinite(result.phase_std).all()


def test_curves_meet_and_error_bars_do_not_show_the_seams():
    trend = 1000 + 0.02 * (T - 15) ** 2
    wave = (1 + T / 5 + 0.3 * np.sin(T)) * np.cos(2 * np.pi * 31 * T + np.sin(2 * T))
    result, whole = cosines(trend + wave + noise(0.2)), km.decompose(wave + noise(0.2), 1000)
    assert np.std(result.trend - trend) < 0.01
    for curve in result.trend, result.amplitude[0], result.phase[0]:
        assert np.abs(np.diff(curve, 2)).max() < 1e-4
    assert result.noise_std == pytest.approx(0.2, rel=0.02)
    for name in "amplitude_std", "phase_std", "frequency_std":
        ratio = getattr(result.between(2, 38), name) / getattr(whole.between(2, 38), name)
        assert 0.5 < ratio.min() < ratio.max() < 2


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_gaps_and_silence_may_be_longer_than_a_block(scale):
    signal = scale * np.where(T < 30, tone(40) + T / 10, 3)
    signal[6000:23_000] = signal[25_600:32_000] = np.nan
    result = cosines(signal)
    assert np.array_equal(np.isnan(result.residual), np.isnan(signal))
    assert np.abs(result.between(0, 5).modes.sum(0) / scale - tone(40)[:5000]).max() < 1e-6
    assert np.abs(result.between(1, 25).trend / scale - T[1000:25_000] / 10).max() < 0.05
    assert not result.between(13, 19).active.any()
    assert np.allclose(result.between(33).trend / scale, 3)


def test_guesses_name_the_modes():
    result = cosines(tone(40) + tone(90), guess=[41])
    assert np.abs(result.modes - tone(40)).max() < 1e-6


class Watched:
    """An array that remembers the lengths of its reads."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.reads = values, values.shape, values.dtype, []

    def __getitem__(self, part):
        self.reads.append(part.stop - part.start)
        return self.values[part]


def test_only_blocks_and_the_range_asked_for_are_read(clean):
    watched = Watched(CASE.signal)
    result = triangles(watched, threads=1)
    assert np.array_equal(result.modes, clean.modes)
    assert watched.reads == [BLOCK] * 4
    assert np.abs(result.between(1, 6).residual).max() < 1e-7
    assert watched.reads[4:] == [BLOCK, 5000]


def test_other_processes_read_files_themselves(clean, tmp_path):
    np.save(tmp_path / "two.npy", np.column_stack([CASE.t, CASE.signal]))
    column = np.load(tmp_path / "two.npy", mmap_mode="r")[:, 1]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = [triangles(column, executor=pool)]
        for mode in "w", "r":
            with h5py.File(tmp_path / "one.h5", mode) as file:
                dataset = file["x"] if mode == "r" else file.create_dataset("x", data=CASE.signal)
                results.append(triangles(dataset, executor=pool))
    for result in results:
        assert np.array_equal(result.modes, clean.modes)
        assert np.array_equal(result.signal, CASE.signal)
        pickled = pickle.dumps(result)
        assert len(pickled) < CASE.signal.nbytes / 4
        assert np.array_equal(pickle.loads(pickled).between(3, 4).signal, CASE.signal[15000:20000])


def test_a_cluster_that_loses_a_worker_gives_the_same_result(clean, tmp_path):
    values, third = CASE.signal, extents(CASE.t.size, BLOCK)[2]

    def chunk(block_info=None):
        """Notes who reads. The first to reach the third block's end waits there to be ended."""
        ((first, last),) = block_info[None]["array-location"]
        (tmp_path / f"reader-{os.getpid()}").touch()
        if first < third.last <= last and not (tmp_path / "held").exists():
            (tmp_path / "pid").write_text(str(os.getpid()))
            (tmp_path / "pid").rename(tmp_path / "held")
            time.sleep(60)
        return values[first:last]

    array = da.map_blocks(chunk, chunks=((15_000,) * 4,), meta=np.empty(0))
    with (
        local_cluster(2) as cluster,
        Client(cluster) as client,
        ThreadPoolExecutor(1) as caller,
    ):
        own = {x.pid: x.process.process for x in cluster.workers.values()}
        run = caller.submit(triangles, array, executor=client)
        deadline = time.monotonic() + 30
        while not ((tmp_path / "held").exists() or run.done()) and time.monotonic() < deadline:
            time.sleep(0.02)
        assert not run.done()
        cluster.sync(own[int((tmp_path / "held").read_text())].kill)
        assert np.array_equal(run.result(50).modes, clean.modes)
        assert not (tmp_path / f"reader-{os.getpid()}").exists()

        with pytest.raises(km.BatchError, match=r"signals\[0\]") as caught:
            km.decompose_many([[1.0], tone(40)], 1000, executor=client, waveform="cosine")
    assert np.abs(caught.value.results[1].modes - tone(40)).max() < 1e-6


@pytest.mark.parametrize("cycles", [1.5, 4, 10])
def test_a_block_too_short_for_a_mode_is_refused_early_with_a_length_that_works(cycles):
    slow = tone(cycles)
    watched = Watched(slow + tone(90))
    with pytest.raises(ValueError, match="block=1000 is too short") as caught:
        cosines(watched, block=1000, threads=1)
    assert len(watched.reads) < 20
    block = int(str(caught.value).split("Give block=")[1].split(",")[0])
    assert np.abs(cosines(watched, block=block).modes[0] - slow).max() < 1e-6


def test_a_slow_mode_may_be_left_out_and_is_a_warning_if_it_comes_late():
    signal = (tone(10, start=20) + tone(90))[:24_000]
    with pytest.warns(RuntimeWarning, match="block=1000 is too short"):
        cosines(signal, block=1000)
    assert len(cosines(signal[20_500:], block=1000, frequency_range=(16.2, 500))) == 1


def test_what_cannot_fit_in_memory_is_refused(monkeypatch):
    with pytest.raises(MemoryError, match="smaller block"):
        km.decompose_long(np.broadcast_to(0.0, 10**14), block=10**13)
    result = cosines(tone(40))
    monkeypatch.setattr(memory, "memory_bytes", lambda: 100_000)
    for name in "modes", "t", "signal", "trend", "residual", "phase_std":
        with pytest.raises(MemoryError, match="between"):
            getattr(result, name)
        assert getattr(result.between(6, 7), name).shape[-1] == 1000
    assert "40000 samples" in repr(result)


@pytest.mark.parametrize(
    ("signal", "options", "words"),
    [
        (list(T), {}, "shape, dtype and slicing"),
        (T.reshape(-1, 2), {}, "one channel"),
        (T.astype(complex), {}, "real numbers"),
        (np.where(T == 30, np.inf, 0), {}, r"signal\[30000\] is inf"),
        (T * np.nan, {}, "not NaN"),
        (T, {"t": T}, "even samples"),
        (T, {"group": list}, "group needs"),
        (T, {"guess": [T + 1]}, "one number"),
        (T, {"guess": 1}, "1 Hz in guess. Give block=16000"),
        (T, {"frequency_range": (1, 9)}, "1 Hz in frequency_range"),
        (T, {"max_modes": 0}, "max_modes is 0"),
        (T, {"block": 10}, "block is 10"),
        (T, {"block": 99.5}, "whole number"),
    ],
)
def test_bad_input_is_refused(signal, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        cosines(signal, **options)
