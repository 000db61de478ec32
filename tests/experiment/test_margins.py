import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop.errors import InputError
from closedloop.experiment.launch import prepare
from closedloop.experiment.margins import Margins
from closedloop.quantities import QUANTITIES
from closedloop.rig import Carrier, Stimulus
from tests.experiment.helpers import Meddled, cell, interrupted_after, resume

STEPS = {"stimulus.min": "300 pA", "stimulus.duration": "200 ms", "stop": {"trials": 6}}
MARGINS = {"trials.record_before": "120 ms", "trials.record_after": "150 ms"}


def run(out, rig, **changes):
    options = {"seed": 1, "set": STEPS | changes, "report": False}
    return closedloop.run("patch-fi", rig, out=out, **options)


@pytest.mark.parametrize("driver", ["sim", "nidaq-mock"])
def test_the_after_hyperpolarisation_is_recorded_and_nothing_else_changes(tmp_path, driver):
    plain, wide = run(tmp_path / "a", cell(driver)), run(tmp_path / "b", cell(driver), **MARGINS)
    times_s, voltage_mV = (column.m for column in wide.voltage(3))
    assert times_s[0] == pytest.approx(-0.13, abs=1e-3)  # with the 10 ms of the health check
    assert times_s[-1] == pytest.approx(0.35, abs=0.006)
    before_mV, after_mV = voltage_mV[times_s < 0], voltage_mV[times_s > 0.25]
    assert np.ptp(before_mV) < 4
    assert after_mV.min() < before_mV.mean() - 1
    assert wide.stimulus(3).values.m.tolist() == [360]
    assert wide.trials.count == pytest.approx(plain.trials.count, abs=1)
    for sign, tolerance in (("resting", 1.5), ("spike_height", 3)):
        usual = plain.trials.health[sign].m
        assert wide.trials.health[sign].m == pytest.approx(usual, abs=tolerance)
    # Both margins fall within the rest of 500 ms, and so cost no cell time.
    usual_s = np.diff(plain.trials.cell_time.m)
    assert np.diff(wide.trials.cell_time.m) == pytest.approx(usual_s, abs=0.01)
    planned = prepare("patch-fi", cell(driver), 1, STEPS | MARGINS).plan
    assert planned.cell_time_s == pytest.approx(wide.summary["cell_time_s"], rel=0.1)


def test_spikes_after_the_stimulus_are_not_counted(tmp_path):
    reported = []
    firing = cell(cell={"holding": "200 pA"}, health={"preflight": False, "voltage": False})
    rig = Meddled(lambda _, response: reported.append(response.spike_times_s) or response, firing)
    trials = run(tmp_path, rig, **{"stimulus.min": "0 pA", "trials.record_after": "1 s"}).trials
    assert all(times_s.max() > 0.2 for times_s in reported)
    assert trials.count.tolist() == [np.count_nonzero(times_s < 0.2) for times_s in reported]


def test_a_run_with_margins_resumes_exactly(tmp_path):
    whole = run(tmp_path / "whole", cell(), **MARGINS)
    interrupted_after(3, lambda: run(tmp_path / "parts", cell(), **MARGINS))
    parts = resume(tmp_path / "parts")
    assert parts.voltage(5).values.m.tolist() == whole.voltage(5).values.m.tolist()


@given(st.integers(1, 4), st.integers(1, 4000), st.integers(0, 300), st.integers(0, 300))
def test_margins_add_only_holding_to_the_command(samples, ticks, before_ms, after_ms):
    stimulus = Stimulus(1.0 + np.arange(samples), ticks * 5e-5)
    sweep = Margins(before_ms / 1e3, after_ms / 1e3, 0.3, 5e-5).around(stimulus).render(20_000)
    before, during, after = np.split(sweep, [20 * before_ms, 20 * before_ms + samples * ticks])
    assert during.tolist() == stimulus.render(20_000).tolist()
    assert not np.concatenate([before, after]).any()
    assert 0 <= len(after) - 20 * after_ms < (1 if samples == 1 else ticks)


def test_a_sound_keeps_its_ramps():
    sound = {"quantity": QUANTITIES["sound"], "carrier": Carrier(5e3, 5e3), "ramp_s": 0.002}
    stimulus = Stimulus(np.ones(1), 0.02, **sound)
    sweep = Margins(0.0, 0.01, 0.3).around(stimulus).render(100_000)
    assert sweep == pytest.approx(np.pad(stimulus.render(100_000), (0, 1000)), abs=0.002)


@pytest.mark.parametrize(
    ("rig", "after", "cause"),
    [
        (cell(record_voltage=False), "100 ms", "records the voltage"),
        (cell(), "0.25 ms", "whole number of ms"),
        (cell(), "2 min", "up to 60 s"),
        (cell(), "-5 ms", "zero or more"),
        (Meddled(None, cell(), max_samples=100), "101 ms", "601 samples of 1 ms"),
    ],
)
def test_what_cannot_be_recorded_is_refused(rig, after, cause):
    with pytest.raises(InputError, match=f"trials.record_after.*{cause}"):
        prepare("patch-fi", rig, 1, {"trials.record_after": after})


def test_a_sound_counts_against_a_devices_memory_as_it_is_rendered():
    def check(most):
        rig = Meddled(None, "sim-auditory", max_samples=most)
        prepare("sound-steps", rig, 1, {"trials.record_after": "50 ms"})

    # 10 ms of baseline, 100 ms of sound and 50 ms after it, at 200 kHz.
    check(32_000)
    with pytest.raises(InputError, match=r"160 ms\. That is 32,000 samples"):
        check(31_999)
