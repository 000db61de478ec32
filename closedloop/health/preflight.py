"""The test pulses before a run: is there a cell in current clamp, with gain and bridge right?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from closedloop.health.square_waves import (
    EdgeResponse,
    WithMargin,
    measure_fast,
    measure_slow,
    square_waves,
)
from closedloop.rig import HealthSettings, Response, RigSettings, Stimulus, Trace

# Well below potassium's reversal potential, where no cell rests.
_LOWEST_RESTING_MV = -120.0
# 1/C for 3 nF, which is more than any neuron has. MΩ/ms is 1/nF.
_LEAST_CHARGING_MOHM_PER_MS = 0.33
# Larger pulses may move the voltage by what any cell bears, and grow tenfold at most.
_FOLLOW_UP_MV, _FOLLOW_UP_GROWTH = 15.0, 10.0

_GAINS = "Check the gains in the rig file against the amplifier's panel"
_OVERRIDE = "or, if this cell really is so, change {} under [health]"


@dataclass(frozen=True)
class Preflight:
    """`problem` gives the cause and the remedy, and is None if the run may start."""

    measures: dict[str, float]
    problem: str | None
    follow_up: tuple[Stimulus, ...] = ()
    """Larger pulses, if noise hid the response to these. Their verdict replaces this one."""


def preflight_stimuli(settings: RigSettings) -> list[Stimulus]:
    """Two sweeps, 1.5 s in all. There are none if the cell's limits leave no room for a pulse."""
    return square_waves(settings, settings.health.test_pulse_pA)


def judge_preflight(
    settings: RigSettings, stimuli: Sequence[Stimulus], responses: Sequence[Response]
) -> Preflight:
    """Judge the responses to `preflight_stimuli`."""
    traces = [response.voltage for response in responses if response.voltage is not None]
    if not stimuli or (responses and not traces):
        return Preflight({}, None)
    flags = sorted({flag for response in responses for flag in response.flags})
    if flags or len(traces) < len(stimuli) or not all(map(_is_whole, stimuli, traces)):
        return Preflight(
            {},
            f"the test pulses were not recorded properly ({', '.join(flags) or 'samples missing'})"
            f". {_GAINS}, and the input's range and cable",
        )
    (slow, fast), (slow_trace, fast_trace) = stimuli, traces
    resting_mV, noise_mV, resistance = measure_slow(slow_trace, slow.prelude[1].current_pA)
    edges = measure_fast(fast_trace, fast.prelude[1].current_pA)
    measures = {
        "resting_mV": resting_mV,
        "noise_mV": noise_mV,
        "input_resistance_MOhm": resistance.value,
    }
    if edges is not None:
        measures["bridge_error_MOhm"] = edges.jump_MOhm.value
    problem = _problem(settings.health, resting_mV, resistance, edges)
    return Preflight(measures, problem, _follow_up(settings, slow, resistance, edges))


def _follow_up(
    settings: RigSettings, slow: Stimulus, resistance: WithMargin, edges: EdgeResponse | None
) -> tuple[Stimulus, ...]:
    """A pulse that is safe for a small cell is lost in the noise of a large one."""
    pulse_pA = slow.prelude[1].current_pA
    if edges is None or abs(pulse_pA) > abs(settings.health.test_pulse_pA):
        return ()
    charging = edges.charging_MOhm_per_ms
    if not charging.low < _LEAST_CHARGING_MOHM_PER_MS <= charging.high:
        return ()
    most_mV = abs(pulse_pA) * (abs(resistance.value) + resistance.margin) / 1e3
    growth = _FOLLOW_UP_MV / max(most_mV, _FOLLOW_UP_MV / _FOLLOW_UP_GROWTH)
    larger = square_waves(settings, growth * pulse_pA)
    if not larger:
        return ()
    # The limits may have cut them down so far that they would show nothing new.
    doubled = abs(larger[0].prelude[1].current_pA) > 2 * abs(settings.health.test_pulse_pA)
    return tuple(larger) if doubled else ()


def _is_whole(stimulus: Stimulus, trace: Trace) -> bool:
    long_enough = len(trace.samples_mV) + 1 >= stimulus.onset_s * trace.rate_hz
    return long_enough and bool(np.isfinite(trace.samples_mV).all())


def _problem(
    health: HealthSettings, resting_mV: float, resistance: WithMargin, edges: EdgeResponse | None
) -> str | None:
    least_MOhm = health.min_resistance_MOhm
    if edges is not None and (problem := _not_a_membrane(least_MOhm, resistance, edges)):
        return problem
    if not _LOWEST_RESTING_MV <= resting_mV <= health.max_resting_mV:
        remedy = _OVERRIDE.format("max_resting") if resting_mV > _LOWEST_RESTING_MV else None
        return (
            f"the resting voltage reads {resting_mV:.0f} mV, so the cell is unhealthy, a gain is "
            f"wrong, or the amplifier is not in current clamp. {_GAINS}, and the offset, the "
            "holding current and the seal" + (f"; {remedy}" if remedy else "")
        )
    if edges is not None:
        jump = edges.jump_MOhm
        if abs(jump.value) - jump.margin > health.max_bridge_error_MOhm:
            return (
                f"the bridge is unbalanced by about {abs(jump.value):.0f} MΩ: the voltage jumps at "
                f"the edges of the test pulse. Turn the bridge balance "
                f"{'up' if jump.value > 0 else 'down'} until the jump is gone. If it stays, "
                "check that the amplifier is in current clamp"
            )
    # Where the edges showed no wrong sign, a reading far below zero comes from spontaneous spikes.
    too_low = resistance.high < least_MOhm and (edges is None or resistance.low > -least_MOhm)
    if too_low or resistance.low > health.max_resistance_MOhm:
        key = "min_resistance" if too_low else "max_resistance"
        return (
            f"the input resistance reads {resistance.value:.0f} MΩ, so a gain is implausible, or "
            f"the amplifier is not in current clamp. {_GAINS}; {_OVERRIDE.format(key)}"
        )
    return None


def _not_a_membrane(least_MOhm: float, resistance: WithMargin, edges: EdgeResponse) -> str | None:
    jump, charging = edges
    switch = "Switch the amplifier to current clamp, with its external command on"
    if charging.high < -_LEAST_CHARGING_MOHM_PER_MS and resistance.high < 0:
        return (
            "the voltage moves against the test pulse, so a gain has the wrong sign, or the "
            f"amplifier is not in current clamp. {_GAINS}, and the amplifier's mode"
        )
    if charging.high >= _LEAST_CHARGING_MOHM_PER_MS:
        return None
    if abs(jump.value) - jump.margin > least_MOhm:
        return (
            "the voltage jumps with the test pulse and no membrane charges, so the amplifier is "
            f"not in current clamp, or the electrode is not in a cell. {switch}, and check the seal"
        )
    if resistance.low < least_MOhm:
        return (
            "the voltage does not follow the test pulse, so the amplifier is not in current "
            f"clamp, or gets no command. {switch}, and check the cables and the gains"
        )
    return None
