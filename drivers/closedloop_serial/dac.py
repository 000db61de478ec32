"""Stimuli as DAC codes, rounded so that the output never passes the rig's limits."""

import math
from dataclasses import replace

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import InputError, LimitError
from closedloop.quantities import Quantity
from closedloop.rig import Limits, Stimulus
from closedloop.rig.limits import rms
from closedloop_serial.messages import Codes


class Dac:
    """Converts between codes and levels, which are in pA or V, as its limits are.

    `lowest`, `highest` and `holding` are codes.
    """

    def __init__(self, zero: float, full: float, max_code: int, limits: Limits) -> None:
        """`zero` is the level at code 0, and `full` that at `max_code`."""
        self._zero, self.quantity = zero, limits.quantity
        self.step = (full - zero) / max_code
        self.reach = low, high = min(zero, full), max(zero, full)
        """In the unit of the stimuli."""
        if not 0 < abs(self.step) < math.inf:
            raise InputError(
                "dac: zero and full span no usable range. Give the volts that the board puts out "
                "at the DAC's lowest and highest code."
            )
        self._limits = replace(limits, min_pA=max(limits.low, low), max_pA=min(limits.high, high))
        self._lenient = self._limits.with_slack()
        tables = "[amplifier] and [dac]" if self.quantity.injects_current else "[dac]"
        if not self._lenient.allows(limits.holding):
            raise InputError(
                f"{self._played.holding_setting}: needs {self.quantity.in_words(limits.holding)}, "
                f"which is outside the DAC's range of {low:g} to {self.quantity.in_words(high)}. "
                f"Check {tables}."
            )
        levels = self.levels(np.arange(max_code + 1, dtype=np.uint16))
        allowed = np.flatnonzero((levels >= self._lenient.low) & (levels <= self._lenient.high))
        if len(allowed) < 2 or self._too_strong(self._weakest(levels[allowed])):
            raise InputError(
                f"{self._played.limits_table}: the DAC's steps of "
                f"{self.quantity.in_words(abs(self.step))} are too coarse for these limits. Check "
                f"them, and {tables}."
            )
        self.lowest, self.highest = int(allowed[0]), int(allowed[-1])
        self.holding = self._steady_code(limits.holding)

    @property
    def steady_range(self) -> tuple[int, int]:
        """The lowest and the highest code that may be held for a whole trial."""
        low, high = sorted(map(self._steady_code, self._steady_levels))
        return low, high

    def levels(self, codes: Codes) -> Floats:
        """What these codes give, holding included."""
        return self._zero + self.step * codes.astype(np.float64)

    def codes(self, stimulus: Stimulus) -> Codes:
        """The nearest safe codes for holding plus this stimulus. Refuses what is not allowed."""
        self._lenient.check(stimulus)
        return self._rounded(np.asarray(stimulus.samples, np.float64) + self._limits.holding)

    @property
    def _played(self) -> Quantity:
        """That of the rig file, whose keys a message names."""
        return self.quantity

    @property
    def _steady_levels(self) -> tuple[float, float]:
        return self._limits.steady_range

    def _steady_code(self, level: float) -> int:
        return int(self._rounded(np.array([level]))[0])

    def _rounded(self, levels: Floats) -> Codes:
        exact = (levels - self._zero) / self.step
        codes = self._within_limits(np.rint(exact))
        if self._too_strong(self.levels(codes)):
            below, above = self._within_limits(np.floor(exact)), self._within_limits(np.ceil(exact))
            weaker = self._strengths(self.levels(below)) <= self._strengths(self.levels(above))
            codes = np.where(weaker, below, above)
        if self._too_strong(self.levels(codes)):
            raise LimitError(
                "No rounding to the DAC's steps keeps a stimulus within the rig file's max_rms or "
                "max_mean, so it was not played. Weaken it."
            )
        return codes

    def _within_limits(self, codes: Floats) -> Codes:
        """Moves a code by one step at most, since the level itself is within the limits."""
        return np.clip(codes, self.lowest, self.highest).astype(np.uint16)

    def _weakest(self, levels: Floats) -> Floats:
        return levels[[np.argmin(self._strengths(levels))]]

    def _strengths(self, levels: Floats) -> Floats:
        return np.abs(levels)

    def _too_strong(self, levels: Floats) -> bool:
        return not self._lenient.allows_rms(rms(levels))
