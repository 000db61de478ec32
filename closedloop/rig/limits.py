"""What may reach the cell. The guard, the checks of a plan and the drivers all ask this value."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from closedloop.errors import LimitError
from closedloop.quantities import CURRENT, Bounds, Carrier, Quantity
from closedloop.rig.interface import Abilities
from closedloop.rig.settings import CellSettings, RigSettings
from closedloop.rig.speaker import Speaker
from closedloop.rig.trial import Stimulus

# The RMS of a constant current can come out above that current, by a few parts in 10^16.
_RMS_ROUNDING = 1e-12
# Two ramps may fill a sound, however its duration was summed.
_TIME_ROUNDING = 1e-8
# Currents that differ by less are one current, summed in two ways. No converter has so fine a step.
_DRIVER_SLACK_PA = 1e-6
# The same for other quantities, as a share of the range, since light spans twelve decades.
_DRIVER_SLACK_SHARE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The bounds on the total current, which is the holding current plus whatever is played.

    For another quantity the numbers are in its unit, and are read by their neutral names: `low`,
    `high`, `max_rms` and `holding`. Sound is bounded in its instantaneous pressure.
    """

    min_pA: float
    max_pA: float
    max_rms_pA: float = math.inf
    holding_pA: float = 0.0
    max_mean: float = math.inf
    quantity: Quantity = CURRENT
    speaker: Speaker | None = None
    slack: float = 0.0
    """How much `with_slack` has widened the range. Messages leave it out."""

    @classmethod
    def of(cls, cell: CellSettings, device: Abilities | None = None) -> Self:
        """The currents that the cell allows, and the device too if one is given."""
        device = device or Abilities()
        return cls(
            min_pA=max(cell.min_pA, device.min_pA),
            max_pA=min(cell.max_pA, device.max_pA),
            max_rms_pA=math.inf if cell.max_rms_pA is None else cell.max_rms_pA,
            holding_pA=cell.holding_pA,
        )

    @classmethod
    def for_rig(cls, settings: RigSettings, device: Abilities | None = None) -> Self:
        """What a rig file allows of its own quantity, and the device too if one is given."""
        if settings.quantity == CURRENT:
            return cls.of(settings.cell, device)
        bounds, device = settings.bounds, device or Abilities()
        return cls(
            min_pA=max(bounds.low, device.output_range[0]),
            max_pA=min(bounds.high, device.output_range[1]),
            max_rms_pA=bounds.max_rms,
            holding_pA=bounds.holding,
            max_mean=bounds.max_mean,
            quantity=settings.quantity,
            speaker=device.speaker,
        )

    @property
    def low(self) -> float:
        return self.min_pA

    @property
    def high(self) -> float:
        return self.max_pA

    @property
    def max_rms(self) -> float:
        return self.max_rms_pA

    @property
    def holding(self) -> float:
        """The output between trials: a holding level, the background of light, or silence."""
        return self.holding_pA

    def __str__(self) -> str:
        return self.quantity.limits_in_words(Bounds(self.low + self.slack, self.high - self.slack))

    def on(self, carrier: Carrier | None) -> Self:
        """Narrowed to what the speaker reaches on a carrier that it can play."""
        if carrier is None or self.speaker is None:
            return self
        peak_Pa = self.speaker.max_peak_Pa(carrier)
        return replace(self, min_pA=max(self.low, -peak_Pa), max_pA=min(self.high, peak_Pa))

    def with_slack(self) -> Self:
        """For a driver's own check, which must not refuse a value that is a limit, rounded."""
        slack = _DRIVER_SLACK_SHARE * (self.high - self.low)
        if self.quantity == CURRENT:
            slack = _DRIVER_SLACK_PA
        return replace(
            self,
            min_pA=self.low - slack,
            max_pA=self.high + slack,
            max_rms_pA=self.max_rms + slack,
            max_mean=self.max_mean + slack,
            slack=self.slack + slack,
        )

    @property
    def steady_range(self) -> tuple[float, float]:
        """The lowest and the highest total that may be held for a whole trial."""
        return max(self.low, -self.max_rms), min(self.high, self.max_rms, self.max_mean)

    def allows(self, total_pA: ArrayLike) -> bool:
        """Whether each of these totals is within range. A NaN is not."""
        total_pA = np.asarray(total_pA, np.float64)
        return bool(np.all(self.min_pA <= total_pA) and np.all(total_pA <= self.max_pA))

    def allows_rms(self, rms_pA: float) -> bool:
        return rms_pA <= self.max_rms_pA * (1 + _RMS_ROUNDING)

    def allows_mean(self, mean: float) -> bool:
        return mean <= self.max_mean * (1 + _RMS_ROUNDING)

    def check(self, stimulus: Stimulus, by: str = "the driver") -> None:
        """Raise LimitError unless the whole sweep, with holding, is within every limit."""
        if fault := self._fault(stimulus):
            raise LimitError(f"{by} refused a stimulus {fault}")

    def _fault(self, stimulus: Stimulus) -> str | None:
        if stimulus.quantity != self.quantity:
            return f"of {stimulus.quantity.name}, on a rig that plays {self.quantity.name}"
        if (stimulus.carrier is not None) != self.quantity.has_carrier:
            return "whose carrier does not suit it. Every sound has one, and nothing else has"

        samples = np.asarray(stimulus.samples, np.float64) + self.holding
        prelude = [segment.value + self.holding for segment in stimulus.prelude]
        prelude_s = [segment.duration_s for segment in stimulus.prelude]
        sweep = np.concatenate([prelude, samples])

        if not (np.isfinite(sweep).all() and math.isfinite(stimulus.sweep_s)):
            return "that is not finite"
        if stimulus.duration_s <= 0 or any(duration_s < 0 for duration_s in prelude_s):
            return "that is empty, or has a negative duration"
        if stimulus.carrier is not None:
            return self._sound_fault(stimulus, stimulus.carrier)
        if fault := self._range_fault(sweep.min()) or self._range_fault(sweep.max()):
            return fault

        # A quiet baseline must not excuse a strong stimulus, nor a weak stimulus a strong pulse.
        durations_s, table = [*prelude_s, stimulus.duration_s], self.quantity.limits_table
        in_words = self.quantity.in_words
        for found in (rms(samples), rms([*prelude, rms(samples)], durations_s)):
            if not self.allows_rms(found):
                return (
                    f"of {in_words(found)} RMS{self.quantity.with_holding}, above the limit "
                    f"({table}.max_rms) of {in_words(self.max_rms)}. Weaken it"
                )
        for found in (samples.mean(), np.average([*prelude, samples.mean()], weights=durations_s)):
            if not self.allows_mean(found):
                return (
                    f"with a mean of {in_words(found)}, above the limit ({table}.max_mean) of "
                    f"{in_words(self.max_mean)}. Weaken it"
                )
        return None

    def _sound_fault(self, stimulus: Stimulus, carrier: Carrier) -> str | None:
        """Ramps and the lines between samples only lower the envelope, so its peak bounds all."""
        if not 0 < carrier.low_hz <= carrier.high_hz < math.inf:
            return "whose carrier has no real frequency"
        if np.min(stimulus.samples) < 0 or any(segment.value for segment in stimulus.prelude):
            return "whose envelope is negative, or whose prelude is not silent"
        sounding_s = stimulus.duration_s - stimulus.tail_s
        if stimulus.tail_s < 0 or not 0 <= 2 * stimulus.ramp_s <= sounding_s * (1 + _TIME_ROUNDING):
            return "whose ramps do not fit into it"
        if not np.any(stimulus.samples):  # silence needs no calibration
            return None
        if self.speaker and (objection := self.speaker.objection(carrier)):
            return f"because {objection}"
        return self.on(carrier)._range_fault(carrier.crest * float(np.max(stimulus.samples)))

    def _range_fault(self, extreme: float) -> str | None:
        if self.allows(extreme):
            return None
        return (
            f"that reaches {self.quantity.in_words(extreme)}{self.quantity.with_holding}, outside "
            f"the limits of {self}. Narrow its range"
        )


def rms(values: ArrayLike, durations: ArrayLike | None = None) -> float:
    """The root mean square of values that last equally long, unless their durations are given."""
    weights = None if durations is None else np.asarray(durations, np.float64)
    return math.sqrt(np.average(np.square(values), weights=weights))
