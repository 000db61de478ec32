"""The part of the rig contract that shows in a rig's responses."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from closedloop.rig import Abilities, Clock, Limits, Response, Rig, RigSettings, Stimulus
from closedloop.settings import validate
from closedloop.testing.stimuli import STEP_S, after_a_prelude, step, waveform


class RigConformance:
    """Subclass this under a name that starts with Test, and add a fixture `rig`, unopened.

    The tests play the quantity that the rig's settings state, across its limits. So attach a
    model, and never a living cell.
    """

    fires = True
    """Whether the attached cell spikes during a step to 40% of the upper limit."""
    tolerance_s = 0.002
    """How far a time may be from what was asked for."""

    def test_settings_can_be_stored_and_read_back(self, rig: Rig) -> None:
        driver: Any = type(rig)
        assert issubclass(driver.Settings, RigSettings)
        stored = validate(driver.Settings, rig.settings.to_table(), "the stored settings")
        assert stored == rig.settings, "a resumed run would get other settings"
        assert driver(stored, seed=1).settings == rig.settings

    def test_abilities_are_known_before_opening_and_after(self, rig: Rig) -> None:
        _check_abilities(rig)
        with rig as opened:
            assert opened is rig, "__enter__ must return the rig"
            _check_abilities(rig)

    def test_an_empty_batch_gives_no_response(self, rig: Rig) -> None:
        with rig:
            assert list(rig.play([])) == []

    def test_each_stimulus_gets_one_response_in_order(self, rig: Rig) -> None:
        batch = [step(rig, -0.1), step(rig, 0.4), step(rig, -0.1, 0.05), waveform(rig)]
        responses = self._play(rig, batch)
        assert responses[1].count >= max(responses[0].count, responses[2].count)
        assert (responses[1].count > 0) == self.fires, "set `fires` to what the cell does"

    def test_repeats_of_one_stimulus_are_each_played(self, rig: Rig) -> None:
        self._play(rig, [waveform(rig)] * 3)

    def test_a_very_short_stimulus_is_played(self, rig: Rig) -> None:
        self._play(rig, [step(rig, 0.1, 0.001)])

    def test_only_spikes_during_the_stimulus_count(self, rig: Rig) -> None:
        firing_first = (0.4, STEP_S), (0.0, STEP_S)
        batch = [after_a_prelude(rig, step(rig, part), *firing_first) for part in (-0.2, 0.4)]
        quiet, driven = self._play(rig, batch)
        if rig.settings.quantity.injects_current:
            assert quiet.count == 0, "a hyperpolarising step cannot give spikes"
        else:  # a sensory cell may fire by itself
            assert quiet.count <= driven.count
        assert (driven.count > 0) == self.fires

    def test_rests_are_kept_within_and_between_batches(self, rig: Rig) -> None:
        rested = replace(step(rig, 0.1, 0.02), rest_s=0.15)
        with rig:
            responses = [*rig.play([rested, rested]), *rig.play([rested])]
        self._check_times(rig, [rested] * 3, responses)

    def test_a_response_does_not_change_once_given(self, rig: Rig) -> None:
        with rig:
            pairs = [(r, copy.deepcopy(r)) for r in rig.play([step(rig, 0.4), step(rig, -0.1)])]
        for response, as_given in pairs:
            assert _contents(response) == _contents(as_given), "a buffer is being reused"

    def test_stimuli_are_left_as_they_were(self, rig: Rig) -> None:
        stimulus = waveform(rig)
        self._play(rig, [stimulus])
        assert np.array_equal(stimulus.samples, waveform(rig).samples)

    def test_a_batch_can_be_abandoned(self, rig: Rig) -> None:
        short = step(rig, 0.1, 0.02)
        with rig:
            next(rig.play([step(rig, 0.4)] * 3))
            (response,) = rig.play([short])
        _check_response(rig, short, response)

    def test_an_error_passes_through_and_the_rig_opens_again(self, rig: Rig) -> None:
        try:
            with rig:
                raise LookupError
        except LookupError:
            self._play(rig, [step(rig, 0.1)])
        else:
            raise AssertionError("__exit__ swallowed an error")

    def test_a_rig_that_calls_itself_simulated_repeats_exactly(self, rig: Rig) -> None:
        driver: Any = type(rig)
        if rig.abilities.simulated:
            batch = [waveform(rig)] * 2
            first, second = (self._play(driver(rig.settings, seed=5), batch) for _ in range(2))
            same = list(map(_contents, first)) == list(map(_contents, second))
            assert same, "the same seed gave other responses"

    def _play(self, rig: Rig, batch: Sequence[Stimulus]) -> list[Response]:
        """Open the rig, play, and check all that holds for every healthy trial."""
        with rig:
            responses = list(rig.play(batch))
            self._check_times(rig, batch, responses)
        for stimulus, response in zip(batch, responses, strict=True):
            _check_response(rig, stimulus, response)
        return responses

    def _check_times(
        self, rig: Rig, batch: Sequence[Stimulus], responses: Sequence[Response]
    ) -> None:
        assert len(responses) == len(batch), "one response a stimulus"
        ended_s = -math.inf
        for stimulus, response in zip(batch, responses, strict=True):
            assert response.start_s >= 0
            rest_s = response.start_s - ended_s
            assert rest_s >= stimulus.rest_s - self.tolerance_s, "a sweep began too soon"
            ended_s = response.start_s + stimulus.sweep_s
        assert rig.clock.now_s() >= ended_s - self.tolerance_s, "the clock missed a sweep"


def _check_abilities(rig: Rig) -> None:
    abilities = rig.abilities
    assert isinstance(abilities, Abilities)
    assert isinstance(rig.clock, Clock)
    limits, quantity = Limits.for_rig(rig.settings, abilities), rig.settings.quantity
    assert limits.low < limits.high, "the device's range leaves nothing of the rig file's"
    assert limits.allows(limits.holding), f"the device's range excludes {quantity.resting}"
    assert (abilities.speaker is not None) == quantity.has_carrier, "only sound has a speaker"
    assert abilities.min_sample_interval_s >= 0
    assert abilities.tick_s is None or abilities.tick_s > 0
    assert min(abilities.trial_overhead_s, abilities.upload_s_per_sample) >= 0


def _check_response(rig: Rig, stimulus: Stimulus, response: Response) -> None:
    assert response.flags == (), "a healthy trial has no flag"
    assert isinstance(response.count, int), "the count must be a Python int"
    assert response.count >= 0
    times_s, voltage = response.spike_times_s, response.voltage
    assert (times_s is not None) == rig.abilities.times_spikes, "abilities.times_spikes is wrong"
    if times_s is not None:
        assert times_s.shape == (response.count,), "one time a spike"
        assert np.all(np.diff(times_s) > 0), "spike times must rise"
        inside = (times_s >= 0) & (times_s <= stimulus.duration_s)
        assert inside.all(), "spike times are in seconds from the onset, and end with the stimulus"
    assert (voltage is not None) == rig.abilities.records_voltage, "records_voltage is wrong"
    if voltage is not None:
        assert voltage.samples_mV.dtype == np.float32
        assert voltage.samples_mV.ndim == 1
        assert np.isfinite(voltage.samples_mV).all()
        if rig.abilities.extracellular is None:
            assert np.abs(voltage.samples_mV).max() > 1, "the voltage must be in mV"
        recorded_s = (len(voltage.samples_mV) + 1) / voltage.rate_hz
        assert recorded_s >= stimulus.sweep_s, "the trace must cover prelude and stimulus"


def _contents(response: Response) -> tuple[object, ...]:
    times_s, voltage = response.spike_times_s, response.voltage
    return (
        response.count,
        None if times_s is None else times_s.tobytes(),
        None if voltage is None else voltage.samples_mV.tobytes(),
    )
