"""A simulated cell that keeps the limits and the pace of another rig."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from closedloop.arrays import Floats
from closedloop.rig import Abilities, Response, Stimulus, load_rig


class StandIn:
    """The simulated rig that `table` describes, with a device's abilities and dead times."""

    def __init__(self, table: Mapping[str, Any], abilities: Abilities, seed: int) -> None:
        self._simulation = load_rig({**table, "record_voltage": abilities.records_voltage}, seed)
        self.settings, self.clock = self._simulation.settings, self._simulation.clock
        self.abilities = replace(abilities, simulated=True, extracellular=None)
        self._loaded: Floats | None = None

    def __enter__(self) -> Self:
        self._simulation.__enter__()
        self._loaded = None
        return self

    def __exit__(self, *exception: object) -> None:
        self._simulation.__exit__(*exception)

    def play(self, stimuli: Sequence[Stimulus]) -> Iterator[Response]:
        # Dead time is given to the cell as rest, because it recovers and ages meanwhile.
        paced, loaded = [], self._loaded
        for stimulus in stimuli:
            dead_s = self._dead_s(stimulus.samples, loaded)
            if loaded is None:
                self.clock.wait_until(self.clock.now_s() + dead_s)  # no rest precedes the first
            paced.append(replace(stimulus, rest_s=dead_s) if dead_s > stimulus.rest_s else stimulus)
            loaded = stimulus.samples
        for stimulus, response in zip(paced, self._simulation.play(paced), strict=True):
            self._loaded = stimulus.samples
            yield response

    def _dead_s(self, samples: Floats, loaded: Floats | None) -> float:
        device = self.abilities
        upload_s = device.upload_s_per_sample * len(samples) if len(samples) > 1 else 0.0
        if upload_s and loaded is not None and np.array_equal(samples, loaded):
            upload_s = 0.0
        return device.trial_overhead_s + upload_s
