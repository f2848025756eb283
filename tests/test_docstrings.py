"""The examples in the docstrings print what they show. They take `np` for granted."""

import doctest

import numpy as np
import pytest

import kernelmodes as km


@pytest.mark.parametrize("name", ["Tracker", "Waveform", "decompose", "gabor", "microlocal"])
def test_the_example_prints_what_it_shows(name):
    runner = doctest.DocTestRunner(verbose=False)
    for example in doctest.DocTestFinder().find(getattr(km, name), extraglobs={"np": np}):
        runner.run(example)
    assert runner.tries > 0
    assert runner.failures == 0
