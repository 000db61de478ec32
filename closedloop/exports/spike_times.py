"""A recording's spike times, as the table that `analyze` and `fit` read."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from closedloop.arrays import Floats
from closedloop.results.files import written_whole


class SweepSpikes(NamedTuple):
    """The spikes that were found in one sweep of a file."""

    number: int
    times_s: Floats
    duration_s: float
    flagged: bool


def write_spike_times(sweeps: Sequence[SweepSpikes], path: Path) -> None:
    """One spike a row. A trial without spikes gets a row too, so that it is not overlooked."""
    with written_whole(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["trial", "time (ms)", "duration (ms)", "flags"])
        # Not by the sweeps' own numbers: a gap in those would be read as a trial without spikes.
        for trial, sweep in enumerate(sweeps, start=1):
            flags = "marked as failed" if sweep.flagged else ""
            for time in [_in_ms(time_s) for time_s in sweep.times_s] or [""]:
                table.writerow([trial, time, _in_ms(sweep.duration_s), flags])


def _in_ms(time_s: float) -> str:
    """Four decimals, since three could be taken for a thousands mark."""
    return f"{1e3 * time_s:.4f}"
