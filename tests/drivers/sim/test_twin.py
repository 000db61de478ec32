"""The twin as a model cell, against the twin that the search simulates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.method.twin.matching import md_star
from closedloop.method.twin.model import GROUPS, TIME_CONSTANTS_MS, Twin, at_rest, on_steps
from closedloop.method.twin.simulation import Player, unpacked
from closedloop.rig import Carrier, Stimulus, load_rig
from closedloop_sim import ModelSettings, make_cell
from closedloop_sim.stimulators import LevelMeter
from tests.drivers.sim.helpers import play, step
from tests.fit.lab import noise_pA

MOCKS = ["nidaq-mock", "serial-mock"]
WEIGHTS = {
    "stimulus": [0.002, 0.004, 0, 0.005, 0, -0.01],
    "restarted": [0, 0.003, 0.02, 0.06, 0.02, 0],
    "last_spike": [-20, -3, 2, 0],
    "adaptation": [-4, -1, -0.5, -0.1, -0.02, -0.005],
}
TERMS = {
    name: [
        {"tau": f"{tau_ms} ms", "weight": weight}
        for tau_ms, weight in zip(TIME_CONSTANTS_MS[name], WEIGHTS[name], strict=True)
    ]
    for name in GROUPS
}


def model(sharpness=1.0, terms=None, **keys):
    terms = {"constant": -18.0, **TERMS, **(terms or {})}
    own = {"blind_time": "3 ms", "noise_factor": 1 / sharpness}
    return {"kind": "twin", "terms": terms, **own, **keys}


def rig(driver="sim", **keys):
    return {"driver": driver, "model": model(**keys)}


def both(current_pA, interval_s, sharpness, repeats):
    """The trains of the simulated cell, and those of the search's twin."""
    weights = np.concatenate([WEIGHTS[name] for name in GROUPS])
    twin = Twin(0.5, 3.0, -18.0 * sharpness, weights * sharpness)
    stimulus = on_steps(current_pA, 0.0005 / interval_s)
    cell = np.zeros((repeats, len(stimulus)), bool)
    trials = [Stimulus(current_pA, interval_s, rest_s=100.0)] * repeats
    for row, response in zip(cell, play(load_rig(rig(sharpness=sharpness)), trials), strict=True):
        row[(response.spike_times_s / 0.0005).astype(int)] = True
    return cell, unpacked(Player(twin, at_rest()).play(stimulus[None])[0])


@pytest.mark.parametrize("interval_s", [0.0005, 0.0002, 0.00075])
def test_without_noise_both_fire_in_the_same_steps(interval_s):
    cell, twin = both(noise_pA(3, mean=250), interval_s, sharpness=100, repeats=4)
    assert cell[0].sum() > 30
    assert md_star(cell, twin, reach=0) > 0.97


def test_a_latency_delays_every_spike_by_just_that_much():
    def spikes_s(**keys):
        stimulus = Stimulus(np.append(noise_pA(1, mean=250), np.zeros(40)), 0.0005)
        return play(load_rig(rig(sharpness=100, **keys)), [stimulus])[0].spike_times_s

    assert len(spikes_s()) > 10
    assert spikes_s(latency="7.5 ms") == pytest.approx(spikes_s() + 0.0075, abs=0.0006)


def test_with_noise_their_statistics_agree():
    cell, twin = both(noise_pA(3, mean=250), 0.0005, sharpness=1, repeats=16)
    assert cell.sum(axis=1).mean() == pytest.approx(twin.sum(axis=1).mean(), rel=0.02)
    assert md_star(cell, twin, reach=1) == pytest.approx(1, abs=0.03)
    assert md_star(cell, np.roll(twin, 1, axis=1), reach=0) < 0.95


@given(st.lists(st.integers(1, 3999), max_size=6, unique=True))
def test_a_current_may_come_in_any_pieces(cuts):
    current_pA = np.repeat(noise_pA(0.2, mean=350), 10)
    brief = {"adaptation": TERMS["adaptation"][:2]}

    def answer(cuts):
        cell = make_cell(ModelSettings(**model(terms=brief, latency="3 ms")), area_um2=None, seed=1)
        cell.begin_stimulus()
        answers = [cell.inject(piece, 5e-5) for piece in np.split(current_pA, cuts)]
        times_s = [own + 5e-5 * cut for (_, own), cut in zip(answers, [0, *cuts], strict=True)]
        return np.concatenate([voltage for voltage, _ in answers]), np.concatenate(times_s)

    (whole_mV, whole_s), (cut_mV, cut_s) = answer([]), answer(sorted(cuts))
    assert len(whole_s) > 3
    assert cut_s == pytest.approx(whole_s, abs=1e-9)
    assert cut_mV == pytest.approx(whole_mV, abs=1e-3)


@pytest.mark.parametrize("kind", ["noise", "pulses", "strong"])
def test_the_detector_finds_the_drawn_spikes_and_no_others(kind):
    pulses_pA = np.repeat(np.random.default_rng(0).random(1000) < 0.15, 4) * 2500.0 - 500
    noise = noise_pA(2, mean=250)
    current_pA = {"noise": noise, "pulses": pulses_pA, "strong": 4 * noise}[kind]
    stimulus = Stimulus(np.append(current_pA, np.full(20, -500.0)), 0.0005)
    (response,) = play(load_rig(rig()), [stimulus])
    command_pA = stimulus.render(20_000)
    found_s = closedloop.detect_spikes(response.voltage.samples_mV, 20_000, command_pA=command_pA)
    assert response.count > 20
    assert found_s == pytest.approx(response.spike_times_s + 0.0003, abs=1e-4)


@pytest.mark.parametrize(
    "driver", ["sim", *(pytest.param(d, marks=pytest.mark.slow) for d in MOCKS)]
)
def test_it_passes_the_health_checks_on_every_rig(driver, tmp_path):
    changes = {"stop.trials": 20, "validate.time": "10 s", "start.mean": "300 pA"}
    run = closedloop.run("patch-steps", rig=rig(driver), out=tmp_path / "run", seed=1, set=changes)
    assert run.summary["status"] == "finished"
    assert run.summary["simulated"]
    assert run.trials.count.sum() > 50
    assert not any(run.trials.flags)
    if driver != "serial-mock":
        measured = run.trials.health["input_resistance"].magnitude
        assert np.nanmedian(measured) == pytest.approx(150, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "limits", "gain", "value"),
    [
        ("nidaq-mock", {"sound": {"max": "100 dB SPL"}}, 4.0, 0.2),
        ("nidaq-mock", {"light": {"max": "1 mW/mm^2"}}, 100.0, 0.6),
        ("serial-mock", {"light": {"max": "1 mW/mm^2"}}, 100.0, 0.6),
    ],
)
def test_a_twin_of_sound_or_light_fires_behind_a_mock_as_on_sim(driver, limits, gain, value):
    def count(driver):
        terms = {"constant": -5.0} if "light" in limits else {}
        made = load_rig(rig(driver, input_gain=gain, terms=terms, latency="5 ms") | limits)
        quantity = made.settings.quantity
        carrier = Carrier.tone(5000) if quantity.has_carrier else None
        stimulus = Stimulus(np.array([value]), 0.5, (), 0.5, quantity, carrier, 0.001)
        return sum(response.count for response in play(made, [stimulus] * 6))

    assert count("sim") > 50
    assert count(driver) == pytest.approx(count("sim"), rel=0.1)


def test_the_mocks_meter_reads_a_tones_level_in_any_pieces():
    tone_Pa = 0.2 * np.sqrt(2) * np.sin(2 * np.pi * np.arange(2000) / 40)
    meter = LevelMeter(200_000)
    levels_dB = np.concatenate([meter.levels_dB(part) for part in np.split(tone_Pa, [7, 150])])
    assert levels_dB[100:] == pytest.approx(np.full(1900, 80.0))
    assert meter.levels_dB(np.zeros(200))[-1] == 0


def test_the_factors_change_the_cell_and_death_silences_it():
    def count(**keys):
        return play(load_rig(rig(**keys)), [step(300, 2.0, rest_s=1.0)] * 2)[1].count

    assert count(adaptation_factor=2.0) < count() < count(input_gain=1.3)
    assert count(dies_after="1 s") == 0


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"kind": "twin"}, "closedloop fit"),
        (model(terms={"format": 2}), "Upgrade closedloop"),
        (model(terms={"adaptation": [{"tau": "1 s", "weight": 0.1}]}), "without end"),
        (model(terms={"constant": float("nan")}), "constant"),
        (model(terms={"stimulus": [{"tau": "0 ms", "weight": 1}]}), "cannot simulate"),
        (model(lift="1 mV"), "does not apply"),
        (model(resting="-20 mV"), "-50 mV or below"),
    ],
)
def test_a_twin_that_cannot_be_simulated_is_refused(table, words):
    with pytest.raises(closedloop.InputError, match=words):
        load_rig({"driver": "sim", "model": table})
