import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import closedloop
from closedloop.analysis.fit.onset import find_onset_s
from closedloop.analysis.fit.rig_file import rig_text
from closedloop.method.twin.fitting import naive_twin
from closedloop.method.twin.matching import md_star
from closedloop.recordings import Sweep
from closedloop.rig import Stimulus, load_rig
from tests.fit import lab

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"


def trains(rig, current_pA, repeats=6):
    fired = np.zeros((repeats, len(current_pA)), bool)
    with load_rig(rig, 5) as cell:
        responses = cell.play([Stimulus(current_pA, lab.INTERVAL_S, rest_s=1.0)] * repeats)
        for row, response in zip(fired, responses, strict=True):
            row[(response.spike_times_s / lab.INTERVAL_S).astype(int)] = True
    return fired


def assert_alike(twin, cell, least_md_star=0.85):
    fresh_pA = lab.noise_pA(3, seed=9, mean=220)
    of_cell, of_twin = trains(cell, fresh_pA), trains(twin, fresh_pA)
    assert md_star(of_cell, of_twin, 4) > least_md_star
    assert of_twin.sum() == pytest.approx(of_cell.sum(), rel=0.1)


@pytest.fixture(scope="module")
def found(files, tmp_path_factory):
    return closedloop.fit(files / "both.csv", tmp_path_factory.mktemp("twin") / "cell.toml")


def test_the_rig_file_fires_like_the_cell_on_a_new_current(found):
    assert_alike(found, "sim-pyramidal")
    assert found.warnings == []


def test_the_rig_refuses_currents_that_the_twin_has_not_seen(found, cli):
    cell = load_rig(found.rig).settings.cell
    assert (cell.min_pA, cell.max_pA) == (-100, 500)
    assert cli("check", "patch-noise", "--rig", found.rig).code == 0
    wider = ("patch-noise", "--set", "stimulus.max=600 pA")
    assert "-100 to 500 pA" in cli("check", *wider, "--rig", found.rig).err
    assert "knows only -100 to 500 pA" in cli("rehearse", *wider, "--cell", found.rig).err


def test_the_command_gives_scores_and_no_information_rate(files, cli):
    result = cli("fit", files / "both.csv", "--out", "cell.toml", "--json")
    told = json.loads(result.out)
    assert told["held_out"]["twin_spikes"] == pytest.approx(told["held_out"]["cell_spikes"], 0.1)
    assert told["held_out"]["coincidence"] > 0.6
    assert "not the cell's" in told["caution"]
    text = Path("cell.toml").read_text(encoding="utf-8")
    assert "Coincidence" in text
    assert "bit/s" not in text + result.out


def test_a_stimulus_file_supplies_the_current_wherever_it_began(files, tmp_path):
    arguments = {"files": files / "voltage.csv", "stimulus": files / "stimulus.csv"}
    found = closedloop.fit(out=tmp_path / "found.toml", **arguments)
    assert "began 250 ms into each sweep" in " ".join(found.notes)
    assert_alike(found.rig, "sim-pyramidal")
    told = closedloop.fit(out=tmp_path / "told.toml", onset="0.25 s", **arguments)
    assert told.held_out == found.held_out


@pytest.mark.parametrize("bridge_MOhm", [-10, 0, 10])
@pytest.mark.parametrize("pulses", [False, True])
def test_the_onset_is_found_through_noise_and_an_unbalanced_bridge(bridge_MOhm, pulses):
    rng = np.random.default_rng(1)
    current_pA = np.repeat(rng.random(500) < 0.1, 8) * 900.0 if pulses else lab.noise_pA(2)
    (voltage_mV,) = lab.record(current_pA, rig="sim-regular-spiking", before_s=0.1235)
    played_pA = np.repeat(np.append(np.zeros(247), current_pA), 5)
    voltage_mV = voltage_mV + bridge_MOhm * played_pA / 1e3 + rng.normal(0, 0.3, len(played_pA))
    sweep = Sweep(voltage_mV, lab.RATE_HZ)
    assert find_onset_s(sweep, Sweep(current_pA, 2000)) == pytest.approx(0.1235, abs=0.0006)
    assert find_onset_s(sweep, Sweep(lab.noise_pA(2, seed=7), 2000)) is None


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["fixed", "fast", "twin"])
def test_a_run_with_a_holding_current_gives_a_twin_of_the_total_current(strategy, tmp_path):
    rig = {"driver": "sim", "model": {"kind": "glif"}, "cell": {"holding": "60 pA"}}
    changes = {"search.strategy": strategy, "search.stimuli": 100, "stop.time": "20 s"}
    changes |= {"start.mean": "160 pA", "start.sd": "200 pA", "validate.time": "9 s"}
    run = closedloop.run("patch-noise", rig=rig, out=tmp_path / "run", seed=1, set=changes)
    found = closedloop.fit(run, tmp_path / "cell.toml")
    assert found.stimuli.holding == 60
    assert found.held_out.cell_spikes == run.trials.count.sum()
    assert found.held_out.md_star > 0.9
    assert "not the twin of a living cell" in found.notes[0]
    # Most trials of `fixed` are repeats, of a whiter noise than this.
    assert_alike(found.rig, rig, least_md_star=0.75)


def test_a_run_in_format_1_gives_a_twin_that_takes_its_current_densities(cli):
    shutil.copytree(FORMAT_1 / "fast-noise", "old")
    assert "773 spikes" in cli("fit", "old", "--out", "cell.toml").out
    assert cli("check", "noise", "--rig", "cell.toml").code == 0


def test_few_spikes_are_warned_of(tmp_path):
    current_pA = lab.noise_pA(3)
    path = lab.save(tmp_path / "short.csv", lab.record(current_pA), current_pA)
    found = closedloop.fit(path, tmp_path / "cell.toml")
    assert "rests on only" in found.warnings[0]
    assert "# Warning: The twin rests on only" in found.rig.read_text(encoding="utf-8")


def test_a_cell_that_no_twin_can_follow_is_warned_of(tmp_path):
    """It answers the current 15 ms late, and that reliably."""
    current_pA = lab.noise_pA(4, mean=220)
    path = lab.save(tmp_path / "late.csv", lab.record(np.roll(current_pA, 30), 2), current_pA)
    assert "poorly" in closedloop.fit(path, tmp_path / "cell.toml").warnings[0]


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ({"coincidence": 0.2}, "or the cell itself is unreliable"),
        ({"coincidence": 0.4, "cell_coincidence": 0.9}, "something that a twin cannot"),
        ({"sds_above_chance": 2.0}, "rule out chance"),
        ({"twin_spikes": 1000}, "number of spikes poorly"),
    ],
)
def test_each_poor_score_has_its_warning(found, scores, words):
    (warning,) = replace(found, held_out=replace(found.held_out, **scores)).warnings
    assert words in warning


def test_a_files_name_stays_within_the_comments(found):
    name = 'a"\n[health]\npreflight = false\x7f\udc80µ.csv'
    text = rig_text(replace(found, sources=(name,), notes=(name,)), naive_twin(0.5), None)
    assert tomllib.loads(text.encode().decode()).keys() == {"format", "driver", "cell", "model"}
