"""The integrate-and-fire cell against closed forms and SciPy, and on every rig."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import closedloop
from benchmarks import allen
from closedloop.errors import InputError
from closedloop.rig import Stimulus, load_rig
from tests.drivers.sim import reference
from tests.drivers.sim.helpers import play, sim, step

QUIET = {"voltage_noise": "0 mV"}
SHIPPED = ["sim-pyramidal", "sim-fast-spiking", "sim-adapting", "sim-bursting", "sim-resonant"]
NOISE = Stimulus(np.random.default_rng(3).normal(250, 250, 200).clip(-200, 800), 0.005)


def table(name, **model):
    return {"driver": "sim", "model": {**load_rig(name).settings.to_table()["model"], **model}}


def in_reference_units(model):
    cell = {"leak": 1e3 / model.resistance_MOhm, "threshold": model.threshold_above_rest_mV}
    for name, field in type(model).model_fields.items():
        if isinstance(value := getattr(model, name), float):
            cell.setdefault(field.alias, 1e3 * value if name.endswith("_s") else value)
    return cell


def assert_matches_scipy(rig, stimulus):
    cell = in_reference_units(rig.settings.model)
    interval_ms = 1e3 * stimulus.sample_interval_s
    exact_s = reference.glif_spike_times_s(cell, stimulus.samples_pA, interval_ms)
    assert len(exact_s) >= 3
    assert play(rig, [stimulus])[0].spike_times_s == pytest.approx(exact_s, abs=2e-5)


@pytest.mark.parametrize("name", SHIPPED)
def test_spike_times_match_scipy(name):
    assert_matches_scipy(load_rig(table(name, **QUIET)), Stimulus(NOISE.samples_pA[:40], 0.005))


@pytest.mark.parametrize("current_pA", [140, 300, 2000])
def test_without_adaptation_the_interval_is_that_of_the_closed_form(current_pA):
    plain = {"lift": "0 mV", "current1": "0 pA", "current2": "0 pA", "dead_time": "2.37 ms"}
    (response,) = play(sim("glif", model=plain | QUIET), [step(current_pA, 1.0)])
    steady_mV, reset_mV = 0.18 * current_pA, 0.4 * 24 + 4
    latency_s = 0.018 * np.log(steady_mV / (steady_mV - 24))
    interval_s = 0.00237 + 0.018 * np.log((steady_mV - reset_mV) / (steady_mV - 24))
    assert response.spike_times_s[0] == pytest.approx(latency_s, rel=1e-3)
    assert np.diff(response.spike_times_s) == pytest.approx(interval_s, rel=1e-3)


@pytest.mark.parametrize("noise_interval", ["0.1 ms", "2 ms"])
def test_the_voltage_noise_has_its_stated_size(noise_interval):
    (response,) = play(sim("glif", model={"noise_interval": noise_interval}), [step(0, 100.0)])
    voltage_mV = response.voltage.samples_mV.astype(float)
    assert voltage_mV.mean() == pytest.approx(-70, abs=0.1)
    assert voltage_mV.std() == pytest.approx(1.5, rel=0.03)


@pytest.mark.parametrize("frequency_hz", [1, 9, 40])
def test_the_resonant_cell_has_the_impedance_of_its_circuit(frequency_hz):
    time_s = np.arange(40_000) / 20_000
    sine = Stimulus(20 * np.sin(2 * np.pi * frequency_hz * time_s), 1 / 20_000)
    (response,) = play(load_rig(table("sim-resonant", **QUIET)), [sine])
    s = 2j * np.pi * frequency_hz / 1e3
    admittance_nS = 1e3 / 180 + 100 * s + 8 / (1 + 40 * s)
    amplitude_mV = np.ptp(response.voltage.samples_mV[20_000:]) / 2
    assert amplitude_mV == pytest.approx(20 / abs(admittance_nS), rel=2e-3)


def test_slow_adaptation_builds_up_across_trials_and_wears_off_in_8_s():
    rig = load_rig(table("sim-adapting", **QUIET))
    batch = [*[step(400, 2.0, rest_s=0.3)] * 12, *[step(0, 0.001, rest_s=8.0)] * 2]
    *trials, early, late, rested = play(rig, [*batch, step(400, 2.0, rest_s=1e6)])
    assert trials[-1].count < 0.75 * trials[0].count
    assert rested.count == trials[0].count
    early_mV, late_mV = (r.voltage.samples_mV[0] + 70 for r in (early, late))
    assert late_mV / early_mV == pytest.approx(np.exp(-1), rel=0.01)


def test_only_the_bursting_cell_bursts():
    def short_share(name):
        (response,) = play(load_rig(name), [step(180, 10.0)])
        intervals_s = np.diff(response.spike_times_s)
        assert np.mean(intervals_s > 0.04) > 0.25
        return np.mean(intervals_s < 0.012)

    assert short_share("sim-pyramidal") == 0
    assert short_share("sim-bursting") > 0.4


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize("every", [1, 4], ids=["20 kHz", "5 kHz"])
def test_the_detector_finds_every_drawn_spike(name, every):
    (response,) = play(load_rig(name), [NOISE])
    peaks_s = closedloop.detect_spikes(response.voltage.samples_mV[::every], 20_000 / every)
    assert response.count > 10
    assert peaks_s == pytest.approx(response.spike_times_s + 0.0003, abs=1e-4 * every)


@pytest.mark.parametrize(("driver", "late_s"), [("nidaq-mock", 0.0003), ("serial-mock", 0)])
@pytest.mark.parametrize("name", ["sim-fast-spiking", "sim-bursting"])
def test_the_mocks_see_the_spikes_of_the_simulated_rig(driver, late_s, name):
    stimulus = Stimulus(2 * np.round(NOISE.samples_pA[:60] / 2), 0.005)
    (expected,) = play(load_rig(table(name, **QUIET)), [stimulus])
    (response,) = play(load_rig({**table(name, **QUIET), "driver": driver}), [stimulus])
    assert expected.count > 5
    assert response.spike_times_s == pytest.approx(expected.spike_times_s + late_s, abs=2e-4)


@pytest.mark.parametrize("name", SHIPPED)
def test_the_health_checks_accept_it(name, tmp_path):
    changes = {"stop.trials": 30, "validate": None}
    run = closedloop.run("patch-steps", name, out=tmp_path, seed=1, set=changes, report=False)
    summary = run.summary
    assert (summary["trials"], summary["flagged_trials"]) == (30, 0)


def test_repeats_in_lanes_are_independent_trials_of_the_same_cell():
    rig, stimulus = table("sim-bursting"), Stimulus(NOISE.samples_pA, 0.005, rest_s=3.0)
    trains = allen.repeats(rig, stimulus.samples_pA, 0.005, 100)
    assert len({train.tobytes() for train in trains}) == 100
    in_turn = [response.spike_times_s for response in play(load_rig(rig), [stimulus] * 100)]
    ours, theirs = (np.histogram(np.concatenate(t), 100, (0, 1))[0] for t in (trains, in_turn))
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.01)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.98


def within(low, high, unit):
    ends_or_between = st.sampled_from([low, high]) | st.floats(low, high)
    return ends_or_between.map(lambda value: f"{value} {unit}")


@settings(max_examples=60)
@given(
    st.fixed_dictionaries(
        {"reset_slope": st.floats(-5, 5), "reset_offset": within(-100, 0, "mV")},
        optional={
            "capacitance": within(6, 1000, "pF"),
            "dead_time": within(1, 100, "ms"),
            "lift": within(0, 100, "mV"),
            "lift_tau": within(0.1, 100, "ms"),
            "current2": within(-10, 10, "nA"),
            "tau2": within(1, 100, "ms"),
            "burst_current": within(0, 10, "nA"),
            "resonance": within(0, 200, "nS"),
            "resonance_tau": within(1, 100, "ms"),
        },
    )
)
def test_any_accepted_cell_stays_finite_and_keeps_its_dead_time(model):
    try:
        rig = sim("glif", model=model)
    except InputError:
        return
    swings = Stimulus(np.random.default_rng(0).choice([-5e4, 5e4], 100), 0.002)
    for response in play(rig, [swings, step(5e4, 0.5)]):
        assert np.isfinite(response.voltage.samples_mV).all()
        assert (np.diff(response.spike_times_s) > rig.settings.model.dead_time_s - 1e-5).all()


@pytest.mark.slow
def test_the_published_cells_load_and_match_scipy(public_data, monkeypatch):
    monkeypatch.setattr(allen, "TABLE", public_data("cells") / "allen-glif4.csv")
    rigs = [allen.rig_table(specimen, **QUIET) for specimen in allen.cells()]
    assert all(load_rig(rig).settings.cell.max_pA > 6 * allen.rheobase_pA(rig) for rig in rigs)
    for rig in rigs[::6]:
        currents_pA = NOISE.samples_pA[:40] * allen.rheobase_pA(rig) / 80
        assert_matches_scipy(load_rig(rig), Stimulus(currents_pA, 0.005))
