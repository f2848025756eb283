"""The crossing of section 5.4: two modes whose frequencies cross, and a third that vanishes."""

import numpy as np

from kernelmodes import gp

t = np.linspace(0, 2, 2500)
phases = np.pi * np.array([40 * (t + t**3 / 3), 256 * np.arctan(t / 2), 208 * t - 12 * t**2])
fading = np.exp(-((np.maximum(t - 0.5, 0) / 0.1) ** 2))
truth = np.array([1 + t**2 / 4, 2.8 - t / 2, 2.8 * fading]) * np.cos(phases)
signal = truth.sum(0) + 0.01 * np.random.default_rng(0).standard_normal(t.size)

for network in ("domain", "phase"):
    found = gp.decompose(signal, t=t, network=network)
    modes = [mode for name, mode in found.modes.items() if name != "noise"]
    errors = [min(np.linalg.norm(x - mode) for x in modes) / np.linalg.norm(mode) for mode in truth]
    print(
        f"{network:6}  {len(modes)} modes, noise {found.noise_std:.3f}, errors", np.round(errors, 4)
    )
