"""The trials of a stored run of noise or snippets, whichever strategy chose them."""

import math
from functools import lru_cache
from pathlib import Path

from closedloop.analysis.fit.pieces import SHORTEST_TRIAL_MS, Pieces, Played
from closedloop.analysis.from_runs import refuse_a_threshold
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.journal import Course, JournalReader
from closedloop.recordings.notes import NO_USABLE_TRIALS, flagged_note
from closedloop.rig.changes import changes_in_words
from closedloop.units import option_value


def add_run(folder: Path, reading: Reading, pieces: Pieces) -> None:
    """The unflagged trials of search and validation, with the spikes that the rig found."""
    journal = JournalReader(folder, verify="trials")
    _require_waveforms(journal, reading)
    course, notes = Course(journal), []
    if stand_in := course.description.stand_in:
        notes.append(f"{stand_in}: this is not the twin of a living cell.")
    first_sweep = 0
    if course.changed_setups:
        setup = course.changed_setups[-1]
        first_sweep = setup.first_sweep
        notes.append(
            f"The trials before trial {setup.first_trial} were left out, as the rig then changed: "
            f"{changes_in_words(setup.changes)}."
        )
    cell, pA_per_unit = course.rig["cell"], journal.info.pA_per_unit
    assert pA_per_unit is not None, "only imported steps lack it"
    quantity = journal.protocol.quantity
    holding = quantity.holding_in(course.rig)
    if carrier := journal.protocol.stimulus.carrier:
        notes.append(
            "The twin follows only the sound's level. Whichever carrier you play to it, it answers "
            f"as the cell did to {carrier.in_words}."
        )
    pieces.area_um2 = option_value("cell.area", cell.get("area"), "um^2")

    batch_of = lru_cache(maxsize=1)(journal.batch)
    ended_s, used, flagged = -math.inf, 0, 0
    for trial in journal.trials(after_sweep=first_sweep - 1):
        if pieces.full:
            break
        if trial.trial is None:
            continue
        if trial.flags:
            flagged += 1
            continue
        if trial.spike_times_s is None:
            raise InputError(
                f"{folder}: its rig only counted the spikes, and a twin needs their times. Record "
                "on a rig that times them."
            )
        record, onset_s = batch_of(trial.batch), trial.cell_time_s + trial.onset_s
        values = record.batch.samples[trial.stimulus]
        if quantity.linear:  # a sound stays in dB SPL, with silence as zero
            values = quantity.to_rig(values, pA_per_unit, holding) + holding
        interval_s, rest_s = record.sample_interval_s, onset_s - ended_s
        pieces.add(Played(values, interval_s, trial.spike_times_s, holding, rest_s, quantity))
        ended_s, used = onset_s + trial.duration_s, used + 1
    if not (used or pieces.full):
        raise InputError(f"{folder}: {NO_USABLE_TRIALS}")
    reading.notes.extend(f"{folder}: {note}" for note in [*notes, *flagged_note(flagged)])


def _require_waveforms(journal: JournalReader, reading: Reading) -> None:
    folder, protocol = journal.folder, journal.protocol
    if protocol.kind.levels is not None:
        example = ", for example with the protocol patch-noise"
        raise InputError(
            f"{folder}: is a run of steps, which do not show how a cell follows a changing "
            "stimulus. Record 10 s or more of noise or snippets"
            f"{example if protocol.quantity.injects_current else ''}."
        )
    if 1e3 * protocol.duration_s < SHORTEST_TRIAL_MS:
        raise InputError(
            f"{folder}: its stimuli last under {SHORTEST_TRIAL_MS:g} ms, which is too short for a "
            "twin. Record longer ones, or noise."
        )
    refuse_a_threshold(journal, reading)
