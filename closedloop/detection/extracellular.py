"""Spike detection in an extracellular or cell-attached signal, by a window of amplitudes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.detection.band import USUAL_BAND_HZ, Band, band_passed
from closedloop.detection.traces import samples_in

Polarity = Literal["negative", "positive"]
SIGNS: dict[Polarity, float] = {"negative": -1.0, "positive": 1.0}

REFRACTORY_S = 0.002
"""Few neurons fire twice within this time, so such intervals point to a second unit."""
DEAD_S = 0.001
"""Of two peaks this close, the smaller is a part of the larger one's spike."""
# The filter leaves lobes beside a peak, for this long and up to this share of its height.
_LOBES_S, _LOBE_SHARE = 0.003, 0.35


@dataclass(frozen=True, kw_only=True)
class ExtracellularDetector:
    """The `Detector` for a signal from outside the cell. `choose_unit` makes one that suits it.

    A spike is a peak of the band-passed signal, of this polarity, whose size lies between
    `threshold` and `ceiling`. Both are positive, and in the signal's own unit.
    """

    polarity: Polarity
    threshold: float
    ceiling: float = math.inf
    band_hz: Band = USUAL_BAND_HZ

    def spike_times_s(
        self, voltage_mV: Floats, rate_hz: float, command_pA: Floats | None = None
    ) -> Floats:
        upright = self.upright(voltage_mV, rate_hz)
        peaks = peaks_above(upright, rate_hz, self.threshold)
        return peaks[upright[peaks] <= self.ceiling] / rate_hz

    def upright(self, signal: Floats, rate_hz: float) -> Floats:
        """Band-passed, and turned so that spikes point upward."""
        return SIGNS[self.polarity] * band_passed(signal, rate_hz, self.band_hz)


def peaks_above(upright: Floats, rate_hz: float, least: float) -> Ints:
    """The sample at the top of each event, leaving out the lobes beside a much larger one."""
    from scipy.signal import find_peaks

    peaks = find_peaks(upright, height=least, distance=samples_in(DEAD_S, rate_hz))[0]
    sizes, close = upright[peaks], np.diff(peaks) < _LOBES_S * rate_hz
    is_lobe = np.zeros(len(peaks), dtype=bool)
    is_lobe[1:] |= close & (sizes[1:] < _LOBE_SHARE * sizes[:-1])
    is_lobe[:-1] |= close & (sizes[:-1] < _LOBE_SHARE * sizes[1:])
    return peaks[~is_lobe]


def short_intervals(times_s: Floats) -> int:
    """How many intervals violate the refractory period."""
    return int(np.count_nonzero(np.diff(times_s) < REFRACTORY_S))
