"""The input resistance during a run, good enough to show the 20% change at which labs drop a cell.

A cell's own noise moves it by some tenths of a millivolt, so three things are needed: a pulse that
moves it by about ten, the use of nearly every sample, and the median of several pulses.
"""

import math
import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from closedloop.rig import Abilities, Limits, RigSettings

# Five pulses halve the scatter of one and outvote two odd ones. A real change shows at the third.
LEAST_PULSES = 5
# A noisy cell gets more, until the standard error is 2%, so that nearly all values are within 5%.
# Beyond twenty pulses, a change would take most of a run to show.
_WANTED_ERROR, _MOST_PULSES = 0.02, 20
# The standard error of a median, over that of a mean: √(π/2).
_MEDIAN_ERROR = 1.253
# A wrong first measure must not make the pulse huge. At the default, it reaches 150 pA.
_MAX_GROWTH = 10.0
# Left out after each edge: the electrode and the dendrites charge in this time, and faster than
# the one time constant that is assumed.
_EDGE_S = 0.015
# The voltage at an instant is the mean over this long, which is short beside a membrane's time.
_INSTANT_S = 0.002

Samples = NDArray[np.float32]


def sized_pulse_pA(
    first_pA: float,
    resting_mV: float,
    resistance_MOhm: float,
    settings: RigSettings,
    abilities: Abilities,
) -> float:
    """`first_pA`, enlarged until it moves this cell by health.test_deflection, within all limits.

    A depolarising pulse is left as it is, since a larger one would open sodium channels.
    """
    if first_pA >= 0 or resistance_MOhm <= 0:
        return first_pA
    half_way_to_unsafe_mV = (resting_mV - settings.cell.min_voltage_mV) / 2
    deflection_mV = min(settings.health.test_deflection_mV, half_way_to_unsafe_mV)
    limits = Limits.of(settings.cell, abilities)
    # One picoampere short of the limit, so that rounding cannot pass it.
    room_pA = limits.holding_pA - limits.steady_range[0] - 1
    size_pA = min(1e3 * deflection_mV / resistance_MOhm, _MAX_GROWTH * abs(first_pA), room_pA)
    return min(first_pA, -float(int(size_pA)))


def deflection_mV(baseline: Samples, pulse: Samples, recovery: Samples, rate_hz: float) -> float:
    """How far the pulse would move the voltage in the end, even if it was too short to get there.

    A membrane obeys V + τ dV/dt = V_rest + R I. The left side is averaged over the baseline and
    over the pulse. The recovery serves only for τ, since in many cells it rebounds above rest.
    """
    edge, instant = round(_EDGE_S * rate_hz), max(round(_INSTANT_S * rate_hz), 1)
    tau = _time_constant(pulse, recovery, instant)

    def settled_mV(stretch: Samples) -> float:
        change_mV = stretch[-instant:].mean() - stretch[:instant].mean()
        return float(stretch.mean() + tau * change_mV / (len(stretch) - instant))

    return settled_mV(pulse[edge:]) - settled_mV(baseline)


def _time_constant(pulse: Samples, recovery: Samples, skipped: int) -> float:
    """In samples. The membrane's equation, integrated, is linear in 1/τ: V = a + b t − ∫V dt / τ.

    The recovery mirrors the charging, so their difference is the same curve at twice the size.
    """
    length = min(len(pulse), len(recovery))
    curve = (pulse[skipped:length] - recovery[skipped:length]).astype(np.float64)
    terms = np.column_stack([np.ones(len(curve)), np.arange(len(curve)), np.cumsum(curve)])
    rate = -float(np.linalg.lstsq(terms, curve, rcond=None)[0][2])
    # A curve that does not level off has no time constant to correct for.
    return min(1 / rate, length) if rate > 0 else 0.0


def error_of_median(pulses_MOhm: Sequence[float], pooled: int) -> float:
    """The standard error of the median of `pooled` such pulses, from LEAST_PULSES or more.

    It rests on the differences between neighbours, less the largest, so that a drift or one sudden
    change does not pass for noise.
    """
    squares = np.sort(np.diff(pulses_MOhm) ** 2)[:-1]
    return _MEDIAN_ERROR * math.sqrt(squares.mean() / 2 / pooled)


def pulses_to_pool(pulses_MOhm: Sequence[float]) -> int:
    if len(pulses_MOhm) < LEAST_PULSES:
        return LEAST_PULSES
    error_of_one = error_of_median(pulses_MOhm, 1) / statistics.median(pulses_MOhm)
    return min(max(round((error_of_one / _WANTED_ERROR) ** 2), LEAST_PULSES), _MOST_PULSES)


class PulsePool:
    """The resistances that the latest test pulses gave."""

    def __init__(self) -> None:
        self._earlier_MOhm: deque[float] = deque(maxlen=_MOST_PULSES - 1)

    def add(self, resistance_MOhm: float) -> None:
        self._earlier_MOhm.append(resistance_MOhm)

    def median_with(self, resistance_MOhm: float) -> float:
        pulses_MOhm = [*self._earlier_MOhm, resistance_MOhm]
        return statistics.median(pulses_MOhm[-pulses_to_pool(pulses_MOhm) :])
