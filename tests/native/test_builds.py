"""The result depends neither on the number of threads nor on the instruction set."""

import importlib.util
import os
import subprocess
import sys

import numpy as np
import pytest

import kernelmodes as km
import signals
from kernelmodes import _native
from kernelmodes._native import LEVELS, kernels

RUNNABLE = [
    level
    for level in LEVELS[: LEVELS.index(kernels.supported_level()) + 1]
    if importlib.util.find_spec(f"kernelmodes._native._{level}")
]
SCRIPT = """
import sys, numpy as np, kernelmodes as km
result = km.decompose(np.load(sys.argv[1]), waveform=sys.argv[2])
np.savez(sys.argv[3], modes=result.modes, std=result.phase_std, simd=km.build_info()["simd"])
"""


def run(level, *arguments):
    return subprocess.run(
        [sys.executable, "-c", SCRIPT, *map(str, arguments)],
        env={**os.environ, "KERNELMODES_SIMD": level},
        capture_output=True,
        text=True,
    )


@pytest.mark.parametrize("waveform", ["triangle", "learn"])
def test_one_thread_and_two_give_the_same_bits(waveform):
    case = signals.long_record(40_000, waveform, sigma=0.1)
    one, two = (km.decompose(case.signal, waveform=waveform, threads=n) for n in (1, 2))
    assert len(one) == 3
    for name in "modes", "trend", "phase_std", "noise_std":
        np.testing.assert_array_equal(getattr(one, name), getattr(two, name))


@pytest.mark.parametrize("level", RUNNABLE)
@pytest.mark.parametrize(("waveform", "sigma"), [("triangle", 0.0), ("learn", 0.1)])
def test_every_instruction_set_gives_the_same_modes(level, waveform, sigma, tmp_path):
    case = signals.long_record(10_000, waveform, sigma)
    np.save(tmp_path / "in.npy", case.signal)
    done = run(level, tmp_path / "in.npy", waveform, tmp_path / "out.npz")
    assert done.returncode == 0, done.stderr
    here = km.decompose(case.signal, waveform=waveform)
    with np.load(tmp_path / "out.npz") as there:
        assert there["simd"] == level
        assert there["modes"].shape == case.modes.shape
        np.testing.assert_allclose(there["modes"], here.modes, rtol=0, atol=1e-6 + sigma / 100)
        np.testing.assert_allclose(there["std"], here.phase_std, rtol=0.01, atol=1e-6)


def test_avx512_is_not_chosen_unasked(monkeypatch):
    monkeypatch.setattr(_native._baseline, "supported_level", lambda: "avx512")
    monkeypatch.setattr(importlib.util, "find_spec", lambda *_: True)
    monkeypatch.delenv("KERNELMODES_SIMD", raising=False)
    assert _native._pick_level() == "avx2"
    monkeypatch.setenv("KERNELMODES_SIMD", "avx512")
    assert _native._pick_level() == "avx512"


def test_an_unknown_instruction_set_is_refused():
    assert "KERNELMODES_SIMD is 'sse9'" in run("sse9").stderr
