"""The course of a run, read from its events: pauses, stops, resets, and changes to the rig."""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from closedloop.journal.reader import JournalReader
from closedloop.journal.records import STATUSES, Event, stored_description
from closedloop.rig import Description
from closedloop.rig.changes import Change, changed_settings
from closedloop.rig.registry import describe_table

LABELLED = "labelled"
"""The kind of event that gives a run its labels afterwards."""

# Format 1 tells why a run stopped only in words, which began like this.
_CELL_FAILED_IN_FORMAT_1 = ("the cell is failing", "the cell was failing")


class Setup(NamedTuple):
    """How the rig was set from a start or a resume up to the next resume."""

    first_sweep: int
    first_trial: int
    rig: dict[str, Any]
    amplifier: dict[str, Any] | None
    """What its telegraph said."""
    description: dict[str, Any] | None
    changes: list[Change]
    """Whatever gives its trials another meaning than the trials before them had."""


class Course:
    """A snapshot: it does not follow a run that goes on."""

    def __init__(self, journal: JournalReader) -> None:
        self._journal = journal
        self.events = journal.events()

    def of_kind(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.kind in kinds]

    def trials_before(self, sweep: int | None) -> int:
        return self._journal.trials_before(sweep)

    @property
    def labels(self) -> dict[str, str]:
        """Those given at the start, with any that were added or corrected since."""
        labels = dict(self._journal.info.labels)
        for event in self.of_kind(LABELLED):
            labels |= event.data
        return labels

    @property
    def latest_rig(self) -> dict[str, Any]:
        """The rig's table at the last start or resume, even if that played no trial."""
        return self._starts[-1].data["rig"] if self._starts else self._journal.info.rig

    @cached_property
    def setups(self) -> list[Setup]:
        """Those under which trials were recorded."""
        found: list[Setup] = []
        firsts = [self._journal.trials_before(start.sweeps) for start in self._starts]
        ends = [*firsts[1:], self._journal.trials_before(None)]
        for start, first, end in zip(self._starts, firsts, ends, strict=False):
            if first == end:
                continue
            rig, told = start.data["rig"], start.data
            if "changes" in told:
                changes = [Change(*change) for change in told["changes"]]
            elif found and found[-1].rig != rig:  # format 1 did not compare them
                changes = changed_settings(found[-1].rig, rig, self._journal.description.incidental)
            else:
                changes = []
            amplifier, description = told.get("amplifier"), told.get("description")
            found.append(Setup(start.sweeps, first, rig, amplifier, description, changes))
        return found

    @property
    def changed_setups(self) -> list[Setup]:
        return [setup for setup in self.setups if setup.changes]

    @cached_property
    def changed_at(self) -> int:
        """The first sweep under the present settings, or 0 if they were never changed."""
        return self.changed_setups[-1].first_sweep if self.changed_setups else 0

    def may_be_pooled(self, sweep: int) -> bool:
        """Whether it lies neither before a change of settings, nor in a decline in validation."""
        return sweep >= self.changed_at and not any(sweep in sweeps for sweeps in self._declines)

    @cached_property
    def _declines(self) -> list[range]:
        return [
            range(event.data["doubted_from"], event.sweeps)
            for event in self.of_kind("partly validated")
            if "doubted_from" in event.data
        ]

    @property
    def rig(self) -> dict[str, Any]:
        """The rig's table for the latest trials, and not one that was corrected before them."""
        return self.setups[-1].rig if self.setups else self.latest_rig

    @cached_property
    def description(self) -> Description:
        """Of the rig that `rig` gives."""
        if self.setups and (stored := self.setups[-1].description):
            return stored_description(stored)
        if self.rig == self._journal.info.rig:
            return self._journal.description
        return describe_table(self.rig)

    @property
    def paused_s(self) -> float:
        """The cell time in pauses that have ended."""
        statuses = self.of_kind(*STATUSES)
        return sum(
            following.cell_time_s - event.cell_time_s
            for event, following in pairwise(statuses)
            if event.kind == "paused"
        )

    @property
    def awaits_forgiveness(self) -> bool:
        """Whether the cell's health stopped or paused the run, and has no new reference since."""
        for event in reversed(self.events):
            if event.kind == "forgiven":
                return False
            if cell_failed(event):
                return True
        return False

    @property
    def validation_ended(self) -> bool:
        """Format 1 also wrote "validated" for a block in which the cell failed."""
        ends = self.of_kind("validated")
        return bool(ends) and not ends[-1].text.startswith(_CELL_FAILED_IN_FORMAT_1)

    @property
    def _starts(self) -> list[Event]:
        return [event for event in self.of_kind("running") if "rig" in event.data]


def unpooled_note(trials: int) -> list[str]:
    """For whoever has left out so many trials by `Course.may_be_pooled`."""
    what = "Trials from before a change of the rig's settings, or from the cell's decline,"
    return [f"{what} were left out: {trials:,}."] if trials else []


def cell_failed(event: Event) -> bool:
    """Whether this is a stop or a pause for the cell's health, and not for the rig or the user."""
    told_in_words = event.kind == "stopped" and event.text.startswith(_CELL_FAILED_IN_FORMAT_1)
    return bool(event.data.get("cell_failed", told_in_words))
