"""Finds the gaps in the sizes of a recording's peaks, where a threshold could lie.

In a gap, neither noise nor overlaps move many peaks across. Sizes are in sd of the noise.
"""

import math
from collections.abc import Iterator

from closedloop.detection.doubts import FEWEST_SPIKES
from closedloop.detection.peaks import Peaks

# Gaussian noise passes this once in ten seconds.
_LOWEST_THRESHOLD = 4.5
# Thresholds are tried in steps of 2%, which is finer than any gap.
_THRESHOLD_STEP = 1.02
REACH = 2.5
"""Peaks up to this multiple of a threshold are taken for the unit above it."""
# "Near" a threshold is within half an sd, or this share of it. Among few spikes a gap comes easily
# by chance, so the share grows by _CHANCE over their number.
_NEAR_SD, _NEAR_SHARE, _CHANCE = 0.5, 0.04, 0.4
# The peaks near a threshold in a gap, and the overlaps above it, are at most this share of the
# unit's spikes. Thresholds within _AS_GOOD of the gap's best one are equally good.
_MOST_IN_DOUBT, _AS_GOOD = 0.1, 0.01
# A gap is at most this crowded, compared with the middle of the unit.
_SHALLOWEST_GAP = 0.25
# Groups closer in size than this ratio are the two halves of one.
_DISTINCT = 1.35
# Where a lower threshold counts this many times the peaks, it has passed a sparse neighbour's.
_ANOTHER_UNIT = 1.15


def is_in_a_gap(peaks: Peaks, threshold: float) -> bool:
    return _share_in_doubt(peaks, threshold) <= _MOST_IN_DOUBT


def why_no_gap(peaks: Peaks) -> str:
    largest = peaks.sizes.max(initial=0)
    if largest < _LOWEST_THRESHOLD:
        return f"no peak reaches {_LOWEST_THRESHOLD:g} times the noise's sd"
    return (
        f"peaks reach {largest:.0f} times the noise's sd, but no {FEWEST_SPIKES} or more of one "
        "size stand apart from the smaller ones"
    )


def thresholds_in_gaps(peaks: Peaks) -> Iterator[float]:
    """The best threshold in each gap, from the highest gap down."""
    for gap in _gaps(peaks):
        least = min(gap.values())
        best = [threshold for threshold, share in gap.items() if share <= least + _AS_GOOD]
        yield best[len(best) // 2]


def _gaps(peaks: Peaks) -> Iterator[dict[float, float]]:
    """Each stretch of thresholds that serve one unit, with their shares in doubt."""
    largest = peaks.sizes.max(initial=_LOWEST_THRESHOLD)
    steps = math.ceil(math.log(largest / _LOWEST_THRESHOLD, _THRESHOLD_STEP))
    gap: dict[float, float] = {}
    spikes = 0
    for threshold in (_LOWEST_THRESHOLD * _THRESHOLD_STEP**step for step in range(steps, -1, -1)):
        share = _share_in_doubt(peaks, threshold)
        above = len(peaks.sizes_between(threshold, math.inf))
        if gap and (share > _MOST_IN_DOUBT or above > _ANOTHER_UNIT * spikes):
            yield gap
            gap = {}
        if share <= _MOST_IN_DOUBT:
            spikes = spikes if gap else above
            gap[threshold] = share
    if gap:
        yield gap


def _share_in_doubt(peaks: Peaks, threshold: float) -> float:
    """The peaks that may be on the wrong side, over the unit's. Infinite if there is no unit."""
    unit = peaks.sizes_between(threshold, REACH * threshold)
    if len(unit) < FEWEST_SPIKES or threshold < _LOWEST_THRESHOLD:
        return math.inf
    typical = unit[len(unit) // 2]
    below = peaks.sizes_between(threshold / _DISTINCT, threshold)
    if len(below) and typical < _DISTINCT * below[len(below) // 2]:
        return math.inf

    def peaks_near(size: float) -> int:
        near = max(_NEAR_SD, (_NEAR_SHARE + _CHANCE / len(unit)) * size)
        return len(peaks.sizes_between(size - near, size + near))

    close = peaks_near(threshold)
    if close > _SHALLOWEST_GAP * peaks_near(typical):
        return math.inf
    # Of the peaks near a threshold, at worst every second one is on the wrong side.
    return (close / 2 + peaks.overlaps_above(threshold)) / len(unit)
