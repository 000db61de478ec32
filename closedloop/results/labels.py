"""What the user said of a run, and which earlier run it measures again."""

from collections.abc import Iterator, Mapping
from typing import Any

from closedloop.journal import Course, JournalReader
from closedloop.quantities import QUANTITIES, quantity_of
from closedloop.results.wording import duration_in_words
from closedloop.rig.changes import changes_in_words
from closedloop.units import pretty

MARK = "mark"
"""The kind of event that holds a mark from the live page."""
_NOTE_TITLES = {"protocol": "Notes", "rig": "Rig notes"}


def annotations(journal: JournalReader, course: Course) -> dict[str, Any]:
    """The summary's `labels`, `user_notes`, `marks`, `holding` and `measures`."""
    info = journal.info
    return {
        "labels": {"cell": None, "condition": None} | course.labels,
        "user_notes": {
            "protocol": info.protocol.get("notes") or None,
            "rig": course.rig.get("notes") or None,
        },
        "marks": [
            {
                "text": event.text,
                "cell_time_s": round(event.cell_time_s, 6),
                "after_trials": journal.trials_before(event.sweeps),
            }
            for event in course.of_kind(MARK)
        ],
        "holding": journal.protocol.quantity.stated_holding(course.rig),
        "measures": info.measures,
    }


def label_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, label in summary["labels"].items():
        if label:
            yield key.capitalize(), label
    number, _, unit = (summary["holding"] or "0").partition(" ")
    if float(number) and (quantity := quantity_of(unit)):
        yield quantity.holding_key.capitalize(), f"{float(number):g} {pretty(unit)}"
    for mark in summary["marks"]:
        yield "Mark", f"{mark['text']} (at {duration_in_words(mark['cell_time_s'])})"


def notes_in_words(summary: Mapping[str, Any]) -> Iterator[str]:
    """For a terminal, which would obey a control character."""
    for key, text in summary["user_notes"].items():
        if text:
            shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text.strip())
            yield f"{_NOTE_TITLES[key]}: {shown}"


def measure_cautions(summary: Mapping[str, Any]) -> Iterator[str]:
    """What sets a repeated measurement apart from the earlier run, besides its condition."""
    if not (earlier := summary["measures"]):
        return
    if not earlier["finished"]:
        yield "The earlier run was not finished, so its ensemble may not have been the best one."
    if earlier["holding"] and earlier["holding"] != summary["holding"]:
        key = QUANTITIES[summary["quantity"]].holding_setting
        change = changes_in_words([(key, earlier["holding"], summary["holding"])])
        yield f"The level between trials differs from the earlier run's ({change})."
