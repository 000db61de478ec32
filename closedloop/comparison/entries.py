"""What a comparison needs of one run. No voltage is read."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from closedloop.journal import Course, JournalReader
from closedloop.protocol import Protocol
from closedloop.results.course import incidents, incidents_in_words, rate_of


@dataclass(frozen=True, eq=False)
class Entry:
    """One run in a comparison."""

    folder: Path
    cell: str | None
    condition: str | None
    simulated: bool
    status: str
    started: datetime
    first_event_s: float
    """Unix time. It orders runs that began within one second, and gives away a copy."""
    validated: dict[str, Any] | None
    """As in the summary: rate, low and high in bit/s, and perhaps partial."""
    trials: int
    """The fresh trials behind that rate."""
    protocol: Protocol
    ensemble: dict[str, Any]
    holding: float
    """In the unit of the protocol's quantity."""
    notes: list[str]
    """Whatever qualifies the rate."""

    @property
    def partial(self) -> bool:
        return bool(self.validated and self.validated.get("partial"))

    @property
    def only_for_firing(self) -> bool:
        """Whether it is a family of steps, played for its f-I curve and never meant for a rate."""
        return self.protocol.strategy.estimate is None and self.protocol.validation is None

    @property
    def stimulus(self) -> str:
        """Such as "current step". Rates under different stimuli are never averaged or paired."""
        return f"{self.protocol.quantity.name} {self.protocol.kind.name}"


def read_entry(folder: Path) -> Entry:
    journal = JournalReader(folder, verify="trials")
    info, course = journal.info, Course(journal)
    status, rate = journal.status()[0], rate_of(journal, course)
    happened = incidents_in_words({"status": status, **incidents(journal, course)})
    started = datetime.fromisoformat(info.started).astimezone()
    return Entry(
        folder=journal.folder,
        cell=course.labels.get("cell"),
        condition=course.labels.get("condition"),
        simulated=not journal.imported and course.description.stand_in is not None,
        status=status,
        started=started,
        first_event_s=course.events[0].unix_time_s if course.events else started.timestamp(),
        validated=rate.interval,
        trials=rate.trials,
        protocol=journal.protocol,
        ensemble=journal.last_decision().ensemble,
        holding=journal.protocol.quantity.holding_in(course.rig),
        notes=[*(f"{sentence}." for sentence in happened), *rate.notes],
    )
