"""What the figures need of a journal: a few numbers a trial, and no voltage."""

import math
from array import array
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from closedloop.arrays import Bools, Floats, Ints
from closedloop.journal import Course, Decision, JournalReader, TrialRecord
from closedloop.reporting.presenters import presenter_of
from closedloop.results.summary import summarise
from closedloop.units import pretty

VITALS = {
    "resting_mV": ("Resting voltage", "mV"),
    "spike_height_mV": ("Spike height", "mV"),
    "input_resistance_MOhm": ("Input resistance", "MΩ"),
    "noise_mV": ("Baseline noise", "mV"),
    "spike_size_uV": ("Spike size", "µV"),
    "noise_uV": ("Noise", "µV"),
    "short_intervals_percent": ("Intervals under 2 ms", "%"),
}
# An axis no narrower than this keeps a steady cell from looking restless.
LEAST_SPANS = {"resting_mV": 10.0, "spike_height_mV": 20.0}
# More points than this do not show in a curve across one column.
_MAX_DECISIONS = 200


@dataclass(frozen=True, eq=False)
class TrialColumns:
    """One entry a trial, indexed by its number."""

    time_s: Floats
    mean: Floats
    sd: Floats
    count: Ints
    batch: Ints
    stimulus: Ints
    flagged: Bools
    vitals: dict[str, Floats]
    """Those that were measured at all, with NaN in the gaps."""
    flags: dict[str, int]
    """How many trials got each flag."""
    usable: Ints
    """The numbers of the trials that have no flag, and may be pooled."""


class History:
    """A run as it is now. Each part is read when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self.journal = JournalReader(folder)
        self.protocol = self.journal.protocol
        self.presenter = presenter_of(self.protocol)
        self.summary = summarise(self.journal)
        self.unit = pretty(self.protocol.unit)
        self.imported = self.journal.imported
        self.course = Course(self.journal)

    @cached_property
    def decisions(self) -> list[Decision]:
        """Evenly spaced ones of a long run, always with the first and the last."""
        last = self.journal.last_decision()
        stride = math.ceil(last.iteration / _MAX_DECISIONS) or 1
        earlier = (d for d in self.journal.iter_decisions() if d.iteration < last.iteration)
        return [*(d for d in earlier if d.iteration % stride == 0), last]

    @cached_property
    def trials(self) -> TrialColumns:
        numbers, flags = array("d"), dict[str, int]()
        usable = array("q")
        for row in self.journal.trials():
            if row.trial is None:
                continue
            numbers.extend((row.cell_time_s + row.onset_s, row.mean, row.sd))
            numbers.extend((row.count, row.batch, row.stimulus, len(row.flags)))
            numbers.extend((row.health or {}).get(key, math.nan) for key in VITALS)
            if not row.flags and self.course.may_be_pooled(row.sweep):
                usable.append(row.trial)
            for flag in row.flags:
                flags[flag] = flags.get(flag, 0) + 1
        table = np.asarray(numbers).reshape(-1, 7 + len(VITALS)).T
        time_s, mean, sd = table[:3]
        count, batch, stimulus = table[3:6].astype(np.int64)
        vitals = {k: v for k, v in zip(VITALS, table[7:], strict=True) if np.isfinite(v).any()}
        flagged, numbers_usable = table[6] > 0, np.array(usable, np.int64)
        return TrialColumns(
            time_s, mean, sd, count, batch, stimulus, flagged, vitals, flags, numbers_usable
        )

    def trial(self, number: int | np.integer) -> TrialRecord:
        row = self.journal.trial(int(number))
        assert row is not None, "trials are numbered without gaps"
        return row
