"""The commands of docs/fit.md, with a model cell behind a rig that saves only the voltage."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.fit import lab

PAGE = (Path(__file__).parents[2] / "docs" / "fit.md").read_text(encoding="utf-8")
ROUND_TRIP = PAGE[PAGE.index("## Closing the loop") : PAGE.index("## Recordings without")]
# What the lab records before each command that needs it: the file played, and how often.
RECORDINGS = {"first.abf": ("first.atf", 1), "best.abf": ("best.atf", 20)}


def record(stimulus, repeats, name):
    time_s, current_pA = np.loadtxt(stimulus, skiprows=10, unpack=True)
    sweeps = lab.record(current_pA, repeats, seed=3, before_s=0.05, interval_s=time_s[1])
    return lab.save(Path(name).with_suffix(".csv"), sweeps)


def validated(cli, *command):
    result = cli(*command, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)["information"]["validated"]


@pytest.mark.slow
def test_the_twins_ensemble_tells_the_cell_more_than_the_first_did(cli):
    for command in re.findall(r"^(?:\$ )?closedloop (.*)", ROUND_TRIP, re.MULTILINE):
        arguments = [
            record(*RECORDINGS[word], word) if word in RECORDINGS else word
            for word in shlex.split(command, comments=True)
        ]
        result = cli(*arguments)
        assert result.code == 0, f"{command}\n{result.err}"
    assert arguments[0] == "analyze"
    best = validated(cli, *arguments)

    sample = "sample", "runs/first", "--count", 8000, "--seed", 2, "--out", "short.atf"
    assert cli(*sample).code == 0
    first = validated(cli, "analyze", record("short.atf", 20, "short"), *arguments[2:])
    assert best["low"] > first["rate"]


@pytest.mark.slow
def test_a_rehearsal_varies_the_twin(cli, files):
    assert cli("fit", files / "both.csv", "--out", "cell.toml").code == 0
    brief = "patch-steps", "--set", "stop.trials=30", "--set", "stimulus.resolution=100 pA"
    brief += "--set", "validate=none", "--seeds", 1, "--workers", 1, "--json"
    models = []
    for how in (["--rig", "cell.toml"], ["--rig", "serial-mock", "--cell", "cell.toml"]):
        result = cli("rehearse", *brief, *how, "--seed", len(models))
        assert result.code == 0, result.err
        models += [cell["model"] for cell in json.loads(result.out)["cells"]]
    one, other = models
    assert one["terms"] == other["terms"]
    for key in ("input_gain", "noise_factor", "adaptation_factor"):
        assert one[key] != other[key]
