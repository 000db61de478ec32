"""Starts or resumes a run: opens the rig and the journal, and records however it ends."""

import secrets
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from closedloop.errors import ClosedLoopError, InputError, JournalError
from closedloop.experiment.carer import Stopped
from closedloop.experiment.checks import check_plan
from closedloop.experiment.interrupts import Interrupts
from closedloop.experiment.labels import Occasion
from closedloop.experiment.logbook import Logbook
from closedloop.experiment.loop import Experiment, decision_of
from closedloop.experiment.plan import Plan
from closedloop.experiment.progress import Progress
from closedloop.experiment.recorder import Recorder
from closedloop.experiment.scheduler_setup import holding_on_to, make_scheduler, read_warm_start
from closedloop.journal import (
    Course,
    Decision,
    JournalReader,
    JournalWriter,
    RunInfo,
    require_unused,
)
from closedloop.journal.control import claim
from closedloop.journal.provenance import timestamp, versions
from closedloop.protocol import ProtocolSource, load_protocol
from closedloop.protocol.files import label
from closedloop.rig import Rig, load_rig
from closedloop.rig.changes import Change, changed_readings, changed_settings, changes_in_words
from closedloop.rig.registry import RIG_SOURCES, RigSource, stored_settings
from closedloop.search import Scheduler

# The largest integer that SQLite and NumPy both take.
MAX_SEED = 2**63 - 1
# Any large prime: it keeps a resumed mock's seed clear of the small ones that people choose.
_SEED_STRIDE = 7919
_UNLABELLED = Occasion()
_CHANGED = "The rig has changed ({}). Only trials from now on enter the validated rate."


@dataclass(frozen=True)
class Launch:
    """A checked run that has not touched the rig yet."""

    plan: Plan
    scheduler: Scheduler
    source: str
    start: tuple[RunInfo, Decision] | None
    """None when resuming."""

    def run(self, folder: Path, on_progress: Callable[[Progress], None] | None = None) -> None:
        """Returns when the run is finished or stopped. Anything else is recorded, then raised."""
        plan, rig = self.plan, self.plan.rig
        if self.start:
            require_unused(folder)
        # The claim comes first: opening the rig would disturb a run that is still going.
        with Interrupts() as interrupts, claim(folder), ExitStack() as resources:
            # Threads make small matrix products stall on a busy computer, and round differently.
            resources.enter_context(threadpool_limits(1, "blas"))
            start = self.start
            if start:
                require_unused(folder)  # again, now that nobody else can begin one here
                start = replace(start[0], started=timestamp()), start[1]
            elif JournalReader(folder, verify=False).last_event("finished"):
                return
            zero_s = rig.clock.now_s()
            with interrupts.allowed():
                resources.enter_context(rig)
            check_plan(plan, self.source)  # the open device may know its abilities better
            amplifier = _read_amplifier(rig)
            journal = JournalWriter(folder, start, durable=not plan.replayable, claimed=True)
            log = Logbook(resources.enter_context(journal), rig.clock, zero_s, on_progress)
            self._conduct(log, interrupts, amplifier)

    def _conduct(
        self, log: Logbook, interrupts: Interrupts, amplifier: dict[str, Any] | None
    ) -> None:
        plan, past = self.plan, JournalReader(log.journal.folder, verify=False)
        course, recorder = Course(past), Recorder(plan, log, interrupts)
        recorder.recall(past, course)
        changes = _changes(course, plan, amplifier)
        try:
            log.add_event(
                "running",
                rig=plan.rig.settings.to_table(),
                versions=versions(),
                description=asdict(plan.description),
                amplifier=amplifier,
                changes=changes,
                forecast=plan.forecast,
            )
            log.commit(message=_CHANGED.format(changes_in_words(changes)) if changes else None)
            experiment = Experiment(plan, self.scheduler, recorder, log, past, interrupts)
            try:
                reason = experiment.run(course, rig_changed=bool(changes))
            finally:
                with suppress(JournalError):  # the files of the marks are then left
                    recorder.requests.collect_marks()
            log.add_event("finished", reason)
        except Stopped as stop:
            log.add_event("stopped", str(stop), **stop.data)
        except BaseException as error:
            with suppress(JournalError):
                log.add_event(*_ending(error))
                log.journal.commit()
            raise
        log.commit()


def prepare(
    protocol: ProtocolSource,
    rig: RigSource | Rig = "sim",
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    occasion: Occasion = _UNLABELLED,
) -> Launch:
    """Read and check everything. Raises InputError, and opens nothing."""
    seed = seed_from(seed)
    plan = Plan(load_protocol(protocol, overrides), rig_from(rig, seed, occasion.holding))
    return prepare_plan(plan, label(protocol, overrides), seed, occasion=occasion)


def prepare_plan(
    plan: Plan,
    source: str,
    seed: int,
    warm_start: dict[str, Any] | None = None,
    occasion: Occasion = _UNLABELLED,
) -> Launch:
    """`source` names the protocol in messages. A `warm_start` takes the place of its start.run."""
    plan = replace(plan, carrier_seed=seed)
    check_plan(plan, source)
    try:
        warm_start = warm_start or read_warm_start(plan)
        scheduler = make_scheduler(plan.protocol, seed, plan.shuffled, warm_start)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    info = replace(describe_run(plan, seed, occasion), warm_start=warm_start)
    return Launch(plan, scheduler, source, (info, decision_of(scheduler, plan.protocol.input_s)))


def describe_run(plan: Plan, seed: int, occasion: Occasion) -> RunInfo:
    rig = plan.rig.settings.to_table()
    return RunInfo(
        protocol=plan.protocol.to_table(),
        rig=rig,
        seed=seed,
        pA_per_unit=plan.pA_per_unit,
        quantity=plan.protocol.quantity.name,
        shuffled=plan.shuffled,
        versions=versions(),
        started=timestamp(),
        description=asdict(plan.description),
        labels=occasion.labels,
        holding=None if occasion.holding is None else plan.protocol.quantity.stated_holding(rig),
    )


def prepare_resume(journal: JournalReader, rig: RigSource | Rig | None = None) -> Launch:
    """The stored protocol, on the rig as it was last used unless another is given."""
    info, source = journal.info, str(journal.folder)
    protocol = journal.protocol
    rig = rig or Course(journal).latest_rig
    # A corrected rig file knows nothing of --holding, and must not take it back.
    holding = info.holding if isinstance(rig, RIG_SOURCES) else None
    loaded, searches = rig_from(rig, info.seed, holding), info.measures is None
    plan = Plan(protocol, loaded, searches, info.carrier_seed)
    if not plan.replayable and (last := journal.last_trial()):
        # A mock starts a new cell, which must not repeat the noise of the first trials.
        seed = (info.seed + _SEED_STRIDE * (last.sweep + 1)) % MAX_SEED
        plan = replace(plan, rig=rig_from(rig, seed, holding))
    check_plan(plan, source)
    if plan.rig.settings.driver != info.rig["driver"] or plan.pA_per_unit != info.pA_per_unit:
        raise InputError(
            f'{source}: was recorded with the driver "{info.rig["driver"]}", and must go on with '
            "the same driver and cell.area. Correct the rig file, or start a new run."
        )
    if plan.searches:
        scheduler = make_scheduler(protocol, info.seed, info.shuffled, info.warm_start)
    else:
        scheduler = holding_on_to(journal.first_decision().ensemble, protocol)
    return Launch(plan, scheduler, source, None)


def seed_from(given: int | None) -> int:
    return secrets.randbelow(2**31) if given is None else check_seed(given)


def check_seed(seed: int) -> int:
    if not 0 <= seed <= MAX_SEED or seed != int(seed):
        raise InputError(f"The seed {seed} is not allowed. Use a whole number from 0 to 2^63 - 1.")
    return int(seed)


def _read_amplifier(rig: Rig) -> dict[str, Any] | None:
    """A driver with a telegraph refuses here, if the amplifier contradicts the rig file."""
    reading = rig.check_ready() if hasattr(rig, "check_ready") else None
    return None if reading is None else reading.to_table()


def _changes(course: Course, plan: Plan, amplifier: dict[str, Any] | None) -> list[Change]:
    """What differs from when the latest trial was recorded."""
    if not course.setups:
        return []
    last = course.setups[-1]
    # Read again by its driver, so that a key which a later release has added is no change.
    before = settings.to_table() if (settings := stored_settings(last.rig)) else last.rig
    changes = changed_settings(before, plan.rig.settings.to_table(), plan.description.incidental)
    return changes + changed_readings(last.amplifier, amplifier)


def rig_from(rig: RigSource | Rig, seed: int, holding: Any = None) -> Rig:
    if isinstance(rig, RIG_SOURCES):
        return load_rig(rig, seed, holding=holding)
    if holding is not None:
        raise InputError(
            "holding: a rig that is already built keeps its own. Give a rig file, a name or a "
            "table, or build it with load_rig(..., holding=...)."
        )
    return rig


def _ending(error: BaseException) -> tuple[str, str]:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted", str(error) or "Ctrl-C was pressed"
    return "failed", str(error) if isinstance(error, ClosedLoopError) else repr(error)
