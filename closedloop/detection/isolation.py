"""Chooses the criterion for extracellular spikes: the largest unit that stands clear of the rest.

A unit stands clear if there is a gap in the sizes below it, so that neither noise nor overlaps can
move peaks across a threshold there, and if nothing suggests that it is more than one cell.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection.band import USUAL_BAND_HZ, Band, band_passed, noise_sd
from closedloop.detection.doubts import BURSTS, FEWEST_SPIKES, doubt_about, rested_sizes
from closedloop.detection.extracellular import SIGNS, ExtracellularDetector, Polarity
from closedloop.detection.peaks import Peaks

# In sd of the noise. Gaussian noise passes the lowest threshold once in ten seconds. Peaks are
# gathered from a little below, to see how crowded it is there.
_LOWEST_THRESHOLD, _SMALLEST_PEAK = 4.5, 3.0
# Thresholds are tried in steps of 2%, which is finer than any gap.
_THRESHOLD_STEP = 1.02
# Peaks up to this multiple of a threshold are taken for the unit above it.
_REACH = 2.5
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
# Room above the unit's larger spikes, for one that rides on a neighbour's.
_HEADROOM = 1.5
# Peaks beside a swing of the other sign that is this much larger are only a spike's lesser phase.
_LESSER_PHASE = 1.25
# A made-up signal may have no noise at all. It is taken to have this share of its largest peak.
_LEAST_NOISE = 1e-3


class Size(NamedTuple):
    """A peak's size, in the signal's own unit or in sd of the noise."""

    value: float
    in_sd: bool = False

    def given(self, noise: float) -> float:
        return self.value * noise if self.in_sd else self.value


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """What the user has stated of the criterion. Whatever is None is chosen."""

    band_hz: Band = USUAL_BAND_HZ
    polarity: Polarity | None = None
    threshold: Size | None = None
    ceiling: Size | None = None


@dataclass(frozen=True, kw_only=True)
class Choice:
    """A criterion, and what it was chosen from. Sizes are in the signal's own unit."""

    detector: ExtracellularDetector | None
    """None if no unit stands clear, and no threshold was stated."""
    noise: float
    sizes: Floats = field(default_factory=lambda: np.empty(0))
    """Of the peaks that it counts."""
    doubt: str | None = None
    """Why no unit stands clear, by itself or at the stated threshold."""
    too_large: int = 0

    @property
    def clear(self) -> bool:
        return self.doubt is None

    @property
    def spike_size(self) -> float:
        return float(np.median(self.sizes)) if len(self.sizes) else 0.0

    @property
    def why_none(self) -> str:
        return f"no unit stands clear of the rest: {self.doubt}"


def choose_unit(
    sweeps: Iterable[tuple[Floats, float]], wishes: Wishes, noise: float | None = None
) -> Choice:
    """One criterion for all `sweeps`, each a signal with its rate in Hz, which are read once.

    `noise` is the sd of the band-passed noise, if a quiet stretch has shown it.
    """
    polarities = [wishes.polarity] if wishes.polarity else list(SIGNS)
    found: dict[Polarity, list[Peaks]] = {polarity: [] for polarity in polarities}
    noises = []
    for signal, rate_hz in sweeps:
        filtered = band_passed(signal, rate_hz, wishes.band_hz)
        own = max(noise or noise_sd(filtered), _LEAST_NOISE * np.abs(filtered).max(initial=0))
        if not own:
            continue  # a flat sweep says nothing of the noise
        noises.append(own)
        least = min(_SMALLEST_PEAK * own, (wishes.threshold or Size(math.inf)).given(own))
        for polarity, each in found.items():
            each.append(Peaks.of_sweep(SIGNS[polarity] * filtered, rate_hz, least))
    if not noises:
        return Choice(detector=None, noise=0.0, doubt="the signal is flat")
    noise = float(np.median(noises))
    peaks = {polarity: Peaks.joined(each, noise) for polarity, each in found.items()}
    choices = {p: _choose(peaks[p], p, wishes, noise) for p in polarities}
    if wishes.threshold:
        return max(choices.values(), key=lambda choice: float(np.square(choice.sizes).sum()))
    strongest = max(polarities, key=lambda polarity: _top_size(peaks[polarity]))
    return max(choices[strongest], *choices.values(), key=lambda choice: choice.spike_size)


def _top_size(peaks: Peaks) -> float:
    """The size that enough peaks reach to make a unit."""
    return float(min(np.sort(peaks.sizes)[-FEWEST_SPIKES:], default=0.0))


def _choose(every: Peaks, polarity: Polarity, wishes: Wishes, noise: float) -> Choice:
    """From here on, sizes are in sd of the noise."""
    ceiling = wishes.ceiling.given(noise) / noise if wishes.ceiling else math.inf
    peaks = every.between(0, ceiling)

    def window(threshold: float, ceiling: float) -> Choice:
        counted = peaks.sizes_between(threshold, ceiling)
        in_gap = _share_in_doubt(peaks, threshold) <= _MOST_IN_DOUBT
        detector = ExtracellularDetector(
            polarity=polarity,
            threshold=threshold * noise,
            ceiling=ceiling * noise,
            band_hz=wishes.band_hz,
        )
        return Choice(
            detector=detector,
            noise=noise,
            sizes=counted * noise,
            doubt=doubt_about(peaks, threshold, ceiling) if in_gap else _no_gap(peaks),
            too_large=int(np.count_nonzero(every.sizes > ceiling)),
        )

    if wishes.threshold:
        return window(wishes.threshold.given(noise) / noise, ceiling)
    doubts: list[str] = []
    room = math.inf
    for threshold in _thresholds_in_gaps(peaks):
        unit = peaks.between(threshold, _REACH * threshold)
        lesser = np.median(unit.other_phases / unit.sizes) > _LESSER_PHASE
        if lesser and not wishes.polarity:
            continue
        if BURSTS not in doubts[-1:]:  # or else the ceiling stays above the bursts' first spikes
            room = _HEADROOM * float(np.quantile(rested_sizes(unit), 0.75))
        choice = window(threshold, ceiling if wishes.ceiling else room)
        if choice.doubt is None:
            return choice
        doubts.append(choice.doubt)
    return Choice(detector=None, noise=noise, doubt=doubts[0] if doubts else _no_gap(peaks))


def _no_gap(peaks: Peaks) -> str:
    largest = peaks.sizes.max(initial=0)
    if largest < _LOWEST_THRESHOLD:
        return f"no peak reaches {_LOWEST_THRESHOLD:g} times the noise's sd"
    return (
        f"peaks reach {largest:.0f} times the noise's sd, but no {FEWEST_SPIKES} or more of one "
        "size stand apart from the smaller ones"
    )


def _thresholds_in_gaps(peaks: Peaks) -> Iterator[float]:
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
    unit = peaks.sizes_between(threshold, _REACH * threshold)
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
