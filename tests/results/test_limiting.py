"""`limited_by` names a key only where changing that key, as advised, raises the rate."""

from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.kinds import StepKind
from closedloop.kinds.limiting import Tried
from closedloop.method.ensembles import Weights
from closedloop.method.spaces import Levels
from closedloop.reporting.history import History
from closedloop.reporting.methods import methods
from closedloop.results.summary_text import in_words

REGULAR = {"driver": "sim", "model": {"kind": "regular-spiking"}, "record_voltage": False}
PATCH = ("patch-steps", REGULAR, {"stop": {"trials": 80}, "validate.time": "40 s"})
STEPS = ("steps", "sim", {"stop.trials": 100})
SNIPPETS = ("snippets", "sim", {"stop.iterations": 10, "validate.time": "30 s"})
NOISE = ("noise", "sim", {"search.strategy": "fast", "stop.time": "80 s", "validate.time": "21 s"})
slow = pytest.mark.slow


@pytest.fixture
def summary_of(tmp_path):
    numbers = count()

    def summary(task, changes):
        protocol, rig, brief = task
        out = tmp_path / str(next(numbers))
        run = closedloop.run(protocol, rig, out=out, seed=2, set=brief | changes, report=False)
        return run.summary

    return summary


@pytest.mark.parametrize(
    ("task", "key", "tight", "loose"),
    [
        (PATCH, "stimulus.max", "200 pA", "400 pA"),
        pytest.param(PATCH, "stimulus.max", "400 pA", "800 pA", marks=slow),
        pytest.param(PATCH, "stimulus.max", "50 pA", "200 pA", marks=slow),
        pytest.param(PATCH, "stimulus.min", "280 pA", "0 pA", marks=slow),
        (STEPS, "stimulus.max_rms", "4 uA/cm^2", "20 uA/cm^2"),
        (STEPS, "stimulus.resolution", "4 uA/cm^2", "1 uA/cm^2"),
        (STEPS, "response.coarsen", 8, 1),
        pytest.param(SNIPPETS, "validate.time", "2 s", "30 s", marks=slow),
        pytest.param(SNIPPETS, "stimulus.max", "6 uA/cm^2", "28 uA/cm^2", marks=slow),
        pytest.param(NOISE, "stimulus.max", "14 uA/cm^2", "28 uA/cm^2", marks=slow),
        pytest.param(NOISE, "stimulus.max_rms", "6 uA/cm^2", "40 uA/cm^2", marks=slow),
    ],
)
def test_following_the_advice_raises_the_rate(task, key, tight, loose, summary_of):
    limited, freed = summary_of(task, {key: tight}), summary_of(task, {key: loose})
    assert key in limited["limited_by"]
    assert key == "stimulus.max" or key not in freed["limited_by"]
    rates = [summary["information"]["validated"]["rate"] for summary in (limited, freed)]
    assert rates[1] > 1.1 * rates[0]
    lines = in_words(limited).splitlines()
    assert (lines[2].split()[0], lines[3].split()[0]) == ("Information", "Limited")
    assert key in methods(History(closedloop.load(limited["run"]).path))


@pytest.mark.parametrize("model", [{}, {"input_gain": 0}], ids=["saturating", "deaf"])
def test_a_rate_that_is_the_cells_own_is_limited_by_nothing(model, summary_of):
    summary = summary_of(("steps", {"driver": "sim", "model": model}, {}), {})
    assert (summary["limited_by"], "Limited" in in_words(summary)) == ([], False)


@pytest.mark.parametrize(
    ("task", "changes", "keys"),
    [
        (
            STEPS,
            {
                "stimulus.min": "-3 uA/cm^2",
                "stimulus.max": "-2 uA/cm^2",
                "stimulus.resolution": None,
            },
            ["stimulus.max"],
        ),
        (NOISE, {"stimulus.max": "-2 uA/cm^2", "stop.time": "200 s"}, ["stimulus.max"]),
        (
            STEPS,
            {"search.strategy": "fixed", "start": {"mean": "-9 uA/cm^2", "sd": "1 uA/cm^2"}},
            [],
        ),
    ],
)
def test_a_silent_cell_blames_the_bound_only_if_it_was_reached(task, changes, keys, summary_of):
    quiet = (task[0], {"driver": "sim", "model": {"noise": "0 uA/cm^2"}}, task[2])
    summary = summary_of(quiet, changes)
    assert summary["limited_by"] == keys
    assert ("too weak to make the cell fire" in in_words(summary)) == bool(keys)


@given(st.integers(-10, 30), st.integers(10, 50), st.integers(0, 99))
def test_a_bound_limits_only_where_the_curve_is_cut_off(threshold, span, seed):
    """The count rises from `threshold` over `span` levels, and the levels run from 0 to 40."""
    space, rng = Levels(np.arange(41.0)), np.random.default_rng(seed)
    levels = np.repeat(space.values, 8)
    clean = np.clip(levels - threshold, 0, span)
    counts = np.where(clean > 0, np.rint(clean + rng.uniform(-0.7, 0.7, len(clean))), 0)
    stored = Weights(space, np.ones(41)).to_dict()
    found = StepKind(space).limiting(stored, Tried(levels, counts.astype(int)))
    if threshold + span >= 40:
        assert "stimulus.max" in found
    assert ("stimulus.min" in found) == (threshold < 0)
    assert not {"stimulus.resolution", "stimulus.max_rms"} & set(found)
