import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import closedloop
from benchmarks.sensory_rigs import level_errors_dB
from closedloop.calibration.measuring import SpeakerBench, measure_speaker
from closedloop.calibration.tones import hear
from closedloop.errors import InputError, RigError
from closedloop.experiment.launch import prepare
from closedloop.rig import Carrier, load_rig
from closedloop.rig.changes import changed_settings
from tests.drivers.nidaq.sensory_bench import (
    NO_CELL,
    STEP_V,
    go_through,
    pascals,
    sound_rig,
    troubles,
    volts,
)

NARROW = ("--from", "4.9 kHz", "--to", "5.1 kHz")
CARD = {"peak_V": 10, "step_V": STEP_V, "input_range_V": 10, "microphone_V_per_Pa": 0.1}


def write_rig(*lines, gain="-4 dB"):
    Path("booth").mkdir(exist_ok=True)
    Path("booth/rig.toml").write_text(
        'driver = "nidaq-mock"\nmodel.kind = "auditory-receptor"\nsound.max = "100 dB SPL"\n'
        f'speaker.calibration = "speaker.toml"\nmock.speaker_gain = "{gain}"\n' + "\n".join(lines)
    )
    return "--rig", "booth/rig.toml"


def calibrate(rig, limit=100):
    with rig.listening() as bench:
        return measure_speaker(bench, 4900, 5100, limit - 3, limit)


@pytest.mark.parametrize(
    ("low_hz", "high_hz", "tones"),
    [(6500, 7800, 12), pytest.param(1e3, 40e3, 100, marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_afterwards_the_level_is_true_also_between_the_rows(cli, low_hz, high_hz, tones):
    result = cli("calibrate", *write_rig(), "--from", f"{low_hz} Hz", "--to", f"{high_hz} Hz")
    assert result.code == 0, result.err
    carriers = [Carrier.tone(hz) for hz in np.geomspace(low_hz, high_hz, tones)]
    errors = level_errors_dB(load_rig("booth/rig.toml"), carriers, 60)
    assert np.abs(errors).max() < 0.5
    uncalibrated = sound_rig(mock={"speaker_gain": "-4 dB"})
    assert level_errors_dB(uncalibrated, carriers[:1], 60) == pytest.approx([-4], abs=0.2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('mock.microphone_sensitivity = "0 V/Pa"', "hears nothing.*Check that the speaker"),
        ('microphone.sensitivity = "20 V/Pa"', "clips at 10 V.*lower --level"),
        ('mock.speaker_overload = "0.5 V"', "distorted.*overdriven"),
        ('mock.speaker_overload = "1.25 V"', "harmonics are.*overdriven"),
        ('mock.microphone_overload = "70 mV"', "distorted.*overdriven"),
        ('mock.microphone_sensitivity = "200 V/Pa"', "above sound.max.*microphone.sensitivity"),
        ('mock.faults = [{ kind = "overrun", sweep = 3 }]', "fell behind the card"),
    ],
)
def test_a_bad_measurement_is_refused_and_writes_nothing(cli, line, cause):
    result = cli("calibrate", *write_rig(line), *NARROW)
    assert result.code == 1
    assert re.search(cause, result.err), result.err
    assert [path.name for path in Path("booth").iterdir()] == ["rig.toml"]


def test_a_speaker_too_loud_for_the_converters_steps_is_refused():
    rig = sound_rig(70, mock={"speaker_gain": "26 dB"})
    with pytest.raises(RigError, match="too few of the output's steps"), rig:
        calibrate(rig, 70)


def test_a_tone_too_near_the_noise_is_refused():
    rig = sound_rig(mock={"input_noise": "2 mV"}, speaker={"max_output": "40 mV"})
    with pytest.raises(RigError, match="too little above the noise"), rig:
        calibrate(rig)


@pytest.mark.parametrize("limit", [60, 80, 100, 130])
def test_with_a_dead_microphone_even_a_very_loud_speaker_stays_within_the_limit(limit):
    rig = sound_rig(limit, mock={"microphone_sensitivity": "0 V/Pa"})
    with pytest.raises(RigError, match="hears nothing"), rig:
        calibrate(rig, limit)
    assert volts(rig).max() <= np.sqrt(2) * min(pascals(limit) / pascals(120), 0.1) + STEP_V


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    limit=st.floats(70, 110), gain=st.floats(-20, 20), most_V=st.floats(0.05, 10), trouble=troubles
)
@pytest.mark.slow
def test_under_any_trouble_it_keeps_the_limits_and_ends_silent(limit, gain, most_V, trouble):
    rig = sound_rig(
        limit,
        card={"rate": "40 kHz"},
        speaker={"max_output": f"{most_V} V"},
        mock={"speaker_gain": f"{gain} dB", **NO_CELL},
    )
    resting_V = go_through(trouble, rig, lambda: calibrate(rig, limit))
    Pa_per_V = 1.1 * 10 ** (gain / 20)  # near 5 kHz the mock's speaker gives no more
    assert np.abs(volts(rig)).max() <= min(most_V, np.sqrt(2) * pascals(limit) / Pa_per_V)
    assert np.all(np.abs(resting_V) < STEP_V)


def test_it_begins_softly_and_stops_climbing_if_the_microphone_fails():
    noise, peaks_V = np.random.default_rng(0), []

    def record(sent_V):
        peaks_V.append(sent_V.max())
        heard_V = 0.1 * sent_V if len(peaks_V) < 3 else 0
        return heard_V + noise.normal(0, 3e-4, len(sent_V))

    with pytest.raises(RigError, match=r"a step of 10\.0 dB raised the level -"):
        measure_speaker(SpeakerBench(record=record, rate_hz=1e5, **CARD), 1e3, 2e3, 90, 100)
    assert np.array(peaks_V) / np.sqrt(2) == pytest.approx([0.00316, 0.01, 0.0316], rel=0.01)


@pytest.mark.parametrize("seeds", [1, pytest.param(6, marks=pytest.mark.slow)])
def test_noise_and_rounding_never_pass_for_distortion(seeds):
    noise = np.random.default_rng(0)

    def record(sent_V):
        return 0.1 * STEP_V * np.rint(sent_V / STEP_V) + noise.normal(0, 3e-4, len(sent_V))

    for _ in range(seeds):
        found = measure_speaker(SpeakerBench(record=record, rate_hz=2e4, **CARD), 1e3, 5e3, 85, 95)
        assert np.array(found.table.outputs) == pytest.approx(93.98, abs=0.05)


@pytest.mark.parametrize("frequency_hz", [1234.5, 37_000])
def test_a_tone_and_its_harmonic_are_read_through_hum_even_when_folded(frequency_hz):
    phases = 2 * np.pi * np.arange(13_000) / 200e3
    parts = {frequency_hz: 0.5, 3 * frequency_hz: 0.02, 50: 1.0}
    input_V = 0.3 + sum(np.sqrt(2) * rms * np.sin(hz * phases + 1) for hz, rms in parts.items())
    heard = hear(input_V, frequency_hz, 200e3)
    assert (heard.tone_V, heard.harmonics_V) == pytest.approx((0.5, 0.02), rel=0.01)


def test_it_overwrites_only_when_asked_and_only_a_calibration(cli):
    rig, table = write_rig(), Path("booth/speaker.toml")
    found = json.loads(cli("calibrate", *rig, *NARROW, "--json").out)
    assert (found["file"], found["simulated"]) == (str(table), True)
    first = table.read_bytes()
    write_rig(gain="0 dB")
    again = cli("calibrate", *rig, *NARROW)
    assert (again.code, table.read_bytes()) == (2, first)
    assert "--force" in again.err
    slip = cli("calibrate", *rig, *NARROW, "--out", "booth/rig.toml", "--force")
    assert "only one is ever replaced" in slip.err
    assert cli("calibrate", *rig, *NARROW, "--force").code == 0
    assert table.read_bytes() != first


def test_a_stored_rig_keeps_its_table_and_a_new_one_counts_as_a_change(cli):
    cli("calibrate", *write_rig(), *NARROW)
    before = load_rig("booth/rig.toml").settings
    cli("calibrate", *write_rig("mock.input_gain = 1.1"), *NARROW, "--force")
    write_rig()
    after = load_rig("booth/rig.toml").settings
    shutil.rmtree("booth")
    assert load_rig(before.to_table()).settings.speaker.table == before.speaker.table
    changes = changed_settings(before.to_table(), after.to_table(), after.describe().incidental)
    assert [change.key for change in changes] == ["speaker.checksum"]
    assert after.describe().facts["speaker calibrated at"] == "3 frequencies from 4.9 to 5.1 kHz"


def test_a_table_of_a_later_format_is_not_guessed_at(cli):
    rig = write_rig()
    Path("booth/speaker.toml").write_text("format = 2\n")
    assert "Upgrade closedloop" in cli("check", "sound-steps", *rig).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--to", "60 kHz"), "carries tones up to 50 kHz"),
        (("--from", "50 kHz"), "less than the highest frequency"),
        (("--from", "1000"), "--from: 1000 has no unit"),
        (("--level", "98 dB SPL"), "3 dB below sound.max"),
        (("--level", "80 dB"), "Use one like dB SPL"),
        (("--out", "table.csv"), "End it in .toml"),
        (("--rig", "nidaq-mock-auditory"), "The table needs a file"),
        (("--rig", "sim-auditory"), "has no speaker to calibrate"),
        (("--rig", "nidaq-mock"), "has no speaker to calibrate"),
    ],
)
def test_wrong_arguments_are_refused_before_anything_is_played(cli, arguments, cause):
    result = cli("calibrate", *write_rig(), *arguments)
    assert result.code == 2
    assert cause in result.err
    assert "Playing" not in result.err


def test_a_real_speaker_never_plays_by_a_mocks_table_nor_loses_its_own_to_one(cli):
    rig, table = write_rig(), Path("booth/speaker.toml")
    cli("calibrate", *rig, *NARROW)
    Path("booth/real.toml").write_text(
        'driver = "nidaq"\nsound.max = "100 dB SPL"\nspeaker.calibration = "speaker.toml"\n'
        'card = { output = "Dev1/ao0", input = "Dev1/ai0", rate = "200 kHz" }\n'
        'amplifier.voltage_gain = "10 mV/mV"\n'
    )
    check = ("check", "sound-steps", "--set", "stimulus.min=40 dB SPL", "--rig")
    assert "speaker.toml was measured on a mock" in cli(*check, "booth/real.toml").err
    assert cli(*check, "booth/rig.toml").code == 0

    table.write_text(real := table.read_text().replace("simulated = true", "simulated = false"))
    assert cli(*check, "booth/real.toml").code == 0
    assert "must not replace" in cli("calibrate", *rig, *NARROW, "--force").err
    assert table.read_text() == real


def test_the_scope_listens_before_there_is_a_calibration(cli):
    assert cli("scope", *write_rig(), "--time", "0.1 s", "--json").code == 0


def test_an_earlier_runs_table_is_not_played_once_there_is_a_newer_one(cli, monkeypatch):
    rig, brief = write_rig(), {"stop.trials": 1, "stimulus.duration": "5 ms", "validate": None}
    cli("calibrate", *rig, *NARROW)
    stored = prepare("sound-steps", rig[1], 1, brief).plan.rig.settings.to_table()
    with load_rig(stored) as again:
        again.check_ready()

    cli("calibrate", *write_rig(gain="10 dB"), *NARROW, "--force")
    monkeypatch.chdir("booth")  # where the rig file's own path leads nowhere
    with pytest.raises(InputError, match=r"calibrated again.*--rig"):
        closedloop.run("sound-steps", stored, out="run", set=brief, report=False)
    assert not Path("run/journal.sqlite").exists()
