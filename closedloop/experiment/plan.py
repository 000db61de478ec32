"""A protocol on a particular rig: its stimuli in the rig's unit, and how long it will take."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from closedloop.arrays import Floats
from closedloop.experiment.margins import Margins
from closedloop.health import HealthMonitor, preflight_stimuli
from closedloop.health.survey import SURVEY_S
from closedloop.protocol import Protocol
from closedloop.rig import Carrier, Description, Limits, Rig, Segment, Stimulus, VirtualClock
from closedloop.search.validation import Validation

# Cell time is reserved for the validation block with this much to spare.
_RESERVE = 1.02
# More than a change of unit can add to a current by rounding, and far less than any rig resolves.
_ROUNDING_PA = 1e-8
# The same for other quantities, as a share of the strongest stimulus.
_ROUNDING_SHARE = 1e-12
# Stands for a budget without end, as infinity is no integer. The plan's checks refuse it.
_ENDLESS = 1e18


@dataclass(frozen=True)
class Plan:
    """What follows from a protocol and a rig together, before either is used."""

    protocol: Protocol
    rig: Rig
    searches: bool = True
    """False for a run that only validates an earlier run's ensemble."""
    carrier_seed: int = 0
    """It freezes a carrier of noise."""

    @cached_property
    def pA_per_unit(self) -> float:
        """For another quantity, the factor to that one's unit."""
        return self.protocol.quantity.scale(self.protocol.unit, self.rig.settings.cell.area_um2)

    @cached_property
    def carrier(self) -> Carrier | None:
        stated = self.protocol.stimulus.carrier
        return None if stated is None else replace(stated, seed=self.carrier_seed)

    @property
    def crest(self) -> float:
        """The peak of what is played, over its sample."""
        return self.carrier.crest if self.carrier else 1.0

    @cached_property
    def description(self) -> Description:
        """The driver's own. One that says only by its abilities that it simulates is labelled."""
        own = self.rig.settings.describe()
        if own.stand_in or not self.rig.abilities.simulated:
            return own
        source = (
            f'No living cell was recorded: the driver "{self.rig.settings.driver}" simulated one'
        )
        return replace(own, source=source, stand_in="Simulated cell")

    @property
    def limits(self) -> Limits:
        """Not kept, since a device may know its range better once it is open."""
        return Limits.for_rig(self.rig.settings, self.rig.abilities)

    def to_rig(self, values: Floats) -> Floats:
        """The protocol's values as the samples of a `Stimulus`.

        A bound that meets a limit, as 1.1 nA meets 1100 pA, must not pass it by rounding.
        """
        quantity, limits = self.protocol.quantity, self.limits.on(self.carrier)
        samples = quantity.to_rig(values, self.pA_per_unit, limits.holding)
        rounding = _ROUNDING_PA
        if not quantity.injects_current:
            rounding = _ROUNDING_SHARE * max(np.abs(samples).max(initial=0), abs(limits.holding))
        below = limits.low - (samples + limits.holding)
        samples[(below > 0) & (below < rounding)] += rounding
        above = (self.crest * samples + limits.holding) - limits.high
        samples[(above > 0) & (above < rounding)] -= rounding
        return samples

    def stimulus(
        self,
        samples: Floats,
        interval_s: float,
        prelude: tuple[Segment, ...] = (),
        rest_s: float = 0.0,
    ) -> Stimulus:
        """`samples` are what `to_rig` gave."""
        quantity, ramp_s = self.protocol.quantity, self.protocol.ramp_s
        return Stimulus(samples, interval_s, prelude, rest_s, quantity, self.carrier, ramp_s)

    @property
    def reach(self) -> Floats:
        """The most that the cell gets at stimulus.min and at stimulus.max, in the rig's unit."""
        space = self.protocol.space
        return self.crest * self.to_rig(np.array([space.low, space.high])) + self.limits.holding

    def in_protocol_unit(self, total: float) -> float:
        """The value of the protocol that reaches this total."""
        holding = self.limits.holding
        sample = np.array([(total - holding) / self.crest])
        return float(self.protocol.quantity.from_rig(sample, self.pA_per_unit, holding)[0])

    @property
    def replayable(self) -> bool:
        """Whether the rig can give the same responses again, and at no cost."""
        return self.rig.abilities.simulated and isinstance(self.rig.clock, VirtualClock)

    @property
    def shuffled(self) -> bool:
        order = self.protocol.trials.order
        return self._upload_s == 0 if order == "auto" else order == "shuffled"

    @property
    def preflight(self) -> list[Stimulus]:
        settings = self.rig.settings
        possible = self.rig.abilities.records_voltage and settings.quantity.injects_current
        return preflight_stimuli(settings) if possible and settings.health.preflight else []

    @property
    def margins(self) -> Margins:
        trials, settling_s = self.protocol.trials, self.rig.settings.health.settling_s
        before_s, after_s = trials.record_before_s or 0.0, trials.record_after_s or 0.0
        return Margins(before_s, after_s, settling_s, self.rig.abilities.tick_s)

    @property
    def validation(self) -> Validation | None:
        protocol, wanted = self.protocol, self.protocol.validation
        if wanted is None:
            return None
        ordered = protocol.response.kind == "count"
        return Validation(protocol.kind, ordered, self._trials_in(wanted.time_s), wanted.repeats)

    @property
    def validation_shape(self) -> tuple[int, int]:
        """Stimuli and repeats of the validation block."""
        return self.validation.shape if self.validation else (0, 0)

    @property
    def validation_reserve_s(self) -> float:
        stimuli, repeats = self.validation_shape
        return stimuli * repeats * self.trial_s(repeats) * _RESERVE if stimuli else 0.0

    @property
    def trial_budget(self) -> float:
        """The search trials that stop.trials and stop.time allow."""
        stop = self.protocol.stop
        return min(
            stop.trials or math.inf, self._trials_in(stop.time_s) if stop.time_s else math.inf
        )

    @property
    def search_trials(self) -> int:
        """The expected number, unless the search ends early."""
        if not self.searches:
            return 0
        stop, (stimuli, repeats) = self.protocol.stop, self.protocol.batch_shape
        cell_time_s = (stop.cell_time_s or math.inf) - self.validation_reserve_s - self._preflight_s
        by_cell_time = cell_time_s / self.trial_s(repeats)
        by_iterations = (stop.iterations or math.inf) * stimuli * repeats
        return int(min(self.trial_budget, by_iterations, by_cell_time, _ENDLESS))

    @property
    def cell_time_s(self) -> float:
        """The expected total, with test pulses, rests, uploads and validation."""
        search_s = self.search_trials * self.trial_s(self.protocol.batch_shape[1])
        return self._preflight_s + search_s + self.validation_reserve_s / _RESERVE

    @property
    def forecast(self) -> dict[str, float]:
        """The expected trials of each phase, and the cell time of one, for the live page."""
        stimuli, repeats = self.validation_shape
        return {
            "search_trials": self.search_trials,
            "search_trial_s": self.trial_s(self.protocol.batch_shape[1]),
            "validation_trials": stimuli * repeats,
            "validation_trial_s": self.trial_s(max(repeats, 1)),
        }

    def trial_s(self, repeats: int) -> float:
        """The mean cell time of one trial."""
        share_uploaded = 1.0 if self.shuffled else 1 / repeats
        gap_s = share_uploaded * self.gap_s(True) + (1 - share_uploaded) * self.gap_s(False)
        margins_s = self.margins.before_s + self.margins.after_s
        return gap_s + self._prelude_s + self.protocol.duration_s + margins_s

    @property
    def longest_sweep_s(self) -> float:
        """With the baseline before the stimulus, and all that is recorded around it."""
        samples, interval_s = self.protocol.samples, self.protocol.sample_interval_s
        parts, extra = self.margins.grid(samples, interval_s)
        onset_s = max(self._preludes_s) + self.margins.before_s
        return onset_s + (samples + extra / parts) * interval_s

    def gap_s(self, upload: bool) -> float:
        """The time between two sweeps. The rig's own dead time falls within the rest."""
        dead_s = self.rig.abilities.trial_overhead_s + (self._upload_s if upload else 0.0)
        return max(self.margins.unrecorded_rest_s(self.protocol.trials.rest_s), dead_s)

    @property
    def _upload_s(self) -> float:
        samples = self.protocol.samples
        return samples * self.rig.abilities.upload_s_per_sample if samples > 1 else 0.0

    @property
    def _preflight_s(self) -> float:
        if self.rig.abilities.extracellular:
            return SURVEY_S
        return sum(stimulus.sweep_s for stimulus in self.preflight)

    @cached_property
    def _preludes_s(self) -> list[float]:
        """Of one cycle of test pulses. A longer one would change their mean by under 3 ms."""
        monitor = HealthMonitor(self.rig.settings, self.rig.abilities)
        trials = min(self.rig.settings.health.test_pulse_every, 100)
        preludes = (monitor.prelude(trial, self.protocol.trials.rest_s) for trial in range(trials))
        return [sum(segment.duration_s for segment in prelude) for prelude in preludes]

    @cached_property
    def _prelude_s(self) -> float:
        return sum(self._preludes_s) / len(self._preludes_s)

    def _trials_in(self, time_s: float) -> int:
        """The slack keeps 0.3 s / 0.1 s from being two trials."""
        return int(min(time_s / self.protocol.duration_s + 1e-9, _ENDLESS))
