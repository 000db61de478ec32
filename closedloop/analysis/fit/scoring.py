"""Fits a twin, and scores twins on stimuli that they were not fitted to."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from closedloop.analysis.fit.likelihood import Gain, gain_of, per_spike
from closedloop.analysis.fit.pieces import STEP_MS
from closedloop.analysis.fit.result import Prediction
from closedloop.arrays import Bools, Floats
from closedloop.method.twin import fitting, latency
from closedloop.method.twin.matching import between_repeats, coincidences, overlap
from closedloop.method.twin.model import Episode, Twin, on_steps
from closedloop.method.twin.simulation import answers

# Each twin that is scored has seen four fifths of what the written one has.
_FOLDS = 5
# ±4 ms is the field's usual precision (Jolivet and others 2008). If such windows around a cell's
# spikes would cover more than this share of the time, any spike would hit one, so they shrink.
_PRECISIONS_MS, _MOST_COVERED = (4.0, 2.0, 1.0, 0.5), 0.4
# Repeats of a stimulus differ by a monitor's noise: in this many averages over a piece, by less
# than this share of their sd.
_OUTLINE_POINTS, _SAME_SHARE = 64, 0.15


def best_twin(episodes: Sequence[Episode], *, answers_late: bool = False) -> Twin:
    """The most probable one among all blind times, and among all latencies if it may have one."""
    fits = [_first_fit(episodes, answers_late)]
    for blind_ms in fitting.BLIND_TIMES_MS:
        start = replace(fits[-1].twin, blind_ms=blind_ms)
        fits.append(fitting.fit(episodes, start, drift=fits[-1].drift))
    return max(fits, key=lambda found: found.log_posterior).twin


def stimulus_matters(episodes: Sequence[Episode], *, answers_late: bool) -> bool:
    """Whether a twin fits clearly better than one that ignores the stimulus."""
    return fitting.beats_a_deaf_twin(episodes, _first_fit(episodes, answers_late))


def _first_fit(episodes: Sequence[Episode], answers_late: bool) -> fitting.Fit:
    found = fitting.fit(episodes, fitting.naive_twin(STEP_MS))
    return latency.with_best_latency(episodes, found) if answers_late else found


def by_stimulus(episodes: Sequence[Episode]) -> list[list[int]]:
    """The places of the episodes, in a list for each stimulus."""
    groups: list[list[int]] = []
    outlines = np.empty((len(episodes), _OUTLINE_POINTS))
    lengths = np.empty(len(episodes), np.int64)
    for place, episode in enumerate(episodes):
        length, known = len(episode.stimulus), len(groups)
        outline = on_steps(episode.stimulus, length / _OUTLINE_POINTS)
        apart = np.sqrt(np.mean((outlines[:known] - outline) ** 2, axis=1))
        same = (apart <= _SAME_SHARE * outline.std()) & (lengths[:known] == length)
        if same.any():
            groups[same.argmax()].append(place)
        else:
            outlines[known], lengths[known] = outline, length
            groups.append([place])
    return groups


def cross_validate(
    episodes: Sequence[Episode], stimuli: list[list[int]], *, answers_late: bool = False
) -> Prediction:
    """Every stimulus is predicted once, by a twin that saw none of its repeats."""
    spikes = sum(len(episode.spikes) for episode in episodes)
    spikes_per_ms = spikes / (STEP_MS * sum(len(episode.stimulus) for episode in episodes))
    suited = (ms for ms in _PRECISIONS_MS if 2 * ms * spikes_per_ms <= _MOST_COVERED)
    tally = _Tally(next(suited, _PRECISIONS_MS[-1]))
    gains = []
    for fold in range(min(_FOLDS, len(stimuli))):
        held_out = stimuli[fold::_FOLDS]
        unseen = {place for places in held_out for place in places}
        seen = [each for place, each in enumerate(episodes) if place not in unseen]
        twin, deaf = (
            best_twin(seen, answers_late=answers_late),
            fitting.fit_deaf(seen, STEP_MS).twin,
        )
        for places in held_out:
            repeats = [episodes[place] for place in places]
            tally.add(twin, repeats, seed=places[0])
            gains.append(gain_of(twin, deaf, repeats))
    return tally.prediction(gains)


class _Tally:
    """Sums of coincidences over all held-out stimuli."""

    def __init__(self, precision_ms: float) -> None:
        self._precision_ms, self._reach = precision_ms, round(precision_ms / STEP_MS)
        self._cell_spikes, self._twin_spikes = 0, 0.0
        # Beyond chance: a trial of the cell with one of the twin, and each with itself.
        self._across = self._alone = self._variance = 0.0
        # The same for two trials of the cell, where a stimulus was repeated.
        self._repeats_across = self._repeats_alone = 0.0
        # The numerator and the denominator of Md*, there too. These leave chance in.
        self._md_across = self._md_within = 0.0
        self._repeated_spikes = 0

    def add(self, twin: Twin, repeats: list[Episode], seed: int) -> None:
        cell: Bools = np.zeros((len(repeats), len(repeats[0].stimulus)), bool)
        mean_of_twin, twin_alone, twin_within = np.zeros(cell.shape[1]), 0.0, 0.0
        for row, episode in zip(cell, repeats, strict=True):
            row[episode.spikes] = True
            trains = answers(twin, episode, seed * len(row))
            mean_of_twin += trains.mean(axis=0) / len(repeats)
            twin_alone += self._with_itself(trains)
            twin_within += between_repeats(trains, self._reach)
        total = cell.sum(axis=0).astype(float)
        cell_alone = len(cell) * self._with_itself(cell)
        together = overlap(total, mean_of_twin, self._reach)
        self._cell_spikes += int(total.sum())
        self._twin_spikes += len(cell) * float(mean_of_twin.sum())
        self._across += together.excess
        self._variance += together.variance
        self._alone += (cell_alone + twin_alone) / 2
        if len(cell) > 1:
            self._repeated_spikes += int(total.sum())
            self._repeats_across += (self._excess(total) - cell_alone) / (len(cell) - 1)
            self._repeats_alone += cell_alone
            self._md_across += 2 * coincidences(total, mean_of_twin, self._reach)
            self._md_within += len(cell) * between_repeats(cell, self._reach) + twin_within

    def prediction(self, gains: list[Gain]) -> Prediction:
        # Chance repeats among a few pieces would give figures that speak for little of the data.
        repeated = 4 * self._repeated_spikes >= self._cell_spikes
        bits, low, high = (round(value, 3) for value in per_spike(gains))
        return Prediction(
            precision_ms=self._precision_ms,
            cell_spikes=self._cell_spikes,
            twin_spikes=round(self._twin_spikes),
            coincidence=_ratio(self._across, self._alone),
            # One stray coincidence in otherwise silent trials is far beyond chance.
            sds_above_chance=round(self._across / math.sqrt(self._variance + 1), 1),
            cell_coincidence=(
                _ratio(self._repeats_across, self._repeats_alone) if repeated else None
            ),
            md_star=_ratio(self._md_across, self._md_within) if repeated else None,
            bits_per_spike=bits,
            bits_per_spike_low=low,
            bits_per_spike_high=high,
        )

    def _with_itself(self, trains: Bools) -> float:
        """A row's mean coincidences with itself, less those of its circular shifts."""
        rows = trains.astype(float)
        chance = np.sum(rows.sum(axis=1) ** 2) * (2 * self._reach + 1) / rows.shape[1]
        return float(coincidences(rows, rows, self._reach) - chance) / len(rows)

    def _excess(self, train: Floats) -> float:
        return overlap(train, train, self._reach).excess


def _ratio(part: float, whole: float) -> float:
    return round(part / whole, 3) if whole > 0 else 0.0
