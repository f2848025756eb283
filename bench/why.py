"""Why a decomposition is wrong: is the search at fault, or the score?

    python bench/why.py 0-99                  the wrong ones among these seeds of `mixture`
    python bench/why.py 48 --trace            with every change that is tried
    python bench/why.py 3 7 --family tones    a family of `lifelike.py`

A second search starts from the true modes, and grows as any model does. If it stays right and
scores higher, the first search has missed it. If it scores lower, or leaves the truth, the score
prefers a wrong model, and no search could help.
"""

from __future__ import annotations

import argparse
import logging
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import kernelmodes as km
import lifelike
import signals
from kernelmodes.api import with_defaults
from kernelmodes.fitting.model import Model
from kernelmodes.kinds.survey import Survey
from kernelmodes.kinds.waves.part import with_waves
from kernelmodes.model.options import check_options
from kernelmodes.model.oscillation import total
from kernelmodes.model.record import check_record
from kernelmodes.peeling.growth import Growth, best
from kernelmodes.peeling.loop import peel
from kernelmodes.peeling.outcome import outcome_of
from kernelmodes.peeling.trace import described
from mixtures import mixture

# A true mode is described alone, in this much noise: enough to keep its knots few.
_HISS = 0.01


class Verdict(NamedTuple):
    fault: str  # "nothing", "the search" or "the score"
    found: Model
    true: Model


def from_truth(empty: Model, modes: np.ndarray) -> Model:
    """The model that grows from true modes, each as it is found alone."""
    rng, lines, waves = np.random.default_rng(0), [], []
    for mode in modes:
        alone = empty.samples.with_values(mode + rng.normal(0, _HISS * mode.std(), mode.size))
        for part in sorted(peel(alone, empty.base.options).model.modes, key=lambda x: x.energy)[
            -1:
        ]:
            lines += [part] if part.line else []
            waves += [] if part.line else [part.mode]
    model = empty.changed((), lines)
    model = with_waves(model, model.stage.refit(model.fit, waves)) if waves else model
    growth = Growth()
    return growth.finished(growth.grown(model.with_fitted_floor(), thorough=True))


def is_right(model: Model, modes: np.ndarray, limit: np.ndarray | float) -> bool:
    found = outcome_of(Survey(model, True)).modes
    rows = [total([x], None, model.samples.times) for x in found]
    return len(rows) == len(modes) and bool((signals.errors(rows, modes) <= limit).all())


def explain(scene: lifelike.Scene) -> Verdict:
    record = check_record(scene.signal, None, scene.t)
    samples, _, scale = record.standardized()
    given = with_defaults(scene.options)
    given = {x: y for x, y in given.items() if x not in ("t", "threads", "progress")}
    options = replace(check_options(record, **given), scale=scale)
    modes = scene.modes[:, ~np.isnan(record.signal)] / scale
    found = peel(samples, options).model
    if is_right(found, modes, scene.limit):
        return Verdict("nothing", found, found)
    true = from_truth(Model.empty(samples, replace(found.base, fine=False)), modes)
    missed = best(found, true) is true and is_right(true, modes, scene.limit)
    return Verdict("the search" if missed else "the score", found, true)


def seeds_in(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("seeds", nargs="+", type=seeds_in, help="such as 48 or 0-99")
    parser.add_argument("--family", default="mixture")
    parser.add_argument("--trace", action="store_true")
    options = parser.parse_args()
    family = {"mixture": mixture, **vars(lifelike)}.get(options.family)
    if not callable(family):
        parser.error(f"there is no family {options.family!r}; see bench/lifelike.py")
    if options.trace:
        logging.basicConfig(format="%(message)s")
        logging.getLogger(km.__name__).setLevel(logging.DEBUG)
    warnings.filterwarnings("ignore", "The fit did not settle")
    faults = []
    for seed in (x for own in options.seeds for x in own):
        fault, found, true = explain(family(seed))
        faults.append(fault)
        if fault != "nothing":
            lead = true.on_floor(found.linear.floor).score - found.score
            print(f"seed {seed}: {fault} is at fault. From the truth, the score is {lead:+.1f}.")
            for name, model in (("found", found), ("truth", true)):
                print(f"  {name}", *(described(x, model) for x in model.parts), flush=True)
    print(", ".join(f"{x}: {faults.count(x)}" for x in ("nothing", "the search", "the score")))


if __name__ == "__main__":
    main()
