"""What a stop and a resume do to the reference for the cell's health, and how they are told."""

from dataclasses import replace

import pytest

import closedloop
from closedloop.results.summary_text import in_words
from tests.experiment.helpers import BLOCK, SEARCH, Meddled, cell, methods_of, resume, run


@pytest.mark.parametrize("dies_within", [pytest.param("10 ms", marks=pytest.mark.slow), "5 s"])
@pytest.mark.parametrize("validate", [{"time": "6 s"}, None])
def test_a_dead_cell_never_finishes_however_often_it_is_resumed(dies_within, validate, tmp_path):
    rig = cell(model={"dies_after": "10 s", "dies_within": dies_within})
    summary = run(tmp_path, rig, validate=validate).summary
    assert "Resume only if the cell still fires" in in_words(summary)
    for _ in range(5):
        summary = resume(tmp_path).summary
        assert (summary["status"], summary["information"]["validated"]) == ("stopped", None)
    assert summary["trials"] == SEARCH
    assert "no longer fires at all" in summary["reason"]


def test_nor_does_it_with_another_holding_current(tmp_path):
    model = {"dies_after": "10 s", "dies_within": "10 ms"}
    run(tmp_path, cell(model=model))
    summary = resume(tmp_path, cell(model=model, cell={"holding": "-50 pA"})).summary
    assert (summary["status"], summary["information"]["validated"]) == ("stopped", None)
    assert "Best ensemble" not in in_words(summary)


def shifted(number, response):
    """The electrode's offset jumps by 20 mV, and the cell is as it was."""
    voltage = replace(response.voltage, samples_mV=response.voltage.samples_mV + 20)
    return replace(response, voltage=voltage) if number >= 14 else response


def test_a_living_cell_gets_a_new_reference_and_everything_says_so(tmp_path):
    stopped = run(tmp_path, Meddled(shifted, cell())).summary
    assert (stopped["status"], stopped["trials"], stopped["resets"]) == ("stopped", 17, [])
    summary = resume(tmp_path, Meddled(shifted, cell())).summary
    assert (summary["status"], summary["flagged_trials"]) == ("finished", 5)
    assert summary["usable_validation_trials"] == BLOCK
    assert [(s["after_trials"], s["cell_failed"]) for s in summary["stops"]] == [(17, True)]
    assert [reset["after_trials"] for reset in summary["resets"]] == [17]
    for text in (in_words(summary), methods_of(tmp_path)):
        assert "was stopped after 17 trials (the cell is failing: the resting voltage" in text
        assert "health was reset after 17 trials" in text


def test_a_wiring_fault_leaves_the_reference_as_it_was(tmp_path):
    def clipped(number, response):
        return replace(response, flags=("clipped",)) if 14 <= number < 19 else response

    stopped = run(tmp_path, Meddled(clipped, cell())).summary
    assert "5 trials in a row were flagged" in stopped["reason"]
    assert "Resume only if" not in in_words(stopped)
    # Meanwhile the cell has changed, which only the first reference can show.
    summary = resume(tmp_path, Meddled(shifted, cell())).summary
    assert [stop["cell_failed"] for stop in summary["stops"]] == [False, True]
    assert (summary["status"], summary["resets"]) == ("stopped", [])


def test_a_run_without_trials_claims_no_search(tmp_path):
    summary = run(tmp_path, cell(health={"max_resting": "-80 mV"})).summary
    assert (summary["status"], summary["trials"], summary["adapted"]) == ("stopped", 0, False)
    assert "ensemble" not in in_words(summary)
    text = methods_of(tmp_path)
    assert "No stimulus of the protocol was played" in text
    assert "its status is stopped: the resting voltage reads" in text
    assert [
        word for word in ("adapted", "Stimuli were", "It began", "search") if word in text
    ] == []


def test_an_ensemble_that_no_search_found_is_not_called_the_best(tmp_path):
    deaf = {"driver": "sim", "model": {"input_gain": 0}}
    summary = closedloop.run("steps", deaf, out=tmp_path, seed=1, report=False).summary
    assert "First ensemble" in in_words(summary)
    assert "was adapted" not in methods_of(tmp_path)


def test_a_rig_that_fails_in_the_block_leaves_the_rate_so_far_and_loses_no_trial(tmp_path):
    def unplugged(number, response):
        if number == 2 + SEARCH + BLOCK - 3:
            raise closedloop.RigError("the card is gone")
        return response

    with pytest.raises(closedloop.RigError):
        run(tmp_path, Meddled(unplugged, cell()))
    failed = closedloop.load(tmp_path).summary
    assert (failed["status"], failed["information"]["validated"]["partial"]) == ("failed", True)
    assert "fresh trials before the run was stopped" in in_words(failed)
    whole = resume(tmp_path, cell()).summary
    assert whole["usable_validation_trials"] == BLOCK
    assert "partial" not in whole["information"]["validated"]
