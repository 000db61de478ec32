import shutil
from pathlib import Path

import pytest

import closedloop
from closedloop.errors import InputError
from closedloop.journal import JournalReader, control
from closedloop_sim import SimulatedRig
from tests.experiment import helpers
from tests.experiment.helpers import BLOCK, cell, interrupted_after, resume

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    options = {"seed": 1, "set": helpers.BRIEF, "report": False, "holding": "-10 pA"}
    folder = tmp_path_factory.mktemp("before")
    return closedloop.run(
        "patch-steps", cell(), out=folder, cell="c1", condition="control", **options
    )


def measure(earlier, out, rig=None, **options):
    return closedloop.measure(earlier, rig, out=out, **{"seed": 2, "report": False, **options})


def ensemble_of(run):
    return JournalReader(Path(run)).last_decision().ensemble


def test_it_plays_the_same_ensemble_and_nothing_else(before, tmp_path):
    after = measure(before, tmp_path, condition="drug")
    summary, ensemble = after.summary, ensemble_of(before)
    assert after.trials.phase.tolist() == ["validation"] * BLOCK
    assert ensemble_of(after) == ensemble
    assert set(after.trials.amplitude.m) <= set(ensemble["values"])
    assert after.trials.amplitude.m.mean() == pytest.approx(ensemble["mean"], abs=15)
    assert summary["labels"] == {"cell": "c1", "condition": "drug"}
    assert JournalReader(after.path).info.rig["cell"]["holding"] == "-10.0 pA"
    earlier, now = (run.summary["information"]["validated"] for run in (before, after))
    assert now["low"] < earlier["high"]
    assert earlier["low"] < now["high"]


def test_the_same_cell_keeps_its_holding_under_a_rig_file(before, tmp_path):
    same = measure(before, tmp_path / "same", cell())
    other = measure(before, tmp_path / "other", cell(), cell="c2")
    held = [JournalReader(run.path).info.rig["cell"]["holding"] for run in (same, other)]
    assert held == ["-10.0 pA", "0.0 pA"]


def test_it_resumes_to_the_same_trials_without_the_earlier_run(before, tmp_path):
    copy = shutil.copytree(before, tmp_path / "copy")
    whole = measure(copy, tmp_path / "whole")
    interrupted_after(7, lambda: measure(copy, tmp_path / "parts"))
    shutil.rmtree(copy)
    resumed = resume(tmp_path / "parts")
    assert resumed.trials.count.tolist() == whole.trials.count.tolist()
    assert resumed.summary["information"] == whole.summary["information"]


@pytest.mark.parametrize("name", ["steps", "noise", "fast-noise", "fast-snippets"])
def test_runs_of_format_1_and_of_every_kind(name, tmp_path):
    earlier = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    stored = (earlier / "journal.sqlite").read_bytes()
    block = f"{40 * JournalReader(earlier).protocol.duration_s} s"
    after = measure(earlier, tmp_path / "after", "sim", set={"validate.time": block})
    assert (after.summary["status"], after.summary["trials"]) == ("finished", 0)
    assert after.summary["validation_trials"] == 40
    assert ensemble_of(after) == ensemble_of(earlier)
    assert (earlier / "journal.sqlite").read_bytes() == stored


def test_what_it_refuses(before, tmp_path):
    out = tmp_path / "out"
    with pytest.raises(InputError, match="as they were"):
        measure(before, out, set={"stimulus.max": "800 pA"})
    with pytest.raises(InputError, match="nothing but that block"):
        measure(before, out, set={"validate": None})
    with pytest.raises(InputError, match="beyond the rig's limits"):
        measure(before, out, cell(cell={"min": "-100 pA", "max": "100 pA"}))
    with control.claim(before.path), pytest.raises(InputError, match="still running"):
        measure(before, out)
    interrupted_after(1, lambda: helpers.run(tmp_path / "early", cell()))
    with pytest.raises(InputError, match="before its search had found"):
        measure(tmp_path / "early", out)
    assert not out.exists()


def test_a_noise_carrier_stays_the_earlier_runs_also_after_a_resume(tmp_path, monkeypatch):
    heard, play = set(), SimulatedRig.play

    def listening(rig, stimuli):
        heard.update(stimulus.carrier for stimulus in stimuli)
        return play(rig, stimuli)

    monkeypatch.setattr(SimulatedRig, "play", listening)
    brief = {"stimulus.carrier": "noise 2 kHz to 8 kHz", "stop.trials": 10, "validate.time": "2 s"}
    first = closedloop.run(
        "sound-steps", "sim-auditory", out=tmp_path / "a", seed=5, set=brief, report=False
    )
    interrupted_after(7, lambda: measure(first, tmp_path / "b"))
    measure(resume(tmp_path / "b"), tmp_path / "c", seed=3)
    assert [carrier.seed for carrier in heard] == [5]
