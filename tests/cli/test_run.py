import errno
import json
import os
import re
import subprocess
import sys

import pytest

import closedloop
from closedloop import reporting, shipped
from closedloop.protocol import load_protocol


def test_the_quick_start(cli, tmp_path):
    result = cli("run", "steps", "--seed", 1)
    assert result.code == 0
    (folder,) = (tmp_path / "runs").iterdir()
    assert (folder / "report.html").exists()
    assert result.out.splitlines()[2].startswith("  Information")
    assert "95% interval" in result.out
    assert result.err.count("|\n") >= 5  # the ensemble, iteration by iteration
    assert cli("show", folder.relative_to(tmp_path)).out == result.out


def test_json_has_the_promised_keys(cli):
    result = cli("run", "machens2002-steps", "--out", "a", "--seed", 2, "--json")
    summary = json.loads(result.out)
    assert summary == json.loads(cli("show", "a", "--json").out)
    promised = {"run": "a", "status": "finished", "iterations": 10, "trials": 500}
    assert summary | promised | {"stimulus_time_s": 50.0} == summary
    information, ensemble = summary["information"], summary["ensemble"]
    assert information["gamma"] == pytest.approx(information["model"] / information["data"])
    assert information["validated"] is None
    assert (ensemble["kind"], ensemble["unit"]) == ("gaussian", "uA/cm^2")
    assert 4 < ensemble["mean"] < 12
    assert 4 < ensemble["sd"] < 10


def test_a_run_stopped_for_the_cell_exits_with_1_and_says_why(cli):
    result = cli("run", "patch-steps", "--rig", "sim-dying", "--out", "a", "--seed", 1)
    assert result.code == 1
    assert "was stopped" in result.out
    assert "input resistance" in result.out
    assert 'closedloop resume "a"' in result.out


def test_check_prints_range_volts_and_duration(cli):
    result = cli("check", "steps", "--rig", "nidaq-mock")
    assert result.code == 0
    for words in ("-1200 to 2800 pA", " V, at ", "200 trials, 20 s", "Cell time"):
        assert words in result.out


def test_init_writes_files_that_pass_check_and_keeps_edits(cli, tmp_path):
    assert cli("init", "lab").code == 0
    for name in shipped.protocols():
        rig = load_protocol(name).quantity.example_rig
        assert cli("check", f"lab/{name}.toml", "--rig", f"lab/rigs/{rig}.toml").code == 0
    (tmp_path / "lab" / "steps.toml").write_text("mine")
    assert "kept" in cli("init", "lab").out
    assert (tmp_path / "lab" / "steps.toml").read_text() == "mine"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "closedloop", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numba", "pint", "matplotlib", "numpy", "scipy"}
    assert "rehearse" in result.stdout
    assert "..." not in result.stdout.partition("Commands:")[2]


@pytest.mark.slow
def test_a_run_of_steps_imports_nothing_that_only_sounds_and_twins_need(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "closedloop", "run", "steps"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "scipy.special" in imported
    assert not imported & {"scipy.signal", "scipy.stats", "scipy.optimize"}


def test_version(cli):
    result = cli("--version")
    assert result.code == 0
    assert re.fullmatch(r"closedloop \d+\.\d+\S*\n", result.out)


@pytest.mark.slow
def test_currents_in_amperes_are_printed_with_their_digits(cli):
    in_amperes = ["--set", "stimulus.min=-1.2e-9 A", "--set", "stimulus.max=2.8 nA"]
    result = cli("run", "steps", "--out", "a", "--set", "stimulus.resolution=none", *in_amperes)
    ensemble = json.loads(cli("show", "a", "--json").out)["ensemble"]
    printed = re.search(r"mean (\S+), sd (\S+) A", result.out).groups()
    assert [*map(float, printed)] == pytest.approx([ensemble["mean"], ensemble["sd"]], 0.01, 0)
    rows = [line for line in result.err.splitlines() if line.endswith("|")]
    assert all(float(row.split()[3]) > 1e-11 for row in rows)
    assert len({len(row) for row in rows}) == 1


@pytest.mark.slow
def test_a_console_without_greek_gets_it_spelt_out(cli, monkeypatch):
    monkeypatch.setattr(reporting, "report", lambda folder: folder)
    cli("run", "machens2002-steps", "--out", "a")
    command = [sys.executable, "-m", "closedloop", "show", "a"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"gamma = " in shown
    assert "µA/cm²".encode("cp1252") in shown


@pytest.mark.parametrize(("fault", "code"), [(OSError("disk full"), 0), (KeyboardInterrupt(), 130)])
def test_a_run_without_its_report_says_how_to_get_one(cli, monkeypatch, fault, code):
    def fail(folder):
        raise fault

    monkeypatch.setattr(reporting, "report", fail)
    result = cli("run", "steps", "--out", "a", "--set", "stop.trials=10", "--json")
    assert (result.code, json.loads(result.out)["status"]) == (code, "finished")
    assert "The run is saved" in result.err
    assert 'closedloop report "a"' in result.err


def test_a_fault_of_the_computer_is_one_message(cli, monkeypatch):
    def fail():
        raise OSError(errno.EACCES, "Permission denied", "lab")

    monkeypatch.setattr(shipped, "protocols", fail)
    result = cli("init")
    assert result.code == 1
    assert result.err.startswith("Error: lab: Permission denied. Check")


def test_an_optimistic_figure_below_the_validated_one_is_explained(cli, monkeypatch):
    monkeypatch.setattr(reporting, "report", lambda folder: folder)
    four_stimuli = ["--set", "search.stimuli=4", "--set", "stop.iterations=1", "--seed", 1]
    result = cli("run", "steps", "--set", "search.strategy=fixed", *four_stimuli)
    assert "can fall short" in result.out  # four stimuli hold at most 2 bits
    assert "Best ensemble" not in result.out  # nothing was searched for


def test_a_search_that_ends_while_it_widens_does_not_call_a_firing_cell_silent(tmp_path):
    keys = {"search.strategy": "fast", "stop.iterations": 2, "search.stimuli": 100}
    keys |= {"validate.time": "20 s", "trials.rest": "0 s"}
    rig = {"driver": "sim", "model": {"kind": "regular-spiking"}, "record_voltage": False}
    run = closedloop.run("patch-noise", rig, out=tmp_path / "run", seed=1, set=keys, report=False)
    assert not run.trials.count[run.trials.phase == "search"].any()
    assert run.summary["information"]["validated"]["low"] > 0
    (note,) = run.summary["notes"]
    assert note.startswith("The search ended before it had seen the cell respond")


def test_the_headline_counts_only_the_trials_behind_it(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "report", lambda folder: folder)
    (tmp_path / "r.toml").write_text(
        'driver = "nidaq-mock"\n[[mock.faults]]\nkind = "clip"\nsweep = 25\n'
    )
    short = ["--set", "stop.trials=10", "--set", "validate.time=3 s", "--seed", 1]
    assert "from 29 fresh trials" in cli("run", "steps", "--rig", "r.toml", *short).out


def test_a_family_file_neither_spoils_the_json_nor_ends_the_program(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "report", lambda folder: folder)
    arguments = "run", "machens2002-steps", "--set", "search.family=f.py:f", "--json"
    (tmp_path / "f.py").write_text("raise SystemExit")
    assert cli(*arguments).code == 2
    (tmp_path / "f.py").write_text(
        "import closedloop\nprint('hello')\n"
        "f = closedloop.Family(lambda a, c: -abs(a - c), start={'c': 1.0})"
    )
    assert json.loads(cli(*arguments).out)["status"] == "finished"
