"""A cell that fails in the validation block has the rate of the trials before its decline."""

import pytest

import closedloop
from closedloop.journal import JournalReader, control
from closedloop.reporting.history import History
from closedloop.reporting.methods import methods
from closedloop.results.repeats.validation_block import validation_block
from closedloop.results.summary_text import in_words

SEARCH, BLOCK = 20, 50
BRIEF = {
    "stop.trials": SEARCH,
    "stimulus.duration": "200 ms",
    "validate.time": f"{0.2 * BLOCK} s",
    "trials.rest": "300 ms",
}


def run(folder, dies_after_s=1e6, dies_within="10 ms", **health):
    model = {"kind": "regular-spiking", "dies_after": f"{dies_after_s} s"}
    rig = {"driver": "sim", "model": {**model, "dies_within": dies_within}, "health": health}
    return closedloop.run("patch-steps", rig, out=folder, seed=1, set=BRIEF, report=False)


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    return run(tmp_path_factory.mktemp("healthy") / "run")


def death_before(healthy, trials_left):
    return healthy.trials.cell_time.m_as("s")[-trials_left] - 0.25


def assert_rate_of_the_living_cell(summary, healthy, trials_left):
    whole, part = (s["information"]["validated"] for s in (healthy.summary, summary))
    assert (summary["status"], part["partial"], "partial" in whole) == ("stopped", True, False)
    assert part["low"] < whole["rate"] < part["high"]
    assert BLOCK - trials_left - 8 <= summary["usable_validation_trials"] <= BLOCK - trials_left - 2


@pytest.mark.parametrize(
    ("dies_within", "health"), [("10 ms", {}), ("5 s", {}), ("10 ms", {"voltage": False})]
)
def test_the_rate_is_labelled_and_no_dying_trial_enters_it(dies_within, health, healthy, tmp_path):
    if health:
        healthy = run(tmp_path / "healthy", **health)
    ended = run(tmp_path / "run", death_before(healthy, 14), dies_within, **health)
    assert_rate_of_the_living_cell(ended.summary, healthy, 14)
    stimuli, notes = validation_block(JournalReader(ended.path))
    assert sum(len(each.trials) for each in stimuli) == ended.summary["usable_validation_trials"]
    assert any("from the cell's decline" in note for note in notes)
    assert "fresh trials before the cell's decline" in in_words(ended.summary)
    assert "ensemble before the cell's decline" in methods(History(ended.path))


@pytest.mark.parametrize("trials_left", [3, 7])
def test_however_late_and_however_often_it_is_resumed(trials_left, healthy, tmp_path):
    first = run(tmp_path / "run", death_before(healthy, trials_left)).summary
    assert_rate_of_the_living_cell(first, healthy, trials_left)
    for _ in range(4):
        resumed = closedloop.resume(tmp_path / "run", report=False).summary
        assert (resumed["status"], resumed["information"]) == ("stopped", first["information"])
    assert (resumed["validation_trials"], resumed["resets"]) == (BLOCK, [])


def test_a_death_early_in_the_block_leaves_no_rate_and_says_why(healthy, tmp_path):
    summary = run(tmp_path / "run", death_before(healthy, BLOCK - 10)).summary
    assert (summary["status"], summary["information"]["validated"]) == ("stopped", None)
    assert "of its trials came before the trouble" in summary["notes"][-1]


def test_going_on_from_a_pause_does_not_make_the_dead_cell_the_reference(
    healthy, tmp_path, monkeypatch
):
    def look_and_resume(_):
        while_paused.append(closedloop.load(tmp_path / "run").summary["information"]["validated"])
        control.send(tmp_path / "run", "resume")

    while_paused = []
    monkeypatch.setattr("closedloop.experiment.requests.time.sleep", look_and_resume)
    monkeypatch.setattr(control, "is_being_written", lambda _: True)
    ended = run(tmp_path / "run", death_before(healthy, 7), on_failure="pause")
    assert_rate_of_the_living_cell(ended.summary, healthy, 7)
    assert while_paused[0] == ended.summary["information"]["validated"]
    assert all(ended.trials.flags[-7:])
    assert JournalReader(ended.path).last_event("paused")
