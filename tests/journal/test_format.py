"""Runs of every format must work in every later release."""

import json
import re
import shutil
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import pynwb
import pytest

import closedloop
from closedloop.journal import JournalReader
from closedloop.journal.schema import SCHEMA
from closedloop.rig import load_rig

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
# For each kept run: its status, and how many trials it has once it is finished.
KEPT = {
    "format-1/steps": ("finished", 50),
    "format-1/noise": ("finished", 8),
    "format-1/unplugged": ("failed", 50),
    "format-2/steps": ("finished", 50),
    "format-2/changed": ("interrupted", 35),
    "format-2/twin": ("interrupted", 16),
    "format-2/sound": ("interrupted", 30),
    "format-2/light": ("interrupted", 8),
    "format-2/sweep": ("interrupted", 10),
    "format-2/measured": ("interrupted", 20),
}


def copy_of(name, tmp_path):
    """The run, and what it held when it was written."""
    source = DATA / name
    expected = json.loads((source.parent / "expected.json").read_text(encoding="utf-8"))
    return shutil.copytree(source, tmp_path / "run"), expected[source.name]


@pytest.mark.parametrize("name", KEPT)
def test_a_kept_run_opens_whole_and_shows(name, cli, tmp_path):
    folder, expected = copy_of(name, tmp_path)
    run = closedloop.load(folder)
    trials, voltage = run.trials, run.voltage(0)
    assert trials.amplitude.m.tolist() == expected["means"]
    assert trials.count.tolist() == expected["counts"]
    summed_s = sum(times.m.sum() for times in trials.spike_times if times is not None)
    assert summed_s == pytest.approx(expected["summed_spike_times_s"])
    assert (voltage and voltage.values.m[:5].tolist()) == expected["first_voltage_mV"]
    assert json.loads(cli("show", "run", "--json").out)["status"] == KEPT[name][0]
    assert bool(JournalReader(folder).last_decision().fitted) == name.endswith("twin")


@pytest.mark.slow
@pytest.mark.parametrize("name", KEPT)
def test_a_kept_run_samples_exports_and_reports(name, cli, tmp_path):
    _, expected = copy_of(name, tmp_path)
    sample = "a.wav" if name.endswith("sound") else "a.atf"
    assert cli("sample", "run", "--count", 10, "--out", sample).code == 0
    assert cli("export", "run", "--out", "a.csv").code == 0
    assert cli("export", "run", "--out", "a.nwb").code == 0
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        assert io.read().trials["count"][:].tolist() == expected["counts"]
    assert cli("report", "run").code == 0


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=pytest.mark.slow) if "twin" in n else n for n in KEPT]
)
def test_a_kept_run_resumes(name, tmp_path):
    (folder, expected), rig = copy_of(name, tmp_path), None
    if name.endswith("unplugged"):  # and plugged in again
        text = (DATA / "format-1" / "unplugged.toml").read_text(encoding="utf-8")
        rig = tomllib.loads(text.partition("[mock]")[0])
    run = closedloop.resume(folder, rig, report=False)
    counts = run.trials.count.tolist()
    assert (run.summary["status"], len(counts)) == ("finished", KEPT[name][1])
    assert counts[: len(expected["counts"])] == expected["counts"]
    assert len(run.summary["changes"]) == (1 if name.endswith("changed") else 0)


def test_a_kept_run_has_its_labels_marks_and_criterion_after_it_resumes(tmp_path):
    folder, _ = copy_of("format-2/sound", tmp_path)
    for run in (closedloop.load(folder), closedloop.resume(folder, report=False)):
        assert run.summary["labels"] == {"cell": "r1", "condition": "control"}
        assert [mark["text"] for mark in run.summary["marks"]] == ["drug on"]
        assert run.summary["extracellular"]["threshold_uV"] == pytest.approx(132, abs=0.5)


def test_a_kept_twin_still_tells_light_from_dark(tmp_path):
    steps = {"kind": "step", "duration": "100 ms", "min": "0 mW/mm^2", "max": "0.2 mW/mm^2"}
    protocol = {"stimulus": steps, "trials": {"rest": "500 ms"}, "stop": {"trials": 30}}
    rig = DATA / "format-2" / "files" / "cell.toml"
    trials = closedloop.run(protocol, rig, out=tmp_path / "run", seed=1, report=False).trials
    bright = trials.amplitude.m > 0.1
    assert trials.count[bright].mean() > trials.count[~bright].mean() + 1


def test_a_kept_speakers_table_still_gives_its_levels():
    speaker = {"calibration": str(DATA / "format-2" / "files" / "speaker.toml")}
    rig = {"driver": "nidaq-mock", "sound": {"max": "100 dB SPL"}, "speaker": speaker}
    rig |= {"card": {"rate": "200 kHz"}, "model": {"kind": "auditory-receptor"}}
    speaker = load_rig(rig).settings.speaker
    pressure_Pa = 20e-6 * 10 ** (94.32 / 20)  # the file's first row, for 1 V
    assert speaker.volts_per_Pa(np.array([4000.0])) == pytest.approx(1 / pressure_Pa)


def test_the_manual_names_every_column():
    manual = (ROOT / "docs" / "journal.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^### (\w+)$(.*?)(?=^### |\Z)", manual, re.DOTALL | re.MULTILINE))
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(SCHEMA)
        columns = db.execute(
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        ).fetchall()
    assert len(columns) > 40
    assert [pair for pair in columns if f"`{pair[1]}`" not in sections[pair[0]]] == []
