"""What spike counts a stimulus should give, from what the same cell did before.

Each expectation is a range that earlier counts stayed in, so nothing is assumed about how a cell's
counts are distributed.
"""

import bisect
import math
import operator
import zlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.rig import Stimulus

# A stimulus's first trials are its reference for good. One that moved on would follow a drift.
_REFERENCE_TRIALS = 12
# With fewer trials than this, a step borrows from its neighbours, and a waveform from weaker ones.
_OWN_STEP_TRIALS, _OWN_WAVEFORM_TRIALS = 4, 3
# A ninth count falls below the range of eight by chance only once in nine times.
_FIRM_TRIALS = 8
# Silence is a firm sign where at least this many spikes were due: Poisson's law gives it 5%.
_FIRM_SPIKES = 3
# A count within this ratio of the range is near enough to show that the cell is as it was.
_NEAR = 0.75
# Fewer spikes than this from a waveform may be strays, which promise nothing about others.
_LEAST_SPIKES = 4
# A membrane averages the current over some such time, from a fast interneuron's to a slow cell's.
_TIME_SCALES_S = (0.003, 0.012, 0.05)
# Two draws from one ensemble differ in their peaks, by about this share of a peak's height.
_PEAK_SCATTER = 0.3
# A waveform that is only alike, and not stronger, is expected to give a quarter of the spikes.
_ALIKE_DIVISOR = 4
# These bound the memory and the time of one look-up, far above what a protocol usually has.
_MAX_LEVELS, _LEVELS_SEARCHED, _MAX_WAVEFORMS, _MAX_DURATIONS = 2048, 64, 64, 8


class Expected(NamedTuple):
    """The range in which a stimulus's next count should lie."""

    low: int
    high: float = math.inf
    repeats: int = 0
    """The trials of this very stimulus that it rests on. With none, it is inferred from others."""
    only_silence: bool = False
    """Too rough to be broken by anything but no spikes at all."""

    def is_confirmed_by(self, count: int) -> bool:
        """Whether this count, by being in the range or near it, shows the cell to be as before."""
        return 0 < _NEAR * self.low <= count <= (self.high + 1) / _NEAR

    def is_firm(self, count: int) -> bool:
        """Whether it is sound enough for this count, from this one stimulus, to prove a change."""
        return self.repeats >= _FIRM_TRIALS or (count == 0 and self.low >= _FIRM_SPIKES)


@dataclass
class CountRange:
    """The range of counts that one stimulus gave."""

    trials: int = 0
    low: int = 0
    high: int = 0

    def add(self, count: int) -> None:
        if self.trials < _REFERENCE_TRIALS:
            self.low = min(self.low, count) if self.trials else count
            self.high = max(self.high, count)
            self.trials += 1

    def expected(self) -> Expected:
        return Expected(self.low, self.high, self.trials)


class CountMemory:
    """The counts that each stimulus gave. Only stimuli of one duration are compared."""

    def __init__(self) -> None:
        self._by_shape: dict[tuple[int, float], _StepMemory | _WaveformMemory] = {}

    def look_up(self, stimulus: Stimulus) -> tuple[Hashable, CountRange, Expected | None]:
        """A key for the stimulus, its counts so far, and what the next should be, if known."""
        samples = len(stimulus.samples_pA)
        shape = (samples, stimulus.sample_interval_s)
        if shape not in self._by_shape:
            if len(self._by_shape) == _MAX_DURATIONS:
                del self._by_shape[next(iter(self._by_shape))]
            self._by_shape[shape] = _StepMemory() if samples == 1 else _WaveformMemory()
        return self._by_shape[shape].look_up(stimulus)


class _StepMemory:
    """Steps of one duration. A level that is new borrows from those on both sides of it."""

    def __init__(self) -> None:
        self._levels_pA: list[float] = []
        self._counts: dict[float, CountRange] = {}

    def look_up(self, stimulus: Stimulus) -> tuple[Hashable, CountRange, Expected | None]:
        level_pA = float(stimulus.samples_pA[0])
        counts = self._counts.get(level_pA)
        if counts is None:
            counts = CountRange()
            if len(self._counts) < _MAX_LEVELS:
                self._counts[level_pA] = counts
                bisect.insort(self._levels_pA, level_pA)
        if counts.trials >= _OWN_STEP_TRIALS:
            return level_pA, counts, counts.expected()
        place = bisect.bisect_left(self._levels_pA, level_pA)
        below = self._lowest(bisect.bisect_right(self._levels_pA, level_pA) - 1, -1)
        above = self._lowest(place, +1)
        if below is None:
            return level_pA, counts, None
        if above is None:
            return level_pA, counts, Expected(below, only_silence=True)
        # An f-I curve may peak between two levels, but does not dip between them.
        return level_pA, counts, Expected(min(below, above), self._ceiling(place))

    def _ceiling(self, index: int) -> float:
        """The highest count in the next few trials up, if the f-I curve still rises after them."""
        trials = high = 0
        for level_pA in self._levels_pA[index : index + _LEVELS_SEARCHED]:
            counts = self._counts[level_pA]
            if trials < _OWN_STEP_TRIALS:
                trials, high = trials + counts.trials, max(high, counts.high)
            elif counts.low > high:
                return high
        return math.inf

    def _lowest(self, index: int, direction: int) -> int | None:
        """The lowest count in the nearest two trials or more, going one way from `index`."""
        trials, lows = 0, []
        while 0 <= index < len(self._levels_pA) and trials < 2:
            counts = self._counts[self._levels_pA[index]]
            if counts.trials:
                trials += counts.trials
                lows.append(counts.low)
            index += direction
        return min(lows, default=None)


class _Waveform(NamedTuple):
    """What is kept of a waveform: its counts, and its peak current at each time scale."""

    counts: CountRange
    peaks_pA: tuple[float, ...]
    inferred: Expected | None


class _WaveformMemory:
    """Recent waveforms of one duration. A new one must not be silent where weaker ones fired."""

    def __init__(self) -> None:
        self._recent: dict[int, _Waveform] = {}

    def look_up(self, stimulus: Stimulus) -> tuple[Hashable, CountRange, Expected | None]:
        samples_pA = np.ascontiguousarray(stimulus.samples_pA, np.float64)
        key = zlib.crc32(samples_pA.data)
        waveform = self._recent.pop(key, None) or self._meet(samples_pA, stimulus.sample_interval_s)
        self._recent[key] = waveform
        if len(self._recent) > _MAX_WAVEFORMS:
            del self._recent[next(iter(self._recent))]
        counts = waveform.counts
        known = counts.trials >= _OWN_WAVEFORM_TRIALS
        return key, counts, counts.expected() if known else waveform.inferred

    def _meet(self, samples_pA: Floats, interval_s: float) -> _Waveform:
        charge = np.concatenate([[0.0], np.cumsum(samples_pA)])
        peaks_pA, reach_pA = [], []
        for scale_s in _TIME_SCALES_S:
            width = min(max(round(scale_s / interval_s), 1), len(samples_pA))
            smooth_pA = (charge[width:] - charge[:-width]) / width
            peak_pA = float(smooth_pA.max())
            peaks_pA.append(peak_pA)
            reach_pA.append(peak_pA + _PEAK_SCATTER * (peak_pA - float(smooth_pA.mean())))
        return _Waveform(CountRange(), tuple(peaks_pA), self._infer(peaks_pA, reach_pA))

    def _infer(self, peaks_pA: Sequence[float], reach_pA: Sequence[float]) -> Expected | None:
        """Nothing is expected if a waveform at least as strong has ever left the cell silent."""
        from_weaker = from_alike = 0
        for counts, old_pA, _ in self._recent.values():
            if not counts.trials:
                continue
            if not counts.low and _at_most(peaks_pA, old_pA):
                return None
            if counts.trials * counts.low < _LEAST_SPIKES:
                continue
            if _at_most(old_pA, peaks_pA):
                from_weaker = max(from_weaker, counts.low)
            elif _at_most(old_pA, reach_pA):
                from_alike = max(from_alike, counts.low)
        low = max(from_weaker, from_alike // _ALIKE_DIVISOR)
        return Expected(low, only_silence=True) if low else None


def _at_most(these: Sequence[float], those: Sequence[float]) -> bool:
    return all(map(operator.le, these, those))
