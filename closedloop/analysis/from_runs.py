"""Trials from a stored run of steps."""

from pathlib import Path

from closedloop.analysis.trials import Reading, Trial, same_duration
from closedloop.errors import InputError
from closedloop.journal import Course, JournalReader
from closedloop.journal.course import unpooled_note
from closedloop.recordings.notes import NO_USABLE_TRIALS, flagged_note


def run_trials(folder: Path, reading: Reading) -> list[Trial]:
    """The unflagged trials of search and validation, with the spikes that the rig found."""
    journal = JournalReader(folder)
    protocol = journal.protocol
    if protocol.kind.levels is None:
        raise InputError(
            f"{folder}: is a run of waveforms, not of steps. Give --bin and --window for the "
            "information in its repeats, or use closedloop show."
        )
    refuse_a_threshold(journal, reading)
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
        raise InputError(f"{folder}: {NO_USABLE_TRIALS}")
    notes = [*flagged_note(len(records) - len(trials)), *unpooled_note(len(played) - len(records))]
    reading.notes.extend(f"{folder}: {note}" for note in notes)
    return trials


def refuse_a_threshold(journal: JournalReader, reading: Reading) -> None:
    """Spikes can be found again in an export, but only a current is read back from one."""
    if reading.threshold_mV is None:
        return
    remedy = "Leave it out."
    if journal.protocol.quantity.injects_current and "extracellular" not in Course(journal).rig:
        remedy = "To find them again, export it as NWB, and give that file in its place."
    raise InputError(
        f"{journal.folder}: a run keeps the spikes that its rig found, so --threshold does not "
        f"apply. {remedy}"
    )
