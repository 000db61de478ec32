"""Reads files of every kind into trials of one unit and one duration."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from closedloop.analysis.from_recordings import recording_trials
from closedloop.analysis.from_runs import run_trials
from closedloop.analysis.from_tables import table_trials
from closedloop.analysis.sources import read_each, runs_and_others
from closedloop.analysis.trials import Reading, Trial, same_duration
from closedloop.errors import InputError
from closedloop.recordings import files_in
from closedloop.recordings.formats import file_format
from closedloop.recordings.labels import PICOAMPERES
from closedloop.recordings.nwb_trials import read_nwb_trials
from closedloop.recordings.opening import pair_igor_waves
from closedloop.recordings.reading import blaming
from closedloop.recordings.table import read_table
from closedloop.recordings.text import MAX_BYTES, looks_like_recording
from closedloop.textfiles import read_text

MAX_AMPLITUDES = 4_000
"""The capacity is worked out eleven times, on a table with a row for each."""

# Measured amplitudes this close are repeats of one step.
_SAME_PA = 1.0
_SAME_SHARE = 0.005


def gather(paths: list[Path], reading: Reading) -> list[Trial]:
    if not paths:
        raise InputError("No file was given. Give tables of trials, recordings of steps, or runs.")
    runs, others = runs_and_others(paths)
    trials = [trial for folder in runs for trial in run_trials(folder, reading)]
    trials += _file_trials(others, reading)
    trials = _with_repeats_merged(_in_one_unit(trials))
    _require_one_duration(trials)
    amplitudes = len({trial.amplitude for trial in trials})
    if amplitudes > MAX_AMPLITUDES:
        raise InputError(
            f"There are {amplitudes:,} different stimuli, and at most {MAX_AMPLITUDES:,} can be "
            "analysed. Check the stimulus column, or round it."
        )
    return trials


def _file_trials(paths: list[Path], reading: Reading) -> list[Trial]:
    def read(path: Path, current_wave: Path | None) -> list[Trial]:
        return _from_table(path, reading) or recording_trials(path, current_wave, reading)

    files = pair_igor_waves(files_in(paths), reading.rate_hz)
    return read_each(files, paths, read, reading.notes)


def _from_table(path: Path, reading: Reading) -> list[Trial] | None:
    """None if the file is a recording."""
    kind, table = file_format(path), None
    with blaming(path):
        if kind == "NWB" and reading.threshold_mV is None and reading.channel is None:
            table = read_nwb_trials(path)
        elif kind == "text":
            text = read_text(path, MAX_BYTES)
            if reading.stimulus or reading.response or not looks_like_recording(text):
                table = read_table(text, reading.stimulus, reading.response, reading.decimal)
        return table_trials(path, table, reading) if table else None


def _in_one_unit(trials: list[Trial]) -> list[Trial]:
    first = trials[0]
    converted = []
    for trial in trials:
        if trial.unit != first.unit:
            if not {trial.unit, first.unit} <= PICOAMPERES.keys():
                raise InputError(
                    f"The stimulus is in {first.unit or 'no unit'} in {_place(first)}, but in "
                    f"{trial.unit or 'no unit'} in {_place(trial)}. Use one kind of unit; --unit "
                    "supplies a missing one."
                )
            scaled = trial.amplitude * PICOAMPERES[trial.unit] / PICOAMPERES[first.unit]
            trial = replace(trial, amplitude=scaled, unit=first.unit)
        converted.append(trial)
    # Rounding hides the last digits of sums such as 0.1 + 0.2 and, in a recording, of single
    # precision. Adding zero turns -0.0 into 0.0.
    largest = max(abs(trial.amplitude) for trial in converted) or 1.0
    digits = -math.floor(math.log10(largest))
    return [
        replace(t, amplitude=round(t.amplitude, digits + (9 if t.step is None else 5)) + 0.0)
        for t in converted
    ]


def _with_repeats_merged(trials: list[Trial]) -> list[Trial]:
    """Give measured amplitudes that differ only by noise their common mean."""
    per_pA = 1 / PICOAMPERES.get(trials[0].unit, 1.0)
    groups: list[list[float]] = []
    for value in sorted(trial.amplitude for trial in trials if trial.measured):
        if not groups or value - groups[-1][0] > _SAME_PA * per_pA + _SAME_SHARE * abs(value):
            groups.append([])
        groups[-1].append(value)
    digits = 1 - round(math.log10(per_pA))
    common = {v: round(float(np.mean(group)), digits) + 0.0 for group in groups for v in group}
    return [replace(t, amplitude=common[t.amplitude]) if t.measured else t for t in trials]


def _require_one_duration(trials: list[Trial]) -> None:
    timed = [trial for trial in trials if trial.duration_s]
    for trial in trials if timed else []:
        if not same_duration(trial.duration_s or 0, timed[0].duration_s or 0):
            other = f"{1e3 * trial.duration_s:g} ms" if trial.duration_s else "an unknown time"
            raise InputError(
                f"Steps last {1e3 * (timed[0].duration_s or 0):g} ms in {_place(timed[0])}, but "
                f"{other} in {_place(trial)}, so their counts cannot be pooled. Give --duration, "
                "or analyse them apart."
            )


def _place(trial: Trial) -> str:
    return trial.file if trial.line is None else f"{trial.file}, line {trial.line}"
