"""The model auditory receptor and the model visual neuron."""

from dataclasses import replace

import numpy as np
import pytest

from closedloop.quantities import LIGHT, SOUND
from closedloop.quantities.sound import pressure_Pa
from closedloop.rig import Carrier, Stimulus, load_rig
from closedloop_sim import ModelSettings, make_cell


def tone(level_dB, frequency_hz=5000, interval_s=0.1):
    envelope_Pa = np.atleast_1d(pressure_Pa(level_dB))
    return Stimulus(envelope_Pa, interval_s, (), 0.5, SOUND, Carrier.tone(frequency_hz), 0.001)


def trains(rig, stimulus, repeats=10):
    with load_rig(rig, seed=5) as opened:
        return [response.spike_times_s for response in opened.play([stimulus] * repeats)]


def mean_count(rig, stimulus):
    return np.mean([len(train) for train in trains(rig, stimulus)])


def test_the_receptor_has_a_threshold_and_saturates():
    counts = [mean_count("sim-auditory", tone(level)) for level in (40, 60, 70, 85, 100)]
    assert counts[0] < 0.3 < 2 < counts[1] < counts[2] - 5
    assert 20 < counts[3] <= counts[4] < counts[3] + 3


@pytest.mark.parametrize("frequency_hz", [2500, 10_000])
def test_an_octave_from_its_best_frequency_it_needs_ten_decibels_more(frequency_hz):
    # A resonance with Q = 2 passes 1 / (1 + (2 × 1.5)²) of the power there.
    at_best = mean_count("sim-auditory", tone(65))
    assert mean_count("sim-auditory", tone(75, frequency_hz)) == pytest.approx(at_best, abs=1)


@pytest.mark.parametrize(
    ("rig", "step"),
    [
        ("sim-auditory", tone(62, interval_s=0.6)),
        ("sim-visual", Stimulus(np.array([0.1]), 0.6, rest_s=1, quantity=LIGHT)),
    ],
)
def test_both_adapt_and_are_noisy(rig, step):
    found = trains(rig, step)
    early, *_, late = np.histogram(np.concatenate(found), 10, (0.005, 0.6))[0]
    assert 0 < late < 0.8 * early
    assert len({train[3] for train in found}) == len(found)


@pytest.mark.parametrize("rig", ["sim-auditory", "sim-visual"])
def test_remembering_a_stimulus_changes_no_spike(rig, monkeypatch):
    def played():
        if rig == "sim-visual":
            stimuli = [Stimulus(np.array([0.1, x]), 0.05, (), 5, LIGHT) for x in (0.0, 0.2)]
        else:
            stimuli = [tone([75, level], interval_s=0.02) for level in (60, 80)]
            stimuli += [replace(stimuli[0], rest_s=0.001), replace(stimuli[0], ramp_s=0.01)]
        with load_rig(rig, seed=5) as opened:
            return [list(response.spike_times_s) for response in opened.play(stimuli * 4)]

    remembered = played()
    assert all(remembered)
    monkeypatch.setattr("closedloop_sim.memo._MOST_SAMPLES", 0)
    assert played() == remembered


def test_a_sound_may_come_in_pieces():
    model = ModelSettings.model_validate({"kind": "auditory-receptor"})
    pressure = tone(70).render(200_000)
    whole, pieced = (make_cell(model, area_um2=None, seed=1) for _ in range(2))
    parts = [
        pieced.inject(part, 5e-6)[1] + 0.002 * i for i, part in enumerate(np.split(pressure, 50))
    ]
    assert np.concatenate(parts) == pytest.approx(whole.inject(pressure, 5e-6)[1], abs=1e-5)


def test_the_receptor_answers_a_real_stimulus_as_the_real_one_did(public_data):
    folder = public_data("sensory/grasshopper")
    levels = 20 * np.log10(np.loadtxt(folder / "grasshopper_stimulus1.txt.gz")[:, 1])
    real = np.loadtxt(folder / "grasshopper_spike_times1.txt") / 1e6
    (model,) = trains("sim-auditory", tone(levels - levels.mean() + 76.4, 2500, 5e-5), 1)

    def traits(train):
        gaps = np.diff(train)
        return len(train), np.sum(train < 1), gaps.min(), gaps.std() / gaps.mean()

    assert traits(model) == pytest.approx(traits(real), rel=0.2)
