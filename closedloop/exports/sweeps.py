"""A snapshot of a run's sweeps, in compact columns and on the session's clock."""

import bisect
from array import array
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from closedloop.arrays import Floats, Ints
from closedloop.exports.table import HEALTH, UNIT_HEALTH
from closedloop.journal import Event, JournalReader, RunInfo

_INTEGERS = ("sweep", "trial", "iteration", "count", "stint", "spikes_end")
_HEALTH = (*HEALTH, *UNIT_HEALTH)
_FLOATS = ("start_s", "onset_s", "duration_s", "sweep_cell_time_s", "mean", "sd", *_HEALTH)
_ROW = np.dtype(
    [(name, np.int64) for name in _INTEGERS]
    + [(name, np.float64) for name in _FLOATS]
    + [("phase", object), ("flags", object)]
)


class Stint(NamedTuple):
    """The part of a run from its start, or from a resume, up to the next resume."""

    first_sweep: int
    rig: dict[str, Any]
    idle_s: float
    """Session time less cell time: how long the run has lain interrupted, in all."""


@dataclass(frozen=True)
class Sweeps:
    """What the NWB tables are all built from, so that they agree on a run that is still going."""

    rows: NDArray[np.void]
    """`start_s` is session time, and `onset_s` counts from it. Test pulses have trial -1."""
    spike_times_s: Floats | None
    """Of all trials in turn, each from its onset. None if the rig only counts."""
    stints: list[Stint]

    @cached_property
    def trials(self) -> NDArray[np.void]:
        return self.rows[self.rows["trial"] >= 0]

    @property
    def spikes_per_trial(self) -> Ints:
        return np.diff(self.trials["spikes_end"], prepend=0)


def read_sweeps(journal: JournalReader) -> Sweeps:
    """The sweeps stored so far. A run that is still going may add more, but changes none."""
    last = journal.last_trial()
    stints = _stints(journal.info, journal.events())
    firsts = [stint.first_sweep for stint in stints]
    rows = np.zeros(last.sweep + 1 if last else 0, _ROW)
    spikes, timed = array("d"), False
    texts: dict[str, str] = {}  # one copy of each, however many sweeps share it
    for index, sweep in zip(range(len(rows)), journal.trials(), strict=False):
        if sweep.trial is not None and sweep.spike_times_s is not None:
            spikes.frombytes(sweep.spike_times_s.astype(float).tobytes())
            timed = True
        stint = bisect.bisect_right(firsts, sweep.sweep) - 1
        rows[index] = (
            *(sweep.sweep, -1 if sweep.trial is None else sweep.trial, sweep.iteration),
            *(sweep.count, stint, len(spikes)),
            *(sweep.cell_time_s + stints[stint].idle_s, sweep.onset_s, sweep.duration_s),
            *(sweep.cell_time_s, sweep.mean, sweep.sd),
            *((sweep.health or {}).get(key, np.nan) for key in _HEALTH),
            *(texts.setdefault(text, text) for text in (sweep.phase, "|".join(sweep.flags))),
        )
    return Sweeps(rows, np.asarray(spikes) if timed else None, stints)


def _stints(info: RunInfo, events: list[Event]) -> list[Stint]:
    """Cell time stands still between a crash and the resume, and the session's clock does not."""
    started_s = datetime.fromisoformat(info.started).timestamp()
    stints = [Stint(0, info.rig, 0.0)]
    for event in events:
        if "rig" in event.data:
            # A simulated cell's time runs ahead of the wall's, and must never be turned back.
            idle_s = max(stints[-1].idle_s, event.unix_time_s - started_s - event.cell_time_s)
            resumed = event is not events[0]
            stints.append(Stint(event.sweeps, event.data["rig"], idle_s if resumed else 0.0))
    return stints
