"""The experiment, from first test pulse to validated rate. A resumed run takes the same path."""

import math
from dataclasses import replace

from closedloop.arrays import Ints
from closedloop.errors import RigError
from closedloop.experiment.carer import Stopped
from closedloop.experiment.criterion import fix_criterion
from closedloop.experiment.interrupts import Interrupts
from closedloop.experiment.logbook import Logbook
from closedloop.experiment.plan import Plan
from closedloop.experiment.recorder import Recorder
from closedloop.experiment.requests import VALIDATE_NOW
from closedloop.experiment.scheduler_setup import spike_trains
from closedloop.experiment.validator import Validator
from closedloop.journal import BatchRecord, Course, Decision, JournalReader, TrialRecord
from closedloop.journal.criterion import criterion_of_trials
from closedloop.search import Scheduler


class Experiment:
    """Test pulses, then the search batch by batch, then the validation block.

    `past` is the run's own journal. Whatever it already holds is learnt again and not replayed on
    the cell, so starting and resuming are one and the same.
    """

    def __init__(
        self,
        plan: Plan,
        scheduler: Scheduler,
        recorder: Recorder,
        log: Logbook,
        past: JournalReader,
        interrupts: Interrupts,
    ) -> None:
        self._plan, self._protocol, self._scheduler = plan, plan.protocol, scheduler
        self._recorder, self._log, self._past = recorder, log, past
        self._interrupts = interrupts
        self._validator = None
        if plan.validation:
            self._validator = Validator(plan, plan.validation, scheduler, recorder, log, past)
        self._trials = 0
        self._out_of_time = False
        self._unfinished: BatchRecord | None = None

    def run(self, course: Course, rig_changed: bool) -> str:
        """Do whatever the journal does not hold yet, and say why the search ended.

        `rig_changed` says that trials now mean something else than the stored ones did.
        """
        self._relearn()
        self._recorder.requests.validate_now = bool(course.of_kind(VALIDATE_NOW))
        validator = None if course.validation_ended else self._validator
        try:
            self._meet_the_cell(course, rig_changed)
            ended = course.of_kind("search ended")
            reason = ended[-1].text if ended else self._search()
            if validator:
                validator.run(rig_changed)
            elif silence := self._recorder.carer.monitor.silence:
                raise Stopped(f"the cell is failing: {silence}", cell_failed=True)
        except (Stopped, RigError) as error:  # a driver may itself break off for a dying cell
            if validator:
                validator.salvage(cell_failed=isinstance(error, Stopped) and error.cell_failed)
            raise
        return reason

    def _meet_the_cell(self, course: Course, rig_changed: bool) -> None:
        """Test it, and take a new reference for its health if the old one no longer applies."""
        checks = course.of_kind("preflight")
        passed = bool(checks) and not checks[-1].text
        if self._plan.rig.abilities.extracellular:
            kept = None if rig_changed else criterion_of_trials(course)
            fix_criterion(self._plan, self._recorder, self._log, kept)
        elif rig_changed or not (self._plan.replayable and passed):
            self._recorder.preflight()
        # A validated rate is that of one cell, so within that block only a recovery will do.
        validating = self._validator is not None and self._validator.block is not None
        if rig_changed:
            self._recorder.forgive("the rig's settings were changed")
        elif course.awaits_forgiveness and not validating:
            self._recorder.forgive("the run went on after the cell had failed")

    def _search(self) -> str:
        if not self._plan.searches:
            return "the earlier run's ensemble was measured again"
        if self._unfinished:
            self._iterate(self._unfinished)
        while (reason := self._reason_to_stop()) is None:
            batch = self._scheduler.propose()
            batch = batch.first(int(min(len(batch), self._plan.trial_budget - self._trials)))
            iteration, interval_s = self._scheduler.iteration + 1, self._protocol.sample_interval_s
            self._iterate(self._log.add_batch("search", iteration, batch, interval_s))
        self._log.add_event("search ended", reason)
        return reason

    def _iterate(self, record: BatchRecord) -> None:
        """Play the rest of a batch, learn from all of it, and store the decision."""
        stored = list(self._past.trials(batch=record.number)) if record is self._unfinished else []
        until_s = (self._protocol.stop.cell_time_s or math.inf) - self._plan.validation_reserve_s
        trials = stored + self._recorder.play(record, len(stored), until_s)
        self._out_of_time = len(trials) < len(record.batch)
        if trials:
            self._learn(record, trials)
            self._log.commit(self._decision())

    def _learn(self, record: BatchRecord, trials: list[TrialRecord]) -> None:
        played = record.batch.first(len(trials))
        self._scheduler.update(played, self._outputs(trials), spike_trains(trials))
        self._trials += len(trials)

    def _outputs(self, trials: list[TrialRecord]) -> list[Ints | None]:
        code = self._protocol.code
        return [None if t.flags else code.encode(t.count, t.spike_times_s) for t in trials]

    def _reason_to_stop(self) -> str | None:
        stop, scheduler = self._protocol.stop, self._scheduler
        if self._recorder.requests.validate_now:
            return "validation was asked for on the live page"
        if scheduler.stop_reason:
            return scheduler.stop_reason
        if self._trials >= self._plan.trial_budget:
            by_trials = self._trials == stop.trials
            return "trial budget reached" if by_trials else "stimulus time budget reached"
        if scheduler.iteration >= (stop.iterations or math.inf):
            return "iteration budget reached"
        if self._out_of_time:
            return "cell time budget reached"
        if stop.plateau and scheduler.levelled_off:
            return "the information has levelled off"
        return None

    def _relearn(self) -> None:
        """Tell the scheduler every finished iteration again, and find the batch in progress."""
        decided = self._past.last_decision().iteration
        for record in self._past.batches():
            self._interrupts.check()
            if record.phase == "search" and record.iteration <= decided:
                trials = list(self._past.trials(batch=record.number))
                self._learn(record, trials)
                self._out_of_time = len(trials) < len(record.batch)
            elif record.phase == "search":
                self._unfinished = record
            elif record.phase == "validation" and self._validator:
                self._validator.block = record

    def _decision(self) -> Decision:
        times_s = round(self._trials * self._protocol.duration_s, 9), self._log.cell_time_s
        return decision_of(self._scheduler, self._protocol.input_s, self._trials, *times_s)


def decision_of(
    scheduler: Scheduler,
    input_s: float,
    trials: int = 0,
    stimulus_time_s: float = 0.0,
    cell_time_s: float = 0.0,
) -> Decision:
    """The scheduler's state for the journal, with its bits turned into bit/s."""
    ensemble = scheduler.ensemble.to_dict()
    decision = Decision(scheduler.iteration, trials, stimulus_time_s, cell_time_s, ensemble)
    if (found := scheduler.estimate) is None:
        return decision
    return replace(
        decision,
        data=None if found.data is None else found.data / input_s,
        model=None if found.model is None else found.model / input_s,
        gamma=found.gamma,
        effective_inputs=found.effective_inputs,
        note=found.note,
        fitted=found.fitted,
    )
