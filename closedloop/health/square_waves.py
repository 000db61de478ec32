"""Measures a cell and its electrode with two square waves.

A slow one gives the input resistance. A fast one separates the membrane, which charges gradually,
from an unbalanced electrode, whose voltage jumps at each edge.
"""

from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.health.pulses import fit_pulse_pA, middle, spread
from closedloop.rig import RigSettings, Segment, Stimulus, Trace

# 100 ms is a whole number of mains cycles at both 50 and 60 Hz, so hum cancels.
_SLOW_S, _SLOW_PULSES = 0.1, 5
# Short beside a membrane's time constant, so that it charges along a nearly straight line.
FAST_S, _FAST_PULSES = 0.004, 50
# The electrode and the amplifier's filters need this long after an edge.
_EDGE_S = 0.0008
# The delay of a four-pole Bessel filter at about 2 kHz, the lowest that is usual in current clamp.
_FILTER_DELAY_S = 0.00015
# A problem is reported only if noise this many standard errors large could not explain it.
_SURE = 4.0
# Neighbouring cycles share a pause, so their mean's variance is 4/3 of that of independent ones.
_SHARED_PAUSES = 1.15
# A cycle that strays three times as far as the median one has a spontaneous spike in it.
_SPOILT = 3.0


class WithMargin(NamedTuple):
    """A measure, with the margin within which noise could have moved it."""

    value: float
    margin: float

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin


class EdgeResponse(NamedTuple):
    """What the voltage does after an edge, for each unit of current: it jumps, then charges."""

    jump_MOhm: WithMargin
    charging_MOhm_per_ms: WithMargin


def square_waves(settings: RigSettings, wanted_pA: float) -> list[Stimulus]:
    """The slow wave and the fast one, or neither if the cell's limits leave no room."""
    stimuli = []
    # The fast wave charges the membrane with its mean, so it can be twice as large.
    for size, half_s, pulses in ((1, _SLOW_S, _SLOW_PULSES), (2, FAST_S, _FAST_PULSES)):
        pulse_pA = fit_pulse_pA(size * wanted_pA, settings.cell)
        if not pulse_pA:
            return []
        off, on = Segment(0.0, half_s), Segment(pulse_pA, half_s)
        stimuli.append(Stimulus(np.zeros(1), 0.001, prelude=(off, *(on, off) * pulses)))
    return stimuli


def _fold(trace: Trace, half_s: float, pulses: int, offsets_s: Floats) -> Floats:
    """The voltage at these times after each edge. Even rows are off, and odd rows on."""
    times_s = half_s * np.arange(2 * pulses + 1)[:, None] + offsets_s
    return np.interp(times_s * trace.rate_hz, np.arange(len(trace.samples_mV)), trace.samples_mV)


def _on_less_off(folded: Floats) -> Floats:
    """Each pulse less the mean of the pauses around it, which cancels a steady drift."""
    return folded[1::2] - (folded[:-1:2] + folded[2::2]) / 2


def measure_slow(trace: Trace, pulse_pA: float) -> tuple[float, float, WithMargin]:
    """The resting voltage and its noise in mV, and the input resistance in MΩ."""
    # The last 40% of each half cycle, as medians of 5 ms blocks, which a stray spike cannot move.
    blocks, block_samples = 8, 50
    offsets_s = np.linspace(0.6 * _SLOW_S, 0.99 * _SLOW_S, blocks * block_samples)
    folded = _fold(trace, _SLOW_S, _SLOW_PULSES, offsets_s)
    smooth = np.median(folded.reshape(len(folded), blocks, block_samples), axis=2)
    resistances = 1e3 * _on_less_off(smooth) / pulse_pA
    # Synaptic noise is slow, so only whole pulses count as independent.
    error = max(spread(resistances), float(np.median(resistances, axis=1).std()))
    resistance = WithMargin(middle(resistances), _SURE * error / _SLOW_PULSES**0.5)
    baseline = trace.samples_mV[: int(0.99 * _SLOW_S * trace.rate_hz) + 1]
    return middle(baseline), spread(baseline), resistance


def measure_fast(trace: Trace, pulse_pA: float, pulses: int = _FAST_PULSES) -> EdgeResponse | None:
    """None if the samples are too far apart to show an edge."""
    tick_s = 1 / trace.rate_hz
    first_s, last_s = max(_EDGE_S, 3.5 * tick_s), FAST_S - 2 * tick_s
    if last_s - first_s < 3 * tick_s:
        return None
    offsets_s = np.arange(first_s, last_s, tick_s)
    cycles = 1e3 * _on_less_off(_fold(trace, FAST_S, pulses, offsets_s)) / pulse_pA
    misfit = np.abs(cycles - np.median(cycles, axis=0)).max(axis=1)
    cycles = cycles[misfit <= _SPOILT * middle(misfit)]
    start, slope, curve = np.polynomial.polynomial.polyfit(1e3 * offsets_s, cycles.T, 2)
    half_ms = 1e3 * FAST_S
    end = start + slope * half_ms + curve * half_ms**2
    # A membrane's voltage is continuous: each half cycle starts where the opposite one ended.
    jump, charging = _mean((start + end) / 2), _mean((end - start) / half_ms)
    # An unknown delay on a steep charging curve looks like a jump.
    delay_ms = 1e3 * (_FILTER_DELAY_S + 2 * tick_s)
    return EdgeResponse(
        WithMargin(jump.value, jump.margin + max(slope.mean(), 0) * delay_ms), charging
    )


def _mean(values: Floats) -> WithMargin:
    error = _SHARED_PAUSES * float(values.std()) / len(values) ** 0.5
    return WithMargin(float(values.mean()), _SURE * error)
