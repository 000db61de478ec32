"""The generalised leaky integrate-and-fire cell of the Allen Institute (Teeter and others 2018).

It is their level 4, with noise, and with slow adaptation, bursts and resonance as options. The
equations give only the time of a spike, so its shape is drawn.
"""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from closedloop.arrays import Floats
from closedloop_sim.common import (
    LEAST_SODIUM,
    PEAK_MV,
    Outcome,
    Sampling,
    Singles,
    Specimen,
    divide,
    spike_room,
)
from closedloop_sim.kernels import LANES
from closedloop_sim.kernels.glif import SINCE, STATE_ROWS, Parameters, integrate
from closedloop_sim.model import Condition, ModelSettings
from closedloop_sim.running import LONG_AGO_MS, TIME_CONSTANTS_REMEMBERED, RunningCell

# At this step, spike times are within a few µs of the exact solution.
MAX_STEP_MS = 0.1


class GlifCell(RunningCell):
    """One cell in the kernel's first lane. The other lanes serve only `repeat`."""

    step_ms = MAX_STEP_MS

    def __init__(self, specimen: Specimen, holding_pA: float = 0.0) -> None:
        self.memory_s = TIME_CONSTANTS_REMEMBERED * _slowest_s(specimen.model)
        self._state: Singles = np.zeros((STATE_ROWS, LANES), np.float32)
        self._state[SINCE] = LONG_AGO_MS
        # They change only in a cell that drifts or dies.
        self._parameters = lru_cache(maxsize=1)(partial(_parameters, specimen))
        super().__init__(specimen, holding_pA)

    def repeat(self, current_pA: ArrayLike, interval_s: float, repeats: int) -> list[Floats]:
        """The spike times in s of independent trials that each start from the cell as it now is.

        The cell itself is left as it is. This takes one trial's time for every 32 repeats.
        """
        current_pA = np.asarray(current_pA, np.float64)
        trains: list[Floats] = []
        for first in range(0, repeats, LANES):
            # Streams from −repeats up are none that the cell itself will use.
            stream, lanes = first - repeats, min(LANES, repeats - first)
            state = self._state.copy()
            cell = self._parameters(self._specimen.model.condition(self._age_s))
            trains += self._run(state, cell, current_pA, interval_s, (stream, 0.0), lanes)[1]
        return trains

    def _integrate(
        self, current_pA: Floats, interval_s: float, sampling: Sampling, age_s: float
    ) -> Outcome:
        cell = self._parameters(self._specimen.model.condition(age_s))
        noise = self._stream, self._elapsed_ms
        voltage_mV, (spikes_s,) = self._run(
            self._state, cell, current_pA, interval_s, noise, 1, sampling
        )
        return Outcome(voltage_mV, spikes_s)

    def _run(
        self,
        state: Singles,
        cell: Parameters,
        current_pA: Floats,
        interval_s: float,
        noise: tuple[int, float],
        lanes: int,
        sampling: Sampling = Sampling(),  # noqa: B008
    ) -> tuple[Singles, list[Floats]]:
        """Advance `state`. `noise` is the first lane's stream, and how far along it is in ms."""
        model = self._specimen.model
        stream, elapsed_ms = noise
        steps, step_ms = divide(interval_s, MAX_STEP_MS)
        # The dead time is at least 1 ms, so this is room enough.
        spikes_s = np.empty((lanes, spike_room(len(current_pA) * interval_s)))
        voltage: Singles = np.empty(sampling.samples, np.float32)
        counts = integrate(
            state,
            cell,
            current_pA * model.input_gain,
            (self._specimen.noise_key, stream),
            (elapsed_ms, step_ms),
            steps,
            spikes_s,
            voltage,
            sampling.in_ms,
        )
        voltage += model.resting_mV
        return voltage, [row[:count].copy() for row, count in zip(spikes_s, counts, strict=False)]


def _slowest_s(model: ModelSettings) -> float:
    """The longest time constant among the parts that are switched on."""
    parts = [
        (model.lift_mV, model.lift_tau_s),
        (model.current1_pA, model.tau1_s),
        (model.current2_pA, model.tau2_s),
        (model.slow_current_pA, model.slow_tau_s),
        (model.burst_current_pA, max(model.burst_tau_s, model.burst_recovery_s)),
        (model.resonance_nS, model.resonance_tau_s),
    ]
    return max([_membrane_tau_s(model), *(tau_s for size, tau_s in parts if size)])


def _membrane_tau_s(model: ModelSettings) -> float:
    return model.resistance_MOhm * model.capacitance_pF / 1e6


def _parameters(specimen: Specimen, condition: Condition) -> Parameters:
    model = specimen.model
    own_leak_nS = 1e3 / model.resistance_MOhm
    seal_nS = own_leak_nS * condition.seal_in_leaks
    # The seal leads to the bath's 0 mV, which is −resting when counted from rest.
    steady_pA = own_leak_nS * condition.drift_mV - seal_nS * model.resting_mV
    steady_pA += model.bias_uA_per_cm2 * specimen.pA_per_density
    # A current of sd s, drawn anew every Δ, gives an RC membrane the variance (sR)² tanh(Δ / 2τ).
    noise_gain = math.sqrt(math.tanh(model.noise_interval_s / (2 * _membrane_tau_s(model))))
    threshold_mV = model.threshold_above_rest_mV
    height_mV = (PEAK_MV - model.resting_mV - threshold_mV) * condition.sodium_left
    return Parameters(
        capacitance=model.capacitance_pF,
        leak=own_leak_nS + seal_nS,
        steady_current=steady_pA,
        noise_sd=model.voltage_noise_mV * own_leak_nS / noise_gain,
        noise_interval=1e3 * model.noise_interval_s,
        threshold=threshold_mV if condition.sodium_left > LEAST_SODIUM else math.inf,
        peak=threshold_mV + height_mV,
        dead_time=1e3 * model.dead_time_s,
        reset_slope=float(model.reset_slope),
        reset_offset=model.reset_offset_mV,
        lift=model.lift_mV,
        lift_tau=1e3 * model.lift_tau_s,
        current1=model.current1_pA,
        tau1=1e3 * model.tau1_s,
        current2=model.current2_pA,
        tau2=1e3 * model.tau2_s,
        slow_current=model.slow_current_pA,
        slow_tau=1e3 * model.slow_tau_s,
        burst_current=model.burst_current_pA,
        burst_tau=1e3 * model.burst_tau_s,
        burst_recovery=1e3 * model.burst_recovery_s,
        resonance=model.resonance_nS,
        resonance_tau=1e3 * model.resonance_tau_s,
    )
