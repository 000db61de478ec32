"""The NWB tables of trials and spikes, built a column at a time."""

from typing import Any

import numpy as np
from hdmf.common import VectorData, VectorIndex
from pynwb.epoch import TimeIntervals
from pynwb.misc import Units

from closedloop.exports.layouts import layout_of
from closedloop.exports.sweeps import Sweeps
from closedloop.exports.table import HEALTH, UNIT_HEALTH
from closedloop.protocol import Protocol

_FLAGS = "Why the sweep did not steer the search, separated by |. Empty if it did."


def column(name: str, description: str, data: Any) -> Any:
    is_text = isinstance(data, np.ndarray) and data.dtype == object
    return VectorData(name=name, description=description, data=data.tolist() if is_text else data)


def sweep_columns(sweeps: Sweeps) -> list[Any]:
    """What a table of sweeps begins with, whichever kind of electrode recorded them."""
    rows = sweeps.rows
    trial = "Id in the trials table; -1 for the test pulses or probes before a run."
    return [
        column("start_time", "Session time of the sweep's first sample, in s.", rows["start_s"]),
        column("onset_s", "From the first sample to the stimulus's onset.", rows["onset_s"]),
        column("trial", trial, rows["trial"]),
        column("flags", _FLAGS, rows["flags"]),
    ]


def ragged(name: str, description: str, data: Any, ends: Any) -> list[Any]:
    """A column whose rows are stretches of `data`, and the index of where each ends."""
    values = column(name, description, data)
    index = VectorIndex(name=f"{name}_index", data=np.array(ends, np.uint64), target=values)
    return [values, index]


def trials(sweeps: Sweeps, protocol: Protocol, pA_per_unit: float | None) -> Any:
    """A row a trial. Its id is the trial's number."""
    rows, unit = sweeps.trials, protocol.unit
    onsets_s = rows["start_s"] + rows["onset_s"]
    columns = [
        column("start_time", "Session time of the stimulus's onset, in s.", onsets_s),
        column("stop_time", "Session time of its end, in s.", onsets_s + rows["duration_s"]),
        column("sweep", "Id in the table of sweeps.", rows["sweep"]),
        column("iteration", "The iteration that drew the stimulus.", rows["iteration"]),
        column("phase", "Either search or validation.", rows["phase"]),
        column("count", "Spikes during the stimulus.", rows["count"]),
        column("flags", _FLAGS, rows["flags"]),
        column(
            "cell_time_s",
            "As start_time, but without the time between an interruption and the resume.",
            rows["sweep_cell_time_s"] + rows["onset_s"],
        ),
    ]
    for name, field in layout_of(protocol).columns.items():
        columns.append(column(name, f"The stimulus's {name}, in {unit}.", rows[field]))
        if pA_per_unit is not None and protocol.quantity.injects_current and unit != "pA":
            columns.append(column(f"{name}_pA", "The same in pA.", rows[field] * pA_per_unit))
    for key, description in (HEALTH | UNIT_HEALTH).items():
        if not np.isnan(rows[key]).all():
            columns.append(column(key, f"{description} NaN where not measured.", rows[key]))
    if sweeps.spike_times_s is not None:
        spikes_s, ends = sweeps.spike_times_s, rows["spikes_end"]
        columns += ragged("spike_times_s", "From the stimulus's onset.", spikes_s, ends)
    description = "The stimuli that were played, and the responses."
    return TimeIntervals(name="trials", description=description, id=rows["trial"], columns=columns)


def spikes(sweeps: Sweeps, resolution_s: float | None) -> Any:
    """The one cell, with all its spikes in session time."""
    rows = sweeps.trials
    onsets_s = rows["start_s"] + rows["onset_s"]
    times_s = np.repeat(onsets_s, sweeps.spikes_per_trial)
    times_s += sweeps.spike_times_s
    end_s = max((onsets_s + rows["duration_s"]).max(), times_s.max())
    times = ragged("spike_times", "In session time, in s.", times_s, [len(times_s)])
    # Neo reads a unit only if it has exactly one interval, so the trials cannot be listed here.
    span = ragged("obs_intervals", "First to last trial.", np.array([[onsets_s[0], end_s]]), [1])
    return Units(
        name="units",
        description="The cell. Spikes are kept only during stimuli: see the trials table.",
        id=[0],
        columns=[*times, *span],
        resolution=resolution_s,
    )
