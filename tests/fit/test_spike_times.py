"""Files as a sensory lab has them, from a made-up receptor that answers 6 ms late."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import closedloop
from closedloop.analysis.fit.from_spike_times import read_spike_times
from closedloop.analysis.fit.stated import Stated
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.trials import Reading
from closedloop.rig import load_rig
from tests.fit import lab

STEP_S, LAG = 0.0005, 12
LEVELS_DB = 70 + 6 * np.random.default_rng(0).standard_normal(8000)
PASCALS = 20e-6 * 10 ** (LEVELS_DB / 20)
RMS_LEVEL = f"{10 * np.log10(np.mean(10 ** (LEVELS_DB / 10))):.6f} dB SPL"


def chances(levels_dB):
    return 1 / (1 + np.exp(4 - (np.append(np.full(LAG, 70), levels_dB[:-LAG]) - 70) / 4))


def spikes_s(levels_dB=LEVELS_DB, seed=1):
    lots, kept = np.random.default_rng(seed).random(len(levels_dB)), [-4]
    for step in np.flatnonzero(lots < chances(levels_dB)):
        if step >= kept[-1] + 4:
            kept.append(step)
    return (np.array(kept[1:]) + 0.5) * STEP_S


def write(name, *columns, header=""):
    np.savetxt(name, np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return Path(name)


def stimulus(values=LEVELS_DB, title="level (dB SPL)", name="sound.csv", start_s=0.0):
    times_s = start_s + STEP_S * np.arange(len(values))
    return write(name, times_s, values, header=f"time (s),{title}")


def spike_file(times_s=None):
    return write(
        "spikes.txt", 1e3 * (spikes_s() if times_s is None else times_s), header="time (ms)"
    )


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_the_command_finds_the_latency_and_nearly_all_bits_that_there_are(cli):
    times_us = 1e6 * STEP_S * np.arange(len(PASCALS))
    write("envelope.txt.gz", times_us, PASCALS / PASCALS.max())
    write("spikes.txt", 1e6 * spikes_s(), header="# carrier (kHz): 2.5\n# duration (msec): 4000")
    options = "--time-unit", "µs", "--level", RMS_LEVEL, "--out", "cell.toml"
    result = cli("fit", "spikes.txt", "--stimulus", "envelope.txt.gz", *options, "--json")
    told = json.loads(result.out)
    assert (told["quantity"], told["latency_ms"]) == ("sound", 6)
    assert told["stimuli"]["mean"] == pytest.approx(70, abs=0.2)
    assert load_rig("cell.toml").settings.model.latency_s == 0.006
    assert "bits a spike" in Path("cell.toml").read_text(encoding="utf-8")

    # What the receptor's own equation gains over a steady rate, outside its dead times.
    fired = np.bincount((spikes_s() / STEP_S).astype(int), minlength=len(LEVELS_DB)) > 0
    awake = np.convolve(fired, [0, 1, 1, 1])[: len(fired)] == 0
    own, steady = chances(LEVELS_DB)[awake], fired[awake].mean()
    ratios = np.where(fired[awake], own / steady, (1 - own) / (1 - steady))
    true_bits, score = np.log2(ratios).sum() / fired.sum(), told["held_out"]
    assert 0.7 * true_bits < score["bits_per_spike"] < true_bits
    assert 0 < score["bits_per_spike_low"] < score["bits_per_spike"] < score["bits_per_spike_high"]


def test_a_current_gets_no_latency_and_the_twin_that_its_recording_gives(files):
    current_pA = lab.noise_pA(6, mean=220)
    (voltage_mV,) = lab.record(current_pA)
    times = spike_file(closedloop.detect_spikes(voltage_mV, lab.RATE_HZ))
    found = closedloop.fit(times, "cell.toml", stimulus=files / "stimulus.csv")
    assert (found.latency_ms, found.stimuli.unit, found.stimuli.max) == (0, "pA", 500)
    assert found.held_out.coincidence > 0.6


@pytest.mark.slow
def test_a_recorded_voltage_may_go_with_a_light():
    current_pA = lab.noise_pA(4, mean=220)
    recording = lab.save(Path("voltage.csv"), lab.record(current_pA, before_s=0.02))
    light = stimulus((current_pA + 100) / 10, "irradiance (uW/cm^2)")
    found = closedloop.fit(recording, "cell.toml", stimulus=light)
    assert found.latency_ms == pytest.approx(20, abs=1.5)
    assert (found.stimuli.max, found.stimuli.unit) == (0.0006, "mW/mm^2")
    assert found.held_out.coincidence > 0.6


def read_levels(path, **stated):
    options = dict.fromkeys(("time_unit", "stimulus_unit", "level", "rate", "neuron")) | stated
    played = StimulusFile(Path(path), None, Stated.parse(**options)).answered_by(np.empty(0), None)
    assert (played.quantity.name, played.interval_s) == ("sound", STEP_S)
    return played.stimulus


@pytest.mark.parametrize(
    ("values", "title", "stated"),
    [
        (LEVELS_DB, "level (dB SPL)", {}),
        (LEVELS_DB, "level", {"stimulus_unit": "dB SPL"}),
        (LEVELS_DB - 70, "level (dB)", {"level": RMS_LEVEL}),
        (PASCALS, "envelope (Pa)", {}),
        (PASCALS, "PRESSURE (PA)", {}),
        (1e3 * PASCALS, "envelope", {"stimulus_unit": "mPa"}),
        (7 * PASCALS, "envelope (a.u.)", {"level": RMS_LEVEL}),
        (7 * PASCALS, "monitor (V)", {"level": RMS_LEVEL}),
    ],
)
def test_every_way_to_write_a_sound_gives_its_levels(values, title, stated):
    assert read_levels(stimulus(values, title), **stated) == pytest.approx(LEVELS_DB, abs=1e-4)


def test_a_wav_file_with_its_carrier_and_a_lone_column_give_them_too():
    waveform = np.repeat(PASCALS, 24) * np.sin(np.arange(24 * len(PASCALS)) * np.pi / 4)
    wavfile.write("sound.wav", 48_000, waveform.astype(np.float32))
    assert read_levels("sound.wav", level=RMS_LEVEL) == pytest.approx(LEVELS_DB, abs=1e-3)
    lone = write("lone.txt", LEVELS_DB, header="level (dB SPL)")
    assert read_levels(lone, rate="2 kHz") == pytest.approx(LEVELS_DB)


def test_spikes_count_from_the_stimulus_files_first_time_unless_an_onset_is_given():
    late = stimulus(start_s=2.0)
    for onset_s, expected_s in ((None, 0.5), (1.0, 1.5)):
        played = StimulusFile(late, onset_s, Stated()).answered_by(np.array([2.5]), None)
        assert played.spike_times_s == pytest.approx([expected_s])


RISING = "\n".join(map(str, range(10, 100, 10)))
RISING_S = list(np.arange(10, 100, 10) / 1e3)


@pytest.mark.parametrize(
    ("text", "stated", "trains_s"),
    [
        (f"# mode: 3\n{RISING}\n\n", Stated("ms"), [RISING_S]),
        (f"# time (ms)\n{RISING}", Stated("us"), [RISING_S]),
        ("Spike times [s];\n0,5;\n1,25;\n", Stated(), [[0.5, 1.25]]),
        ("5 ms\n0.25 s\n1.5 s\n2 s\n3 s\n4 s\n5 s", Stated(), [[0.005, 0.25, 1.5, 2, 3, 4, 5]]),
        (f"# repeat 1\n{RISING}\n# repeat 2\n{RISING}", Stated("ms"), [RISING_S] * 2),
        ("trial,time (ms)\n10,7\n2,5\n2,6\n3,", Stated("s"), [[0.005, 0.006], [], [0.007]]),
        ("trial,unit,time\n1,a,5\n1,b,6", Stated("ms", neuron="b"), [[0.006]]),
    ],
)
def test_every_way_to_list_spikes_gives_their_times(text, stated, trains_s):
    Path("spikes.dat.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    trials = read_spike_times(Path("spikes.dat.gz"), stated, Reading(), sorted_units=True)
    assert [list(trial.times_s) for trial in trials] == [pytest.approx(t) for t in trains_s]


def test_a_lone_column_of_voltage_is_no_list_of_spikes():
    (voltage_mV,) = lab.record(lab.noise_pA(0.1))
    path = write("voltage.txt", np.append(np.linspace(-70, -60, 600), voltage_mV))
    assert read_spike_times(path, Stated(), Reading(), sorted_units=True) is None


@pytest.fixture
def refusal(cli):
    def told(spikes, played, *options):
        result = cli("fit", spikes, "--stimulus", played, *options, "--out", "cell.toml")
        assert result.code == 2
        assert not Path("cell.toml").exists()
        return result.err

    return told


@pytest.mark.parametrize(
    ("values", "title", "options", "words"),
    [
        (PASCALS, "envelope", (), "--level"),
        (LEVELS_DB, "level (dB)", (), "--level"),
        (LEVELS_DB, "level (dB SPL)", ("--level", "70 dB SPL"), "Leave --level out"),
        (LEVELS_DB, "level (dB SPL)", ("--stimulus-unit", "V"), "but --stimulus-unit says V"),
        (LEVELS_DB - 70, "envelope", ("--level", "70 dB SPL"), "--stimulus-unit dB"),
        (LEVELS_DB - 70, "light (mW/mm^2)", (), "light is never negative"),
        (1e9 * PASCALS, "envelope (Pa)", (), "which no sound does"),
        (np.repeat([0, 70, 0], 2000), "level (dB SPL)", (), "only a few steps"),
        (LEVELS_DB[::-1], "level (dB SPL)", (), "better than chance"),
    ],
)
def test_a_stimulus_that_is_unclear_or_wrong_is_refused(refusal, values, title, options, words):
    assert words in refusal(spike_file(), stimulus(values, title), *options)


def test_no_unit_of_time_is_guessed_and_a_wrong_one_is_noticed(refusal):
    bare = write("bare.txt", 1e3 * spikes_s())
    assert "--time-unit" in refusal(bare, stimulus())
    for unit in ("s", "us"):
        assert "Check the unit of time" in refusal(bare, stimulus(), "--time-unit", unit)
    untitled = write("untitled.txt", 500 * np.arange(len(LEVELS_DB)), LEVELS_DB)
    assert "--time-unit" in refusal(spike_file(), untitled)
    assert "too slow" in refusal(spike_file(), untitled, "--time-unit", "s")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"time (ms)\n{RISING}\n15", "line 11: its time is earlier"),
        (f"time (ms)\n{RISING}\n1O0", 'line 11: "1O0" is no spike time'),
        ("time (ms)\n1,250\n2,500", "without a mark for thousands"),
        ("trial,time\n1,5", "give --time-unit"),
        ("trial,stimulus,time (ms)\n1,a,5\n2,b,6", "2 different stimuli"),
        ("trial,unit,time (ms)\n1,a,5\n1,b,6", "--neuron"),
    ],
)
def test_spike_times_that_are_unclear_are_refused(refusal, text, words):
    Path("spikes.csv").write_text(text)
    assert words in refusal("spikes.csv", stimulus())


def test_spike_times_need_their_stimulus(cli):
    assert "with --stimulus" in cli("fit", spike_file(), "--out", "cell.toml").err


def test_a_damaged_packed_file_is_named(refusal):
    packed = stimulus(name="sound.csv.gz")
    packed.write_bytes(packed.read_bytes()[:5000])
    assert "sound.csv.gz: cannot be unpacked" in refusal(spike_file(), packed)
