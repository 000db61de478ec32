"""The sorted units of an NWB file, cut into the trials of its trials table."""

from pathlib import Path
from typing import Any

import numpy as np

from closedloop.arrays import Bools, Floats
from closedloop.errors import InputError
from closedloop.recordings.labels import read_label
from closedloop.recordings.nwb import is_own_export, open_nwb
from closedloop.recordings.spike_trials import SpikeTrial, chosen_neuron

# NWB has no standard column for the stimulus. These are usual, the most telling first.
_STIMULUS_TITLES = (
    *("stimulus", "stim", "stimulus id", "stim id", "stimulus name", "stim name"),
    *("stimulus index", "stimulus file", "stimulus type", "stim type", "condition", "trial type"),
)
# Ends of intervals that were meant alike differ by the rounding of times, far less than this.
_SLACK_S = 1e-6


def read_nwb_units(
    path: Path, neuron: str | None, stimulus: str | None, notes: list[str]
) -> list[SpikeTrial] | None:
    """None if the file has no units, so that its sweeps must tell the spikes."""
    with open_nwb(path) as file:
        if file.units is None or "spike_times" not in file.units.colnames or not len(file.units):
            return None
        names = [str(number) for number in file.units.id[:]]
        row = names.index(chosen_neuron(names, neuron))
        spikes_s = np.sort(np.asarray(file.units["spike_times"][row], float))
        table = _trials_table(file)
        if table is None:
            if file.acquisition and neuron is None:
                return None
            raise InputError(
                "has units, but no table of trials that tells when the stimulus was repeated. Add "
                "one, or give a table of spike times."
            )
        starts_s = np.asarray(table["start_time"].data[:], float)
        stops_s = np.asarray(table["stop_time"].data[:], float)
        stimuli = _stimuli(table, stimulus, notes)
        usable = _observed(file, row, starts_s, stops_s)
        numbers = table.id[:]
    if not (stops_s > starts_s).all():
        raise InputError("has trials that do not stop after they start. Correct its trials table.")
    trials = []
    for place in np.argsort(starts_s, kind="stable"):
        start_s, length_s = starts_s[place], stops_s[place] - starts_s[place]
        first, last = np.searchsorted(spikes_s, [start_s - _SLACK_S, stops_s[place]])
        times_s, flagged = spikes_s[first:last] - start_s, not usable[place]
        trials.append(SpikeTrial(str(numbers[place]), stimuli[place], times_s, length_s, flagged))
    return trials


def _trials_table(file: Any) -> Any:
    if file.trials is None:
        others = [table for table in file.intervals.values() if table is not file.invalid_times]
        return others[0] if len(others) == 1 and len(others[0]) else None
    if is_own_export(file):
        raise InputError("is the export of a run. Give the run's folder, which tells its stimuli.")
    return file.trials if len(file.trials) else None


def _stimuli(table: Any, column: str | None, notes: list[str]) -> list[str]:
    """Each trial's stimulus, or empty names if the table does not tell."""
    titles = [name for name in table.colnames if name not in ("start_time", "stop_time")]
    if column is None:
        by_words = {" ".join(read_label(title).words): title for title in titles}
        column = next((by_words[words] for words in _STIMULUS_TITLES if words in by_words), None)
        if titles:
            told = f'are told apart by the column "{column}"' if column else "were taken to be one"
            notes.append(f"The stimuli {told}. --stimulus can name any of: {', '.join(titles)}.")
    elif column not in titles:
        raise InputError(
            f'--stimulus "{column}" names no column of the trials. They have: '
            f"{', '.join(titles) or 'only their times'}."
        )
    if column is None:
        return [""] * len(table)
    return [each.decode() if isinstance(each, bytes) else str(each) for each in table[column][:]]


def _observed(file: Any, row: int, starts_s: Floats, stops_s: Floats) -> Bools:
    """Where a unit was not being watched, a trial without spikes is no silence."""
    usable = np.ones(len(starts_s), dtype=bool)
    if "obs_intervals" in file.units.colnames and len(spans := file.units["obs_intervals"][row]):
        usable[:] = False
        for start_s, stop_s in spans:
            usable |= (start_s - _SLACK_S <= starts_s) & (stops_s <= stop_s + _SLACK_S)
    if (invalid := file.invalid_times) is not None:
        for start_s, stop_s in zip(invalid["start_time"][:], invalid["stop_time"][:], strict=True):
            usable &= (stops_s <= start_s) | (stop_s <= starts_s)
    return usable
