"""Files from runs of sound and light, and what `analyze` makes of them."""

import re

import numpy as np
import pytest
from scipy.io import wavfile

import closedloop
from closedloop.errors import InputError
from tests.quantities.test_runs import run


@pytest.fixture(scope="module")
def sound_run(tmp_path_factory):
    return run(tmp_path_factory.mktemp("sound") / "run", "sound")


def test_a_wav_file_holds_a_background_that_is_brighter_than_every_step(cli, tmp_path):
    keys = {"stimulus.max": "0.05 mW/mm^2", "trials.rest": "20 ms"}
    dimming = run(tmp_path / "run", "light", keys=keys, holding="0.1 mW/mm^2")
    result = cli("sample", dimming.path, "--count", 1, "--seed", 2, "--out", "step.wav")
    full_scale = float(re.search(r"Full scale is (\S+) mW/mm", result.out)[1])
    light = wavfile.read(tmp_path / "step.wav")[1] / 2**31 * full_scale
    assert light[0] == pytest.approx(dimming.sample(1, seed=2).m_as("mW/mm^2")[0], abs=1e-6)
    assert light[-1] == pytest.approx(0.1)


@pytest.mark.filterwarnings("ignore:.*archives ask for")
def test_the_export_of_a_run_of_sound_is_read_back_in_decibels(sound_run, tmp_path):
    pytest.importorskip("pynwb")
    found = closedloop.analyze(closedloop.export(sound_run, tmp_path / "run.nwb"))
    assert found.unit == "dB SPL"
    levels = [trial.amplitude for trial in found.trials]
    np.testing.assert_allclose(levels, sound_run.trials.amplitude.magnitude)


def test_nobody_is_sent_to_an_export_that_cannot_be_counted_again(sound_run):
    with pytest.raises(InputError, match=r"--threshold does not apply\. Leave it out"):
        closedloop.analyze(sound_run, threshold="0 mV")


def test_a_threshold_for_the_repeats_of_a_run_is_not_passed_over(sound_run):
    with pytest.raises(InputError, match="--threshold does not apply"):
        closedloop.analyze(sound_run, bin="4 ms", window="8 ms", threshold="0 mV")


@pytest.mark.filterwarnings("ignore:.*archives ask for")
def test_the_sweeps_of_an_export_of_sound_do_not_pass_for_repeats(sound_run, tmp_path):
    pytest.importorskip("pynwb")
    path, advice = closedloop.export(sound_run, tmp_path / "run.nwb"), "Give the run's folder"
    with pytest.raises(InputError, match=advice):
        closedloop.analyze(path, bin="4 ms", window="8 ms", threshold="-20 mV")
    with pytest.raises(InputError, match=advice):
        closedloop.analyze(path, threshold="-20 mV")
    with pytest.raises(InputError, match=advice):
        closedloop.fit(path, tmp_path / "twin.toml")
