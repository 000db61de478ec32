"""The conformance suite must notice each of these faults in playing sound or light."""

from dataclasses import replace

import numpy as np
import pytest

from closedloop.rig import Carrier
from closedloop.testing import HardwareConformance
from closedloop_sim.stimulators import led_irradiance
from tests.drivers.nidaq.sensory_bench import NO_CELL, TTL, light_rig, pascals, sound_rig

SUITE = HardwareConformance()
FLAT = {"table": {"2 kHz": "94 dB SPL", "8 kHz": "94 dB SPL"}}


def speaker():
    rig = sound_rig(90, card={"rate": "40 kHz"}, speaker=FLAT, spikes=TTL, mock=NO_CELL)
    return rig, lambda: rig.card.output_log() * [1, pascals(94)]


def lamp():
    rig = light_rig(
        light={"max": "0.45 mW/mm^2", "max_mean": "0.3 mW/mm^2"}, mock=NO_CELL, spikes=TTL
    )
    return rig, lambda: [(time_s, led_irradiance(v)) for time_s, v in rig.card.output_log()]


def only_noise(carrier):
    return lambda s: s if s.carrier.is_tone else replace(s, carrier=carrier)


@pytest.mark.parametrize(
    ("make", "alter", "complaint"),
    [
        (speaker, lambda s: replace(s, ramp_s=0.0), "not what `stimulus.render` gives"),
        (speaker, lambda s: replace(s, tail_s=0.0), "not what"),
        (speaker, lambda s: replace(s, samples_pA=1.03 * s.samples), "not what"),
        (speaker, lambda s: replace(s, samples_pA=0 * s.samples), "no sound"),
        (speaker, lambda s: replace(s, carrier=Carrier.tone(5010)), "not what"),
        (speaker, only_noise(Carrier(2e3, 8e3)), "outside its band"),
        (speaker, only_noise(Carrier.tone(5e3)), "does not fill"),
        (lamp, lambda s: replace(s, samples_pA=s.samples + 0.01), "wrong values"),
    ],
)
def test_a_wrong_stimulus_is_noticed(make, alter, complaint):
    rig, output_log = make()
    SUITE.test_the_output_is_the_stimulus_plus_holding(rig, output_log)
    play = rig.play
    rig.play = lambda stimuli: play([alter(stimulus) for stimulus in stimuli])
    with pytest.raises(AssertionError, match=complaint):
        SUITE.test_the_output_is_the_stimulus_plus_holding(rig, output_log)


@pytest.mark.parametrize(
    ("make", "left_V", "complaint"), [(speaker, 0.02, "in silence"), (lamp, 0.0, "the background")]
)
def test_an_output_that_does_not_end_at_rest_is_noticed(make, left_V, complaint):
    rig, output_log = make()
    play = rig.play

    def play_and_leave(stimuli):
        for response in play(stimuli):
            rig.card.write_now(left_V)
            yield response

    rig.play = play_and_leave
    with pytest.raises(AssertionError, match=f"the output is not .*{complaint}"):
        SUITE.test_the_output_is_the_stimulus_plus_holding(rig, output_log)


@pytest.mark.parametrize(
    ("make", "above"), [(speaker, 0.5), (lamp, 0.4), (lamp, 0.2)], ids=["sound", "peak", "mean"]
)
def test_an_output_just_beyond_a_limit_is_noticed(make, above):
    rig, output_log = make()
    SUITE.test_rounding_stays_within_the_limits(rig, output_log)

    def stronger():
        times_s, values = np.array(output_log()).T
        too_much = (above < values) & (values < 2 * above)
        return np.column_stack([times_s, np.where(too_much, 1.005 * values, values)])

    with pytest.raises(AssertionError):
        SUITE.test_rounding_stays_within_the_limits(rig, stronger)
