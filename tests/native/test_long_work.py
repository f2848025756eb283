"""The progress bar, and Ctrl-C."""

import signal
import sys
import threading

import numpy as np
import pytest
from tones import FS, tone

import kernelmodes as km
from kernelmodes._native import kernels


@pytest.mark.parametrize("progress", [False, True])
def test_a_bar_is_shown_only_when_asked_for(progress, capsys):
    km.decompose(tone(20), FS, progress=progress)
    assert ("Decomposing" in capsys.readouterr().err) == progress


@pytest.mark.parametrize(
    ("call", "count"),
    [
        (lambda **x: km.decompose_many([tone(20)] * 3, FS, **x), "/3 "),
        (lambda **x: km.decompose_long(tone(20), FS, block=6000, **x), "/2 "),
    ],
    ids=["many", "long"],
)
def test_one_bar_counts_the_signals_or_the_blocks(call, count, capsys):
    call(progress=True)
    shown = capsys.readouterr().err
    assert count in shown
    assert "steps" not in shown


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
def test_ctrl_c_also_stops_the_threads_of_a_batch():
    wave = km.Waveform.from_fourier(np.ones(100_000))
    mode = km.decompose(tone(20), FS, waveform="cosine")[0]._oscillation.with_waveform(wave)
    times = np.linspace(0, 9999, 1_000_000)
    out = np.full(times.size, np.nan)

    def minutes_of_work(segments):
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        kernels.model_into([mode], None, times, 1.0, out, 1)

    previous, before = (
        signal.signal(signal.SIGALRM, signal.default_int_handler),
        threading.enumerate(),
    )
    try:
        with pytest.raises(KeyboardInterrupt):
            km.decompose_many([tone(20)], FS, group=minutes_of_work)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert set(threading.enumerate()) <= set(before)
    assert np.isfinite(out[0])
    assert np.isnan(out[-1])


def test_a_batch_warns_once_and_names_the_signals_that_did_not_settle(monkeypatch):
    monkeypatch.setattr("kernelmodes.peeling.growth.BUDGET", 1)
    with pytest.warns(RuntimeWarning, match=r"signals \[0, 1\]") as caught:
        km.decompose_many([tone(20), tone(30)], FS)
    assert len(caught) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs interval timers")
@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_stops_a_kernel_before_its_end(threads):
    wave = km.Waveform.from_fourier(np.ones(100_000))
    mode = km.decompose(tone(20), FS, waveform="cosine")[0]._oscillation.with_waveform(wave)
    times = np.linspace(0, 9999, 1_000_000)  # minutes of work
    out = np.full(times.size, np.nan)
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            kernels.model_into([mode], None, times, 1.0, out, threads)
    finally:
        signal.signal(signal.SIGALRM, previous)
    assert np.isnan(out[-1])
