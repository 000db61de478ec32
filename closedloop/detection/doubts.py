"""Asks whether the peaks in a window of sizes are the spikes of one cell, and all of them.

Sizes are in sd of the noise. Each doubt is worded to follow "no unit stands clear of the rest:".
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from closedloop.arrays import Floats
from closedloop.detection.extracellular import DEAD_S, REFRACTORY_S
from closedloop.detection.peaks import Peaks

FEWEST_SPIKES = 5
"""Fewer large peaks may be knocks on the table."""
BURSTS = "the largest spikes begin bursts, whose later spikes are lost among smaller peaks"

# A unit may be wrong by this share of its spikes, in any one way.
_TOLERATED = 0.1
# Within a burst spikes shrink, down to half their size. After this pause they have it back.
_RESTED_S, _SMALLEST_IN_A_BURST = 0.02, 0.5
# A stray differs from the spikes around it by more than this share, and by so many sd of the noise.
_STRAY_SHARE, _STRAY_SD = 0.25, 2.5
# The size is followed over so many spikes, because it drifts as the tissue moves.
_SPIKES_AROUND = 15
# Intervals of these lengths show how often two spikes would meet without a refractory period.
_FREE_LAGS_S = (0.005, 0.025)
# Fewer violations may be chance.
_FEWEST_VIOLATIONS = 4
# A difference between two counts is believed from so many of its sd.
_SURE_SD = 2.5
# A larger unit with fewer spikes than this share of the smaller one's is left to the ceiling.
_RARE = 0.05


def doubt_about(peaks: Peaks, threshold: float, ceiling: float) -> str | None:
    unit = peaks.between(threshold, ceiling)
    if _violates_refractory_period(unit.times_s):
        return (
            f"the largest peaks often come within {1e3 * REFRACTORY_S:g} ms of each other, so "
            "they are from more than one cell"
        )
    if _has_strays(unit):
        return "the largest peaks differ too much in size to be from one cell"
    if _leaves_out_bursts(unit, peaks.between(_SMALLEST_IN_A_BURST * threshold, threshold)):
        return BURSTS
    unexplained = np.count_nonzero(peaks.sizes > ceiling) - 2 * peaks.overlaps_above(ceiling)
    if unexplained >= max(FEWEST_SPIKES, _RARE * len(unit)):
        return "the largest peaks do not stand apart from those of a smaller, busier cell"
    return None


def rested_sizes(unit: Peaks) -> Floats:
    """Of the spikes that no burst has shrunk, or of all if the cell hardly ever pauses."""
    rested = unit.sizes[np.diff(unit.times_s, prepend=-np.inf) >= _RESTED_S]
    return rested if len(rested) >= FEWEST_SPIKES else unit.sizes


def _has_strays(unit: Peaks) -> bool:
    sizes = rested_sizes(unit)
    around = sliding_window_view(np.pad(sizes, _SPIKES_AROUND // 2, "reflect"), _SPIKES_AROUND)
    usual = np.median(around, axis=1)
    strays = np.abs(sizes - usual) > np.maximum(_STRAY_SHARE * usual, _STRAY_SD)
    return int(strays.sum()) > max(_TOLERATED * len(sizes), 1)


def _violates_refractory_period(times_s: Floats) -> bool:
    """If a share f of the spikes is another cell's, 2f of the chance violations are there."""
    violations = _pairs(times_s, times_s, DEAD_S / 2, REFRACTORY_S)
    per_s = _pairs(times_s, times_s, *_FREE_LAGS_S) / (_FREE_LAGS_S[1] - _FREE_LAGS_S[0])
    by_chance = per_s * (REFRACTORY_S - DEAD_S)
    return violations >= max(_FEWEST_VIOLATIONS, 2 * _TOLERATED * by_chance)


def _leaves_out_bursts(unit: Peaks, smaller: Peaks) -> bool:
    """Another cell's spikes come as often before the unit's as after them. A burst's come after."""
    smaller_s = smaller.times_s[smaller.sizes >= _SMALLEST_IN_A_BURST * np.median(unit.sizes)]
    after = _pairs(unit.times_s, smaller_s, REFRACTORY_S, _RESTED_S / 2)
    before = _pairs(smaller_s, unit.times_s, REFRACTORY_S, _RESTED_S / 2)
    return after - before > max(_TOLERATED * len(unit), _SURE_SD * math.sqrt(after + before))


def _pairs(first_s: Floats, second_s: Floats, shortest_s: float, longest_s: float) -> int:
    """How often one of the second times follows one of the first by such an interval."""
    starts, ends = (np.searchsorted(second_s, first_s + lag_s) for lag_s in (shortest_s, longest_s))
    return int((ends - starts).sum())
