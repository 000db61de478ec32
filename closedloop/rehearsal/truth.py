"""The true information of an ensemble, scored on a simulated cell apart from any run's data."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.experiment.plan import Plan
from closedloop.method.histogram import Histogram
from closedloop.method.information import Capacity, Channel, blahut_arimoto, mutual_information
from closedloop.method.spaces import Levels

# Enough stimuli that their luck moves a score little, and few enough to play hundreds of times.
_TRACE_S, _SNIPPETS = 6.0, 200


class StepTruth:
    """A cell's response to every level, measured once, to score any number of step ensembles."""

    def __init__(self, space: Levels, channel: Channel, input_s: float) -> None:
        self._space, self._channel, self._input_s = space, channel, input_s

    @classmethod
    def measure(cls, plan: Plan, repeats: int = 400) -> "StepTruth":
        space = plan.protocol.kind.levels
        assert space is not None, "only a kind with levels has a channel that can be listed"
        levels = np.tile(np.arange(len(space.values)), repeats)
        np.random.default_rng(0).shuffle(levels)  # an adapting cell remembers the trial before
        histogram = Histogram()
        histogram.add(levels, play(plan, space.values[:, None], levels)[:, 0])
        return cls(space, histogram.channel()[1], plan.protocol.input_s)

    def rate(self, ensemble: Mapping[str, Any]) -> float:
        weights = np.zeros(len(self._space.values))
        np.add.at(weights, self._space.nearest(np.array(ensemble["values"])), ensemble["weights"])
        return mutual_information(self._channel, weights / weights.sum()) / self._input_s

    def capacity(self) -> float:
        return self._optimum().bits / self._input_s

    def best_ensemble(self) -> dict[str, Any]:
        """The ensemble that carries the capacity."""
        return {"values": self._space.values.tolist(), "weights": self._optimum().weights.tolist()}

    def _optimum(self) -> Capacity:
        space = self._space
        return blahut_arimoto(self._channel, cost=space.values**2, budget=space.max_rms**2)


def waveform_rate(
    plan: Plan, ensemble: Mapping[str, Any], seed: int = 0, repeats: int = 256
) -> float:
    """Plug-in bit/s on fresh stimuli: at least 6 s of noise, or 200 snippets."""
    protocol = plan.protocol
    kind = protocol.kind
    count = math.ceil(_TRACE_S / protocol.duration_s) if kind.stationary else _SNIPPETS
    samples = kind.restore(ensemble).draw(np.random.default_rng([seed, 0, 2]), count).samples
    order = np.repeat(np.arange(count), repeats)
    return plug_in_bits(order, play(plan, samples, order)) / protocol.input_s


def plug_in_bits(stimuli: Ints, outputs: Ints) -> float:
    """Output entropy less noise entropy, with every window of every stimulus weighted alike."""
    histogram = Histogram()
    histogram.add(stimuli[:, None] * outputs.shape[1] + np.arange(outputs.shape[1]), outputs)
    tried, channel = histogram.channel()
    return mutual_information(channel, np.full(len(tried), 1 / len(tried)))


def play(plan: Plan, samples: Floats, order: Ints) -> Ints:
    """The outputs, a row a trial. Nothing is guarded or stored, so only a simulation may play."""
    protocol = plan.protocol
    if not plan.replayable:
        raise ValueError("True information is scored only on a simulated rig.")
    interval_s, rest_s = protocol.sample_interval_s, protocol.trials.rest_s
    stimuli = [plan.stimulus(row, interval_s, rest_s=rest_s) for row in plan.to_rig(samples)]
    with plan.rig as rig:
        responses = rig.play([stimuli[row] for row in order])
        return np.array([protocol.code.encode(r.count, r.spike_times_s) for r in responses])
