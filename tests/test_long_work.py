"""The progress bar, and Ctrl-C."""

import signal
import sys

import numpy as np
import pytest
from tones import FS, tone

import kernelmodes as km
from kernelmodes._native import kernels


@pytest.mark.parametrize("progress", [False, True])
def test_a_bar_is_shown_only_when_asked_for(progress, capsys):
    km.decompose(tone(20), FS, progress=progress)
    assert ("Decomposing" in capsys.readouterr().err) == progress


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
