"""Limits of containers, OpenMP's settings, forks, and the end of the interpreter."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import kernelmodes as km
from kernelmodes._native import machine

gnu_openmp = pytest.mark.skipif(
    sys.platform != "linux" or "libgomp" not in Path("/proc/self/maps").read_text()
    or not km.build_info()["openmp"] or km._native.cores() < 2,
    reason="needs GNU OpenMP and two cores",
)  # fmt: skip


def run(script, **variables):
    plain = {name: x for name, x in os.environ.items() if "OMP_" not in name}
    line = [sys.executable, "-c", script]
    return subprocess.check_output(line, env=plain | variables, text=True, timeout=300).split()


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        (
            "0::/jobs/7/step",
            {"jobs/7/memory.max": "5000", "jobs/7/step/memory.max": "max",
             "jobs/cpu.max": "250000 100000", "jobs/7/cpu.max": "max 100000",
             "jobs/8/memory.max": "1"},
        ),
        (
            "4:memory:/a/b\n2:cpu,cpuacct:/a\n1:pids:/c",
            {"memory/a/memory.limit_in_bytes": "5000", "memory/a/b/memory.limit_in_bytes": "9000",
             "cpu,cpuacct/a/cpu.cfs_quota_us": "3000", "cpu,cpuacct/a/cpu.cfs_period_us": "1000",
             "cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
        ),
    ],
    ids=["version 2", "version 1"],
)  # fmt: skip
def test_the_tightest_of_nested_limits_holds(groups, files, tmp_path, monkeypatch):
    for name, text in {**files, "cgroup": groups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    assert (machine.memory_bytes.__wrapped__(), machine.cpu_quota.__wrapped__()) == (5000, 3)


def test_a_quota_limits_the_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(machine, "allowed_cores", lambda: set(range(64)))
    monkeypatch.setattr(machine, "cpu_quota", lambda: 3)
    monkeypatch.setattr(km._native, "_first_limit", "")
    assert km._native.cores() == 3


def test_the_limit_that_dask_sets_for_its_workers_is_not_ours(monkeypatch):
    monkeypatch.setattr(machine, "allowed_cores", lambda: set(range(64)))
    monkeypatch.setattr(machine, "cpu_quota", lambda: 64)
    monkeypatch.setattr(km._native, "_first_limit", "4")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.delitem(sys.modules, "distributed", raising=False)
    assert km._native.cores() == 1
    monkeypatch.setitem(sys.modules, "distributed", sys)
    assert km._native.cores() == 4


@gnu_openmp
@pytest.mark.parametrize("before", ["", "import ctypes; ctypes.CDLL('libgomp.so.1')"])
def test_bound_threads_still_use_every_core(before):
    script = f"""{before}
import os, kernelmodes as km
with km.scale.workers.Workers(None, None, 1) as workers:
    (future,) = workers.futures([(os.sched_getaffinity, 0)], 1, "")
print(km._native.threads(), len(future.result()))
"""
    assert run(script, OMP_PROC_BIND="true") == run(script)


@gnu_openmp
def test_a_child_forked_after_another_library_used_openmp_does_not_hang():
    script = """
import ctypes, os, signal, numpy as np
nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
if os.fork() == 0:
    signal.alarm(120)
    import kernelmodes as km
    print(len(km.decompose(np.cos(np.arange(50_000) / 9), waveform="cosine")), flush=True)
    os._exit(0)
os.wait()
"""
    assert run(script) == ["1"]


@pytest.mark.parametrize("samples", [2000, 1_000_000], ids=["between kernels", "within one"])
def test_the_interpreter_exits_while_a_daemon_thread_is_in_a_kernel(samples):
    script = f"""
import sys, threading, time, numpy as np, kernelmodes as km
wave = km.Waveform.from_fourier(np.ones(10_000))
mode = km.decompose(np.cos(np.arange(2000) / 3), waveform="cosine")[0]._oscillation
mode, times = mode.with_waveform(wave), np.linspace(0, 1999, {samples})
def work():
    while True:
        km._native.kernels.model_into([mode], None, times, 1.0, np.empty(times.size), 2)
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)  # as the interpreter exits, so that the thread asks for the GIL
sys.modules["slow"] = Slow()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
print("done")
"""
    assert run(script) == ["done"]


def test_the_interpreter_exits_while_a_daemon_thread_is_in_a_transform():
    script = """
import sys, threading, time, numpy as np
from kernelmodes.fitting.cosines import Cosines
cosines, rows = Cosines(60_000), np.ones((20, 60_000))
def work():
    while True:
        cosines.forward(rows)
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)
sys.modules["slow"] = Slow()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
print("done")
"""
    assert run(script) == ["done"]
