"""The peaks of an extracellular recording, from which a unit is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from closedloop.arrays import Bools, Floats
from closedloop.detection.extracellular import peaks_above
from closedloop.detection.traces import highest, samples_in

# A spike's phase of the other sign lies within this time of its peak.
_OTHER_PHASE_S = 0.001
# Sweeps are laid end to end with this pause, so that no interval spans two of them.
_BETWEEN_SWEEPS_S = 1.0
# Two peaks this far apart are seen singly, and come from two cells: one cell is still refractory.
_NEAR_MISS_S = (0.0012, 0.0025)
# Two peaks closer than this make one, to which the smaller adds about this share of its size.
_OVERLAP_S, _ADDED_SHARE = 0.00025, 0.75


@dataclass(frozen=True, eq=False)
class Peaks:
    """Those of one polarity, in the order of their times."""

    times_s: Floats
    sizes: Floats
    other_phases: Floats
    """For each peak, the size of the swing of the other sign beside it."""

    @classmethod
    def of_sweep(cls, upright: Floats, rate_hz: float, least: float) -> Self:
        tops, reach = peaks_above(upright, rate_hz, least), samples_in(_OTHER_PHASE_S, rate_hz)
        other_phases = highest(-upright, tops - reach, tops + reach) if len(tops) else np.empty(0)
        return cls(tops / rate_hz, upright[tops], other_phases)

    @classmethod
    def joined(cls, sweeps: Sequence[Self], noise: float) -> Self:
        """All of them, with their sizes in sd of the `noise`."""
        times_s, start_s = [], 0.0
        for sweep in sweeps:
            times_s.append(start_s + sweep.times_s)
            start_s += sweep.times_s.max(initial=0) + _BETWEEN_SWEEPS_S
        return cls(
            np.concatenate(times_s),
            np.concatenate([sweep.sizes for sweep in sweeps]) / noise,
            np.concatenate([sweep.other_phases for sweep in sweeps]) / noise,
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def where(self, kept: Bools) -> Self:
        return type(self)(self.times_s[kept], self.sizes[kept], self.other_phases[kept])

    def between(self, low: float, high: float) -> Self:
        return self.where((self.sizes >= low) & (self.sizes <= high))

    def sizes_between(self, low: float, high: float) -> Floats:
        """In ascending order. It is much quicker than `between`."""
        ascending = self._ascending
        return ascending[np.searchsorted(ascending, low) : ascending.searchsorted(high, "right")]

    def overlaps_above(self, size: float) -> float:
        """How many peaks above this size are expected from two smaller ones that coincide.

        It is counted from the pairs that just missed each other, so it also holds for cells that
        a stimulus drives at the same moments.
        """
        larger, summed = self._near_misses
        pairs = np.searchsorted(larger, size) - np.searchsorted(summed, size)
        return float(pairs) * _OVERLAP_S / (_NEAR_MISS_S[1] - _NEAR_MISS_S[0])

    @cached_property
    def _ascending(self) -> Floats:
        return np.sort(self.sizes)

    @cached_property
    def _near_misses(self) -> tuple[Floats, Floats]:
        """The larger size of each pair, and that of its overlap, both in ascending order."""
        intervals_s = np.diff(self.times_s)
        close = (intervals_s >= _NEAR_MISS_S[0]) & (intervals_s < _NEAR_MISS_S[1])
        first, second = self.sizes[:-1][close], self.sizes[1:][close]
        larger, smaller = np.maximum(first, second), np.minimum(first, second)
        return np.sort(larger), np.sort(larger + _ADDED_SHARE * smaller)
