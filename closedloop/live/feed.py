"""The run's state as the page shows it, read from the journal a few new rows at a time."""

import threading
import time
from pathlib import Path
from typing import Any

from closedloop.errors import InputError
from closedloop.experiment.progress import phase_in_words
from closedloop.experiment.requests import VALIDATE_NOW
from closedloop.journal import BatchRecord, Course, JournalReader, TrialRecord, control
from closedloop.journal.criterion import CRITERION
from closedloop.journal.records import STATUSES
from closedloop.live import charts
from closedloop.live.alarm import Alarm
from closedloop.live.charts import TimeCourse
from closedloop.live.time_left import time_left
from closedloop.reporting.history import VITALS
from closedloop.reporting.notices import user_notes
from closedloop.results.course import incidents, incidents_in_words
from closedloop.results.labels import MARK, annotations, label_rows
from closedloop.results.summary import outline, summarise
from closedloop.results.summary_text import describe_ensemble, how_to_go_on, table
from closedloop.results.twin import estimated_by_twin
from closedloop.results.wording import counted, duration_in_words

_BUTTONS: dict[str, tuple[control.Request, ...]] = {
    "running": ("pause", "stop"),
    "pausing": ("resume", "stop"),
    "paused": ("resume", "stop"),
    "resuming": ("pause", "stop"),
    "stopping": (),
}
_PENDING = {
    ("running", "pause"): ("pausing", "it pauses when this trial has ended"),
    ("running", "stop"): ("stopping", "it stops when this trial has ended"),
    ("paused", "resume"): ("resuming", ""),
    ("paused", "stop"): ("stopping", ""),
}
# No usual trial and rest last this long, so from here on the page tells the age of the last sweep.
_QUIET_S = 10


class Feed:
    """Its memory, and the cost of a poll, stay the same however long the run gets."""

    def __init__(self, folder: Path) -> None:
        self._journal = journal = JournalReader(folder, verify=False)
        self._protocol = journal.protocol
        self._pressing = threading.Lock()
        self._first = self._decision = next(journal.iter_decisions())
        self._latest: TrialRecord | None = None
        self._batch: BatchRecord | None = None
        self._trials = self._flagged = 0
        self._rates = {"twin": TimeCourse(), "data": TimeCourse(), "model": TimeCourse()}
        self._health = {key: (TimeCourse(), TimeCourse()) for key in ("count", *VITALS)}
        self._firing = charts.Firing(self._protocol)
        self._alarm = Alarm()
        self._view: dict[str, Any] = {}
        self._shown: object = None
        self._ensemble: tuple[int, list[charts.Chart]] = -1, []
        self._fixed = {
            "name": journal.folder.resolve().name,
            "caveat": None if journal.imported else journal.description.stand_in,
            "notes": user_notes(journal.info),
        }

    def state(self) -> dict[str, Any]:
        """What page.js shows. `live` says whether a process is still writing the run."""
        try:
            return self._read()
        except InputError as error:  # a moved folder, or a disk that may come back
            if not self._view:
                raise
            live = control.is_being_written(self._journal.folder)
            lost = {"status": "unreadable", "reason": str(error), "buttons": (), "live": live}
            lost["can_validate"] = False
            return {**self._fixed, **self._view, **lost}

    def _read(self) -> dict[str, Any]:
        # The status comes first, so that a run shown as ended is shown with all its trials.
        status, reason = self._status()
        self._read_trials()
        self._read_decisions()
        live = status in _BUTTONS
        latest = self._latest
        course = Course(self._journal)
        now = status, latest and latest.sweep, self._decision.iteration, len(course.events)
        if now != self._shown:
            self._view, self._shown = self._describe(live, course), now
        if status == "running":
            reason = "waiting for the first sweep"
            if latest:
                reason = phase_in_words(latest.phase, self._protocol.quantity)
        elif status == "paused":
            reason = f"output at {self._protocol.quantity.resting}: {reason}"
        if live and latest and (quiet_s := time.time() - latest.unix_time_s) > _QUIET_S:
            reason += f" (last sweep {duration_in_words(round(quiet_s))} ago)"
        changing: dict[str, Any] = {
            "status": status,
            "reason": reason,
            "buttons": _BUTTONS.get(status, ()),
            "can_validate": self._can_validate(status),
            "alarm": self._alarm.state(next(reversed(course.of_kind(*STATUSES)), None), live),
        }
        if live and (paused := self._rows_while_paused(course)):
            changing["rows"] = paused
        return {**self._fixed, **self._view, **changing, "live": live}

    def _rows_while_paused(self, course: Course) -> list[tuple[str, str]] | None:
        """Nothing is stored during a pause, but the cell ages, so its clock goes on."""
        latest = self._journal.last_event(*STATUSES)
        if latest is None or latest.kind != "paused":
            return None
        paused_s = max(round(time.time() - latest.unix_time_s), 0)
        pause = f"for {duration_in_words(paused_s)}, which does not count against stop.cell_time"
        return [*self._progress(latest.cell_time_s + paused_s, course), ("Paused", pause)]

    def press(self, button: str) -> bool:
        """Pass a request on if the run can act on it now. Nothing takes back a stop."""
        with self._pressing:
            if button == "validate" and self._can_validate(self._status()[0]):
                control.ask_to_validate(self._journal.folder)
                return True
            for request in _BUTTONS.get(self._status()[0], ()):
                if request == button:
                    control.send(self._journal.folder, request)
                    return True
        return False

    def mark(self, text: str) -> bool:
        """Only a run that is still going can store a mark."""
        if not _BUTTONS.get(self._status()[0]):
            return False
        control.send_mark(self._journal.folder, text)
        return True

    def _can_validate(self, status: str) -> bool:
        """Whether a search is going on, has an ensemble to show, and is followed by a block."""
        return bool(
            _BUTTONS.get(status)
            and self._protocol.validation
            and self._journal.last_decision().iteration
            and not self._journal.last_event("search ended", VALIDATE_NOW)
            and not control.asked_to_validate(self._journal.folder)
        )

    def _status(self) -> tuple[str, str]:
        status, reason = self._journal.status()
        request = control.requested(self._journal.folder) or ""
        return _PENDING.get((status, request), (status, reason))

    def _read_trials(self) -> None:
        for row in self._journal.trials(after_sweep=self._latest.sweep if self._latest else -1):
            self._latest = row
            if row.trial is None:
                continue
            self._trials += 1
            self._alarm.observe(row)
            if row.flags:
                self._flagged += 1
            self._firing.add(row)
            for key, value in {"count": row.count, **(row.health or {})}.items():
                if key in self._health:
                    usable, flagged = self._health[key]
                    (flagged if row.flags else usable).add(row.cell_time_s + row.onset_s, value)

    def _read_decisions(self) -> None:
        for decision in self._journal.iter_decisions(after_iteration=self._decision.iteration):
            self._decision = decision
            source = "twin" if estimated_by_twin(decision) else "data"
            for name, rate in ((source, decision.data), ("model", decision.model)):
                if rate is not None:
                    self._rates[name].add(decision.cell_time_s, rate)

    def _describe(self, live: bool, course: Course) -> dict[str, Any]:
        journal, protocol, decision = self._journal, self._protocol, self._decision
        time_s = journal.cell_time_s()
        if self._ensemble[0] != decision.iteration:
            self._ensemble = decision.iteration, charts.ensemble(protocol, self._first, decision)
        if live:
            rows, validated = self._progress(time_s, course), None
            so_far = {"status": "running", **incidents(journal, course)}
            warnings = [decision.note] if decision.note else []
            warnings += [f"{sentence}." for sentence in incidents_in_words(so_far)]
        else:
            summary = summarise(journal)  # it counts every trial, so only once the run has ended
            rows, warnings = table(summary), summary["notes"]
            validated = summary["information"]["validated"]
            warnings += how_to_go_on(summary, journal.folder.absolute())
        marks = course.of_kind(MARK)
        information = charts.information(self._rates, validated, decision.cell_time_s, time_s)
        health = charts.health(self._health, time_s)
        return {
            "rows": rows,
            "warnings": warnings,
            "trace": self._trace(course),
            "search": [
                charts.marked(information, marks, time_s),
                *self._fi_curve(course),
                *self._ensemble[1],
            ],
            "health": [charts.marked(chart, marks, time_s) for chart in health],
        }

    def _progress(self, time_s: float, course: Course) -> list[tuple[str, str]]:
        decision = self._decision
        rate = "none yet" if decision.data is None else f"{decision.data:.1f} bit/s"
        if self._fixed["caveat"] and decision.data is not None:
            rate += " (simulated)"
        flagged = f", {self._flagged:,} flagged" if self._flagged else ""
        left = time_left(self._journal, course, self._trials)
        return [
            (
                "Twin's estimate" if estimated_by_twin(decision) else "Information (optimistic)",
                rate,
            ),
            ("Ensemble", describe_ensemble(outline(decision.ensemble, self._protocol))),
            ("Trials", f"{self._trials:,} in {counted(decision.iteration, 'iteration')}{flagged}"),
            ("Cell time", duration_in_words(time_s)),
            *([("Time left", left)] if left else []),
            *label_rows(annotations(self._journal, course)),
        ]

    def _fi_curve(self, course: Course) -> list[charts.Chart]:
        """As in the summary, only of the trials since the rig's settings were last changed."""
        if self._latest and course.changed_at != self._firing.first_sweep:
            self._firing = charts.Firing(self._protocol, course.changed_at)
            for row in self._journal.trials(after_sweep=course.changed_at - 1):
                if row.sweep <= self._latest.sweep:  # the next poll reads any newer ones
                    self._firing.add(row)
        return self._firing.charts()

    def _trace(self, course: Course) -> dict[str, Any]:
        trial = self._latest
        if trial is None:
            return {"title": "No sweep yet", "flags": "", "charts": []}
        if self._batch is None or self._batch.number != trial.batch:
            self._batch = self._journal.batch(trial.batch)
        samples = self._batch.batch.samples[trial.stimulus]
        criteria = [e.data for e in course.of_kind(CRITERION) if e.sweeps <= trial.sweep]
        outside = criteria and trial.trial is not None and "extracellular" in course.latest_rig
        return charts.trace(self._journal, trial, samples, criteria[-1] if outside else None)
