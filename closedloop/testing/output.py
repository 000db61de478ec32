"""The part of the rig contract that shows only at a device's output."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pytest

from closedloop.rig import Limits, Rig, Stimulus, attached_response
from closedloop.testing import stimuli
from closedloop.testing.contract import RigConformance
from closedloop.testing.logs import Log, check_levels, check_noise, check_tone, departures
from closedloop.testing.stimuli import after_a_prelude, step, visible, waveform

OutputLog = Callable[[], Log]
Interrupt = Callable[[BaseException], None]


class HardwareConformance(RigConformance):
    """All of RigConformance, and what reaches the cell. Add two more fixtures.

    `output_log` is a function that returns (time_s, total) for every value that the output has
    been given so far, on any clock. A value may be listed again without having changed. The total
    is in pA, V or mW/mm², with holding or the background. For sound it is in Pa: the output's
    volts, over the volts that one pascal needs at the suite's tone.

    `interrupt` is a function that takes an exception, and arranges for it to be raised once in
    the driver's thread after the next stimulus has begun, as Ctrl-C would be.
    """

    tolerance_pA: float | None = None
    """How far a current may be from what was asked for. By default 0.5% of the rig's range."""
    output_tolerance: float | None = None
    """The same for any quantity, in the unit of `output_log`."""

    def test_opening_puts_the_output_at_holding_first(
        self, rig: Rig, output_log: OutputLog
    ) -> None:
        before = len(output_log())
        with rig:
            self._check_holding(rig, output_log)
            assert self._stayed(rig, output_log()[before:]), "opening played something"
        self._check_holding(rig, output_log)

    def test_the_output_is_the_stimulus_plus_holding(self, rig: Rig, output_log: OutputLog) -> None:
        wave = after_a_prelude(rig, waveform(rig), (visible(rig, -0.1), 0.02))
        batch = [step(rig, 0.4), wave, step(rig, visible(rig, -0.2), 0.03)]
        if wave.carrier is not None:
            # As `record_after` pads it. The sound must end, with its ramp, before the padding.
            padded = np.pad(wave.samples, (0, len(wave.samples)))
            batch.append(replace(wave, samples_pA=padded, tail_s=wave.duration_s))
            batch.append(step(rig, 0.4, carrier=stimuli.noise_band(rig)))
        with rig:
            seen = len(output_log())
            for stimulus, _ in zip(batch, rig.play(batch), strict=True):
                self._check_holding(rig, output_log)
                self._check_played(rig, output_log()[seen:], stimulus)
                seen = len(output_log())

    def test_no_trial_starts_before_it_is_asked_for(self, rig: Rig, output_log: OutputLog) -> None:
        batch = [step(rig, 0.4), step(rig, 0.2)]
        with rig:
            before = len(output_log())
            responses = rig.play(batch)
            assert self._stayed(rig, output_log()[before:]), "play() must be lazy"
            next(responses)
            rig.clock.wait_until(rig.clock.now_s() + 2 * batch[1].duration_s)
        self._check_played(rig, output_log()[before:], batch[0])
        self._check_holding(rig, output_log)

    def test_rounding_stays_within_the_limits(self, rig: Rig, output_log: OutputLog) -> None:
        limits = Limits.for_rig(rig.settings).with_slack()
        with rig:
            before = len(output_log())
            list(rig.play([step(rig, 1.0, 0.005), step(rig, -1.0, 0.005)]))
            steady = [total for _, total in output_log()[before:]]
            assert limits.allows_mean(max(steady)), "a step passed the limit on the mean"
            if (flash := stimuli.flash(rig)) is not None:
                list(rig.play([flash]))
        totals = [total for _, total in output_log()[before:]]
        assert limits.low <= min(totals) < max(totals) <= limits.high

    @pytest.mark.parametrize("kind", [KeyboardInterrupt, MemoryError])
    def test_an_interrupted_trial_ends_at_holding_and_is_handed_over(
        self, rig: Rig, output_log: OutputLog, interrupt: Interrupt, kind: type[BaseException]
    ) -> None:
        with rig:
            interrupt(kind())
            with pytest.raises(kind) as raised:
                next(rig.play([step(rig, 0.4, 0.5)]))
            self._check_holding(rig, output_log)
            response = attached_response(raised.value)
            assert response is not None, "call attach_response, or the trial is lost"
            assert "cut short" in response.flags
            (after,) = rig.play([step(rig, 0.1)])
            assert after.flags == (), "the rig must be usable after an interruption"

    def _output_tolerance(self, rig: Rig) -> float:
        for_current = self.tolerance_pA if rig.settings.quantity.injects_current else None
        return self.output_tolerance or for_current or stimuli.TOLERANCE_SHARE * stimuli.span(rig)

    def _check_holding(self, rig: Rig, output_log: OutputLog) -> None:
        log = output_log()
        assert len(log), f"the output was never set to {rig.settings.quantity.resting}"
        assert self._stayed(rig, log[-1:]), f"the output is not {rig.settings.quantity.at_rest}"

    def _stayed(self, rig: Rig, log: Log) -> bool:
        """Whether the output was at holding throughout."""
        return not departures(log, rig.settings.bounds.holding, self._output_tolerance(rig))

    def _check_played(self, rig: Rig, log: Log, stimulus: Stimulus) -> None:
        tolerance, speaker = self._output_tolerance(rig), rig.abilities.speaker
        if stimulus.carrier is None or speaker is None:
            check_levels(log, stimulus, rig.settings.bounds.holding, tolerance, self.tolerance_s)
        elif stimulus.carrier.is_tone:
            check_tone(log, stimulus, speaker.rate_hz, tolerance)
        else:
            check_noise(log, stimulus, speaker.rate_hz, tolerance)
