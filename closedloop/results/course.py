"""What befell a run, and what that means for its rate: stops, resets, changes, a short block."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, NamedTuple

from closedloop.journal import Course, Event, JournalReader
from closedloop.journal.course import cell_failed
from closedloop.results.wording import counted
from closedloop.rig.changes import changes_in_words

# More stops than this are counted, and left to the report's log.
_MOST_LISTED = 3


class ValidatedRate(NamedTuple):
    """The validated rate, the number of trials behind it, and all that qualifies it."""

    interval: dict[str, Any] | None
    trials: int
    notes: list[str]


def incidents(journal: JournalReader, course: Course) -> dict[str, list[dict[str, Any]]]:
    """The summary's `stops`, `resets` and `changes`. Each says how many trials came before it."""

    def entry(event: Event) -> dict[str, Any]:
        return {"after_trials": journal.trials_before(event.sweeps), "reason": event.text}

    stops = [
        e for e in course.of_kind("stopped", "paused") if e.kind == "stopped" or cell_failed(e)
    ]
    return {
        "stops": [entry(event) | {"cell_failed": cell_failed(event)} for event in stops],
        "resets": [entry(event) for event in course.of_kind("forgiven")],
        "changes": [
            {"after_trials": setup.first_trial, **change._asdict()}
            for setup in course.changed_setups
            for change in setup.changes
        ],
    }


def incidents_in_words(summary: Mapping[str, Any]) -> Iterator[str]:
    """Sentences without their full stop, for the summary's notes and the methods paragraph."""
    stops = summary["stops"]
    if summary["status"] == "stopped":
        stops = stops[:-1]  # that one is the run's own reason
    for stop in stops[:_MOST_LISTED]:
        cause = stop["reason"].split(". ")[0].rstrip(".")  # without its remedy
        yield f"The run was stopped {_when(stop)} ({cause}), and resumed"
    if len(stops) > _MOST_LISTED:
        yield f"It was stopped and resumed {counted(len(stops) - _MOST_LISTED, 'more time')}"
    for when, changes in groupby(summary["changes"], _when):
        listed = changes_in_words((c["key"], c["before"], c["after"]) for c in changes)
        yield f"The rig's settings were changed {when} ({listed})"
    if resets := [reset for reset in summary["resets"] if reset["after_trials"]]:
        places = ", ".join(_when(reset) for reset in resets[:_MOST_LISTED])
        places += f" and {len(resets) - _MOST_LISTED} more times" if resets[_MOST_LISTED:] else ""
        yield (
            f"The reference for the cell's health was reset {places}, so later trials were "
            "compared with the cell as it was then, and not as it began"
        )


def rate_of(journal: JournalReader, course: Course) -> ValidatedRate:
    ends = course.of_kind("validated") if course.validation_ended else []
    parts = course.of_kind("partly validated")
    with_rate = [event for event in ends or parts if "rate" in event.data]
    block = journal.totals("validation")
    usable = block.trials - block.flagged
    if not with_rate:
        last = course.of_kind("validated", "partly validated")[-1:]
        return ValidatedRate(None, usable, [_no_rate(journal, event) for event in last])
    event = with_rate[-1]
    interval = {key: event.data[key] for key in ("rate", "low", "high")}
    notes = list(_under_which_settings(journal, course, event))
    if not ends:
        interval["partial"] = True
    elif cut := _cut_short(journal):
        notes.append(f"The validation block was cut short, which widens the interval: {cut}.")
    return ValidatedRate(interval, event.data.get("trials", usable), notes)


def before_the_stop(summary: Mapping[str, Any]) -> str:
    """The label of a rate from a block that was never completed."""
    in_block = [stop for stop in summary["stops"] if stop["after_trials"] > summary["trials"]]
    declined = any(stop["cell_failed"] for stop in in_block)
    return "before the cell's decline" if declined else "before the run was stopped"


def _when(incident: Mapping[str, Any]) -> str:
    trials = incident["after_trials"]
    return f"after {counted(trials, 'trial')}" if trials else "before its first trial"


def _no_rate(journal: JournalReader, event: Event) -> str:
    why = event.text
    # Format 1 blamed validate.time, even for a block that the cell time had cut short.
    if event.kind == "validated" and why.startswith("too few of its trials"):
        why = _cut_short(journal) or why
    return f"The validation block gave no rate: {why}."


def _cut_short(journal: JournalReader) -> str | None:
    played, planned = journal.last_block_size()
    if played == planned:
        return None
    return f"stop.cell_time ran out after {played:,} of its {planned:,} trials"


def _under_which_settings(journal: JournalReader, course: Course, event: Event) -> Iterator[str]:
    changed = course.changed_setups
    searched = journal.totals("search").trials
    if not changed:
        return
    if changed[-1].first_sweep >= event.sweeps:
        yield "The rate is from before the last change of settings."
    elif "trials" not in event.data and changed[-1].first_trial > searched:
        # Only format 1 has a rate without its number of trials, and it used the whole block.
        yield (
            "The rate pools trials from before and after a change of settings, so it is not that "
            "of the cell under either. Do not report it."
        )
    else:
        yield (
            "The rate uses only trials from after the last change of settings. So do the figures "
            "of responses. The ensemble was found, wholly or in part, before that change, so it "
            "may not be the best one now."
        )
