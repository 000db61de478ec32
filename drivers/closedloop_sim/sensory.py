"""Sensory cells: a transducer whose current drives a noisy, adapting integrate-and-fire cell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop_sim.common import Outcome, Sampling, Specimen, divide
from closedloop_sim.glif import MAX_STEP_MS, GlifCell
from closedloop_sim.memo import Memo
from closedloop_sim.model import ModelSettings
from closedloop_sim.transduction import Ear, Eye, State, Transducer

# A stimulus is looked up by one sample in this many, and then compared whole. It is prime, so as
# to fall into step with no carrier.
_LOOKED_UP_BY = 97


class _Underway(NamedTuple):
    """What earlier stimuli have left between the sense organ and the cell."""

    filters: State
    times_s: Floats
    """Of the shares below, counted back from now."""
    shares: Floats
    """Of the largest current. These have yet to reach the cell."""


class _Transduced(NamedTuple):
    """A stimulus, the current that it gives in each step, and what it leaves behind."""

    stimulus: Floats
    current_pA: Floats
    left: _Underway


class SensoryCell(GlifCell):
    """Wherever a `ModelCell` takes a current, this takes its own quantity."""

    transducer: Callable[[ModelSettings], Transducer]

    def __init__(self, specimen: Specimen, holding: float = 0.0) -> None:
        self._transducer = type(self).transducer(specimen.model)
        self._underway = _Underway((0.0, 0.0, 0.0), np.zeros(1), np.zeros(1))
        self._known = Memo[_Transduced]()
        super().__init__(specimen, holding)

    def _integrate(
        self, stimulus: Floats, interval_s: float, sampling: Sampling, age_s: float
    ) -> Outcome:
        if not len(stimulus):
            return super()._integrate(stimulus, interval_s, sampling, age_s)
        steps, step_ms = divide(len(stimulus) * interval_s, MAX_STEP_MS)
        # Transduction has no noise, so the same stimulus from the same state gives the same.
        filters, times_s, shares = self._underway
        outline = stimulus[::_LOOKED_UP_BY].tobytes()
        key = (filters, times_s.tobytes(), shares.tobytes(), interval_s, outline)
        found = self._known.get(key)
        if found is None or not np.array_equal(found.stimulus, stimulus):
            found = self._transduce(stimulus, interval_s, steps, step_ms / 1e3)
            self._known.keep(key, found, len(stimulus) + steps + 4 * len(shares))
        self._underway = found.left
        return super()._integrate(found.current_pA, step_ms / 1e3, sampling, age_s)

    def _transduce(
        self, stimulus: Floats, interval_s: float, steps: int, step_s: float
    ) -> _Transduced:
        model, before = self._specimen.model, self._underway
        new, filters = self._transducer.respond(before.filters, stimulus, interval_s, steps)
        now_s = step_s * np.arange(1, steps + 1)
        times_s, shares = np.append(before.times_s, now_s), np.append(before.shares, new)
        arriving = np.interp(now_s - model.latency_s, times_s, shares)
        needed = max(int(np.searchsorted(times_s, now_s[-1] - model.latency_s)) - 1, 0)
        left = _Underway(filters, times_s[needed:] - now_s[-1], shares[needed:].copy())
        return _Transduced(stimulus.copy(), model.receptor_current_pA * arriving, left)


class AuditoryReceptor(SensoryCell):
    """It takes the waveform of the pressure at the ear, in Pa."""

    transducer = Ear


class VisualNeuron(SensoryCell):
    """It takes the whole irradiance, in mW/mm²."""

    transducer = Eye
