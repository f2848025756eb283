"""The example of section 3: two modes of known phase, a trend and noise, from their kernels."""

import numpy as np

from kernelmodes import gp


def slow(t):
    return 16 * np.pi * (t + t**2 / 2)


def fast(t):
    return 30 * np.pi * (t + t**3 / 6)


t = np.linspace(0, 1, 302)
truth = {
    "slow": (1 + 2 * t**2) * np.cos(slow(t)) - 0.5 * t * np.sin(slow(t)),
    "fast": 2 * (1 - t**3) * np.cos(fast(t)) + (0.5 * t**2 - t) * np.sin(fast(t)),
    "trend": 2 + t - 0.2 * t**2,
    "noise": np.random.default_rng(0).standard_normal(t.size),
}
kernels = {
    "slow": gp.quasi_periodic(slow, 0.2),
    "fast": gp.quasi_periodic(fast, 0.2),
    "trend": gp.linear() + gp.gaussian(2),
    "noise": gp.white_noise(1),
}
found = gp.recover(sum(truth.values()), kernels, t=t)

print("mode    energy  RMS error  posterior std")
for name, mode in found.modes.items():
    error = np.sqrt(np.mean((mode - truth[name]) ** 2))
    print(f"{name:6} {found.energy[name]:7.1f} {error:10.2f} {found.std[name].mean():14.2f}")
