"""The trials table of closedloop's own NWB export, which has counts even without a voltage."""

import re
from pathlib import Path

from closedloop.errors import InputError
from closedloop.recordings.formats import file_format
from closedloop.recordings.notes import NO_USABLE_TRIALS, flagged_note
from closedloop.recordings.nwb import is_own_export, open_nwb
from closedloop.recordings.reading import blaming
from closedloop.recordings.table import Cell, Table, TableRow


def read_nwb_trials(path: Path) -> Table | None:
    """None for a file from another program."""
    with open_nwb(path) as file:
        if not is_own_export(file):
            return None
        trials = file.trials
        if "amplitude" not in trials.colnames:
            raise InputError("is a run of waveforms, not of steps. Use closedloop show on the run.")
        unit = re.search(r", in (.+)\.$", trials["amplitude"].description)
        names = ("amplitude", "count", "start_time", "stop_time", "flags")
        columns = [trials[name].data[:] for name in names]
    rows = [
        TableRow(
            line=None,
            stimulus=Cell(float(amplitude), unit[1] if unit else ""),
            response=Cell(float(count), ""),
            duration=Cell(round(float(stop_s - start_s), 7), "s"),
        )
        for amplitude, count, start_s, stop_s, flags in zip(*columns, strict=True)
        if not flags
    ]
    if not rows:
        raise InputError(NO_USABLE_TRIALS)
    return Table(rows, flagged_note(len(columns[0]) - len(rows)))


def refuse_a_sensory_export(path: Path) -> None:
    """Only a current is read back beside an export's voltage, and only in a patched cell.

    Without it, sweeps of different stimuli would pass for repeats of one.
    """
    if file_format(path) != "NWB":
        return
    with blaming(path), open_nwb(path) as file:
        has_current = "current" in file.stimulus and file.intracellular_recordings is not None
        if is_own_export(file) and not has_current:
            raise InputError(
                "is the export of a run, and its sweeps cannot be matched with their stimuli. "
                "Give the run's folder instead."
            )
