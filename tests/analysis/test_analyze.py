import json
import math

import numpy as np
import pytest

import closedloop
from closedloop.analysis import analyze

CURVE = [(0, 0), (0, 0), (50, 0), (50, 0), (50, 1), (100, 2), (100, 3), (150, 5), (150, 6)]
STEPS = {"stimulus": {"kind": "step", "duration": "100 ms", "min": "0 nA", "max": "0.4 nA"}}


@pytest.fixture
def table(tmp_path):
    def write(trials, header="current (pA),spikes"):
        rows = [header, *(f"{x},{y}" for x, y in trials)]
        (tmp_path / "a.csv").write_text("\n".join(rows), encoding="utf-8")
        return tmp_path / "a.csv"

    return write


def test_capacity_of_a_binary_symmetric_channel(table):
    found = analyze(table([(0, 0)] * 90 + [(0, 1)] * 10 + [(9, 0)] * 10 + [(9, 1)] * 90))
    assert found.capacity_bits == pytest.approx(1 + 0.1 * math.log2(0.1) + 0.9 * math.log2(0.9))
    assert found.shuffled_capacity_bits < 0.02
    assert not any("optimistic" in note for note in found.notes)


def test_best_ensemble_of_a_z_channel(table):
    found = analyze(table([(0, 0), (0, 0), (9, 0), (9, 1)]), duration="250 ms")
    assert found.capacity_bits_per_s == pytest.approx(4 * math.log2(5 / 4))
    assert found.ensemble.weights == pytest.approx([0.6, 0.4], abs=1e-4)


def test_single_trials_of_a_deaf_cell_are_called_optimistic(table):
    found = analyze(table(enumerate(np.random.default_rng(0).poisson(5, 20))))
    assert found.shuffled_capacity_bits == pytest.approx(found.capacity_bits, abs=0.01)
    assert any("optimistic" in note for note in found.notes)


def test_zero_decibels_are_a_stimulus(table):
    found = analyze(table([(0, 2), (0, 2), (40, 5), (40, 6)], "level (dB SPL),spikes"))
    assert "The cell fires at the weakest step, so the threshold may be lower." in found.notes


def test_curve_rheobase_and_next_stimuli(cli, table):
    found = json.loads(cli("analyze", table(CURVE), "--duration", "500 ms", "--json").out)
    assert [level["rate_hz"] for level in found["fi_curve"]] == pytest.approx([0, 2 / 3, 5, 11])
    assert found["fi_curve"][2]["sd_count"] == pytest.approx(0.5**0.5)
    assert found["rheobase"] == 100
    assert len(found["next_stimuli"]) == 10
    assert all(0 <= value <= 150 for value in found["next_stimuli"])
    assert set(found["next_stimuli"]) - {0, 50, 100, 150}
    assert "100 pA (the next weaker step was 50)" in cli("analyze", "a.csv").out


def test_the_order_of_the_rows_does_not_matter(table):
    forward, backward = (analyze(table(rows)).to_dict() for rows in (CURVE, CURVE[::-1]))
    assert forward | {"trials": None} == backward | {"trials": None}


@pytest.mark.parametrize(
    ("trials", "caution"), [([(5, 1), (5, 2)], "one amplitude"), ([(0, 0), (5, 0)], "the same")]
)
def test_data_that_can_say_nothing(cli, table, trials, caution):
    assert analyze(table(trials)).capacity_bits == 0
    assert caution in cli("analyze", "a.csv").out


@pytest.mark.slow
def test_a_stored_run_serves_every_command(cli, table):
    arguments = ["analyze", table(CURVE), "--duration", "500 ms", "--out", "run", "--json"]
    found = json.loads(cli(*arguments).out)
    shown = json.loads(cli("show", "run", "--json").out)
    assert (shown["status"], shown["trials"], shown["stimulus_time_s"]) == ("finished", 9, 4.5)
    assert shown["information"]["data"] == found["capacity_bits_per_s"]
    assert cli("sample", "run", "--count", 4000, "--seed", 1, "--out", "next.npy").code == 0
    shares = [np.mean(np.load("next.npy") == value) for value in found["ensemble"]["values"]]
    assert shares == pytest.approx(found["ensemble"]["weights"], abs=0.03)
    for name in ("back.csv", "back.nwb"):
        assert cli("export", "run", "--out", name).code == 0
        assert analyze(name).to_dict()["fi_curve"] == found["fi_curve"]
    assert cli("report", "run").code == cli("resume", "run").code == 0
    warm = {**STEPS, "start": {"run": "run"}, "search": {"strategy": "fixed"}}
    played = closedloop.run({**warm, "stop": {"trials": 50}}, out="warm", seed=0, report=False)
    assert set(played.trials.amplitude.to("pA").magnitude.round()) <= {0, 50, 100, 150}
    assert "never overwritten" in cli(*arguments).err


def test_a_run_needs_a_unit_and_a_duration(cli, table, tmp_path):
    result = cli("analyze", table(CURVE, "stimulus,response"), "--out", "run")
    assert result.code == 2
    assert "--unit" in result.err
    assert "--duration" in result.err
    assert not (tmp_path / "run").exists()
    options = ["--unit", "µA/cm²", "--duration", "1 s"]
    assert cli("analyze", "a.csv", "--out", "run", *options).code == 0
    assert closedloop.load("run").summary["ensemble"]["unit"] == "uA/cm^2"


@pytest.mark.slow
def test_own_exports_give_back_the_runs_trials(cli):
    rig = {"driver": "nidaq-mock", "model": {"kind": "regular-spiking"}}
    run = closedloop.run({**STEPS, "stop": {"trials": 20}}, rig, out="run", seed=0, report=False)
    amplitudes_pA, counts = run.trials.amplitude.to("pA").magnitude, run.trials.count.tolist()
    assert sum(counts) > 10
    for name in ("a.csv", "a.nwb"):
        assert cli("export", "run", "--out", name).code == 0
        found = analyze(name)
        assert [1e3 * trial.amplitude for trial in found.trials] == pytest.approx(amplitudes_pA)
        assert [trial.count for trial in found.trials] == counts
        assert found.duration_s == pytest.approx(0.1)
    # Counted anew from the voltage. Where a step of zero lay is not always to be seen.
    anew = [(t.amplitude, t.count) for t in analyze("a.nwb", threshold="-10 mV").trials]
    assert len(anew) <= len(counts)
    played = zip(amplitudes_pA.round(6), counts, strict=True)
    assert [trial for trial in anew if trial[0]] == [trial for trial in played if trial[0]]
    sweeps = json.loads(cli("detect", "a.nwb", "--json").out)["sweeps"]
    assert all(s["count"] >= count for s, count in zip(sweeps[-20:], counts, strict=True))
