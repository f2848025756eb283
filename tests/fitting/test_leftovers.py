"""What a mode pays for lying where another's model error would."""

import numpy as np
import pytest

from kernelmodes._native import kernels

SPAN, RATE, COST = 50_000.0, 0.1, 300.0
CYCLES = RATE * SPAN / (2 * np.pi)


def footprint(ratio, amplitude, sizes=(1.0,), start=0.0, stop=SPAN):
    times, rate = np.linspace(start, stop, 200), ratio * RATE
    outline = np.array([times, 0 * times + amplitude, 0 * times + rate, rate * times])
    energy = amplitude**2 * (stop - start) / 2
    return kernels.Footprint(
        outline, np.array([start, stop]), np.array(sizes), rate, energy, stop - start, COST,
        True, False, False, False,
    )  # fmt: skip


def paid(satellite, parent, overtones=True):
    return kernels.leftover_costs([satellite], [parent], overtones)[0]


@pytest.mark.parametrize("amplitude", [1e-3, 0.01, 0.1, 1])
def test_a_faint_neighbour_pays_by_the_log_of_how_far_it_lies_under_the_parents_error(amplitude):
    error = 0.5 * np.sqrt(COST / CYCLES)
    wanted = max(np.log(error / amplitude), 0) / 2 * CYCLES
    assert paid(footprint(1.13, amplitude), footprint(1, 1)) == pytest.approx(wanted)


def test_a_mode_far_from_all_harmonics_pays_nothing():
    assert paid(footprint(7.4, 1e-3), footprint(1, 1)) == 0


def test_a_mode_pays_nothing_for_itself():
    mode = footprint(1, 1)
    assert paid(mode, mode) == 0


@pytest.mark.parametrize(("ratio", "overtones", "barred"), [(2, 1, 1), (2, 0, 0), (2.5, 1, 0)])
def test_a_mode_in_step_with_a_harmonic_is_that_overtone(ratio, overtones, barred):
    cost = paid(footprint(ratio, 0.4), footprint(1, 1, (1, 0.5, 0.3)), bool(overtones))
    assert (cost == kernels.NEVER) == barred


def test_a_faint_overtone_that_outlasts_its_mode_is_no_new_mode():
    parent = footprint(1, 1, (1, 0.5, 0.3))
    costs = [paid(footprint(x, 0.1, start=49_000, stop=51_000), parent) for x in (2.02, 2.5)]
    assert costs[0] == kernels.NEVER > costs[1]
