"""A network of one's own: the trend, the season and the noise of the Mauna Loa CO₂ record."""

from pathlib import Path

import numpy as np

from kernelmodes import gp

co2 = np.genfromtxt(Path(__file__).with_name("co2.csv"), delimiter=",", skip_header=1)[::2, 1]
signal, years = co2 - np.nanmean(co2), np.arange(co2.size) * 14 / 365.25
rest = {"trend": 900 * gp.gaussian(50) + gp.matern(2), "noise": gp.white_noise(0.3)}

# Offer every frequency, and let the energies say which of them the record holds.
plane = gp.wavelets((0, years[-1]), (0.6, 6), alpha=40)
energies = gp.energy(plane, gp.recover(signal, {"plane": 0.05 * plane, **rest}, t=years))
rows = gp.project(plane.frequencies)
frequencies, by_row = np.unique(plane.frequencies), gp.aggregate(energies, rows)
bands = gp.graph_cut(by_row, [(i, i + 1) for i in range(by_row.size - 1)], floor=0.02)

# Sum the kernels of each band, and recover again with those alone.
season = dict(enumerate(gp.aggregate(plane, gp.compose(rows, bands))))
found = gp.recover(signal, {"season": season, **rest}, t=years)

for band, row in enumerate(gp.argmax(by_row, bands).targets):
    size = found.within("season").modes[band].std()
    print(f"{frequencies[row]:.1f} cycles a year: {size:.2f} ppm RMS")
print(f"trend: {np.ptp(found.modes['trend']):.0f} ppm, noise: {found.modes['noise'].std():.2f} ppm")
