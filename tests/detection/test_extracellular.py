import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from benchmarks.extracellular import starling
from benchmarks.extracellular_cases import RATE_HZ, Unit, made_up, score
from closedloop import InputError, analyze
from closedloop.detection import ExtracellularDetector
from closedloop.recordings.extracellular import detect_extracellular
from closedloop.rig.extracellular import read_band_hz

TWO_UNITS = [(-20.0, 15.0), (-9.0, 15.0)]


def found_in(signal, **options):
    return detect_extracellular(signal, "20 kHz", **options)


def as_text(path, signal, unit="mV"):
    columns = np.column_stack([np.arange(len(signal)) / RATE_HZ, signal])
    np.savetxt(path, columns, "%.6f", ",", header=f"time (s),signal ({unit})", comments="")
    return path


@pytest.mark.parametrize("number", [1, 2, 3])
def test_agrees_with_a_sorter_on_starling_recordings(cli, public_data, number):
    path, sorted_s = starling(public_data("sensory") / "starling", number)
    (sweep,) = json.loads(cli("detect", path, "--extracellular", "--json").out)["sweeps"]
    hits, extra = score(np.array(sweep["peak_times_s"]), sorted_s)
    assert hits >= 0.95 * len(sorted_s)
    assert extra < 0.1 * len(sorted_s)


@given(st.integers(0, 1000), st.sampled_from([-1, 1]), st.floats(-6, 4), st.floats(-1e3, 1e3))
@pytest.mark.slow
def test_takes_the_largest_unit_whatever_the_scale_sign_and_offset(seed, sign, decades, offset):
    signal, (large_s, _) = made_up(seed, [(-24.0, 30.0), (-8.0, 15.0)], duration_s=1)
    found = found_in(sign * 10**decades * (signal + offset), voltage_unit="uV")
    hits, extra = score(found.spike_times_s[0], large_s)
    assert (hits >= len(large_s) - 1, extra) == (True, 0)
    assert found.criterion["polarity"] == ("negative" if sign > 0 else "positive")


def test_a_window_picks_the_smaller_unit():
    signal, (_, small_s) = made_up(1, TWO_UNITS)
    found = found_in(signal, ceiling="25 sd", polarity="negative")
    hits, extra = score(found.spike_times_s[0], small_s)
    assert hits > 0.9 * len(small_s)
    assert extra <= 1
    assert "above the ceiling" in found.notes[0]


def test_rare_large_artefacts_are_no_unit():
    signal, (true_s,) = made_up(2, [(-12.0, 10.0)])
    signal[[5_000, 40_000, 70_000]] -= 400
    assert score(found_in(signal).spike_times_s[0], true_s)[1] == 0


@pytest.mark.parametrize("units", [[], [(-3.0 - n, 30 * 0.7**n) for n in range(9)]])
def test_says_so_if_no_unit_stands_clear(units):
    signal, _ = made_up(3, units)
    with pytest.raises(InputError, match=r"no unit stands clear.*--threshold"):
        found_in(signal)
    assert "may mix cells and noise" in found_in(signal, threshold="4 sd").notes[0]


@pytest.mark.parametrize(
    ("units", "duration_s", "doubt"),
    [
        ([(-15.0, 40.0), (-15.0, 40.0)], 5, "more than one cell"),
        # Their overlaps are many, of one size, and far above the rest.
        ([(-15.0, 90.0), (-15.0, 90.0)], 10, "more than one cell"),
        ([Unit(-30.0, 8.0, scatter=0.25)], 10, "differ too much in size"),
        ([(-16.0, 3.0), (-8.0, 33.0), (-5.0, 60.0)], 10, "smaller, busier cell"),
    ],
)
def test_several_cells_are_not_passed_off_as_one(units, duration_s, doubt):
    signal, _ = made_up(4, units, duration_s)
    with pytest.raises(InputError, match=doubt):
        found_in(signal)


def test_a_stated_threshold_gets_the_doubt_as_a_note():
    signal, _ = made_up(4, [(-15.0, 40.0), (-15.0, 40.0)])
    assert "more than one cell" in found_in(signal, threshold="10 sd").notes[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "units",
    [
        [Unit(-20, 3), Unit(-8, 33), Unit(-5, 60)],
        [Unit(-30, 20, burst=4), Unit(-6, 20)],
        [Unit(-20, 20, drift=0.4)],
        [Unit(-30, 20, scatter=0.12)],
    ],
    ids=["sparse among busy", "bursts", "drift", "scatter"],
)
def test_an_awkward_unit_is_taken_whole(units, seed):
    signal, (true_s, *_) = made_up(seed, units)
    hits, extra = score(found_in(signal).spike_times_s[0], true_s)
    assert max(len(true_s) - hits, extra) <= 0.1 * len(true_s)


def test_bursts_are_not_cut_down_to_their_first_spikes():
    first, (times_s,) = made_up(1, [(-40.0, 8.0)])
    second = 0.6 * np.roll(first, round(0.005 * RATE_HZ))
    assert len(found_in(first + second).spike_times_s[0]) > 1.9 * len(times_s)


@pytest.mark.parametrize("signal", [[], [1.0], [np.nan] * 50, [3.0] * 50])
def test_a_detector_finds_nothing_in_nothing(signal):
    detector = ExtracellularDetector(polarity="negative", threshold=1e-9)
    assert len(detector.spike_times_s(np.array(signal), RATE_HZ)) == 0


@pytest.mark.parametrize(
    ("dtype", "scale", "zero"), [("u1", 3, 128), ("i2", 500, 0), ("f4", 0.01, 0)]
)
def test_wav_of_any_depth_with_the_unit_in_its_second_channel(tmp_path, dtype, scale, zero):
    signal, (true_s,) = made_up(5, [(20.0, 20.0)], duration_s=1)
    both = np.column_stack([0 * signal, signal]) * scale + zero
    wavfile.write(tmp_path / "a.wav", 20_000, both.astype(dtype))
    found = detect_extracellular(tmp_path / "a.wav")
    assert (found.channel, score(found.spike_times_s[0], true_s)) == (1, (len(true_s), 0))


def test_cell_attached_currents_count_too(cli, tmp_path):
    signal, (true_s,) = made_up(6, [(-60.0, 20.0)], duration_s=1)
    result = cli("detect", as_text(tmp_path / "a.csv", signal - 30, "pA"), "--extracellular")
    assert result.out.split()[-1] == str(len(true_s))
    assert "Negative peaks" in result.out


@pytest.mark.parametrize("offset_mV", [0, 10, -60])
def test_an_extracellular_file_without_the_flag_gets_a_message(cli, tmp_path, offset_mV):
    signal, _ = made_up(7, [(-20.0, 20.0)], duration_s=1)
    result = cli("detect", as_text(tmp_path / "a.csv", signal / 100 + offset_mV))
    assert "--extracellular" in result.err


@pytest.mark.parametrize("offset_mV", [0, -60])
@pytest.mark.parametrize(
    "command",
    [
        ["analyze"],
        ["analyze", "--bin", "2 ms", "--window", "10 ms"],
        ["fit", "--out", "cell.toml"],
    ],
)
def test_analyze_and_fit_name_the_way_for_an_extracellular_file(cli, tmp_path, command, offset_mV):
    signal, _ = made_up(7, [(-20.0, 40.0), (-20.0, 40.0)], duration_s=0.5)
    result = cli(*command, as_text(tmp_path / "a.csv", signal / 100 + offset_mV))
    assert result.code == 2
    assert "--extracellular --out spikes.csv" in " ".join(result.err.split())


def test_saved_spike_times_are_read_by_analyze(cli, tmp_path):
    signal, (true_s,) = made_up(9, [(-20.0, 40.0)], duration_s=1)
    noises = [made_up(seed, [], duration_s=1)[0] for seed in range(4)]
    sweeps = [signal + noises[0], noises[1], signal + noises[2], signal + noises[3]]
    columns = np.column_stack([np.arange(len(signal)) / RATE_HZ, *sweeps])
    header = "time (s)," + ",".join(f"sweep {number} (uV)" for number in range(4))
    np.savetxt("a.csv", columns, "%.5f", ",", header=header, comments="")
    assert cli("detect", "a.csv", "--extracellular", "--out", "spikes.csv").code == 0
    (stimulus,) = analyze("spikes.csv", bin="2 ms", window="6 ms").stimuli
    assert [len(each) for each in stimulus.spike_times_s] == [len(true_s) * n for n in (1, 0, 1, 1)]
    assert stimulus.spike_times_s[3] == pytest.approx(true_s, abs=2e-4)
    assert "--force" in cli("detect", "a.csv", "--extracellular", "--out", "spikes.csv").err
    assert "itself" in cli("detect", "a.csv", "--extracellular", "--out", "a.csv", "--force").err


def test_a_wav_without_the_flag_gets_a_message(cli):
    wavfile.write("a.wav", 20_000, np.zeros(100, np.int16))
    assert "--extracellular" in cli("detect", "a.wav").err


@pytest.mark.parametrize("height_mV", [0, 95])
def test_an_intracellular_file_with_the_flag_is_refused(cli, tmp_path, height_mV):
    phase_ms = 1e3 * (np.arange(20_000) / RATE_HZ % 0.1 - 0.05)
    voltage = -65 + height_mV * np.exp(-((phase_ms / 0.6) ** 2)) + made_up(8, [], 1)[0] / 50
    result = cli("detect", as_text(tmp_path / "a.csv", voltage), "--extracellular")
    assert result.code == 2
    assert "leave out --extracellular" in result.err.lower()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": "6"}, "6 sd"),
        ({"threshold": "-80 uV"}, "above zero"),
        ({"threshold": "80 uV"}, "no voltages"),
        ({"threshold": "9 sd", "ceiling": "6 sd"}, "not below ceiling"),
        ({"band": "3 kHz to 300 Hz"}, "lower corner first"),
        ({"band": "15 kHz to 20 kHz"}, "does not fit"),
        ({"polarity": "up"}, "negative"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        found_in(np.zeros(100), **options)


@pytest.mark.parametrize("band", ["300\u00a0Hz\u00a0to\u00a03\u00a0kHz", "300 Hz  TO\t3 kHz"])
def test_a_band_may_be_pasted_with_any_kind_of_space(band):
    assert read_band_hz(band) == (300, 3000)
