"""What keeps a search on a twin gentle: bounded steps, and nothing stronger for a silent cell."""

import math

import numpy as np

from closedloop.arrays import Floats
from closedloop.method.ensembles import Ensemble
from closedloop.method.ensembles.shapes import narrowed
from closedloop.method.spaces import Waveforms
from closedloop.search.widening import gentle_sd

ENOUGH_SPIKES = 12
"""Fewer say too little to fit a twin to, or to call a round a failure."""

# A round may go this far beyond the strongest so far: in its peaks, and in its RMS.
_PEAK_GROWTH, _RMS_GROWTH = 2.0, 1.5
# A twin's count is seldom off by half. Under a quarter, the cell may be failing.
_FALLEN_SILENT = 0.25
# Longer than the health checks need to stop a dying cell, so that it is they who do it.
_PATIENCE_MS = 60_000.0


class Reach:
    """The limits of the next round, which lie a bounded step beyond all that was played."""

    def __init__(self, space: Waveforms) -> None:
        self._space = space
        self._lowest = self._highest = space.weakest
        self._rms = abs(space.weakest)

    def include(self, samples: Floats) -> None:
        self._lowest = min(self._lowest, float(samples.min()))
        self._highest = max(self._highest, float(samples.max()))
        self._rms = max(self._rms, math.sqrt(np.mean(samples**2)))

    @property
    def space(self) -> Waveforms:
        weakest, least = self._space.weakest, gentle_sd(self._space)
        low = weakest - max(_PEAK_GROWTH * (weakest - self._lowest), least)
        high = weakest + max(_PEAK_GROWTH * (self._highest - weakest), least)
        return narrowed(self._space, low, high, _RMS_GROWTH * self._rms)


class Retreat:
    """Keeps the last ensemble that made the cell fire, to go back to if the cell falls silent.

    A silent cell may be dying, and a stronger stimulus is the last thing that it needs. If it
    fires again under that ensemble, it was the twin that failed.
    """

    def __init__(self, start: Ensemble) -> None:
        self.proven = start
        self._proven_rate = self._silent_ms = 0.0

    @property
    def exhausted(self) -> bool:
        return self._silent_ms > _PATIENCE_MS

    def prove(self, ensemble: Ensemble, spikes: int, duration_ms: float) -> None:
        self.proven, self._proven_rate = ensemble, spikes / duration_ms

    def fell_silent(self, spikes: int, predicted: float, duration_ms: float) -> bool:
        expected = self._proven_rate * duration_ms if self._silent_ms else predicted
        silent = expected >= ENOUGH_SPIKES and spikes < _FALLEN_SILENT * expected
        self._silent_ms = self._silent_ms + duration_ms if silent else 0.0
        return silent
