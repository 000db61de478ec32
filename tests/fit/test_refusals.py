import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.fit import lab

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"


@pytest.fixture
def refusal(cli):
    def told(*arguments):
        result = cli("fit", *arguments, "--out", "cell.toml")
        assert result.code == 2
        assert not Path("cell.toml").exists()
        return result.err

    return told


def recording(current_pA, repeats=1):
    return lab.save(Path("sweeps.csv"), lab.record(current_pA, repeats), current_pA)


def test_a_run_of_steps(refusal):
    assert "is a run of steps" in refusal(shutil.copytree(FORMAT_1 / "steps", "run"))


@pytest.mark.parametrize("monitor_noise_pA", [0, 5])
def test_a_recording_of_a_step(refusal, monitor_noise_pA):
    step_pA = np.repeat([0.0, -20, 0, 400, 400, 400, 0], 400)
    seen_pA = step_pA + np.random.default_rng(0).normal(0, monitor_noise_pA, len(step_pA))
    assert "only steps" in refusal(lab.save(Path("step.csv"), lab.record(step_pA), seen_pA))


def test_a_silent_cell(refusal):
    assert "has no spikes" in refusal(recording(lab.noise_pA(2, mean=0, sd=20)))


def test_one_short_stimulus(refusal):
    assert "only one short stimulus" in refusal(recording(lab.noise_pA(1, mean=300), repeats=2))


def test_a_current_that_did_not_reach_the_cell(refusal):
    voltage_mV = lab.record(lab.noise_pA(4, mean=220))
    path = lab.save(Path("other.csv"), voltage_mV, lab.noise_pA(4, seed=3))
    assert "better than chance" in refusal(path)


def test_a_recording_without_its_current(refusal, files):
    assert "name it with --stimulus" in refusal(files / "voltage.csv")


def test_the_wrong_stimulus_file(refusal, files):
    other = lab.save_stimulus(Path("other.csv"), lab.noise_pA(6, seed=3))
    assert "does not clearly follow it" in refusal(files / "voltage.csv", "--stimulus", other)


def test_stimulus_files_that_give_no_stimulus(refusal, files):
    np.save("array.npy", lab.noise_pA(1))
    lab.save_stimulus(Path("density.csv"), lab.noise_pA(1), "uA/cm^2")
    Path("steps.csv").write_text("amplitude (pA)\n1\n2\n3\n")
    for name in ("array.npy", "steps.csv"):
        assert "Give the .atf or .csv file" in refusal(files / "voltage.csv", "--stimulus", name)
    assert "a twin cannot take" in refusal(files / "voltage.csv", "--stimulus", "density.csv")
    assert "Check the path" in refusal(files / "voltage.csv", "--stimulus", "missing.atf")


def test_options_that_do_not_go_together(refusal, files):
    run, stimulus = shutil.copytree(FORMAT_1 / "noise", "run"), files / "stimulus.csv"
    assert "holds its own stimuli" in refusal(run, "--stimulus", stimulus)
    assert "given twice" in refusal(run, run)
    assert "keeps the spikes" in refusal(run, "--threshold", "0 mV")
    assert "Name that with --stimulus" in refusal(files / "both.csv", "--onset", "1 s")
    assert "once for each" in refusal(files / "voltage.csv", *["--stimulus", stimulus] * 2)


def test_nothing_is_overwritten_unasked(cli, files):
    Path("cell.toml").write_text("mine")
    arguments = "fit", files / "both.csv", "--out"
    assert "--force" in cli(*arguments, "cell.toml").err
    assert "End its name in .toml" in cli(*arguments, files / "both.csv", "--force").err
    assert Path("cell.toml").read_text() == "mine"
    assert cli(*arguments, "cell.toml", "--force").code == 0
    assert 'kind = "twin"' in Path("cell.toml").read_text(encoding="utf-8")
