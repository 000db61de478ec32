"""Reads files of every kind into repeated stimuli."""

from dataclasses import replace
from pathlib import Path

from closedloop.analysis.from_runs import refuse_a_threshold
from closedloop.analysis.repeats.from_sweeps import recorded_series
from closedloop.analysis.repeats.options import RepeatOptions
from closedloop.analysis.repeats.pooling import Series, pooled
from closedloop.analysis.repeats.silent_trials import with_silent_trials
from closedloop.analysis.repeats.span import cut_to_span
from closedloop.analysis.sources import read_each, runs_and_others
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.journal import JournalReader
from closedloop.recordings import files_in, spike_table, text
from closedloop.recordings.formats import file_format
from closedloop.recordings.notes import flagged_note
from closedloop.recordings.nwb_units import read_nwb_units
from closedloop.recordings.opening import pair_igor_waves
from closedloop.recordings.reading import blaming
from closedloop.recordings.spike_columns import find_spike_columns, first_lines
from closedloop.recordings.spike_trials import SpikeTrial
from closedloop.results.repeats import Repeated
from closedloop.results.repeats.validation_block import validation_block
from closedloop.results.summary import summarise
from closedloop.textfiles import read_text


def gather_repeats(paths: list[Path], reading: Reading, options: RepeatOptions) -> list[Repeated]:
    if not paths:
        raise InputError("No file was given. Give recordings, a table of spike times, or a run.")
    if reading.unit and reading.unit.isdigit():
        raise InputError(f"--unit is the unit of time. For a neuron, give --neuron {reading.unit}.")
    runs, others = runs_and_others(paths)
    parts = _file_series(others, reading, options)
    pools = pooled(parts, options.bin_s, reading.notes)
    stimuli = [
        cut_to_span(pool, _name(pool, number), reading.duration_s, options, reading.notes)
        for number, pool in enumerate(pools, start=1)
    ]
    for run in runs:
        stimuli += _from_run(run, reading, options, named=len(paths) > 1)
    return [_chosen(each, options.only) for each in stimuli] if options.only else stimuli


def is_spike_table(path: Path) -> bool:
    try:
        is_text = file_format(path) == "text"
        content = read_text(path, spike_table.MAX_BYTES) if is_text else ""
        return find_spike_columns(first_lines(content), None, None) is not None
    except InputError:
        return False


def _chosen(stimulus: Repeated, only: frozenset[int]) -> Repeated:
    places = [place for place in range(len(stimulus.trials)) if place + 1 in only]
    return replace(
        stimulus,
        trials=[stimulus.trials[place] for place in places],
        spike_times_s=[stimulus.spike_times_s[place] for place in places],
    )


def _from_run(run: Path, reading: Reading, options: RepeatOptions, named: bool) -> list[Repeated]:
    journal = JournalReader(run)
    refuse_a_threshold(journal, reading)
    try:
        stimuli, notes = validation_block(journal, options.start_s or 0.0, reading.duration_s)
    except InputError as error:
        raise InputError(f"{run}: {error}") from None
    if stand_in := summarise(journal)["stand_in"]:
        notes.append(f"{stand_in}.")
    reading.notes.extend(f"{run}: {note}" for note in notes)
    return [replace(s, name=f"{run.name}, {s.name}") for s in stimuli] if named else stimuli


def _file_series(paths: list[Path], reading: Reading, options: RepeatOptions) -> list[Series]:
    files = pair_igor_waves(files_in(paths), reading.rate_hz)

    def read(path: Path, current_wave: Path | None) -> list[Series]:
        series = _sorted_series(path, reading, options)
        if series is None:
            series = recorded_series(path, current_wave, reading)
        return _usable(series, reading.notes, named=len(files) > 1)

    return read_each(files, paths, read, reading.notes)


def _sorted_series(path: Path, reading: Reading, options: RepeatOptions) -> list[Series] | None:
    """From a file of spike times. None if it is a recording."""
    kind, notes, trials = file_format(path), list[str](), None
    with blaming(path):
        if kind == "NWB" and reading.threshold_mV is None and reading.channel is None:
            trials = read_nwb_units(path, options.neuron, reading.stimulus, notes)
        elif kind == "text":
            trials = _table_trials(path, reading, options, notes)
        if trials is None and options.neuron is not None:
            raise InputError("has no sorted units. For a recording, choose with --channel.")
        if options.repeats is not None and (trials is None or kind == "NWB"):
            raise InputError(
                "already lists all its trials, and --repeats is only for a table of spike times "
                "that omits silent ones. Leave it out."
            )
    if trials is None:
        return None
    reading.notes.extend(f"{path}: {note}" for note in notes)
    stimuli: dict[str, list[SpikeTrial]] = {}
    for trial in trials:
        stimuli.setdefault(trial.stimulus, []).append(trial)
    # By name, with 2 before 10, so that the order of a table's rows does not matter.
    names = sorted(stimuli, key=lambda name: (len(name), name.casefold()))
    return [Series(path, stimuli[name]) for name in names]


def _table_trials(
    path: Path, reading: Reading, options: RepeatOptions, notes: list[str]
) -> list[SpikeTrial] | None:
    content = read_text(path, text.MAX_BYTES)
    columns = find_spike_columns(first_lines(content), reading.stimulus, reading.response)
    if columns is None:
        if reading.rate_hz or reading.voltage_unit or text.looks_like_recording(content):
            return None
        raise InputError(
            "is neither a recording of voltage nor a table of spike times. Such a table has one "
            'spike a row, under a header like "trial,time (ms)".'
        )
    if len(content) > spike_table.MAX_BYTES:
        raise InputError(
            f"is larger than the limit of {spike_table.MAX_BYTES / 1e6:g} MB for a table of spike "
            "times. Keep only the neuron that you want."
        )
    trials = spike_table.read_spike_table(
        content.split("\n"),
        columns,
        notes,
        neuron=options.neuron,
        unit=reading.unit,
        decimal=reading.decimal,
    )
    return with_silent_trials(trials, options.repeats, notes)


def _usable(series: list[Series], notes: list[str], named: bool) -> list[Series]:
    """Without flagged trials. Among several files, a trial's name must tell its file."""
    flagged = sum(trial.flagged for each in series for trial in each.trials)
    notes.extend(f"{series[0].source}: {note}" for note in flagged_note(flagged))
    for each in series:
        prefix = f"{each.source.name} " if named else ""
        each.trials = [replace(t, name=prefix + t.name) for t in each.trials if not t.flagged]
    return [each for each in series if each.trials]


def _name(series: Series, number: int) -> str:
    label = series.label or str(number)
    return f"stimulus {label}" if label[0].isdigit() else label
