"""A pause costs no trial, and a block without a rate names its real cause."""

import time
from dataclasses import replace

import pytest

import closedloop
from closedloop.journal import control
from closedloop.live.feed import Feed
from closedloop.results.summary_text import in_words
from closedloop.rig import load_rig
from tests.experiment.helpers import BLOCK, BRIEF, Meddled, cell, methods_of, resume, run

BUDGET = {"stop": {"cell_time": "40 s"}}
NO_VOLTAGE = cell(record_voltage=False)


def hardware(change=lambda _, response: response):
    """It stores each trial as it comes, and has a clock that the test can move."""
    return Meddled(change, NO_VOLTAGE, simulated=False)


def pausing(folder, rig, trial, answer="resume", meanwhile=lambda: None):
    def on_progress(progress):
        if progress.message and "At holding" in progress.message:
            meanwhile()
            rig.clock.wait_until(rig.clock.now_s() + 300)
            control.send(folder, answer)
        elif progress.trials == trial and not asked:
            asked.append(control.send(folder, "pause"))

    asked = []
    return on_progress


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return run(tmp_path_factory.mktemp("calm"), hardware(), **BUDGET).summary


@pytest.mark.parametrize("trial", [15, 60], ids=["search", "validation"])
def test_five_minutes_of_pause_cost_no_trial(trial, calm, tmp_path):
    rig = hardware()
    summary = run(tmp_path, rig, pausing(tmp_path, rig, trial), **BUDGET).summary
    assert summary["trials"] == pytest.approx(calm["trials"], abs=1)
    assert (summary["usable_validation_trials"], summary["paused_s"]) == (BLOCK, 300)
    assert summary["cell_time_s"] == pytest.approx(calm["cell_time_s"] + 300, abs=1)
    assert "of which 5 min paused" in in_words(summary)
    assert "paused, at the holding current, for 5 min" in methods_of(tmp_path)


def test_nor_if_the_pause_ends_with_a_stop_and_a_resume(calm, tmp_path):
    rig = hardware()
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, rig, pausing(tmp_path, rig, 15, "stop"), **BUDGET)
    summary = resume(tmp_path, hardware()).summary
    assert summary["trials"] == pytest.approx(calm["trials"], abs=1)
    assert summary["usable_validation_trials"] == BLOCK


def test_the_pages_clock_goes_on_in_a_pause(tmp_path, monkeypatch):
    def look_twice():
        feed, now = Feed(tmp_path), time.time()
        for later_s in (0, 120):
            with monkeypatch.context() as patch:
                patch.setattr(time, "time", lambda later_s=later_s: now + later_s)
                shown.append(dict(feed.state()["rows"]))

    shown, rig = [], hardware()
    run(tmp_path, rig, pausing(tmp_path, rig, 11, meanwhile=look_twice))
    assert [rows["Cell time"] for rows in shown] == ["5.2 s", "2 min 5 s"]
    assert shown[1]["Paused"].startswith("for 2 min")
    assert shown[1]["Information (optimistic)"].endswith("(simulated)")


@pytest.mark.parametrize(("lost_s", "has_rate"), [(0.2, True), (2.0, False)])
def test_a_block_that_the_cell_time_cuts_short_says_so(lost_s, has_rate, tmp_path):
    def slow(_, response):
        rig.clock.wait_until(rig.clock.now_s() + 0.3 + lost_s)
        return response

    summary = run(tmp_path, rig := hardware(slow), **BUDGET).summary
    assert bool(summary["information"]["validated"]) == has_rate
    played = summary["validation_trials"]
    assert f"stop.cell_time ran out after {played} of its {BLOCK} trials" in summary["notes"][-1]
    assert "validate" not in summary["notes"][-1]


def test_a_block_of_flagged_trials_blames_the_flags(tmp_path):
    rig = hardware(lambda n, r: replace(r, flags=("overrun",)) if n > 30 and n % 3 else r)
    assert "only 10 of its 30 trials were usable" in run(tmp_path, rig).summary["notes"][-1]


def test_only_a_protocol_without_validation_is_told_to_add_one(tmp_path):
    changes = BRIEF | {"validate": None, "stop": {"trials": 5}}
    done = closedloop.run(
        "patch-steps", load_rig(NO_VOLTAGE), out=tmp_path, set=changes, report=False
    )
    assert "the protocol has no [validate] table" in in_words(done.summary)
    assert "[validate]" not in in_words(done.summary | {"validates": True})
