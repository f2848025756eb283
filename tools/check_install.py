"""Run the main job on an installed package, with no extras: in Python, and as the command."""

import json
import subprocess
import sysconfig
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import numpy as np

import kernelmodes as km
from kernelmodes.spectrum import walk

package = Path(km.__file__).resolve().parent
assert package.is_relative_to(Path(sysconfig.get_path("platlib")).resolve()), package
assert (package / "py.typed").exists()
assert "pocketfft" in (package / "_native" / "NOTICES.txt").read_text()
assert walk.__file__.endswith(tuple(EXTENSION_SUFFIXES)), walk.__file__

t = np.arange(4000) / 1000
modes = np.array([np.cos(2 * np.pi * (20 * t + t**2)), 0.5 * np.cos(2 * np.pi * 93 * t)])
np.testing.assert_allclose(km.decompose(modes.sum(0), 1000).modes, modes, atol=1e-3)

with tempfile.TemporaryDirectory() as folder:
    np.savetxt(Path(folder, "signal.csv"), modes.sum(0))
    command = Path(sysconfig.get_path("scripts"), "kernelmodes")
    line = [command, "decompose", "signal.csv", "--fs", "1000", "--json"]
    summary = json.loads(subprocess.check_output(line, cwd=folder))
np.testing.assert_allclose([x["mean_frequency"] for x in summary["modes"]], [24, 93], rtol=1e-3)
print(f"The main job passes in {package}, with {km.build_info()}.")
