"""Files that hold only the times of spikes, each with the file of the stimulus that was played."""

import re
from pathlib import Path

import numpy as np

from closedloop.analysis.fit.pieces import Pieces
from closedloop.analysis.fit.spike_lists import is_spike_list, read_spike_list
from closedloop.analysis.fit.stated import Stated
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.trials import Reading
from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.recordings import spike_table
from closedloop.recordings.formats import file_format
from closedloop.recordings.labels import read_label
from closedloop.recordings.notes import flagged_note
from closedloop.recordings.nwb_units import read_nwb_units
from closedloop.recordings.reading import blaming
from closedloop.recordings.spike_columns import find_spike_columns, first_lines
from closedloop.recordings.spike_trials import SpikeTrial
from closedloop.recordings.text import MAX_BYTES
from closedloop.textfiles import read_text

# Spikes that all lie within this share of the stimulus are on another clock than it.
_LEAST_COVERED = 0.05
# Even an irregular cell is hardly ever silent for this many of its mean intervals.
_LONGEST_SILENCE_INTERVALS = 30
# The readers of tables are shared with `analyze`, and name its options in their remedies.
_OWN_REMEDIES = {
    "--unit": 'Put the unit in the title, like "time (ms)", or give --time-unit.',
    "--decimal": "Save the times with a decimal point, and without a mark for thousands.",
    "--response": "Keep only one column of times.",
}


def read_spike_times(
    path: Path, stated: Stated, reading: Reading, *, sorted_units: bool
) -> list[SpikeTrial] | None:
    """None if the file is a recording. An NWB file may be both, and `sorted_units` decides."""
    kind, notes, trials = file_format(path), list[str](), None
    with blaming(path):
        if kind == "NWB" and sorted_units:
            trials = read_nwb_units(path, stated.neuron, None, [])
        elif kind == "text":
            try:
                trials = _from_text(read_text(path, MAX_BYTES), stated, notes)
            except InputError as error:
                raise InputError(_with_own_remedy(str(error))) from None
        if trials is None:
            return None
        if len(stimuli := {trial.stimulus for trial in trials}) > 1:
            raise InputError(
                f"has trials of {len(stimuli)} different stimuli. Save the spikes of each in a "
                "file of its own, and give --stimulus once for each file."
            )
    reading.notes.extend(f"{path}: {note}" for note in notes)
    return trials


def add_spike_times(
    path: Path, trials: list[SpikeTrial], stimulus: StimulusFile, reading: Reading, pieces: Pieces
) -> None:
    stimulus.require_whole_rounds(len(trials), path)
    played = [stimulus.answered_by(trial.times_s, trial.duration_s) for trial in trials]
    usable = [each for each, trial in zip(played, trials, strict=True) if not trial.flagged]
    notes = flagged_note(len(played) - len(usable))
    if usable:
        times_s = np.concatenate([each.spike_times_s for each in usable])
        with blaming(path):
            notes += _compare_clocks(times_s, max(each.duration_s for each in usable))
    reading.notes.extend(f"{path}: {note}" for note in notes)
    for each in usable:
        if not pieces.full:
            pieces.add(each)


def _from_text(text: str, stated: Stated, notes: list[str]) -> list[SpikeTrial] | None:
    head = first_lines(text)
    columns = find_spike_columns(head, None, None)
    if columns is None and not is_spike_list(head):
        return None
    if len(text) > spike_table.MAX_BYTES:
        raise InputError(
            f"is larger than the limit of {spike_table.MAX_BYTES / 1e6:g} MB for spike times. Keep "
            "only the neuron that you want."
        )
    if columns is None:
        if stated.neuron is not None:
            raise InputError("lists the spikes of one neuron. Leave --neuron out.")
        return read_spike_list(text.split("\n"), stated, notes)
    # --time-unit may be meant for the stimulus file alone.
    unit = None if read_label(columns.titles[columns.time]).unit else stated.time_unit
    trials = spike_table.read_spike_table(
        text.split("\n"), columns, notes, neuron=stated.neuron, unit=unit
    )
    return sorted(trials, key=lambda trial: (len(trial.name), trial.name))  # 2 before 10


def _with_own_remedy(message: str) -> str:
    for option, remedy in _OWN_REMEDIES.items():
        if option in message:
            cause = re.split(r"\. (?=[A-Z])", message)[0]
            return f"{cause}. {remedy}"
    return message


def _compare_clocks(times_s: Floats, duration_s: float) -> list[str]:
    """Notes on spikes that do not span the stimulus. Raises InputError if they are far from it."""
    within_s = times_s[(times_s >= 0) & (times_s < duration_s)]
    if len(times_s) < 2:
        return []
    if 2 * len(within_s) < len(times_s) or np.ptp(times_s) < _LEAST_COVERED * duration_s:
        raise InputError(
            f"its spikes lie from {times_s.min():.4g} to {times_s.max():.4g} s after the stimulus "
            f"began, and that lasts {duration_s:.4g} s. Check the unit of time in both files. If "
            "the stimulus began later than the spikes' clock, give --onset."
        )
    notes = []
    if outside := len(times_s) - len(within_s):
        notes.append(f"Spikes before or after the stimulus were left out: {outside:,}.")
    if duration_s - within_s.max() > _LONGEST_SILENCE_INTERVALS * duration_s / len(within_s):
        notes.append(
            f"There are no spikes after {within_s.max():.4g} s, and the stimulus lasts "
            f"{duration_s:.4g} s. The cell was taken to be silent. If the recording ended there, "
            "shorten the stimulus file too."
        )
    return notes
