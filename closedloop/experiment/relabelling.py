"""Gives a stored run the labels that were forgotten, or mistyped, when it was recorded."""

from pathlib import Path

from closedloop.errors import InputError
from closedloop.experiment.labels import Occasion
from closedloop.journal import Course, Event, JournalReader, JournalWriter, control
from closedloop.journal.course import LABELLED


def relabel(path: Path, occasion: Occasion) -> None:
    """Only an event is added, so the log keeps what the labels were before."""
    if not (given := occasion.labels):
        raise InputError("No label was given. Add --cell NAME, --condition NAME, or both.")
    journal = JournalReader(path)
    with control.claim(journal.folder):
        before = Course(journal).labels
        if not (changed := {key: name for key, name in given.items() if before.get(key) != name}):
            return
        told = "; ".join(_in_words(key, name, before.get(key)) for key, name in changed.items())
        last = journal.last_trial()
        event = Event(LABELLED, told, last.sweep + 1 if last else 0, journal.cell_time_s(), changed)
        with JournalWriter(journal.folder, claimed=True) as writer:
            writer.add_event(event)
            writer.commit()


def _in_words(key: str, name: str, before: str | None) -> str:
    return f'{key} "{name}"' + (f' in place of "{before}"' if before else "")
