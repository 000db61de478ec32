"""A twin as a model cell: the model that `closedloop fit` makes of one cell's spike times.

Its equations give only spikes. The voltage is drawn, so that detectors and test pulses have one
to look at. It has no say in when the twin fires, and tells nothing about the cell that was fitted.
"""

import math

import numpy as np

from closedloop.arrays import Floats
from closedloop.method.twin.model import GROUPS
from closedloop_sim.common import LEAST_SODIUM, PEAK_MV, Outcome, Sampling, Singles, Specimen
from closedloop_sim.kernels.twin import AGE, Membrane, draw, fire
from closedloop_sim.running import LONG_AGO_MS, TIME_CONSTANTS_REMEMBERED, RunningCell

# The twin fires once it has had all of a step's current. Timed this much before the step's end,
# the spike lies within that step on any rig's clock.
_BEFORE_STEP_END_MS = 0.02
# A quiet patch amplifier's noise. Health checks compare the noise with that of the first trials.
_RECORDING_NOISE_MV = 0.05
# Where a dying cell's spikes have shrunk to nothing: about the threshold, above rest.
_SPIKE_FOOT_MV = 20.0
# A share of a step that only rounding can leave.
_ROUNDING = 1e-6


class TwinCell(RunningCell):
    """Its steps begin anew with each stimulus, and are filled by the current as that comes."""

    def __init__(self, specimen: Specimen, holding_pA: float = 0.0) -> None:
        model = specimen.model
        assert model.terms is not None, "the settings of a twin are refused without them"
        groups = [getattr(model.terms, name) for name in GROUPS]
        taus_s = np.array([term.tau_s for group in groups for term in group])
        self.step_ms = 1e3 * model.time_step_s
        membrane_s = model.resistance_MOhm * model.capacitance_pF / 1e6
        self.memory_s = TIME_CONSTANTS_REMEMBERED * max([membrane_s, *taus_s]) + model.latency_s
        self._group_starts = tuple(np.cumsum([len(group) for group in groups[:-1]]).tolist())
        self._decays = np.exp(-model.time_step_s / taus_s)
        self._weights = np.array([term.weight for group in groups for term in group], np.float64)
        self._weights[self._group_starts[-1] :] *= model.adaptation_factor
        self._constant = model.terms.constant
        self._pauses = tuple(
            round(pause_s / model.time_step_s)
            for pause_s in (model.dead_time_s, model.blind_time_s)
        )
        self._terms = np.zeros(len(taus_s))
        self._on_its_way = np.zeros(round(model.latency_s / model.time_step_s))
        self._since = round(LONG_AGO_MS / self.step_ms)
        self._membrane = np.zeros(3)
        self._membrane[AGE] = LONG_AGO_MS
        self._begin_stream(specimen, 0)
        super().__init__(specimen, holding_pA)

    def begin_stimulus(self) -> None:
        super().begin_stimulus()
        self._begin_stream(self._specimen, self._stream)

    def _begin_stream(self, specimen: Specimen, stream: int) -> None:
        # Two generators, so that the spikes do not depend on how the voltage is recorded.
        self._firing_noise = np.random.default_rng([specimen.noise_key, stream, 0])
        self._recording_noise = np.random.default_rng([specimen.noise_key, stream, 1])
        self._filled_ms = self._charge_fC = 0.0

    def _integrate(
        self, current_pA: Floats, interval_s: float, sampling: Sampling, age_s: float
    ) -> Outcome:
        model, interval_ms = self._specimen.model, 1e3 * interval_s
        bias_pA = model.bias_uA_per_cm2 * self._specimen.pA_per_density
        current_pA = current_pA * model.input_gain + bias_pA
        means_pA, ends_ms = self._fill_steps(current_pA, interval_ms)
        heard, self._on_its_way = np.split(np.append(self._on_its_way, means_pA), [len(means_pA)])
        bars = model.noise_factor * self._firing_noise.logistic(size=len(means_pA)) - self._constant
        if model.condition(age_s).sodium_left <= LEAST_SODIUM:
            bars[:] = math.inf
        self._since = fire(
            heard,
            self._terms,
            self._decays,
            self._weights,
            self._group_starts,
            self._pauses,
            self._since,
            bars,
        )
        spikes_ms = np.maximum(ends_ms[np.isnan(bars)] - _BEFORE_STEP_END_MS, 0)
        voltage: Singles = np.empty(sampling.samples, np.float32)
        cell = self._drawn_membrane(age_s)
        draw(self._membrane, cell, current_pA, interval_ms, spikes_ms, voltage, sampling.in_ms)
        noise_mV = _RECORDING_NOISE_MV * self._recording_noise.standard_normal(len(voltage))
        voltage += model.resting_mV + noise_mV
        return Outcome(voltage, spikes_ms / 1e3)

    def _fill_steps(self, current_pA: Floats, interval_ms: float) -> tuple[Floats, Floats]:
        """The mean current and the end of each step that this piece completes."""
        edges_ms = interval_ms * np.arange(len(current_pA) + 1)
        charge_fC = self._charge_fC + np.append(0, np.cumsum(current_pA)) * interval_ms
        filled_ms = self._filled_ms + edges_ms[-1]
        steps = int(filled_ms / self.step_ms + _ROUNDING)
        ends_ms = self.step_ms * np.arange(1, steps + 1) - self._filled_ms
        at_ends_fC = np.append(0, np.interp(ends_ms, edges_ms, charge_fC))
        self._filled_ms = filled_ms - steps * self.step_ms
        self._charge_fC = charge_fC[-1] - at_ends_fC[-1]
        return np.diff(at_ends_fC) / self.step_ms, ends_ms

    def _drawn_membrane(self, age_s: float) -> Membrane:
        model = self._specimen.model
        condition = model.condition(age_s)
        leaks = 1 + condition.seal_in_leaks
        # The seal leads to the bath's 0 mV, which is −resting when counted from rest.
        resting_mV = (condition.drift_mV - condition.seal_in_leaks * model.resting_mV) / leaks
        height_mV = (PEAK_MV - model.resting_mV - _SPIKE_FOOT_MV) * condition.sodium_left
        return Membrane(
            capacitance=model.capacitance_pF,
            leak=leaks * 1e3 / model.resistance_MOhm,
            resting=resting_mV,
            peak=_SPIKE_FOOT_MV + height_mV,
            dead_time=1e3 * model.dead_time_s,
        )
