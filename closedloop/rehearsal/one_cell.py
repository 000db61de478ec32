"""One seed of a rehearsal: makes its cell, runs every strategy on it, and scores them."""

import math
import shutil
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from closedloop.errors import ClosedLoopError, InputError, LimitError
from closedloop.experiment.plan import Plan
from closedloop.journal import Decision, JournalReader
from closedloop.journal.provenance import versions
from closedloop.protocol import load_protocol
from closedloop.rehearsal import cells
from closedloop.rehearsal.best import Yardstick
from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.job import Job

TARGETS = (90, 95)
"""In percent of the cell's best. A search that ends below the first has failed."""

_NO_INFORMATION = "the model cell's response does not depend on these stimuli"
# Each decision that is scored comes this many times as late as the one before. Steps cost nothing
# to score, and a waveform takes hundreds of trials.
_CHEAP_SPACING, _COSTLY_SPACING = 1.005, 1.5
# A cluster's worker may run several seeds in threads, and pint sets itself up on first use.
_READING_SETTINGS = threading.Lock()


class _Played(NamedTuple):
    """What is kept of a run once its folder is gone."""

    decisions: list[Decision]
    reason: str
    broke_off: str | None
    cell_time_s: float
    validation_s: float | None


def rehearse_cell(job_table: Mapping[str, Any], seed: int, scratch: str) -> Table:
    """Plain data that follows from the job and the seed alone. Leaves nothing in `scratch`."""
    if (here := versions()["closedloop"]) != job_table["version"]:
        raise ClosedLoopError(
            f"A worker has closedloop {here}, and this computer has {job_table['version']}. "
            "Install the same version on both."
        )
    job = Job(**job_table)
    with _READING_SETTINGS:
        cell = cells.vary(job.rig, job.variation, seed)
        # The truth is measured with other noise than the runs met.
        scored = job.stand_in(cells.healthy(cell), seed + 2**63, records_voltage=False)
        plan = Plan(load_protocol(next(iter(job.protocols.values()))), scored)
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        runs = {name: _play(job, name, cell, seed, Path(folder)) for name in job.protocols}
    yardstick = Yardstick(plan, seed)
    best = yardstick.best([run.decisions[-1].ensemble for run in runs.values()])
    return {
        "seed": seed,
        "model": cell["model"],
        "best": round(best, 4),
        "best_apart_from_runs": round(yardstick.best(), 4),
        "runs": {name: _score(run, yardstick, best) for name, run in runs.items()},
    }


def _play(job: Job, strategy: str, cell: Table, seed: int, scratch: Path) -> _Played:
    with _READING_SETTINGS:
        launch, folder = job.launch(strategy, cell, seed, scratch), scratch / strategy / "run"
    try:
        with suppress(LimitError):  # the journal has it, and it counts as a failure
            launch.run(folder)
    except InputError as error:
        raise ClosedLoopError(f'The run of "{strategy}" with seed {seed}: {error}') from error
    journal = JournalReader(folder, verify=False)
    status, reason = journal.latest_status()
    ended, validated = journal.last_event("search ended"), journal.last_event("validated")
    gave_up = launch.scheduler.stop_reason and f"gave up: {reason}"
    played = _Played(
        journal.decisions(),
        reason,
        gave_up if status == "finished" else f"stopped: {reason}",
        journal.cell_time_s(),
        validated.cell_time_s - ended.cell_time_s if ended and validated else None,
    )
    shutil.rmtree(folder, ignore_errors=True)  # a virus scanner may have a file open
    return played


def _score(run: _Played, yardstick: Yardstick, best: float) -> Table:
    decisions, shares = run.decisions, dict[int, float]()

    def share(index: int) -> float:
        if index not in shares:
            shares[index] = yardstick.rate(decisions[index].ensemble) / best if best else 0.0
        return shares[index]

    points = checkpoints(len(decisions), yardstick.cheap)
    reached = {target: settling_index(share, points, target / 100) for target in TARGETS}
    failure = run.broke_off
    if not (failure or best):
        failure = _NO_INFORMATION
    elif not failure and reached[TARGETS[0]] is None:
        failure = f"ended below {TARGETS[0]}% of the best: {run.reason}"
    return {
        "failure": failure,
        "reason": run.reason,
        "cell_time_s": round(run.cell_time_s, 6),
        "validation_s": run.validation_s and round(run.validation_s, 6),
        "final_share": round(share(len(decisions) - 1), 4),
        "time_to_s": {
            str(target): None if index is None else round(decisions[index].cell_time_s, 6)
            for target, index in reached.items()
        },
        "course": {
            "cell_time_s": [round(decisions[index].cell_time_s, 6) for index in sorted(shares)],
            "share": [round(shares[index], 4) for index in sorted(shares)],
        },
    }


def checkpoints(decisions: int, cheap: bool) -> list[int]:
    """Which decisions to score: the first, the last, and ever fewer between them."""
    spacing = _CHEAP_SPACING if cheap else _COSTLY_SPACING
    points = [0]
    while points[-1] < decisions - 1:
        points.append(min(max(points[-1] + 1, math.floor(points[-1] * spacing)), decisions - 1))
    return points


def settling_index(share: Callable[[int], float], points: list[int], target: float) -> int | None:
    """The decision from which on all that are scored meet the target. None if the last does not.

    A lucky early ensemble that the search then loses is of no use to whoever stops later.
    """
    missed = [point for point in points if share(point) < target]
    if not missed:
        return points[0]
    if missed[-1] == points[-1]:
        return None
    below, above = missed[-1], points[points.index(missed[-1]) + 1]
    while above - below > max(1, above // 10):
        middle = (below + above) // 2
        below, above = (middle, above) if share(middle) < target else (below, middle)
    return above
