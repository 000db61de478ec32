"""The rows of a journal, as Python values."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, TypeVar

from closedloop.arrays import Floats
from closedloop.rig import Description, Segment
from closedloop.search import Batch

Phase = Literal["preflight", "search", "validation"]

IMPORTED = "imported"
"""The driver's name in a run that `analyze` stored."""

STATUSES = ("running", "paused", "finished", "stopped", "interrupted", "failed")


@dataclass(frozen=True)
class RunInfo:
    """What is fixed when a run starts. Protocol and rig are tables with every default filled in."""

    protocol: dict[str, Any]
    rig: dict[str, Any]
    seed: int
    pA_per_unit: float | None
    """None only for imported current densities, whose area is unknown.

    For another quantity it is the factor to that one's unit, and 1 for sound.
    """
    shuffled: bool
    versions: dict[str, str]
    started: str
    """ISO 8601, with the time zone."""
    warm_start: dict[str, Any] | None = None
    quantity: str = "current"
    """What the stimuli are. Their unit is that of the protocol's stimulus.min."""
    labels: dict[str, str] = field(default_factory=dict)
    """The user's names for what was recorded, such as "cell" and "condition"."""
    description: dict[str, Any] | None = None
    """The rig's `Description` of itself. None in format 1, and for imported trials."""
    holding: str | None = None
    """The holding level, if it was given in place of the rig file's. A resume keeps it."""
    measures: dict[str, Any] | None = None
    """The earlier run whose ensemble this one plays again, with no search of its own."""

    @property
    def carrier_seed(self) -> int:
        """It freezes a carrier of noise. A repeated measurement keeps the earlier run's."""
        return int((self.measures or {}).get("carrier_seed", self.seed))


@dataclass(frozen=True, eq=False)
class BatchRecord:
    """Stored before its first trial is played. Samples are in the protocol's unit."""

    number: int
    phase: Phase
    iteration: int
    sample_interval_s: float
    batch: Batch

    @cached_property
    def means(self) -> list[float]:
        return self.batch.samples.mean(axis=1).tolist()

    @cached_property
    def sds(self) -> list[float]:
        return self.batch.samples.std(axis=1).tolist()


@dataclass(frozen=True, eq=False)
class TrialRecord:
    """One sweep. `sweep` numbers them all; `trial` leaves out the test pulses before the run."""

    sweep: int
    trial: int | None
    batch: int
    stimulus: int
    """The row in its batch's samples."""
    cell_time_s: float
    """When the sweep began."""
    unix_time_s: float
    """When it was stored."""
    count: int
    flags: tuple[str, ...]
    prelude: tuple[Segment, ...]
    health: dict[str, float] | None
    """None if the sweep was not judged."""
    spike_times_s: Floats | None
    phase: Phase
    iteration: int
    duration_s: float
    mean: float
    """Of the stimulus, in the protocol's unit: for a step, its amplitude."""
    sd: float

    @property
    def onset_s(self) -> float:
        """When the stimulus began, from the start of the sweep."""
        return sum(segment.duration_s for segment in self.prelude)


@dataclass(frozen=True)
class Decision:
    """The state after an iteration, with rates in bit/s. Iteration 0 is the start."""

    iteration: int
    trials: int
    stimulus_time_s: float
    cell_time_s: float
    ensemble: dict[str, Any]
    data: float | None = None
    model: float | None = None
    gamma: float | None = None
    effective_inputs: float | None = None
    note: str | None = None
    fitted: dict[str, Any] | None = None
    """The model of the cell that the strategy has fitted, if it fits one."""


@dataclass(frozen=True)
class Event:
    """A new status, or something else that happened. docs/journal.md lists the kinds."""

    kind: str
    text: str
    sweeps: int
    """How many sweeps came before it."""
    cell_time_s: float
    data: dict[str, Any] = field(default_factory=dict)
    unix_time_s: float = field(default_factory=lambda: time.time())


Record = TypeVar("Record")


def field_names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind)]


def from_named(kind: type[Record], stored: Mapping[str, Any]) -> Record:
    """A record from values by name. Names that a later release has added are passed over."""
    return kind(**{name: stored[name] for name in field_names(kind) if name in stored})


def stored_description(stored: Mapping[str, Any]) -> Description:
    return from_named(Description, {**stored, "incidental": tuple(stored["incidental"])})
