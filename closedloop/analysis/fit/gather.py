"""Hands each of the files that `fit` was given to its reader."""

from pathlib import Path

from closedloop.analysis.fit.from_recordings import add_recordings
from closedloop.analysis.fit.from_runs import add_run
from closedloop.analysis.fit.from_spike_times import add_spike_times, read_spike_times
from closedloop.analysis.fit.pieces import MOST_READ_S, Pieces
from closedloop.analysis.fit.stated import Stated
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.sources import runs_and_others
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.recordings import files_in


def gather(
    paths: list[Path], stimuli: list[StimulusFile], stated: Stated, reading: Reading
) -> Pieces:
    if not paths:
        raise InputError("No file was given. Give a run, a recording, or a file of spike times.")
    runs, others = runs_and_others(paths)
    # The stimulus file may well lie in the folder of the recordings.
    played = {file.path.resolve() for file in stimuli}
    files = files_in(others)
    files = [path for path in files if path.resolve() not in played]
    if stimuli and not files:
        raise InputError(
            "--stimulus goes with recordings or spike times that lack their stimulus, and none "
            "was given. A run holds its own stimuli."
        )
    if len(stimuli) not in (0, 1, len(files)):
        raise InputError(
            f"There are {len(stimuli)} stimulus files for {len(files)} files of responses. Give "
            "--stimulus once for all of them, or once for each, in the same order."
        )
    pieces = Pieces()
    for run in runs:
        add_run(run, reading, pieces)
    if len(stimuli) > 1:
        for file, stimulus in zip(files, stimuli, strict=True):
            _add_files([file], stimulus, stated, reading, pieces)
    else:
        _add_files(files, stimuli[0] if stimuli else None, stated, reading, pieces)
    reading.notes.extend(note for file in stimuli for note in file.notes())
    if pieces.full:
        reading.notes.append(f"Only the first {MOST_READ_S / 60:g} min of stimulus were read.")
    return pieces


def _add_files(
    files: list[Path],
    stimulus: StimulusFile | None,
    stated: Stated,
    reading: Reading,
    pieces: Pieces,
) -> None:
    wants_voltage = reading.channel is not None or reading.threshold_mV is not None
    sorted_units = stimulus is not None and not wants_voltage
    recordings = []
    for path in files:
        trials = read_spike_times(path, stated, reading, sorted_units=sorted_units)
        if trials is None:
            recordings.append(path)
        elif stimulus is None:
            raise InputError(
                f"{path}: holds the times of spikes, but not what caused them. Name the file that "
                "was played with --stimulus."
            )
        else:
            add_spike_times(path, trials, stimulus, reading, pieces)
    if recordings and stated.neuron is not None:
        raise InputError(
            f"{recordings[0]}: has no sorted units, so leave --neuron out. In a recording, choose "
            "the cell with --channel."
        )
    if recordings:
        add_recordings(recordings, stimulus, reading, pieces)
