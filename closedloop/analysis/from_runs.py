"""Trials from a stored run of steps."""

from pathlib import Path

from closedloop.analysis.trials import Reading, Trial, same_duration
from closedloop.errors import InputError
from closedloop.journal import Course, JournalReader
from closedloop.journal.course import unpooled_note
from closedloop.recordings.notes import flagged_note


def run_trials(folder: Path, reading: Reading) -> list[Trial]:
    """The unflagged trials of search and validation, with the spikes that the rig found."""
    journal = JournalReader(folder)
    protocol = journal.protocol
    if protocol.kind.levels is None:
        raise InputError(
            f"{folder}: is a run of waveforms, not of steps. Give --bin and --window for the "
            "information in its repeats, or use closedloop show."
        )
    if reading.threshold_mV is not None:
        raise InputError(
            f"{folder}: a run keeps the spikes that its rig found. To count them again with "
            "--threshold, export it as NWB and analyse that file."
        )
    played_s = protocol.duration_s
    duration_s = reading.duration_s or played_s
    shortened = not same_duration(duration_s, played_s)
    course, played = Course(journal), [r for r in journal.trials() if r.trial is not None]
    records = [record for record in played if course.may_be_pooled(record.sweep)]
    if shortened and (duration_s > played_s or any(r.spike_times_s is None for r in records)):
        raise InputError(
            f"{folder}: its spikes were counted over {1e3 * played_s:g} ms, and cannot be counted "
            "over --duration. That needs spike times, and steps that are at least so long."
        )
    trials = []
    for record in records:
        if record.flags:
            continue
        times_s, count = record.spike_times_s, record.count
        if shortened and times_s is not None:
            times_s = times_s[times_s < duration_s]
            count = len(times_s)
        trial = Trial(
            file=str(folder),
            amplitude=record.mean,
            unit=protocol.unit,
            count=count,
            duration_s=duration_s,
            sweep=record.trial,
            spike_times_s=times_s,
        )
        trials.append(trial)
    if not trials:
        raise InputError(f"{folder}: holds no trials that are not flagged. Record others.")
    notes = [*flagged_note(len(records) - len(trials)), *unpooled_note(len(played) - len(records))]
    reading.notes.extend(f"{folder}: {note}" for note in notes)
    return trials
