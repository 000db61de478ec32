"""Builds the scheduler that a protocol asks for: its first ensemble, and its model."""

import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from closedloop.errors import InputError
from closedloop.experiment.plan import Plan
from closedloop.journal import JournalReader, TrialRecord
from closedloop.method.ensembles import Ensemble, Family
from closedloop.protocol import Protocol
from closedloop.search import Scheduler
from closedloop.search.strategy import SpikeTrain, Timing
from closedloop.units import Amount


def read_warm_start(plan: Plan) -> dict[str, Any] | None:
    """The earlier run's ensemble, in a form that the new run stores, so as not to need it again."""
    protocol = plan.protocol
    if protocol.start is None or protocol.start.run is None:
        return None
    try:
        journal = JournalReader(Path(protocol.start.run), verify="trials")
    except InputError as error:
        raise InputError(f"start.run: {error}") from None
    earlier = journal.protocol
    if earlier.stimulus.kind != protocol.stimulus.kind:
        raise InputError(
            f'start.run: that run has stimulus.kind = "{earlier.stimulus.kind}", and this '
            f'protocol "{protocol.stimulus.kind}". Start from a run of the same kind.'
        )
    if earlier.quantity != protocol.quantity:
        raise InputError(
            f"start.run: that run played {earlier.quantity.name}, and this protocol plays "
            f"{protocol.quantity.name}. Start from a run of the same quantity."
        )
    one = Amount(1.0, earlier.unit)
    if one.converts_to(protocol.unit):
        scale = one.to(protocol.unit)
    else:
        earlier_pA = journal.info.pA_per_unit or one.to_pA(plan.rig.settings.cell.area_um2)
        scale = earlier_pA / plan.pA_per_unit
    stretch = protocol.sample_interval_s / earlier.sample_interval_s
    return {"stored": journal.last_decision().ensemble, "scale": scale, "stretch": stretch}


def make_scheduler(
    protocol: Protocol, seed: int, shuffle: bool, warm_start: dict[str, Any] | None
) -> Scheduler:
    start: Ensemble | None = None
    if warm_start:
        try:
            start = protocol.kind.transfer(**warm_start)
        except InputError as error:
            raise InputError(f"start.run: {error}") from None
    elif protocol.first_guess:
        start = protocol.kind.gaussian(*protocol.first_guess)
    search, (stimuli, repeats) = protocol.search, protocol.batch_shape
    return Scheduler(
        protocol.kind,
        strategy=search.strategy,
        start=start,
        stimuli=stimuli,
        repeats=repeats,
        shuffle=shuffle,
        ordered=protocol.response.kind == "count",
        family=_load_family(search.family) if search.family else None,
        mixture=search.mixture,
        tolerance=search.tolerance,
        seed=seed,
        only_gaussians=search.ensembles == "gaussian",
        timing=Timing(
            1e3 * protocol.sample_interval_s,
            1e3 * protocol.trials.rest_s,
            protocol.response.coarsen,
            answers_late=not protocol.quantity.injects_current,
        ),
    )


def holding_on_to(stored: dict[str, Any], protocol: Protocol) -> Scheduler:
    """For a run without a search: a scheduler that recommends exactly this stored ensemble."""
    start = protocol.kind.restore(stored)
    return Scheduler(protocol.kind, strategy=protocol.search.strategy, start=start)


def spike_trains(trials: list[TrialRecord]) -> list[SpikeTrain]:
    """For `Scheduler.update`. Empty on a rig that only counts."""
    # Whole ms are enough between trials, and hide how a resumed run's clock was rounded.
    trains = [
        SpikeTrain(round(1e3 * (trial.cell_time_s + trial.onset_s) + 0.25), 1e3 * times_s)
        for trial in trials
        if (times_s := trial.spike_times_s) is not None
    ]
    return trains if len(trains) == len(trials) else []


def _load_family(reference: str) -> Family:
    path, _, name = reference.rpartition(":")
    remedy = 'Write it like family = "laplace.py:family", naming a closedloop.Family in that file.'
    if not (path.endswith(".py") and Path(path).is_file()):
        raise InputError(f"search.family: {reference} names no Python file. {remedy}")
    try:
        with redirect_stdout(sys.stderr):  # standard output may be promised to --json
            family = runpy.run_path(path).get(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"search.family: {path} fails with {error!r}. Correct it.") from error
    if not isinstance(family, Family):
        raise InputError(f'search.family: {path} has no Family called "{name}". {remedy}')
    return family
