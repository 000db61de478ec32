from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from closedloop.errors import InputError, LimitError, RigError
from closedloop.experiment.launch import prepare
from closedloop.quantities import LIGHT, VOLTS
from closedloop.rig import Stimulus, attached_response, load_rig
from tests.drivers.serial.emulation import ZERO_CODE
from tests.drivers.serial.helpers import before_request, raising

ROWS = {0: 0, 0.5: 0, 1: 0.1, 2: 0.5, 3: 0.6}
LED = {"table": {f"{given} V": f"{found} mW/mm^2" for given, found in ROWS.items()}}


def light_rig(led=None, dac=None, **limits):
    table = {"driver": "serial-mock", "model": {"kind": "visual-neuron"}}
    table["light"] = {key: f"{value} mW/mm^2" for key, value in limits.items()}
    return load_rig({**table, "led": led or {}, "dac": dac or {}})


def light(rig, irradiances, interval_s=0.02):
    return Stimulus(
        np.array(irradiances) - rig.settings.light.background, interval_s, quantity=LIGHT
    )


def test_the_led_gives_what_was_asked_and_the_cell_answers():
    with light_rig() as rig:
        dark, bright = rig.play([light(rig, [0.0], 0.1), light(rig, [0.2, 0.9], 0.05)])
    given_out = [irradiance for _, irradiance in rig.output_log()[-5:]]
    assert given_out == pytest.approx([0, 0.05, 0.2, 0.9, 0.05], abs=0.002)
    assert dark.count + 3 < bright.count


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    ends=st.tuples(st.floats(-3, 0), st.floats(3, 5)).flatmap(st.permutations),
    top=st.floats(0.05, 0.6),
    shares=st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 1), min_size=1, max_size=8),
)
def test_rounding_passes_neither_the_peak_nor_the_mean_nor_the_table(ends, top, shares):
    wanted = top * np.array(shares)
    mean = max(wanted.mean(), 0.01)
    dac = {"zero": f"{ends[0]} V", "full": f"{ends[1]} V"}
    rig = light_rig(LED, dac, max=top, max_mean=mean, background=0)
    sent_V = np.interp(rig.settings.make_dac().codes(light(rig, wanted)), [0, 4095], ends)
    played = np.interp(sent_V, list(ROWS), list(ROWS.values()))
    assert -1e-8 <= sent_V.min() <= sent_V.max() <= 3 + 1e-8
    assert played.max() <= top + 1e-8
    assert played.mean() <= mean + 1e-8
    assert played == pytest.approx(wanted, abs=0.001)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from(["reset", "hang", "silence", "oscillate", "interrupt"]),
    after_ms=st.integers(0, 60),
    shares=st.lists(st.sampled_from([0.0, 1.0]) | st.floats(0, 1), min_size=3, max_size=3),
)
def test_under_any_fault_it_keeps_the_limit_and_ends_at_the_background(kind, after_ms, shares):
    rig = light_rig(max=0.4)
    flicker = light(rig, 0.4 * np.array(shares), 0.04)
    with rig, pytest.MonkeyPatch.context() as patch:
        with pytest.raises(LimitError):
            next(rig.play([light(rig, [0.401])]))
        next(rig.play([flicker]))
        if kind == "interrupt":
            before_request(patch, raising(KeyboardInterrupt()))
        else:
            rig.inject(kind, sweep=1, after=f"{after_ms} ms")
        with suppress(RigError, KeyboardInterrupt):
            next(rig.play([flicker]))
        assert rig.output_log()[-1][1] == pytest.approx(0.05, abs=0.002)
    given_out = [irradiance for _, irradiance in rig.output_log()]
    assert max(given_out) <= 0.4 + 0.001  # the table's own error
    assert given_out[-1] == pytest.approx(0.05, abs=0.002)


def test_nothing_is_played_beyond_the_dacs_share_of_the_table():
    with light_rig(LED) as rig, pytest.raises(LimitError, match=r"limits of 0 to 0\.5047"):
        list(rig.play([light(rig, [0.55])]))


def test_a_background_that_the_dac_cannot_reach_is_refused():
    with pytest.raises(InputError, match=r"light\.background: .* outside the DAC's range"):
        light_rig(LED, background=0.55)


def test_the_selftest_passes_within_the_limit_on_the_mean():
    with light_rig(max=1, max_mean=0.5) as rig:
        findings = rig.selftest()
    assert [finding for finding in findings if finding.problem] == []
    assert 0.49 < max(irradiance for _, irradiance in rig.output_log()) < 0.501


def test_plain_volts_add_to_holding():
    volts = {"min": "-1 V", "max": "2 V", "holding": "0.1 V"}
    table = {"driver": "serial-mock", "model": {"kind": "regular-spiking"}, "volts": volts}
    with load_rig(table) as rig:
        (response,) = rig.play([Stimulus(np.array([1.4, -1.1]), 0.05, quantity=VOLTS)])
    assert [level for _, level in rig.output_log()[-3:]] == pytest.approx([1.5, -1, 0.1])
    assert response.count > 0


@pytest.mark.parametrize("driver", ["serial", "serial-mock"])
def test_sound_is_refused_with_the_reason(driver):
    with pytest.raises(InputError, match=r"cannot play sound.*too few for a carrier.*NI card"):
        load_rig({"driver": driver, "sound": {"max": "90 dB SPL"}})


@pytest.mark.parametrize("driver", ["serial-mock", "nidaq-mock"])
def test_a_protocol_within_a_few_of_the_outputs_steps_is_refused(driver):
    rig = {"driver": driver, "model": {"kind": "visual-neuron"}, "led": LED}
    step = 0.1 * {"serial-mock": 0.001, "nidaq-mock": 20 / 2**16}[driver]
    prepare("light-noise", rig, 1, {"stimulus.max": f"{10.1 * step} mW/mm^2"})
    with pytest.raises(InputError, match="fewer than 10 of this rig's steps"):
        prepare("light-noise", rig, 1, {"stimulus.max": f"{9.9 * step} mW/mm^2"})


def emulated_rig(emulator):
    limits = {"max": "0.4 mW/mm^2", "background": "0.05 mW/mm^2"}
    return emulator.rig(light=limits, led=LED, amplifier=None, cell={})


def emitted(emulator):
    """By the circuit's 1 mV a code, and the table's own rows."""
    volts = [(event.value - ZERO_CODE) / 1000 for event in emulator.events("dac")]
    return np.interp(volts, list(ROWS), list(ROWS.values()))


@pytest.mark.slow
def test_the_firmware_plays_light_by_the_table_and_always_returns_to_the_background(emulator):
    emulator.command("train 9973")
    wanted = np.append(np.random.default_rng(0).uniform(0, 0.4, 200), [0, 0.4])
    with emulated_rig(emulator) as rig:
        (response,) = rig.play([light(rig, wanted, 0.001)])
        assert (response.count, response.flags) == (pytest.approx(20, abs=1), ())
        assert emitted(emulator)[-203:] == pytest.approx([*wanted, 0.05], abs=0.00021)

        # The firmware itself refuses a code beyond the limit, or below the table's first row.
        for volts in (1.751, -0.001):
            with pytest.raises(RigError, match="refused UPLOAD with OUTSIDE_LIMITS"):
                rig._board.load(np.array([ZERO_CODE + round(1000 * volts)], np.uint16))

        emulator.after(0.1, "reset")
        with pytest.raises(RigError, match="at the background again"):
            list(rig.play([light(rig, [0.4], 5.0)]))
    assert emitted(emulator)[-2:] == pytest.approx([0.4, 0.05], abs=0.00021)
    assert emitted(emulator).max() <= 0.4 + 1e-9
    assert min(event.value for event in emulator.events("dac")) == ZERO_CODE


@pytest.mark.slow
def test_the_firmware_returns_to_the_background_after_ctrl_c_and_without_its_host(emulator):
    with emulated_rig(emulator) as rig:
        emulator.after(0.1, raising(KeyboardInterrupt()))
        with pytest.raises(KeyboardInterrupt) as raised:
            list(rig.play([light(rig, [0.4], 5.0)]))
        assert attached_response(raised.value).flags == ("cut short",)
        assert emitted(emulator) == pytest.approx([0.05, 0.4, 0.05], abs=0.00021)

        # As if the program was killed: a trial is started, and nothing more is sent.
        rig._board.prepare(rig._dac.codes(light(rig, [0.0])), 5_000_000).start()
        emulator.wait_until(emulator.now_s() + rig.settings.watchdog_s + 0.02)
        assert emitted(emulator)[3:] == pytest.approx([0, 0.05], abs=0.00021)

    # With no program at all, a reset brings back the background that the board has stored.
    emulator.command("reset")
    emulator.wait_until(emulator.now_s() + 1.5)
    assert emitted(emulator)[5:] == pytest.approx([0.05], abs=0.00021)
