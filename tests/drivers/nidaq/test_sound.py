import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.sensory_rigs import Tap
from closedloop.errors import InputError, LimitError
from closedloop.rig import Carrier, Stimulus, load_rig
from closedloop_sim.stimulators import Loudspeaker
from tests.drivers.nidaq.bench import MULTICLAMP, play
from tests.drivers.nidaq.sensory_bench import (
    NO_CELL,
    STEP_V,
    TTL,
    pascals,
    play_through,
    sound,
    sound_rig,
    troubles,
    volts,
)

# 1 Pa a volt at 1 kHz, and a tenth of that at 16 kHz.
FALLING = {"table": {"1 kHz": "93.9794 dB SPL", "16 kHz": "73.9794 dB SPL"}}


def played_V(rig, stimulus):
    with rig:
        rig.card.load = tap = Tap()
        list(rig.play([stimulus]))
    return np.concatenate(tap.pieces)


def test_a_tone_is_the_closed_form_between_two_rows_and_silent_around():
    sent_V = played_V(sound_rig(speaker=FALLING), sound(80, "4 kHz"))
    times_s = (np.arange(4000) + 0.5) / 200e3
    ramps = np.sin(np.pi / 2 * np.minimum(np.minimum(times_s, 0.02 - times_s) / 0.002, 1)) ** 2
    tone = np.sqrt(2) * np.sin(2 * np.pi * 4e3 * np.arange(4000) / 200e3)
    assert sent_V[200:4200] == pytest.approx(0.2 * np.sqrt(10) * ramps * tone, abs=STEP_V)
    assert np.abs(np.delete(sent_V, np.s_[200:4200])).max() < STEP_V


def test_noise_is_flat_after_the_uneven_speaker():
    sent_V = played_V(sound_rig(), sound(70, "noise 2 kHz to 30 kHz", duration_s=0.1))
    power = np.abs(np.fft.rfft(Loudspeaker(200e3).pressure_Pa(sent_V)[200:20200])) ** 2
    bands = power[200:3000].reshape(28, -1).mean(axis=1)
    assert 10 * np.log10(bands.max() / bands.min()) < 1


def test_the_loudest_noise_stays_within_the_limit_after_the_speaker():
    rig = sound_rig(80)
    peak_Pa = rig.abilities.speaker.max_peak_Pa(Carrier(2e3, 30e3))
    level = 20 * np.log10(peak_Pa / 4 / 20e-6)
    sent_V = played_V(rig, sound(level, "noise 2 kHz to 30 kHz", duration_s=0.5))
    found_Pa = np.abs(Loudspeaker(200e3).pressure_Pa(sent_V)).max()
    assert peak_Pa < found_Pa <= np.sqrt(2) * pascals(80)


@pytest.mark.parametrize(
    ("tables", "stimulus", "cause"),
    [
        ({}, sound(100.01), "outside the limits"),
        ({}, sound(95, "noise 2 kHz to 10 kHz"), "outside the limits"),
        ({"speaker": {**FALLING, "max_output": "1 V"}}, sound(80, "16 kHz"), "outside the limits"),
        ({"speaker": FALLING}, sound(60, "16.01 kHz"), "outside the speaker's calibration"),
        ({"speaker": FALLING}, sound(60, "noise 0.9 kHz to 9 kHz"), "outside the speaker's cal"),
        ({"card": {"rate": "20 kHz"}}, sound(60, "6 kHz"), "needs an output rate of 24 kHz"),
        ({"speaker": {**FALLING, "rate": "100 kHz"}}, sound(60), "measured at a rate of 100 kHz"),
        ({"speaker": {"calibration": "absent.toml"}}, sound(60), "There is no absent.toml"),
        ({"speaker": {"calibration": "booth\table.toml"}}, sound(60), "in single quotes"),
        ({}, sound(np.nan), "not finite"),
        ({}, Stimulus(np.ones(1), 0.01), "of current, on a rig that plays sound"),
    ],
)
def test_the_driver_itself_refuses(tables, stimulus, cause):
    rig = sound_rig(**tables)
    with pytest.raises(LimitError, match=cause):
        play(rig, stimulus)
    assert rig.card.sweeps == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    limit=st.floats(50, 95),
    octaves=st.floats(0, 4),
    below=st.lists(st.sampled_from([0.0]) | st.floats(0, 40), min_size=1, max_size=2),
    ramp_s=st.sampled_from([0, 0.002]),
    most_V=st.just(10.0) | st.floats(0.05, 10),
    trouble=troubles,
)
def test_under_any_trouble_no_sample_passes_the_limit_and_it_ends_silent(
    limit, octaves, below, ramp_s, most_V, trouble
):
    V_per_Pa = 10 ** (octaves / 4)
    speaker = {**FALLING, "max_output": f"{most_V} V"}
    rig = sound_rig(limit, speaker=speaker, spikes=TTL, card={"rate": "100 kHz"}, mock=NO_CELL)
    peak_V = min(most_V, np.sqrt(2) * pascals(limit) * V_per_Pa)
    loudest = 20 * np.log10(peak_V / V_per_Pa / np.sqrt(2) / 20e-6)
    tone = sound(loudest - np.array(below), f"{2**octaves} kHz", ramp_s=ramp_s)
    too_loud = sound(loudest + 0.1, f"{2**octaves} kHz", ramp_s=ramp_s)
    resting_V = play_through(trouble, rig, too_loud, tone, tone, tone)
    assert rig.card.sweeps <= 3
    assert np.abs(volts(rig)).max() <= peak_V
    assert np.all(np.abs(resting_V) < STEP_V)


def test_hold_silences_even_if_the_calibration_is_damaged(tmp_path):
    (tmp_path / "speaker.toml").write_text("format = 1\n[table\n")
    rig = sound_rig(speaker={"calibration": str(tmp_path / "speaker.toml")})
    rig.card.output_V = 3.0
    rig.hold()
    assert abs(rig.card.output_V) < STEP_V


@pytest.mark.parametrize("speaker", [FALLING, {"calibration": "absent.toml"}])
def test_the_selftest_passes_within_the_limit(speaker):
    rig = sound_rig(95, speaker=speaker, card={"rate": "20 kHz"})
    with rig:
        findings = rig.selftest()
    assert len(findings) > 10
    assert [finding for finding in findings if finding.problem] == []
    Pa_per_V = 1 if "table" in speaker else 20
    assert 0.01 < np.abs(volts(rig)).max() <= np.sqrt(2) * pascals(95) / Pa_per_V


def test_the_selftest_says_when_the_limit_leaves_it_no_room():
    with sound_rig(50) as rig:
        (finding,) = rig.selftest()
    assert "too few volts" in finding.measured
    assert rig.card.sweeps == 0


def test_the_selftests_report_names_no_calibration_file(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(
        'driver = "nidaq-mock"\ncard.rate = "20 kHz"\nmodel.kind = "auditory-receptor"\n'
        'speaker.calibration = "annas-booth.toml"\n'
    )
    assert cli("selftest", "--rig", "rig.toml", "--report", "report.json").code == 0
    text = (tmp_path / "report.json").read_text(encoding="utf-8")
    assert json.loads(text)["abilities"]["speaker"]["rate_hz"] == 20e3
    assert "annas" not in text


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"speaker": {"table": {"1 kHz": "90 dB SPL"}}}, "needs 2 to"),
        ({"speaker": {"table": {"1 kHz": "90 dB SPL", "1000 Hz": "91 dB SPL"}}}, "two rows for"),
        ({"speaker": {"table": {"1 kHz": "90 dB SPL", "2 kHz": "90 dB"}}}, 'in the row "2 kHz"'),
        ({"speaker": {"table": {"1 kHz": "90 dB SPL", "2 kHz": "900 dB SPL"}}}, "no speaker gives"),
        ({"speaker": {"table": {"0 kHz": "90 dB SPL", "2 kHz": "90 dB SPL"}}}, "not above zero"),
        ({"speaker": {**FALLING, "calibration": "a.toml"}}, "both a calibration file and a table"),
        ({"microphone": {"sensitivity": "50 mV"}}, "wrong kind of unit"),
        ({"microphone": {"sensitivity": "50 MV/Pa"}}, "M is mega"),
        ({"speaker": {"max_output": "500 MV"}}, "M is mega"),
        ({"amplifier": {"command_offset": "0.1 V"}}, "only to a rig that injects current"),
        ({"telegraph": MULTICLAMP}, "only on a rig that injects current"),
    ],
)
def test_a_wrong_rig_file_is_explained(tables, cause):
    with pytest.raises(InputError, match=cause):
        sound_rig(**tables)


def test_a_speaker_needs_a_limit():
    with pytest.raises(InputError, match="sound: is missing"):
        load_rig({"driver": "nidaq-mock", "speaker": FALLING})
