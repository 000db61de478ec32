"""Vital signs, from made-up sweeps with known values and from the model cell."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedloop.errors import InputError
from closedloop.health.monitor import HealthMonitor, Verdict
from closedloop.health.vitals import VitalsWatch
from closedloop.rig import (
    Abilities,
    HealthSettings,
    Response,
    RigSettings,
    Stimulus,
    Trace,
    load_rig,
)
from closedloop.settings import validate

RATE_HZ = 20_000.0


def monitor(cell=None, abilities=None, **health):
    table = {"driver": "any", "cell": cell or {"min": "-1 nA", "max": "1 nA"}, "health": health}
    abilities = abilities or Abilities(records_voltage=True)
    return HealthMonitor(validate(RigSettings, table, "test"), abilities)


def sweep(stimulus, rng, resting_mV=-70, noise_mV=0.2, peak_mV=40, resistance_MOhm=300):
    voltage = resting_mV + stimulus.render(RATE_HZ) * resistance_MOhm / 1e3
    voltage += rng.normal(0, noise_mV, len(voltage))
    voltage[-500] = peak_mV
    return Response(0.0, 1, voltage=Trace(voltage.astype(np.float32), RATE_HZ))


def verdicts(watch, trials, rest_s=0.5, **cell):
    rng, found = np.random.default_rng(trials.start), []
    for trial in trials:
        stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(trial, rest_s), rest_s)
        measures = watch.measure(stimulus, sweep(stimulus, rng, **cell))
        found.append(watch.judge(stimulus, 1, measures))
    return found


def test_measures_are_those_of_the_sweep():
    watch = monitor()
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(0, 0.5))
    expected = {"resting_mV": -70, "spike_height_mV": 110, "input_resistance_MOhm": 300}
    expected["pulse_resistance_MOhm"] = 300
    measures = watch.measure(stimulus, sweep(stimulus, np.random.default_rng(0)))
    assert measures.pop("noise_mV") == pytest.approx(0.2, rel=0.25)
    assert measures == pytest.approx(expected, rel=0.02)


@given(
    length=st.integers(0, 5000),
    rate_hz=st.sampled_from([200.0, 1000.0, 20_000.0]),
    spoilt=st.lists(st.tuples(st.integers(0, 5000), st.sampled_from([np.nan, np.inf, -np.inf]))),
)
def test_a_short_or_spoilt_sweep_gives_only_finite_measures(length, rate_hz, spoilt):
    watch, voltage = monitor(), np.full(5001, -70, np.float32)
    for index, value in spoilt:
        voltage[index] = value
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(0, 0.5))
    measures = watch.measure(stimulus, Response(0, 1, voltage=Trace(voltage[:length], rate_hz)))
    assert np.isfinite(list(measures.values())).all()
    assert watch.judge(stimulus, 1, measures) == Verdict()


@pytest.mark.parametrize(
    ("change", "flag", "words", "trials"),
    [
        ({"resting_mV": -50}, "resting voltage", "from -70 to -50 mV", 5),
        ({"resting_mV": -105}, "resting voltage", "from -70 to -105 mV", 5),
        ({"noise_mV": 4}, "noise", "noise has risen", 5),
        ({"peak_mV": 0}, "spike height", "peak of 40 to one of 0 mV", 5),
        ({"resistance_MOhm": 80}, "input resistance", "resistance has gone from", 21),
        ({"resistance_MOhm": 900}, "input resistance", "resistance has gone from", 21),
    ],
)
def test_each_sign_flags_its_trial_and_then_fails_the_cell(change, flag, words, trials):
    watch = monitor()
    assert set(verdicts(watch, range(100))) == {Verdict()}
    first, *_, last = verdicts(watch, range(100, 100 + trials), **change)
    assert first == Verdict((flag,))
    assert words in last.failure
    watch.forgive()
    assert set(verdicts(watch, range(200, 300), **change)) == {Verdict()}


def test_a_passing_upset_is_flagged_and_does_not_fail_the_cell():
    watch = monitor()
    found = []
    for start in range(0, 100, 20):
        found += verdicts(watch, range(start, start + 17))
        found += verdicts(watch, range(start + 17, start + 20), resting_mV=-45)
    assert sum(bool(verdict.flags) for verdict in found) == 15
    assert not any(verdict.failure for verdict in found)


def test_thresholds_are_settings():
    watch = monitor(max_resting_shift="1 mV")
    verdicts(watch, range(20))
    assert verdicts(watch, range(20, 21), resting_mV=-68)[0].flags == ("resting voltage",)
    with pytest.raises(InputError, match=r"health\.max_count_factor"):
        monitor(max_count_factor=0.5)


@given(trial=st.integers(0, 30), rest_s=st.floats(0, 1))
def test_no_baseline_is_played_before_the_cell_has_settled(trial, rest_s):
    prelude = monitor(settling="250 ms").prelude(trial, rest_s)
    assert (len(prelude) == 3) == (trial % 10 == 0)
    if prelude:
        baseline_s = 0.1 if len(prelude) == 3 else 0.01
        assert rest_s + prelude[0].duration_s - baseline_s == pytest.approx(
            max(rest_s, 0.25), abs=1e-8
        )
    else:
        assert rest_s < 0.25


def test_a_fading_after_potential_does_not_enter_the_measures():
    watch = monitor()
    watch.size_pulse({"resting_mV": -70, "input_resistance_MOhm": 300})
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(0, 0.0))
    response = sweep(stimulus, np.random.default_rng(0))
    voltage = response.voltage.samples_mV
    voltage -= 20 * np.exp(-np.arange(len(voltage)) / RATE_HZ / 0.08).astype(np.float32)
    measures = watch.measure(stimulus, response)
    assert measures["resting_mV"] == pytest.approx(-70, abs=0.6)
    assert measures["input_resistance_MOhm"] == pytest.approx(300, rel=0.03)


def test_without_a_baseline_only_the_spike_is_measured_from_the_last_resting_voltage():
    watch = monitor()
    verdicts(watch, range(5), rest_s=0)
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(5, 0.0))
    measures = watch.measure(stimulus, sweep(stimulus, np.random.default_rng(0), resting_mV=-85))
    assert measures == pytest.approx({"spike_height_mV": 110}, abs=0.1)


@pytest.mark.parametrize("spoil", ["spike", "against the pulse"])
def test_a_spoilt_pulse_gives_no_resistance(spoil):
    watch = monitor()
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(0, 0.5))
    response = sweep(stimulus, np.random.default_rng(0))
    response.voltage.samples_mV[slice(2600, 2630) if spoil == "spike" else slice(2000, 5000)] += (
        100 if spoil == "spike" else 8
    )
    assert set(watch.measure(stimulus, response)) == {"resting_mV", "noise_mV", "spike_height_mV"}


def test_slow_noise_of_the_cells_own_is_no_fault_but_a_rise_still_is():
    """Over 10 ms, such noise has a level and an sd that scatter like these."""
    rng, flagged = np.random.default_rng(0), 0
    for _ in range(30):
        watch = VitalsWatch(HealthSettings())
        for noise_mV, resting_mV in zip(rng.gamma(4, 0.6, 60), rng.normal(-65, 4, 60), strict=True):
            flagged += len(watch.observe({"noise_mV": noise_mV, "resting_mV": resting_mV}, None))
    assert flagged < 8
    assert set(watch.observe({"noise_mV": 40, "resting_mV": -25}, None)) == {
        "noise",
        "resting voltage",
    }


def test_with_no_rest_three_baselines_in_a_row_fail_the_cell():
    watch = monitor()
    verdicts(watch, range(50), rest_s=0)
    found = verdicts(watch, range(50, 71), rest_s=0, resting_mV=-45)
    assert [number for number, verdict in enumerate(found) if verdict.flags] == [0, 10, 20]
    assert [number for number, verdict in enumerate(found) if verdict.failure] == [20]


def test_a_sign_that_stands_lets_the_counts_fail_the_cell_sooner():
    def silences_to_fail(resting_mV):
        watch, step = monitor(), Stimulus(np.array([50.0]), 0.1)
        for _ in range(30):
            watch.judge(step, 20, {"resting_mV": -70})
        watch.judge(step, 20, {"resting_mV": resting_mV})
        watch.judge(step, 20, {})
        return next(n for n in range(1, 20) if watch.judge(step, 0, {}).failure)

    assert (silences_to_fail(-45), silences_to_fail(-70)) == (3, 5)


def test_a_cell_has_not_recovered_by_hovering_at_the_limit_or_by_firing_unasked():
    watch = monitor()
    verdicts(watch, range(20))
    assert not verdicts(watch, range(21, 22), resting_mV=-56)[0].flags
    verdicts(watch, range(22, 23), resting_mV=-54)
    assert verdicts(watch, range(23, 24), resting_mV=-56)[0].flags == ("resting voltage",)
    hidden = Stimulus(np.array([50.0]), 0.1, watch.prelude(24, 0.5))
    assert watch.judge(hidden, 1, {}).flags == ("resting voltage",)
    assert "resting voltage" in watch.doubt
    assert not verdicts(watch, range(25, 26), resting_mV=-62)[0].flags
    assert watch.doubt is None


def test_a_baseline_with_a_spike_in_it_is_not_judged():
    watch = monitor()
    verdicts(watch, range(20))
    stimulus = Stimulus(np.array([50.0]), 0.1, watch.prelude(21, 0.5), rest_s=0.5)
    response = sweep(stimulus, np.random.default_rng(0), resting_mV=-45)
    response.voltage.samples_mV[80:110] = 30
    measures = watch.measure(stimulus, response)
    assert set(measures) == {"spike_height_mV"}
    assert watch.judge(stimulus, 1, measures) == Verdict()


def test_preludes_are_brief_and_only_where_they_are_used():
    for rest_s, mean_s in ((0.5, 0.042), (0.0, 0.063)):
        played_s = sum(s.duration_s for n in range(10) for s in monitor().prelude(n, rest_s))
        assert played_s / 10 == pytest.approx(mean_s)
    assert (
        monitor(voltage=False).prelude(0, 0.5)
        == monitor(abilities=Abilities()).prelude(0, 0.5)
        == ()
    )


@pytest.mark.parametrize(
    ("cell", "device_min_pA", "low_pA", "high_pA"),
    [
        ({"min": "-10 pA", "max": "1 nA"}, -np.inf, -10, -9),
        ({"min": "0 pA", "max": "1 nA"}, -np.inf, 15, 15),
        ({"min": "-1 nA", "max": "1 nA"}, 0, 15, 15),
        (
            {"min": "-1 nA", "max": "1 nA", "holding": "-40 pA", "max_rms": "50 pA"},
            -np.inf,
            -10,
            -9,
        ),
        ({"min": "-0.1 pA", "max": "0.1 pA"}, -np.inf, 0, 0),
    ],
)
def test_the_pulse_gives_way_to_the_limits(cell, device_min_pA, low_pA, high_pA):
    prelude = monitor(cell, Abilities(records_voltage=True, min_pA=device_min_pA)).prelude(0, 0.5)
    assert low_pA <= sum(segment.current_pA for segment in prelude) <= high_pA


def first_failure(model, rest_s, trials):
    rng = np.random.default_rng(0)
    with load_rig({"driver": "sim", "model": {"kind": "regular-spiking", **model}}) as rig:
        watch = HealthMonitor(rig.settings, rig.abilities)
        for trial in range(trials):
            step_pA = 10.0 * rng.integers(-10, 41, 1)
            stimulus = Stimulus(step_pA, 0.1, watch.prelude(trial, rest_s), rest_s)
            (response,) = rig.play([stimulus])
            if watch.judge(stimulus, response.count, watch.measure(stimulus, response)).failure:
                return trial
    return None


@pytest.mark.parametrize("rest_s", [0.0, 0.1, 0.5])
@pytest.mark.parametrize("model", [{}, {"bias": "1.5 uA/cm^2"}, {"noise": "1.5 uA/cm^2"}])
def test_a_healthy_model_cell_goes_on(model, rest_s):
    assert first_failure(model, rest_s, 500) is None


def test_a_dying_model_cell_is_stopped():
    assert 100 < first_failure({"dies_after": "62.2 s"}, 0.5, 200) <= 110


def test_the_model_cell_measures_the_same_with_and_without_a_rest():
    def medians(rest_s):
        rng, found = np.random.default_rng(0), []
        with load_rig("sim-regular-spiking", 0) as rig:
            watch = HealthMonitor(rig.settings, rig.abilities)
            for trial in range(300):
                step_pA = 10.0 * rng.integers(-10, 41, 1)
                stimulus = Stimulus(step_pA, 0.1, watch.prelude(trial, rest_s), rest_s)
                measures = watch.measure(stimulus, *rig.play([stimulus]))
                if trial % 10 == 0:
                    found.append((measures["resting_mV"], measures["input_resistance_MOhm"]))
        return np.median(found, axis=0)

    (resting_mV, resistance_MOhm), rested = medians(0.0), medians(1.0)
    assert resting_mV == pytest.approx(rested[0], abs=1)
    assert resistance_MOhm == pytest.approx(rested[1], rel=0.15)
