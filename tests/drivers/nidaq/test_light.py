import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedloop.errors import InputError, LimitError, RigError
from closedloop.experiment.margins import Margins
from closedloop.quantities import VOLTS
from closedloop.rig import Stimulus, load_rig
from closedloop_nidaq.mock import DaqFailure
from closedloop_sim.stimulators import led_irradiance
from tests.drivers.nidaq.bench import mock_rig, play
from tests.drivers.nidaq.sensory_bench import (
    NO_CELL,
    STEP_V,
    TTL,
    light,
    light_rig,
    play_through,
    troubles,
    volts,
)

ROWS = {0: 0, 0.5: 0, 1: 0.1, 2: 0.5, 3: 0.6}


def led(rows=ROWS):
    return {"table": {f"{given} V": f"{found} mW/mm^2" for given, found in rows.items()}}


def limits(**values):
    return {key: f"{value} mW/mm^2" for key, value in values.items()}


def by_the_table(sent_V):
    return np.interp(sent_V, list(ROWS), list(ROWS.values()))


def test_light_follows_the_table_and_dark_is_its_first_row():
    rig = light_rig(led=led())
    play(rig, light(rig, [0.3, 0.0, 0.55, 0.1]))
    changes_V = volts(rig)[np.diff(volts(rig), prepend=np.inf) != 0]
    assert changes_V == pytest.approx([0.75, 1.5, 0, 2.5, 1, 0.75], abs=STEP_V)


def test_the_mocks_table_straightens_its_led():
    rig, wanted = light_rig(), np.linspace(0.1, 0.9, 9)
    play(rig, light(rig, wanted))
    given_out = led_irradiance(volts(rig))
    assert given_out[given_out > 0.06] == pytest.approx(wanted, abs=0.002)


@pytest.mark.parametrize(
    ("irradiances", "cause"),
    [([0.61, 0], "outside the limits"), ([-0.001], "outside"), ([0.5, 0.4], "max_mean")],
)
def test_the_driver_refuses_what_the_table_or_the_limits_exclude(irradiances, cause):
    rig = light_rig(led=led(), light=limits(max=1, max_mean=0.4))
    with pytest.raises(LimitError, match=cause):
        play(rig, light(rig, irradiances))
    assert rig.card.sweeps == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    top=st.floats(0.05, 0.6),
    shares=st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 1), min_size=1, max_size=5),
    background=st.sampled_from([0.0, 0.3, 1.0]),
    trouble=troubles,
)
def test_under_any_trouble_light_keeps_its_limits_and_ends_at_the_background(
    top, shares, background, trouble
):
    rig = light_rig(
        led=led(), light=limits(max=top, background=top * background), spikes=TTL, mock=NO_CELL
    )
    flicker = light(rig, top * np.array(shares))
    too_bright, negative = light(rig, [1.01 * top]), light(rig, [-0.001])
    resting_V = play_through(trouble, rig, too_bright, negative, flicker, flicker, flicker)
    assert rig.card.sweeps <= 3
    assert volts(rig).min() > -STEP_V / 2
    assert by_the_table(volts(rig)).max() <= top * (1 + 1e-12)
    assert volts(rig).max() <= 3
    assert by_the_table(resting_V) == pytest.approx(top * background, abs=STEP_V)


def test_the_background_is_written_again_if_that_fails_once():
    rig, failures = light_rig(led=led(), spikes=TTL, mock=NO_CELL), [DaqFailure(-50150)]

    def fail_once(name):
        if name == "WriteAnalogScalarF64" and failures:
            raise failures.pop()

    with rig:
        rig.card.inject("interrupt", sweep=1, after="2 ms")
        rig.card.before_call = fail_once
        with pytest.raises(KeyboardInterrupt):
            next(rig.play([light(rig, [0.5])]))
        assert not failures
        assert by_the_table(rig.card.output_V) == pytest.approx(0.05, abs=STEP_V)


@pytest.mark.parametrize("mean", np.linspace(0.2, 0.2001, 5))
@pytest.mark.parametrize("after_s", [0.0, 0.02])
def test_rounding_does_not_pass_the_limit_on_the_mean(mean, after_s):
    rig = light_rig(led=led(), light=limits(max=0.6, max_mean=mean, background=0))
    play(rig, Margins(0.0, after_s, 0.0).around(light(rig, [mean])))
    assert mean - STEP_V < by_the_table(volts(rig)).max() <= mean


def test_hold_and_the_selftest_keep_to_the_limits():
    rig = light_rig(led=led(), light=limits(max=0.6, max_mean=0.3, background=0.1))
    rig.hold()
    assert rig.card.output_V == pytest.approx(1, abs=STEP_V)
    with rig:
        findings = rig.selftest()
    assert len(findings) > 10
    assert [finding for finding in findings if finding.problem] == []
    assert 0 <= volts(rig).min() < volts(rig).max() <= 1.5
    assert rig.card.output_V == pytest.approx(1, abs=STEP_V)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"led": led({0: 0, 1: 0.2, 2: 0.2})}, "does not rise from 1 V to 2 V"),
        ({"led": led({0: 0.3, 1: 0.2})}, "does not rise"),
        ({"led": led({0: 0, 1: 0})}, "does not rise"),
        ({"led": led({0: -0.001, 1: 0.2})}, "never negative"),
        ({"led": led({0.5: 0.1, 1: 0.2})}, "light.background: 0.05 mW/mm.2 is outside led.table"),
        ({"led": {"table": {"0 V": "0 W/m^2", "1 V": "1 MW/mm^2"}}}, "M is mega"),
        ({"led": led()["table"]}, r"Write \[led.table\] above them"),
        ({"led": {"table": {"0": {"5": 0.1}, "1": 0.2}}}, 'needs quotes and a unit.* "0.5 V"'),
        ({"led": led({11: 0, 12: 1})}, "light.background: needs 11.05 V"),
    ],
)
def test_a_wrong_table_is_explained(tables, cause):
    with pytest.raises(InputError, match=cause):
        light_rig(**tables)


def test_light_and_its_table_go_together():
    real = {"driver": "nidaq", "card": {"output": "Dev1/ao0"}, "spikes": TTL}
    with pytest.raises(InputError, match=r"led\.table: is missing"):
        load_rig({**real, "light": limits(max=1)})
    with pytest.raises(InputError, match="light: is missing"):
        load_rig({**real, "volts": {"min": "0 V", "max": "1 V"}, "led": led()})


def test_a_limit_within_a_few_steps_is_refused():
    with pytest.raises(RigError, match=r"too coarse for the limits under \[light\]"):
        play(light_rig(led=led({0: 0, 1: 1000})))


def test_plain_volts_add_to_holding_and_stay_inside_the_limits():
    rig = mock_rig("regular-spiking", volts={"min": "-0.2 V", "max": "1.5 V", "holding": "0.1 V"})
    (response,) = play(rig, Stimulus(np.array([1.4, -0.3]), 0.05, quantity=VOLTS))
    assert response.count > 0
    assert -0.2 <= volts(rig).min() < -0.199
    assert 1.499 < volts(rig).max() <= 1.5
    assert rig.card.output_V == pytest.approx(0.1, abs=STEP_V)
