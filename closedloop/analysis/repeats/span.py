"""Decides which part of each trial is analysed."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from closedloop.analysis.repeats.options import RepeatOptions
from closedloop.analysis.repeats.pooling import Series
from closedloop.analysis.trials import SAME_DURATION
from closedloop.errors import InputError, listed
from closedloop.recordings.spike_trials import SpikeTrial
from closedloop.results.repeats import Repeated

# A trial with less than this share of the usual length was cut short. It is left out, rather
# than cutting all the others to it.
_WHOLE_SHARE = 0.9
# Spikes that all lie in this first share of --duration, or nearly all beyond it, suggest that
# one of the two has the wrong unit.
_SUSPECT_SHARE = 0.1
# Fewer trials than this can follow one another by chance, if each has a single spike.
_ORDERED_TRIALS = 3


def cut_to_span(
    series: Series, name: str, duration_s: float | None, options: RepeatOptions, notes: list[str]
) -> Repeated:
    """The options come first, then the current, the trials' own length, and their last spike."""
    trials = series.trials
    start_s, end_s = _told_by_current(series, duration_s, options.start_s, notes)
    if duration_s is not None:
        end_s = start_s + duration_s
    if any(trial.duration_s for trial in trials):
        trials, end_s = _long_enough(series, start_s, end_s, notes)
    else:
        _require_own_clocks(series)
        end_s = _unrecorded_end_s(trials, start_s, end_s, options.bin_s, notes)
    if end_s <= start_s:
        raise InputError(f"{series.source}: --start lies after its trials. Give an earlier time.")
    names, times_s = [trial.name for trial in trials], [trial.times_s for trial in trials]
    return Repeated.cut(name, names, times_s, start_s, end_s - start_s)


def _told_by_current(
    series: Series, duration_s: float | None, start_s: float | None, notes: list[str]
) -> tuple[float, float | None]:
    current, sweep_s = series.current, series.trials[0].duration_s or 0.0
    if current is None:
        return start_s or 0.0, None
    # A --duration that would not fit after the baseline was meant to include it.
    fits = current.start_s + (duration_s or 0) <= sweep_s * (1 + SAME_DURATION)
    begin_s = start_s if start_s is not None else current.start_s if fits else 0.0
    end_s = current.end_s if duration_s is None and begin_s < current.end_s < sweep_s else None
    if (start_s is None and begin_s) or end_s:
        until = f"to {end_s:g} s" if end_s else "on"
        notes.append(
            f"The current shows the stimulus from {begin_s:g} s {until}, and the rest of each "
            "sweep was left out. --start and --duration choose another part."
        )
    return begin_s, end_s


def _long_enough(
    series: Series, start_s: float, end_s: float | None, notes: list[str]
) -> tuple[list[SpikeTrial], float]:
    """For trials of known length: those that last, and where the shortest of them ends."""
    if start_s < 0:
        raise InputError(f"{series.source}: --start lies before its trials. Give zero or more.")
    lengths_s = np.array([trial.duration_s or math.inf for trial in series.trials])
    known_s = lengths_s[np.isfinite(lengths_s)]
    needed_s = end_s * (1 - SAME_DURATION) if end_s else _WHOLE_SHARE * np.median(known_s)
    if known_s.max() < needed_s:
        raise InputError(
            f"{series.source}: its trials last {known_s.max():g} s, and --duration reaches to "
            f"{end_s:g} s. Shorten it, or leave it out."
        )
    whole = lengths_s >= needed_s
    if short := [series.trials[place].name for place in np.flatnonzero(~whole)]:
        notes.append(f"Trials that ended early were left out: {listed(short)}.")
    kept = [series.trials[place] for place in np.flatnonzero(whole)]
    return kept, min(float(lengths_s[whole].min()), end_s or math.inf)


def _unrecorded_end_s(
    trials: Sequence[SpikeTrial],
    start_s: float,
    end_s: float | None,
    bin_s: float,
    notes: list[str],
) -> float:
    """For a table that does not tell how long its trials were."""
    since_s = np.concatenate([trial.times_s for trial in trials]) - start_s
    if start_s == 0 and (early := np.count_nonzero(since_s < 0)):
        notes.append(f"Spikes before time zero were left out: {early:,}.")
    last_s = float(since_s.max(initial=0.0))
    if end_s is None:
        if not len(since_s):
            raise InputError(
                "The table does not tell how long a stimulus was, and one of them has no spikes "
                'to judge that by. Give its length, like --duration "2 s".'
            )
        length_s = (math.floor(round(last_s / bin_s, 6)) + 1) * bin_s if last_s else 0.0
        notes.append(
            "The table does not tell how long a stimulus was, so it was taken to end with its last "
            "spike. --duration gives the true length."
        )
        return start_s + length_s
    length_s = end_s - start_s
    if last_s and not _SUSPECT_SHARE * last_s < length_s < last_s / _SUSPECT_SHARE:
        notes.append(
            f"The last spike comes after {last_s:g} s, and --duration is {length_s:g} s. Check the "
            "unit of each."
        )
    return end_s


def _require_own_clocks(series: Series) -> None:
    firing = [trial.times_s for trial in series.trials if len(trial.times_s) > 1]
    follow = all(one.max() < other.min() for one, other in pairwise(firing))
    if len(firing) >= _ORDERED_TRIALS and follow:
        raise InputError(
            f"{series.source}: each trial's spikes come after all those of the trial before, so "
            "the times seem to run through the session. Count them from each trial's onset."
        )
