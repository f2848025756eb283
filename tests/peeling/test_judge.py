"""The comparison of two models."""

import numpy as np
import pytest

from kernelmodes.model.options import Options
from kernelmodes.model.record import Samples
from kernelmodes.peeling import priors
from kernelmodes.peeling.judge import Model
from kernelmodes.peeling.lining import new_lines
from kernelmodes.peeling.stage import Stage


def test_a_line_that_strays_past_a_limit_on_another_floor_does_not_sink_its_model(monkeypatch):
    times = np.arange(500.0)
    values = np.cos(0.3 * times) + np.random.default_rng(0).normal(0, 0.5, times.size)
    samples = Samples(times, values, 499.0, True)
    model = new_lines(Model.of(samples, Stage(Options(None), 0.0)), [])
    floor = 100 * model.linear.floor
    wanted = model.on_floor(floor).score
    assert abs(wanted - model.score) > 1
    monkeypatch.setattr(priors, "line_price", lambda *_: priors.NEVER)
    assert model.on_floor(floor).score < -priors.NEVER / 2
    assert model.score_on(floor) == pytest.approx(wanted, abs=0.01)
