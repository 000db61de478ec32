"""Sound, light and volts, from the protocol to every file that a run gives."""

import re
import warnings

import numpy as np
import pytest
from scipy.io import wavfile

import closedloop
from closedloop.errors import InputError
from closedloop.experiment.launch import prepare
from closedloop.exports import export_sample
from closedloop.journal import JournalReader
from closedloop.rehearsal import cells
from closedloop.rehearsal.job import make_job
from closedloop.reporting.history import History
from closedloop.reporting.methods import methods
from closedloop.rig import load_rig
from closedloop_sim import SimulatedRig

VOLTS_RIG = {
    "driver": "sim",
    "model": {"kind": "glif"},
    "volts": {"min": "-1 V", "max": "1.1 V", "holding": "100 mV"},
}
RANGES = {
    "sound": ("sim-auditory", {"min": "-10 dB SPL", "max": "90 dB SPL", "carrier": "5 kHz"}),
    "light": ("sim-visual", {"min": "0 mW/mm^2", "max": "20 mW/cm^2"}),
    "volts": (VOLTS_RIG, {"min": "-200 mV", "max": "1 V"}),
}
KINDS = {
    "step": {"stimulus": {"duration": "50 ms"}},
    "snippet": {"stimulus": {"duration": "40 ms"}, "search": {"stimuli": 4, "repeats": 2}},
    "noise": {
        "stimulus": {"sample_interval": "2 ms"},
        "response": {"kind": "word", "window": "16 ms", "bin": "4 ms"},
        "search": {"stimuli": 40, "repeats": 2},
    },
}
OF_CURRENT = re.compile(r"\b([Cc]urrents?|pA|[Rr]heobase)\b")


def protocol_of(quantity, kind="step", **stimulus):
    tables = KINDS[kind]
    stimulus = {"kind": kind, **tables["stimulus"], **RANGES[quantity][1], **stimulus}
    return {**tables, "stimulus": stimulus, "stop": {"iterations": 2}}


def run(folder, quantity, kind="step", keys=None, **options):
    protocol, rig = protocol_of(quantity, kind), RANGES[quantity][0]
    return closedloop.run(protocol, rig, out=folder, seed=3, set=keys, report=False, **options)


@pytest.fixture
def played(monkeypatch):
    """Every stimulus that reaches the simulated rig."""
    seen, play = [], SimulatedRig.play

    def spy(rig, stimuli):
        seen.extend(stimuli)
        return play(rig, stimuli)

    monkeypatch.setattr(SimulatedRig, "play", spy)
    return seen


@pytest.fixture(scope="module")
def sound_run(tmp_path_factory):
    keys = {"trials.rest": "20 ms", "stop.iterations": 3}
    return run(tmp_path_factory.mktemp("sound") / "run", "sound", keys=keys)


@pytest.mark.parametrize("strategy", ["fast", "machens2002", "fixed"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("quantity", RANGES)
def test_every_kind_runs_with_no_test_pulse(tmp_path, played, quantity, kind, strategy):
    summary = run(tmp_path / "run", quantity, kind, {"search.strategy": strategy}).summary
    assert (summary["status"], summary["flagged_trials"]) == ("finished", 0)
    assert JournalReader(tmp_path / "run").info.quantity == quantity
    assert {stimulus.quantity.name for stimulus in played} == {quantity}
    assert not any(segment.value for stimulus in played for segment in stimulus.prelude)


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("sound", lambda level_dB: 20e-6 * 10 ** (level_dB / 20)),
        ("light", lambda irradiance: irradiance - 0.05),
        ("volts", lambda mV: mV / 1e3),
    ],
)
def test_the_rig_gets_what_the_journal_says(tmp_path, played, quantity, expected):
    amplitudes = run(tmp_path / "run", quantity).trials.amplitude.magnitude
    assert [each.samples[0] for each in played] == pytest.approx(expected(amplitudes))


@pytest.mark.parametrize("kind", KINDS)
def test_the_weakest_sound_is_the_lowest_level_and_not_zero(kind):
    assert prepare(protocol_of("sound", kind), "sim-auditory").plan.protocol.space.weakest == -10


@pytest.mark.parametrize(
    ("protocol", "rig", "cause"),
    [
        ("sound-steps", "sim", "is sound, and this rig plays current"),
        ("sound-steps", "serial-mock", "10,000 samples a second, which is too few for a tone"),
        ("steps", "sim-visual", "is current, and this rig plays light"),
        (protocol_of("sound", carrier=None), "sim-auditory", "a sound needs one"),
        (protocol_of("sound", carrier="60 kHz"), "sim-auditory", "needs an output rate of 240"),
        (protocol_of("sound", carrier="5 Hz"), "sim-auditory", "not one of its cycles"),
        (protocol_of("sound", carrier="5 kHz to 5.01 kHz"), "sim-auditory", "Widen it"),
        (protocol_of("sound", max="111 dB SPL"), "sim-auditory", "at or below 110 dB SPL"),
        (protocol_of("sound", max="1e9 dB SPL"), "sim-auditory", "at or below 110 dB SPL"),
        (protocol_of("sound", max="105 dB SPL", carrier="noise"), "sim-auditory", "below 100.9"),
        (protocol_of("sound", max="90 dB"), "sim-auditory", "dB SPL"),
        (protocol_of("sound", max_rms="70 dB SPL"), "sim-auditory", "no such cap"),
        (protocol_of("sound", ramp="30 ms"), "sim-auditory", "ramps outlast"),
        (protocol_of("light", min="-1 uW/mm^2"), "sim-visual", "never negative"),
        (protocol_of("light", max="0.6 mW/mm^2"), "sim-visual", "light.max_mean"),
        (protocol_of("light", carrier="5 kHz"), "sim-visual", "applies only to sound"),
        (protocol_of("volts", max="1.05 V"), VOLTS_RIG, "within -1100 to 1000 mV"),
        ("sound-steps", {"driver": "sim", "sound": {"max": "90 dB SPL"}}, "responds to current"),
    ],
)
def test_what_cannot_be_played_is_refused_before_the_rig_opens(protocol, rig, cause):
    with pytest.raises(InputError, match=cause):
        prepare(protocol, rig)


@pytest.mark.parametrize("level", ["77.7", "90", "103.1"])
def test_a_protocol_may_reach_the_limit_exactly(tmp_path, level):
    rig = {"driver": "sim", "model": {"kind": "auditory-receptor"}}
    rig["sound"] = {"max": f"{level} dB SPL"}
    protocol = protocol_of("sound", max=f"{level} dB SPL") | {"search": {"strategy": "sweep"}}
    found = closedloop.run(protocol, rig, out=tmp_path / "run", seed=1, report=False)
    assert found.trials.amplitude.magnitude.max() == pytest.approx(float(level))


def test_a_resumed_run_on_a_noise_carrier_is_the_unbroken_one(tmp_path, played):
    def interrupt(progress):
        if len(played) > 10:
            raise KeyboardInterrupt

    keys = {"stimulus.carrier": "noise 4 kHz to 6 kHz", "stop.iterations": 4}
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "broken", "sound", keys=keys, on_progress=interrupt)
    resumed = closedloop.resume(tmp_path / "broken", report=False).trials
    whole = run(tmp_path / "whole", "sound", keys=keys).trials
    assert whole.count.sum() > 50
    assert [list(t.m) for t in resumed.spike_times] == [list(t.m) for t in whole.spike_times]
    assert {each.carrier.seed for each in played} == {3}


def test_a_sound_ends_with_its_ramp_before_the_time_recorded_after_it(tmp_path, played):
    run(tmp_path / "run", "sound", keys={"trials.record_after": "20 ms", "stop.iterations": 1})
    sweep = played[0]
    pressure = np.abs(sweep.render(100_000)[round(sweep.onset_s * 100_000) :])
    assert len(pressure) == 7000
    assert pressure[4800:4900].max() == pytest.approx(np.sqrt(2) * sweep.samples[0], rel=0.01)
    assert pressure[4990:].max() < 0.03 * pressure.max()


@pytest.mark.parametrize(
    ("quantity", "given", "stored", "row"),
    [
        ("volts", "-50 mV", "-0.05 V", "Holding +-0.05 V"),
        ("light", "10 mW/cm^2", "0.1 mW/mm^2", "Background +0.1 mW/mm²"),
    ],
)
def test_holding_sets_the_level_between_trials(cli, tmp_path, quantity, given, stored, row):
    held = run(tmp_path / "held", quantity, holding=given)
    assert held.summary["holding"] == stored
    assert re.search(row, cli("show", held.path).out)
    keys = {"set": {"validate.time": "1 s"}, "report": False}
    same = closedloop.measure(held.path, RANGES[quantity][0], out=tmp_path / "same", **keys)
    assert same.summary["holding"] == stored
    none = f"0 {stored.split()[1]}"
    other = closedloop.measure(held.path, out=tmp_path / "other", holding=none, **keys)
    assert f"from {stored} to {none}" in " ".join(cli("show", other.path).out.split())


def test_holding_knows_the_quantity_that_a_model_implies():
    rig = load_rig({"driver": "sim", "model": {"kind": "visual-neuron"}}, holding="0.2 mW/mm^2")
    assert rig.settings.light.background == 0.2


@pytest.mark.parametrize(
    ("rig", "given", "cause"),
    [
        ("sim-auditory", "40 dB SPL", "silent between trials"),
        ("sim-visual", "-20 pA", "light.background.*wrong kind of unit"),
        ("sim-visual", "0.6 mW/mm^2", "above max or max_mean"),
        (VOLTS_RIG, "2 V", "outside min and max"),
    ],
)
def test_a_holding_level_that_does_not_suit_the_rig_is_refused(rig, given, cause):
    with pytest.raises(InputError, match=f"--holding.*{cause}"):
        load_rig(rig, holding=given)


def test_a_warm_start_keeps_its_levels_and_its_quantity(tmp_path, sound_run):
    start = {"start.run": str(sound_run.path)}
    first = prepare(protocol_of("sound"), "sim-auditory", overrides=start).start[1].ensemble
    assert first["mean"] == pytest.approx(sound_run.summary["ensemble"]["mean"])
    with pytest.raises(InputError, match="that run played sound"):
        prepare(protocol_of("light"), "sim-visual", overrides=start)


def test_no_word_of_current_in_a_run_of_sound(cli, sound_run):
    texts = [
        cli("check", "sound-steps", "--rig", "sim-auditory").out,
        cli("show", sound_run.path).out,
        cli("analyze", sound_run.path).out,
        methods(History(sound_run.path)),
    ]
    assert [text for text in texts if OF_CURRENT.search(text) or "dB SPL" not in text] == []


def test_nobody_is_told_to_lower_a_light_below_zero(tmp_path):
    keys = {"search.strategy": "fixed", "start.mean": "10 mW/cm^2", "start.sd": "20 mW/cm^2"}
    limits = run(tmp_path / "run", "light", "noise", keys).summary["limited_by"]
    assert "stimulus.max" in limits
    assert "stimulus.min" not in limits


def test_levels_come_as_quantities_that_convert_to_pressure(sound_run):
    levels = sound_run.sample(5, seed=1)
    assert levels.to("Pa").magnitude == pytest.approx(20e-6 * 10 ** (levels.magnitude / 20))


def test_a_wav_file_holds_the_sampled_levels_on_their_carrier(cli, sound_run, tmp_path):
    result = cli("sample", sound_run.path, "--count", 6, "--seed", 2, "--out", "tones.wav")
    full_scale_Pa = float(re.search(r"Full scale is (\S+) Pa", result.out)[1])
    rate_hz, data = wavfile.read(tmp_path / "tones.wav")
    tones = data.reshape(6, round(0.07 * rate_hz)) / 2**31 * full_scale_Pa
    middles = tones[:, round(0.01 * rate_hz) : round(0.04 * rate_hz)]
    levels = 20 * np.log10(middles.std(axis=1) / 20e-6)
    assert levels == pytest.approx(sound_run.sample(6, seed=2).magnitude, abs=0.01)
    assert np.abs(np.fft.rfft(middles[0])).argmax() / 0.03 == pytest.approx(5000)
    assert not tones[:, round(0.05 * rate_hz) :].any()
    with pytest.raises(InputError, match=r"Sample to \.wav"):
        export_sample(sound_run, tmp_path / "tones.atf", 6)


def test_a_table_of_levels_is_analysed_and_stored(tmp_path):
    rows = "".join(f"{level},{max(0, level - 50) // 5}\n" for level in [40, 60, 80] * 3)
    (tmp_path / "t.csv").write_text(f"level (dB SPL),spikes\n{rows}")
    found = closedloop.analyze(tmp_path / "t.csv", duration="100 ms", out=tmp_path / "run")
    assert found.capacity_bits == pytest.approx(np.log2(3), abs=1e-3)
    assert closedloop.load(tmp_path / "run").summary["ensemble"]["unit"] == "dB SPL"


@pytest.mark.parametrize(
    ("protocol", "rig", "suited"),
    [
        (protocol_of("sound", carrier="20 kHz"), "sim-auditory", {"best_frequency": "20000.0 Hz"}),
        (protocol_of("light", max="1 mW/cm^2"), "sim-visual", {"half_saturation": "0.005 mW/mm^2"}),
    ],
)
def test_a_rig_without_a_model_is_rehearsed_on_one_that_suits(monkeypatch, protocol, rig, suited):
    monkeypatch.setattr(cells, "_has_model", lambda _: False)
    model = cells.set_up(prepare(protocol, rig).plan, rig, None).table["model"]
    assert suited.items() <= model.items()


def test_a_rehearsals_job_for_sound_can_be_launched(tmp_path):
    job = make_job("sound-steps", "nidaq-mock-auditory", None, "fast", 0.1, None)
    assert job.launch("fast", job.rig, 1, tmp_path).plan.rig.settings.quantity.name == "sound"


@pytest.mark.slow
@pytest.mark.parametrize("quantity", RANGES)
def test_a_fitted_twin_takes_the_same_quantity_and_fires_as_its_cell(tmp_path, quantity):
    mean, sd = {
        "sound": ("65 dB SPL", "8 dB"),
        "light": ("10 mW/cm^2", "8 mW/cm^2"),
        "volts": ("400 mV", "500 mV"),
    }[quantity]
    keys = {"search.strategy": "fixed", "search.stimuli": 500, "start.mean": mean, "start.sd": sd}
    cell = run(tmp_path / "cell", quantity, "noise", keys)
    twin = closedloop.fit(cell.path, tmp_path / "twin.toml")
    again = closedloop.run(
        protocol_of(quantity, "noise"), twin.rig, out=tmp_path / "t", seed=3, set=keys, report=False
    )
    assert again.trials.count.sum() == pytest.approx(cell.trials.count.sum(), rel=0.2)
    assert not OF_CURRENT.search(twin.rig.read_text(encoding="utf-8") + str(twin.to_dict()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quantity", "unit", "in_si"),
    [("sound", "pascals", "Pa"), ("light", "W/m^2", "W/m^2"), ("volts", "volts", "V")],
)
def test_nwb_holds_the_stimulus_in_si_units(tmp_path, quantity, unit, in_si):
    pynwb = pytest.importorskip("pynwb")
    found = run(tmp_path / "run", quantity)
    with warnings.catch_warnings(action="ignore"):
        path = closedloop.export(found, tmp_path / "run.nwb")
    assert pynwb.validate(path=path) == []
    with pynwb.NWBHDF5IO(path) as io:
        file = io.read()
        series = file.stimulus[quantity]
        steps = [
            row.data[-1] * series.conversion
            for row in file.intracellular_recordings.category_tables["stimuli"]["stimulus"][:]
        ]
        assert series.unit == unit
        assert steps == pytest.approx(found.trials.amplitude.to(in_si).magnitude)
        assert series.data[0] == (0.05 if quantity == "light" else 0)
