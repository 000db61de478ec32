"""Chooses the criterion for extracellular spikes: the largest unit that stands clear of the rest.

A unit stands clear if there is a gap in the sizes below it, so that neither noise nor overlaps can
move peaks across a threshold there, and if nothing suggests that it is more than one cell.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection.band import USUAL_BAND_HZ, Band, band_passed, noise_sd
from closedloop.detection.doubts import BURSTS, FEWEST_SPIKES, doubt_about, rested_sizes
from closedloop.detection.extracellular import SIGNS, ExtracellularDetector, Polarity
from closedloop.detection.gaps import REACH, is_in_a_gap, thresholds_in_gaps, why_no_gap
from closedloop.detection.peaks import Peaks

# In sd of the noise. Peaks are gathered from below any threshold, to see how crowded it is there.
_SMALLEST_PEAK = 3.0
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


class MeasuredSweep(NamedTuple):
    """All that the choice needs of one sweep, in the signal's own unit."""

    noise: float
    peaks: dict[Polarity, Peaks]


def choose_unit(
    sweeps: Iterable[tuple[Floats, float]], wishes: Wishes, noise: float | None = None
) -> Choice:
    """One criterion for all `sweeps`, each a signal with its rate in Hz, which are read once.

    `noise` is the sd of the band-passed noise, if a quiet stretch has shown it.
    """
    measured = (
        measure_sweep(band_passed(signal, rate_hz, wishes.band_hz), rate_hz, wishes, noise)
        for signal, rate_hz in sweeps
    )
    return choose_among(measured, wishes)


def measure_sweep(
    filtered: Floats, rate_hz: float, wishes: Wishes, noise: float | None = None
) -> MeasuredSweep:
    noise = max(noise or noise_sd(filtered), _LEAST_NOISE * np.abs(filtered).max(initial=0))
    least = min(_SMALLEST_PEAK * noise, (wishes.threshold or Size(math.inf)).given(noise))
    polarities = [wishes.polarity] if wishes.polarity else list(SIGNS)
    peaks = {p: Peaks.of_sweep(SIGNS[p] * filtered, rate_hz, least) for p in polarities}
    return MeasuredSweep(noise, peaks)


def choose_among(measured: Iterable[MeasuredSweep], wishes: Wishes) -> Choice:
    sweeps = [sweep for sweep in measured if sweep.noise]  # a flat one says nothing of the noise
    if not sweeps:
        return Choice(detector=None, noise=0.0, doubt="the signal is flat")
    noise, polarities = float(np.median([sweep.noise for sweep in sweeps])), list(sweeps[0].peaks)
    peaks = {p: Peaks.joined([sweep.peaks[p] for sweep in sweeps], noise) for p in polarities}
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
        in_gap = is_in_a_gap(peaks, threshold)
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
            doubt=doubt_about(peaks, threshold, ceiling) if in_gap else why_no_gap(peaks),
            too_large=int(np.count_nonzero(every.sizes > ceiling)),
        )

    if wishes.threshold:
        return window(wishes.threshold.given(noise) / noise, ceiling)
    doubts: list[str] = []
    room = math.inf
    for threshold in thresholds_in_gaps(peaks):
        unit = peaks.between(threshold, REACH * threshold)
        lesser = np.median(unit.other_phases / unit.sizes) > _LESSER_PHASE
        if lesser and not wishes.polarity:
            continue
        if BURSTS not in doubts[-1:]:  # or else the ceiling stays above the bursts' first spikes
            room = _HEADROOM * float(np.quantile(rested_sizes(unit), 0.75))
        choice = window(threshold, ceiling if wishes.ceiling else room)
        if choice.doubt is None:
            return choice
        doubts.append(choice.doubt)
    return Choice(detector=None, noise=noise, doubt=doubts[0] if doubts else why_no_gap(peaks))
