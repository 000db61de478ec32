"""Compares a cell's vital signs with its first ones."""

import math
import statistics
from collections import deque
from collections.abc import Mapping

import numpy as np

from closedloop.health.pulses import middle
from closedloop.rig import HealthSettings

# The median of nine values is steady. Judging begins at three, the fewest that outvote an odd one.
_REFERENCE_VALUES, _LEAST_REFERENCE = 9, 3
# A voltage that hovers at its limit has not recovered. It must come back to this share of it.
_RECOVERED = 0.75
# A healthy cell's after-hyperpolarisation can outlast the rest, so the limit is looser downward.
_DOWNWARD_LENIENCE = 2.0
# Synaptic noise comes in bursts, which can double the sd of a short baseline in a healthy cell.
_NOISE_FACTOR = 3.0
# Noise below this is as good as none, however it scatters.
_QUIET_MV = 0.3
# The scatter of the resistance is known from five pulses on, and follows the latest sixteen.
_LEAST_PULSES, _RECENT_PULSES = 5, 16
# The median difference between neighbouring pulses is about one sd, so this is three of them.
_MARGIN_IN_SCATTERS = 3.0
# A baseline is short, so in a cell with slow noise of its own, its level and its sd scatter widely.
# The first sixteen show by how much. A change must exceed so many of their usual differences.
_SCATTER_VALUES, _LEVEL_IN_SCATTERS, _NOISE_IN_SCATTERS = 16, 5.0, 3.0


class Scatter:
    """The mean difference from each of the first values to the next. A drift adds little."""

    def __init__(self) -> None:
        self._values: list[float] = []
        self.usual = 0.0

    def add(self, value: float) -> None:
        if len(self._values) < _SCATTER_VALUES:
            self._values.append(value)
            if len(self._values) > 1:
                self.usual = float(np.abs(np.diff(self._values)).mean())


class Reference:
    """The median of the first values."""

    def __init__(self) -> None:
        self._values: list[float] = []
        self._median: float | None = None

    def before(self, value: float) -> float | None:
        """The reference that `value` is judged by, which it then joins if there is room."""
        median = self._median
        if len(self._values) < _REFERENCE_VALUES:
            self._values.append(value)
            if len(self._values) >= _LEAST_REFERENCE:
                self._median = statistics.median(self._values)
        return median


class VitalsWatch:
    """Judges resting voltage, noise, spike height and input resistance, each by its own rule."""

    def __init__(self, health: HealthSettings) -> None:
        self._health = health
        self._resting, self._noise = Reference(), Reference()
        self._peak, self._resistance = Reference(), Reference()
        self._resting_scatter, self._log_noise_scatter = Scatter(), Scatter()
        self._resistances: deque[float] = deque(maxlen=_RECENT_PULSES)
        self._latest: dict[str, str | None] = {}

    @property
    def standing(self) -> dict[str, str]:
        """The signs that were out of range when they were last measured."""
        return {flag: fault for flag, fault in self._latest.items() if fault}

    def observe(self, measures: Mapping[str, float], resting_mV: float | None) -> dict[str, str]:
        """The flags that a trial earns, each with its description.

        `resting_mV` is the latest that was measured, from which the spike height counts.
        """
        faults = {}
        if "spike_height_mV" in measures and resting_mV is not None:
            faults["spike height"] = self._judge_peak(resting_mV + measures["spike_height_mV"])
        for flag, name, judge in (
            ("resting voltage", "resting_mV", self._judge_resting),
            ("noise", "noise_mV", self._judge_noise),
            ("input resistance", "input_resistance_MOhm", self._judge_resistance),
        ):
            if name in measures:
                faults[flag] = judge(measures[name])
        self._latest.update(faults)
        return {flag: fault for flag, fault in faults.items() if fault}

    def _judge_resting(self, now_mV: float) -> str | None:
        first_mV = self._resting.before(now_mV)
        by_chance_mV = _LEVEL_IN_SCATTERS * self._resting_scatter.usual
        limit_mV = max(self._health.max_resting_shift_mV, by_chance_mV)
        if self._latest.get("resting voltage"):
            limit_mV *= _RECOVERED
        if first_mV is None or -_DOWNWARD_LENIENCE * limit_mV <= now_mV - first_mV <= limit_mV:
            self._resting_scatter.add(now_mV)
            return None
        return f"the resting voltage has gone from {first_mV:.0f} to {now_mV:.0f} mV"

    def _judge_noise(self, now_mV: float) -> str | None:
        first_mV = self._noise.before(now_mV)
        factor = max(_NOISE_FACTOR, math.exp(_NOISE_IN_SCATTERS * self._log_noise_scatter.usual))
        if first_mV is None or now_mV <= max(self._health.max_noise_mV, factor * first_mV):
            self._log_noise_scatter.add(math.log(max(now_mV, _QUIET_MV)))
            return None
        return f"the baseline noise has risen from {first_mV:.2f} to {now_mV:.2f} mV"

    def _judge_peak(self, now_mV: float) -> str | None:
        """By the peak, which unlike the height does not depend on the baseline."""
        first_mV = self._peak.before(now_mV)
        if first_mV is None or first_mV - now_mV <= self._health.max_spike_loss_mV:
            return None
        return f"the spikes have shrunk, from a peak of {first_mV:.0f} to one of {now_mV:.0f} mV"

    def _judge_resistance(self, now_MOhm: float) -> str | None:
        first_MOhm, factor = self._resistance.before(now_MOhm), self._health.max_resistance_factor
        earlier = np.array(self._resistances)
        self._resistances.append(now_MOhm)
        if first_MOhm is None or len(earlier) < _LEAST_PULSES:
            return None
        # One small pulse is a noisy measure, in some cells too noisy to show any change.
        margin_MOhm = _MARGIN_IN_SCATTERS * middle(np.abs(np.diff(earlier)))
        lowest_MOhm = (first_MOhm - margin_MOhm) / factor
        highest_MOhm = first_MOhm * factor + margin_MOhm
        if lowest_MOhm <= 0 or lowest_MOhm <= now_MOhm <= highest_MOhm:
            return None
        return f"the input resistance has gone from {first_MOhm:.0f} to {now_MOhm:.0f} MΩ"
