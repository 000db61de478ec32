"""What a day's runs say of themselves: labels, notes, firing, and what was measured again."""

import json

import numpy as np
import pytest

import closedloop
from closedloop.method.fi_curve import rheobase
from tests.experiment.helpers import cell, methods_of

# Without noise, it fires once the current holds it at its threshold.
LEAKY = {
    "kind": "glif",
    "voltage_noise": "0 mV",
    "resistance": "200 Mohm",
    "threshold_above_rest": "18 mV",
}


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    said = {"cell": "<b>c1</b>", "condition": "control", "set": {"notes": "big\x1b[2J soma"}}
    out = tmp_path_factory.mktemp("day") / "family"
    return closedloop.run("patch-fi", cell(model=LEAKY), out=out, seed=1, report=False, **said)


def test_patch_fi_brackets_the_true_rheobase_within_a_minute(family):
    summary, trials = family.summary, family.trials
    assert summary["cell_time_s"] < 60
    assert trials.amplitude.m.tolist() == 2 * list(range(-40, 401, 20))
    assert summary["rheobase"] == 100  # the first step above 18 mV / 200 MΩ
    rates_hz = trials.count.reshape(2, -1).mean(axis=0) / 0.5
    assert [point["rate_hz"] for point in summary["fi_curve"]] == pytest.approx(rates_hz)
    assert closedloop.analyze(family.path).rheobase == summary["rheobase"]
    drawn = closedloop.figure(family, "fi").axes[0].lines[0].get_ydata()
    assert np.asarray(drawn) == pytest.approx(rates_hz)


def test_show_gives_labels_notes_and_firing(cli, family):
    shown = " ".join(cli("show", family.path).out.split())
    assert "Cell <b>c1</b> Condition control" in shown
    assert "Rheobase 100 pA (the next weaker step was 80) f-I curve" in shown
    assert "Notes: big [2J soma" in shown


@pytest.mark.slow
def test_a_measurement_says_what_it_is(cli, family):
    options = "--condition", "drug", "--holding", "-10 pA", "--set", "validate.time=10 s"
    summary = json.loads(cli("measure", family.path, "--out", "after", "--json", *options).out)
    assert summary["measures"]["run"] == str(family.path)
    assert (
        "differs from the earlier run's (cell.holding from 0 pA to -10 pA)" in summary["notes"][-1]
    )
    assert f"none: it plays the ensemble of {family.path} again" in cli("show", "after").out
    after = closedloop.load("after").path
    assert 'no search: stimuli were drawn afresh from the ensemble of the earlier run "family"' in (
        methods_of(after)
    )
    page = (after / "report.html").read_text(encoding="utf-8")
    assert "<dd>&lt;b&gt;c1&lt;/b&gt;</dd>" in page
    assert "<dd>drug</dd>" in page
    assert '<figure id="fi"' in page


def test_a_family_gets_no_advice_on_a_rate_that_it_does_not_measure(cli, family):
    shown = cli("show", family.path).out
    assert "not measured by this protocol" in shown
    assert not any(words in shown for words in ("Limited by", "Optimistic", "[validate]"))


def test_a_thinned_family_recommends_only_the_steps_that_it_plays(tmp_path):
    keys = {"search.stimuli": 3, "stop.iterations": 1}
    run = closedloop.run("patch-fi", "sim-regular-spiking", out=tmp_path, set=keys, report=False)
    assert set(run.sample(100, seed=0).m) == set(run.trials.amplitude.m) == {-40, 180, 400}


def test_a_sound_below_zero_decibels_can_be_the_threshold():
    levels, counts = np.array([-10.0, -5.0, 0.0]), np.array([0, 2, 5])
    assert (rheobase(levels, counts, in_decibels=True), rheobase(levels, counts)) == (-5, 0)
