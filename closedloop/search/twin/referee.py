"""The cell has the last word: each twin is scored on the trials that came after it was fitted."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.method.twin.matching import Overlap, overlap
from closedloop.method.twin.model import Episode, Twin
from closedloop.method.twin.simulation import REPEATS, answers

# Verdicts rest on this much of the latest stimulus, and on this much of its repeats.
_JUDGED_MS, _REPEATED_MS = 10_000.0, 6_000.0
# Coincidences of sparse spikes have heavier tails than a Gaussian, so the bar is set high.
_SDS_ABOVE_CHANCE = 5.0


class _Prediction(NamedTuple):
    """A trial against the twin's repeats of it. All are coincidences beyond chance."""

    cell_with_twin: Overlap
    twin_with_twin: float
    cell_with_itself: float


class _Repeat(NamedTuple):
    """A trial against an earlier one with the same stimulus."""

    with_earlier: Overlap
    with_itself: float


class Referee:
    """Spikes coincide if they are within `reach` steps, which is half a bin of the word."""

    def __init__(self, trial_ms: float, reach: int) -> None:
        self._reach = reach
        judged, repeated = (math.ceil(span / trial_ms) for span in (_JUDGED_MS, _REPEATED_MS))
        self._predictions: deque[_Prediction] = deque(maxlen=judged)
        self._repeats: deque[_Repeat] = deque(maxlen=repeated)
        self._recent: deque[Episode] = deque(maxlen=judged)

    def watch(self, episode: Episode) -> None:
        """Learn how reliable the cell is, if this stimulus was played before."""
        for earlier in reversed(self._recent):
            if np.array_equal(earlier.stimulus, episode.stimulus):
                first, second = _train(earlier), _train(episode)
                alone = (self._excess(first, first) + self._excess(second, second)) / 2
                self._repeats.append(_Repeat(overlap(first, second, self._reach), alone))
                break
        self._recent.append(episode)

    def predict(self, twin: Twin, episode: Episode, *, scored: bool) -> float:
        """The number of spikes that the twin expected. Only a stimulus new to it is `scored`."""
        repeats = answers(twin, episode)
        real, predicted = _train(episode), repeats.mean(axis=0)
        if scored:
            halves = repeats[: REPEATS // 2].mean(axis=0), repeats[REPEATS // 2 :].mean(axis=0)
            together, alone = overlap(real, predicted, self._reach), self._excess(real, real)
            self._predictions.append(_Prediction(together, self._excess(*halves), alone))
        return float(predicted.sum())

    @property
    def enough_predictions(self) -> bool:
        return len(self._predictions) == self._predictions.maxlen

    @property
    def enough_repeats(self) -> bool:
        return len(self._repeats) == self._repeats.maxlen

    @property
    def cell_is_reliable(self) -> bool:
        """Whether two trials of one stimulus agree more than chance allows."""
        return _beyond_chance(repeat.with_earlier for repeat in self._repeats)

    @property
    def twin_beats_chance(self) -> bool:
        return _beyond_chance(each.cell_with_twin for each in self._predictions)

    @property
    def agreement(self) -> float | None:
        """Md* with chance taken off: 1 for a perfect twin, and 0 for one that knows nothing.

        Most trials are played once. How alike two of them would be follows from the few repeats.
        """
        if not (self._predictions and self.cell_is_reliable):
            return None
        repeated = sum(repeat.with_earlier.excess for repeat in self._repeats)
        reliability = repeated / sum(repeat.with_itself for repeat in self._repeats)
        across = sum(each.cell_with_twin.excess for each in self._predictions)
        within = sum(
            reliability * each.cell_with_itself + each.twin_with_twin for each in self._predictions
        )
        return float(np.clip(2 * across / within, 0, 1)) if within > 0 else 0.0

    def _excess(self, first: Floats, second: Floats) -> float:
        return overlap(first, second, self._reach).excess


def _train(episode: Episode) -> Floats:
    return np.bincount(episode.spikes, minlength=len(episode.stimulus)).astype(float)


def _beyond_chance(overlaps: Iterable[Overlap]) -> bool:
    excess, variance = np.reshape(list(overlaps), (-1, 2)).sum(axis=0)
    # One stray coincidence in otherwise silent trials is far beyond chance, and proves nothing.
    return bool(excess > _SDS_ABOVE_CHANCE * math.sqrt(variance + 1))
