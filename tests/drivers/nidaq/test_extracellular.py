import json
from pathlib import Path

import numpy as np
import pytest

import closedloop
from closedloop import InputError, RigError
from closedloop.experiment.progress import phase_in_words
from closedloop.experiment.scope import Scope
from closedloop.health.unit import UnitWatch
from closedloop.journal import JournalReader
from closedloop.live.feed import Feed
from closedloop.live.scope import _trace
from closedloop.rig import HealthSettings, load_rig
from tests.drivers.nidaq.bench import play
from tests.drivers.nidaq.sensory_bench import light

FLASHES = {
    "stimulus": {"kind": "step", "duration": "100 ms", "min": "0 mW/mm^2", "max": "0.4 mW/mm^2"},
    "trials": {"rest": "50 ms"},
    "stop": {"trials": 20},
}
NO_CELL = {"spike": "0 uV"}


def eye(electrode=None, extracellular=(), **tables):
    table = {"driver": "nidaq-mock", "model": {"kind": "visual-neuron"}, **tables}
    if extracellular is not None:
        table["extracellular"] = dict(extracellular)
    return table | ({} if electrode is None else {"mock": {"electrode": electrode}})


def run(rig, folder, protocol=FLASHES, **keys):
    return closedloop.run(protocol, rig, out=folder / "run", seed=1, report=False, **keys)


def events(finished, kind):
    return [event for event in JournalReader(Path(finished)).events() if event.kind == kind]


def at_trial(number, action):
    done = []

    def on_progress(progress):
        if progress.trials >= number and not done:
            done.append(True)
            action()

    return on_progress


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return run(eye(), tmp_path_factory.mktemp("extracellular"))


def test_counts_the_model_cells_spikes_and_no_neighbours(tmp_path):
    rig, true_s = load_rig(eye(), 1), []
    with rig:
        electrode = rig.card.load.electrode
    record = electrode.record_mV
    electrode.record_mV = lambda spikes_s, *rest: true_s.extend(spikes_s) or record(spikes_s, *rest)
    in_probes = []
    rig_uses = rig.use_detector
    rig.use_detector = lambda detector: in_probes.insert(0, len(true_s)) or rig_uses(detector)
    trials = run(rig, tmp_path).trials
    journal = JournalReader(tmp_path / "run")
    outside_stimuli = len(true_s) - in_probes[0] - trials.count.sum()
    assert trials.count.sum() > 40
    assert 0 <= outside_stimuli < 0.15 * trials.count.sum()
    assert not any(trials.flags)
    assert all(part.value == 0 for trial in journal.trials() for part in trial.prelude)
    assert np.nanmedian(trials.health["spike_size"].m_as("uV")) == pytest.approx(260, rel=0.1)


def test_the_probes_begin_softly_and_go_by_their_name(finished):
    journal = JournalReader(finished.path)
    peaks = [journal.batch(number).batch.samples.max() for number in range(4)]
    assert peaks == pytest.approx([0.1, 0.2, 0.3, 0.4])
    assert phase_in_words("preflight", journal.protocol.quantity) == "probes"


def test_a_fault_ends_the_probes_before_the_strongest(tmp_path):
    inside = eye({"kind": "intracellular"}, amplifier={"voltage_gain": "10 mV/mV"})
    batches = JournalReader(run(inside, tmp_path).path).batches()
    assert max(record.batch.samples.max() for record in batches) < 0.4


def test_the_live_page_shows_what_the_detector_saw(finished):
    voltage = Feed(finished.path).state()["trace"]["charts"][0]
    layers = {layer["name"]: layer for layer in voltage["layers"]}
    threshold_uV = finished.summary["extracellular"]["threshold_uV"]
    assert layers["Threshold"]["y"] == pytest.approx([-threshold_uV] * 2)
    assert 5 < np.median(np.abs(layers[""]["y"])) < 20


def test_the_scope_has_a_threshold_even_without_a_unit():
    scope = Scope(load_rig(eye({**NO_CELL, "neighbours": "0 uV"}), 1))
    scope.run(lambda reading: None, 0.5, paced=False)
    measures = scope.latest.measures
    assert measures["threshold_uV"] == pytest.approx(5 * measures["noise_uV"])
    assert "No unit stands clear" in scope.latest.remark


def test_a_sweep_without_a_criterion_is_flagged():
    rig = load_rig(eye())
    assert play(rig, light(rig, [0.4], 0.1))[0].flags == ("no spike criterion",)


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.slow
def test_a_resume_keeps_the_criterion_unless_the_rig_file_changes_it(tmp_path, changed):
    with pytest.raises(KeyboardInterrupt):
        run(eye(), tmp_path, on_progress=at_trial(8, interrupt))
    rig = eye(extracellular={"threshold": "170 uV"}) if changed else None
    resumed = closedloop.resume(tmp_path / "run", rig, report=False)
    first, second = (event.data for event in events(resumed, "criterion"))
    probes = [trial for trial in JournalReader(resumed.path).trials() if trial.trial is None]
    assert (first == second, len(probes)) == ((False, 22) if changed else (True, 11))
    assert (resumed.summary["status"], resumed.summary["extracellular"]) == ("finished", second)


def test_the_probe_keeps_to_a_limit_on_the_mean(tmp_path):
    limits = {"max": "1 mW/mm^2", "max_mean": "0.1 mW/mm^2"}
    flicker = {"kind": "noise", "min": "0 mW/mm^2", "max": "0.6 mW/mm^2", "max_rms": "0.1 mW/mm^2"}
    protocol = {
        "stimulus": {**flicker, "sample_interval": "2 ms"},
        "response": {"kind": "word", "window": "40 ms", "bin": "4 ms"},
        "search": {"strategy": "fast", "stimuli": 50},
        "stop": {"trials": 1},
    }
    (probe,) = JournalReader(run(eye(light=limits), tmp_path, protocol).path).batch(3).batch.samples
    assert 0.07 < np.sqrt(np.mean(probe**2)) <= 0.1


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        (eye({**NO_CELL, "artefact": "2 mV/V"}), "leaves an artefact"),
        (eye({**NO_CELL, "artefact": "2 mV/V"}, {"threshold": "5 sd"}), "leaves an artefact"),
        (eye({**NO_CELL, "artefact": "0.1 mV/V"}, {"threshold": "4 sd"}), "leaves an artefact"),
        (eye({"artefact": "2 mV/V"}), "leaves an artefact"),
        (eye({**NO_CELL, "artefact": "0 mV/V", "neighbours": "0 uV"}), "no unit stands clear"),
        (
            eye({"kind": "intracellular"}, amplifier={"voltage_gain": "10 mV/mV"}),
            "is intracellular",
        ),
        (eye({}, extracellular=None), "add [extracellular]"),
    ],
)
def test_a_run_that_could_not_count_the_cell_stops_with_the_cause(tmp_path, rig, cause):
    summary = run(rig, tmp_path).summary
    assert (summary["status"], summary["trials"]) == ("stopped", summary["flagged_trials"])
    assert cause in summary["reason"]


def test_a_tone_in_the_signal_is_refused_too(tmp_path):
    ear = eye({**NO_CELL, "artefact": "2 mV/V"}, model={"kind": "auditory-receptor"})
    assert "leaves an artefact" in run(ear, tmp_path, "sound-steps").summary["reason"]


def test_a_membrane_voltage_that_fills_the_input_is_named(tmp_path):
    with pytest.raises(RigError, match=r"remove \[extracellular\]"):
        run(eye({"kind": "intracellular"}), tmp_path)


@pytest.mark.slow
def test_an_artefact_too_small_to_refuse_gives_no_information(tmp_path):
    rig = eye({**NO_CELL, "artefact": "0.01 mV/V"}, {"threshold": "4.5 sd"})
    result = run(rig, tmp_path, {**FLASHES, "validate": {"time": "8 s"}})
    assert result.trials.count.sum() > 20
    assert result.summary["information"]["validated"]["low"] <= 0
    assert "may mix cells and noise" in " ".join(result.summary["notes"])


@pytest.mark.parametrize(
    ("change", "flag"),
    [({"spike_mV": -0.19}, "spike size"), ({"noise_mV": 0.055}, "noise")],
)
def test_a_unit_that_is_being_lost_stops_the_run(tmp_path, change, flag):
    rig = load_rig(eye(), 1)

    def move():
        electrode = rig.card.load.electrode
        electrode.settings = electrode.settings.model_copy(update=change)

    protocol = {**FLASHES, "stop": {"trials": 80}}
    result = run(rig, tmp_path, protocol, on_progress=at_trial(15, move))
    assert "the cell is failing" in result.summary["reason"]
    assert "µV" in result.summary["reason"]
    assert flag in result.trials.flags[-1]


def test_refractory_violations_are_flagged_once_they_are_many():
    watch = UnitWatch(HealthSettings())
    flags = [list(watch.observe({"short_intervals_percent": 10.0}, 21)) for _ in range(3)]
    assert flags == [[], [], ["refractory violations"]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"driver": "nidaq-mock", "extracellular": {}}, "injects no current"),
        (eye(spikes={"threshold": "-10 mV"}), "no effect"),
        (eye(card={"rate": "2 kHz"}), "cannot show"),
        (eye(extracellular={"threshold": 6}), "6 sd"),
    ],
)
def test_a_rig_file_that_makes_no_sense_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        load_rig(table)


def test_the_scope_shows_trace_threshold_and_spikes():
    scope = Scope(load_rig(eye(light={"background": "0.5 mW/mm^2"}), 1))
    scope.run(lambda reading: None, 3.0, paced=False)
    assert scope.latest.measures["spike_size_uV"] == pytest.approx(250, rel=0.1)
    layers = {layer["name"]: layer for layer in _trace(scope.latest)[0]["layers"]}
    assert layers["Threshold"]["y"][0] == pytest.approx(-scope.latest.measures["threshold_uV"])
    assert len(layers["Detected spikes"]["x"]) == scope.latest.response.count > 0


def test_summary_and_table_speak_of_the_unit(cli, finished):
    assert "negative peaks of" in cli("show", finished.path).out
    assert json.loads(cli("show", finished.path, "--json").out)["extracellular"]["clear"]
    header = closedloop.export(finished, "a.csv").read_text().splitlines()[0]
    assert ("spike_size_uV" in header, "resting_mV" in header) == (True, False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lacks subject")
def test_report_and_nwb_speak_of_no_membrane(finished, tmp_path):
    import pynwb

    page = closedloop.report(finished, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "then kept fixed" in page
    assert not any(word in page.lower() for word in ("test pulse", "resting voltage", "junction p"))
    with pynwb.NWBHDF5IO(closedloop.export(finished, tmp_path / "a.nwb")) as io:
        assert not pynwb.validate(io=io)
        file = io.read()
        assert isinstance(file.acquisition["voltage"], pynwb.ecephys.ElectricalSeries)
        assert not file.icephys_electrodes
        row = file.processing["ecephys"]["sweeps"].to_dataframe().query("trial == 3").iloc[0]
        stored = file.acquisition["voltage"].data[row.voltage_first :][: row.voltage_samples]
        np.testing.assert_array_equal(stored, finished.voltage(3).values.m_as("mV"))
