"""The strategy in whole runs: on every rig, resumed, and in all that is made from a run."""

import json

import numpy as np
import pyabf
import pynwb
import pytest

import closedloop
from closedloop.live.feed import Feed
from closedloop.rig import Stimulus, load_rig

RIG = {"driver": "sim", "model": load_rig("sim-pyramidal").settings.to_table()["model"]}
QUICK = {"search.stimuli": 240, "stop": {"trials": 12}, "validate.time": "21 s"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    rig = RIG | {"record_voltage": False}
    folder = tmp_path_factory.mktemp("twin") / "run"
    return closedloop.run("patch-noise", rig, out=folder, seed=2, set=QUICK, report=False)


def test_it_is_the_default_for_noise_and_its_estimate_is_never_the_cells_rate(run, cli):
    assert "twin: an iteration" in cli("check", "noise", "--set", "search=none").out
    summary = run.summary
    assert (summary["strategy"], summary["ensemble"]["kind"]) == ("twin", "pulses")
    assert summary["twin"]["agreement"] > 0.8
    assert summary["information"]["validated"]["low"] > 80
    shown = cli("show", run.path).out
    assert f"{summary['information']['data']:.1f} bit/s on the model of the cell" in shown
    assert "I_D" not in shown
    layers = Feed(run.path).state()["search"][0]["layers"]
    assert [layer["name"] for layer in layers] == ["Twin's estimate", "Validated, 95%"]


def test_an_interrupted_run_resumes_exactly(run, tmp_path):
    def interrupt(progress):
        if progress.decision and progress.decision.iteration == 7:
            raise KeyboardInterrupt

    rig, folder = RIG | {"record_voltage": False}, tmp_path / "run"
    with pytest.raises(KeyboardInterrupt):
        closedloop.run("patch-noise", rig, out=folder, seed=2, set=QUICK, on_progress=interrupt)
    resumed = closedloop.resume(folder, report=False)
    assert resumed.trials.amplitude.m.tolist() == run.trials.amplitude.m.tolist()
    assert resumed.summary["information"] == run.summary["information"]


@pytest.mark.filterwarnings("error:The figure")
def test_the_report_shows_the_twin_and_describes_the_pulses(run, tmp_path):
    page = closedloop.report(run, tmp_path / "report.html").read_text(encoding="utf-8")
    assert '<figure id="twin"' in page
    assert "Its stimuli were trains of pulses to " in page
    assert "predicted trials that it had not seen with an agreement of" in page
    _, cell, twin, *_ = closedloop.figure(run, "twin").axes
    real, predicted = (np.unique(axes.lines[0].get_xdata()) for axes in (cell, twin))
    assert np.median(np.abs(real[:, None] - predicted).min(axis=1)) < 1  # ms


def test_samples_and_exports_hold_the_pulses(run, cli):
    pulses = run.summary["ensemble"]["pulses"]
    values = run.sample(200_000, seed=0).m
    rises = np.diff((values > (pulses["height"] + pulses["baseline"]) / 2).astype(int)) == 1
    assert rises.sum() / 100 == pytest.approx(pulses["rate_hz"], rel=0.08)
    assert cli("sample", run.path, "--count", 4000, "--out", "a.atf", "--seed", 0).code == 0
    assert pyabf.ATF("a.atf").sweepY.max() == pytest.approx(pulses["height"], rel=0.05)
    assert cli("export", run.path, "--out", "a.nwb").code == 0
    with pynwb.NWBHDF5IO("a.nwb") as io:
        nwb = io.read()
        (table,) = (m["ensembles"] for m in nwb.processing.values())
        assert json.loads(table["pulses"][-1])["height"] == pulses["height"]
        assert json.loads(table["twin"][-1])["use"] == "planning"


@pytest.mark.parametrize("strategy", ["fixed", "fast", "machens2002", "twin"])
def test_every_strategy_starts_warm_from_pulses(run, strategy, tmp_path):
    changes = {"start.run": run, "search.strategy": strategy, "search.repeats": 2}
    changes = QUICK | changes | {"stop": {"iterations": 1}, "validate": None}
    rig = RIG | {"record_voltage": False}
    warm = closedloop.run("patch-noise", rig, out=tmp_path / "a", set=changes, seed=0, report=False)
    assert warm.trials.amplitude.m[0] == pytest.approx(run.summary["ensemble"]["mean"], rel=0.2)
    if strategy == "fixed":
        assert warm.summary["ensemble"]["pulses"] == pytest.approx(
            run.summary["ensemble"]["pulses"]
        )


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["nidaq-mock", "serial-mock"])
def test_it_runs_on_the_mocks_and_finds_as_much(run, driver, tmp_path):
    rig = RIG | {"driver": driver}
    mocked = closedloop.run("patch-noise", rig, out=tmp_path, seed=2, set=QUICK, report=False)
    summary, expected = mocked.summary, run.summary["information"]["validated"]
    assert (summary["status"], summary["flagged_trials"]) == ("finished", 0)
    assert summary["information"]["validated"]["rate"] == pytest.approx(expected["rate"], rel=0.1)


def test_the_ni_mock_counts_the_spikes_of_pulses_as_its_model_does(run):
    stimulus = Stimulus(run.stimulus(len(run.trials.count) - 1).values.m, 0.0005, rest_s=0.3)
    quiet = RIG["model"] | {"voltage_noise": "0 mV"}
    trains = []
    for driver in ("sim", "nidaq-mock"):
        with load_rig({"driver": driver, "model": quiet}) as rig:
            trains.append(next(iter(rig.play([stimulus]))).spike_times_s)
    assert len(trains[0]) > 25
    assert trains[1] == pytest.approx(trains[0], abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"search.stimuli": 60},
        {"search.repeats": 3},
        {"response.coarsen": 2},
        {"stimulus.sample_interval": "4 ms"},
        {"stimulus.sample_interval": "0.1 ms"},
        {"response.bin": "16 ms", "response.window": "160 ms", "search.stimuli": 100},
        {"stimulus.min": "30 pA"},
    ],
    ids=str,
)
def test_other_shapes_of_protocol_are_searched_as_well(changes, tmp_path):
    def rate(strategy):
        more = {"stop": {"time": "16 s"}, "validate.time": "45 s", "search.strategy": strategy}
        rig, folder = RIG | {"record_voltage": False}, tmp_path / strategy
        run = closedloop.run(
            "patch-noise", rig, out=folder, seed=1, set=changes | more, report=False
        )
        return run.summary["information"]["validated"]["rate"]

    assert rate("twin") > 1.15 * rate("fixed")
