"""Trials that mean different things never enter one rate."""

import csv
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.reporting.history import History
from closedloop.results.summary_text import in_words
from closedloop.rig.amplifier import AmplifierError, AmplifierReading
from closedloop.rig.changes import changed_settings
from tests.experiment.helpers import (
    BLOCK,
    SEARCH,
    Meddled,
    cell,
    interrupted_after,
    methods_of,
    resume,
    run,
)

KEPT = Path(__file__).parents[1] / "data" / "format-1"
HALF_WAY = SEARCH + BLOCK // 2
HELD = cell(cell={"holding": "100 pA"})


def rate(summary):
    return summary["information"]["validated"]


def test_another_holding_current_restarts_the_block(tmp_path):
    """The ensemble is fixed, so that a run held so from its start is the truth."""
    fixed = {"search.strategy": "fixed", "search.repeats": 1, "start": {"mean": "100 pA"}}
    truth = rate(run(tmp_path / "held", HELD, **fixed).summary)
    interrupted_after(HALF_WAY, lambda: run(tmp_path / "run", cell(), **fixed))
    told = []
    summary = resume(tmp_path / "run", HELD, lambda progress: told.append(progress.message)).summary
    assert rate(summary)["rate"] == pytest.approx(truth["rate"], abs=0.8)
    assert (summary["validation_trials"], summary["usable_validation_trials"]) == (45, BLOCK)
    assert (summary["status"], summary["flagged_trials"]) == ("finished", 0)
    assert summary["changes"] == [
        {"after_trials": HALF_WAY, "key": "cell.holding", "before": "0.0 pA", "after": "100.0 pA"}
    ]
    for text in (told[0], in_words(summary), methods_of(tmp_path / "run")):
        assert "cell.holding from 0 pA to 100 pA" in text
    assert "final settings were: holding current 100 pA" in methods_of(tmp_path / "run")


def test_nor_do_figures_analyze_or_a_table_pool_them(tmp_path):
    folder = shutil.copytree(KEPT / "pooled", tmp_path / "run")
    assert History(folder).trials.usable.tolist() == list(range(20, 30))
    analysis = closedloop.analyze(folder)
    assert len(analysis.trials) == 10
    assert any("change of the rig's settings" in note for note in analysis.notes)
    closedloop.export(folder, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        assert [row["setup"] for row in csv.DictReader(file)] == ["0"] * 20 + ["1"] * 10


def test_the_new_block_gets_its_time_and_is_itself_resumed_in_the_middle(tmp_path):
    budget = {"stop": {"trials": SEARCH, "cell_time": "36 s"}}
    interrupted_after(HALF_WAY, lambda: run(tmp_path, cell(), **budget))
    interrupted_after(10, lambda: resume(tmp_path, HELD))
    summary = resume(tmp_path).summary
    assert (summary["validation_trials"], summary["usable_validation_trials"]) == (45, BLOCK)
    assert len(summary["changes"]) == 1


def test_a_change_in_the_search_is_told_too(tmp_path):
    interrupted_after(12, lambda: run(tmp_path, cell()))
    summary = resume(tmp_path, HELD).summary
    assert (summary["status"], summary["validation_trials"]) == ("finished", BLOCK)
    assert "may not be the best one now" in summary["notes"][-1]


def test_a_change_that_is_taken_back_before_any_trial_is_none(tmp_path):
    interrupted_after(HALF_WAY, lambda: run(tmp_path, cell()))
    interrupted_after(0, lambda: resume(tmp_path, HELD))
    summary = resume(tmp_path, cell()).summary
    assert (summary["usable_validation_trials"], summary["changes"]) == (BLOCK, [])


def test_a_setting_corrected_before_the_first_trial_is_the_one_reported(tmp_path):
    assert run(tmp_path, cell(health={"max_resting": "-80 mV"})).summary["trials"] == 0
    summary = resume(tmp_path, cell(cell={"holding": "-20 pA"})).summary
    assert (summary["status"], summary["changes"]) == ("finished", [])
    assert "holding current −20 pA" in methods_of(tmp_path)


@pytest.mark.parametrize(
    ("tables", "keys"),
    [
        ({"amplifier": {"command_gain": "2 nA/V"}}, ["amplifier.command_gain"]),
        ({"amplifier": {"voltage_gain": "20 mV/mV"}}, ["amplifier.voltage_gain"]),
        ({"spikes": {"threshold": "0 mV"}}, ["spikes.threshold"]),
        ({"cell": {"max": "1 nA"}, "notes": "new", "health": {"on_failure": "pause"}}, []),
        ({"card": {"output": "Dev1/ao1"}, "amplifier": {"command_gain": "1000 pA/V"}}, []),
    ],
)
def test_gains_and_detection_count_and_limits_and_cables_do_not(tables, keys, tmp_path):
    interrupted_after(1, lambda: run(tmp_path, cell("nidaq-mock")))
    interrupted_after(1, lambda: resume(tmp_path, cell("nidaq-mock", **tables)))
    assert [change["key"] for change in closedloop.load(tmp_path).summary["changes"]] == keys


def test_a_run_of_format_1_that_goes_on_as_it_was_has_no_change(tmp_path):
    folder = shutil.copytree(KEPT / "fast-snippets", tmp_path / "run")
    interrupted_after(1, lambda: resume(folder))
    assert closedloop.load(folder).summary["changes"] == []


def test_a_rate_that_release_1_pooled_is_marked_as_such(tmp_path):
    folder = shutil.copytree(KEPT / "pooled", tmp_path / "run")
    summary = closedloop.load(folder).summary
    assert [(c["after_trials"], c["key"]) for c in summary["changes"]] == [(20, "cell.holding")]
    for text in (in_words(summary), methods_of(folder)):
        assert "pools trials from before and after a change of settings" in text


class Telegraphed(Meddled):
    def __init__(self, low_pass_hz, switched_at=None):
        super().__init__(self._watch, cell(), simulated=False)
        self._switched_at = switched_at
        self._reading = AmplifierReading(amplifier="A", mode="IC", low_pass_hz=low_pass_hz)

    def check_ready(self):
        return self._reading

    def _watch(self, number, response):
        if number == self._switched_at:
            raise AmplifierError(
                "the mode was switched", AmplifierReading(amplifier="A", mode="VC")
            )
        return response


@pytest.mark.parametrize(("low_pass_hz", "trials"), [(1e4, BLOCK), (1e3, 45)])
def test_a_telegraph_is_stored_stops_the_run_and_is_compared(low_pass_hz, trials, tmp_path):
    stopped = run(tmp_path, Telegraphed(1e4, switched_at=HALF_WAY + 2)).summary
    assert (stopped["status"], stopped["amplifier"]["mode"]) == ("stopped", "VC")
    summary = resume(tmp_path, Telegraphed(low_pass_hz)).summary
    assert (summary["status"], summary["validation_trials"]) == ("finished", trials)
    assert len(summary["resets"]) == len(summary["changes"])
    assert f"A, IC, low-pass {low_pass_hz / 1e3:g} kHz" in in_words(summary)


TABLES = st.dictionaries(
    st.sampled_from(["a", "ab", "b"]),
    st.integers(0, 1) | st.dictionaries(st.sampled_from(["a", "x"]), st.integers(0, 1), min_size=1),
)


@given(TABLES, TABLES)
def test_any_difference_outside_the_incidental_keys_is_a_change(before, after):
    differ = {**before, "a": 0} != {**after, "a": 0}
    assert bool(changed_settings(before, after, ["a"])) == differ
