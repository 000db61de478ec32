"""Decides which trials of which files are repeats of one stimulus."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from closedloop.analysis.repeats.currents import SweepCurrent
from closedloop.analysis.trials import same_duration
from closedloop.arrays import Floats
from closedloop.method.reliability import mean_correlation, shapes
from closedloop.recordings.spike_trials import SpikeTrial
from closedloop.results.repeats import Repeated

# Two files hold different stimuli if their responses correlate by less than this share of what
# each has within itself. Drift between files costs far less.
_UNRELATED_SHARE = 0.3
# Responses that correlate by less than this within a file cannot tell.
_TELLING_CORRELATION = 0.03
# A start of this many bins, in this many trials, is ample to recognise a response.
_COMPARED_BINS, _COMPARED_TRIALS = 20_000, 50


@dataclass(eq=False)
class Series:
    """Trials that had the same stimulus. Its name or its current may tell which."""

    source: Path
    trials: list[SpikeTrial]
    current: SweepCurrent | None = None

    @property
    def label(self) -> str:
        return self.trials[0].stimulus

    @property
    def is_told(self) -> bool:
        return bool(self.label or self.current)


def pooled(parts: Sequence[Series], bin_s: float, notes: list[str]) -> list[Series]:
    """In the order in which each stimulus first came."""
    pools: list[Series] = []
    by_label: dict[str, Series] = {}
    for part in parts:
        if part.label:
            pool = by_label.get(part.label.casefold())
        else:
            pool = next((pool for pool in pools if _same_stimulus(pool, part, bin_s)), None)
        if pool is None:
            pools.append(pool := Series(part.source, [], part.current))
            by_label[part.label.casefold()] = pool
        pool.trials += part.trials
    untold = [pool for pool in pools if not pool.is_told]
    if len(untold) > 1:
        notes.append(
            "The files do not name their stimuli. Judging by the trials' lengths and by the "
            f"responses, there were {len(untold)} different ones."
        )
    elif untold and sum(not part.is_told for part in parts) > 1:
        notes.append("The files do not name their stimulus, and were taken for repeats of one.")
    return pools


def _same_stimulus(pool: Series, part: Series, bin_s: float) -> bool:
    if pool.current and part.current:
        return pool.current.is_like(part.current)
    if pool.is_told or part.is_told:
        return False
    one_s, other_s = pool.trials[0].duration_s, part.trials[0].duration_s
    if one_s and other_s and not same_duration(one_s, other_s):
        return False
    if min(len(pool.trials), len(part.trials)) < 2:
        return True
    one, other = _shapes(pool, bin_s), _shapes(part, bin_s)
    within = min(mean_correlation(one), mean_correlation(other))
    between = one.mean(axis=0) @ other.mean(axis=0)
    return within < _TELLING_CORRELATION or bool(between >= _UNRELATED_SHARE * within)


def _shapes(series: Series, bin_s: float) -> Floats:
    times_s = [trial.times_s for trial in series.trials[-_COMPARED_TRIALS:]]
    start = Repeated.cut("", [], times_s, 0.0, _COMPARED_BINS * bin_s)
    return shapes(start.binned(bin_s))
