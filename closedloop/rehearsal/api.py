"""Rehearsing from Python. The command line calls the same function."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closedloop.errors import InputError
from closedloop.experiment.interrupts import Interrupts
from closedloop.experiment.launch import MAX_SEED
from closedloop.protocol import ProtocolSource
from closedloop.rehearsal.cluster import check_scheduler, on_cluster
from closedloop.rehearsal.job import make_job
from closedloop.rehearsal.local import on_this_computer
from closedloop.rehearsal.result import Rehearsal
from closedloop.rehearsal.summary import summarise
from closedloop.rig.registry import RigSource

if TYPE_CHECKING:
    from distributed import Client

# A larger number is a slip of the keyboard.
MAX_SEEDS, MAX_WORKERS = 10_000, 256
# At two sd, this already multiplies or divides a setting by 2.7.
MAX_VARIATION = 0.5


def rehearse(
    protocol: ProtocolSource,
    rig: RigSource = "sim",
    *,
    seeds: int = 20,
    compare: str | Sequence[str] | None = None,
    cell: RigSource | None = None,
    variation: float = 0.2,
    seed: int = 0,
    set: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Rehearsal:
    """Run a protocol on many simulated cells, to learn how long a living one must be held.

    Each of `seeds` seeds, from `seed` on, makes one cell, on which every strategy in `compare`
    runs. `rig` lends its limits and its pace, and is never opened. `cell` is a kind of model cell
    or a simulated rig's file, and `variation` the relative sd of its settings. The work goes to
    `workers` local processes, or to a Dask cluster, with the same result: `scheduler` is its
    address, or your own `Client`, which stays open.
    `on_progress` is told the number of cells that are done, and their total.
    """
    _require_whole("seeds", seeds, 1, MAX_SEEDS)
    _require_whole("seed", seed, 0, MAX_SEED - seeds + 1)
    if not (isinstance(variation, Real) and 0 <= variation <= MAX_VARIATION):
        raise InputError(
            f"variation: {variation!r} is not allowed. Give 0 to {MAX_VARIATION}, where 0.2 "
            "varies the cells by about 20%."
        )
    if workers is not None:
        _require_whole("workers", workers, 1, MAX_WORKERS)
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "workers is the number of processes on this computer, and with a scheduler the "
                "cluster does the work instead. Give only one of the two."
            )
        check_scheduler(scheduler)
    job = make_job(protocol, rig, cell, compare, float(variation), set)
    numbers = range(seed, seed + seeds)
    work = (
        on_cluster(job, numbers, scheduler)
        if scheduler is not None
        else on_this_computer(job, numbers, workers)
    )
    report, cells = on_progress or (lambda done, total: None), []
    # A second Ctrl-C must not break into the tidying up, and a termination signal must start it.
    with Interrupts() as interrupts, closing(work), interrupts.allowed():
        report(0, seeds)
        for result in work:
            cells.append(result)
            report(len(cells), seeds)
    name = "protocol" if isinstance(protocol, Mapping) else Path(protocol).stem
    return Rehearsal(summarise(name, job, sorted(cells, key=lambda result: result["seed"])))


def _require_whole(name: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name}: {value!r} is not allowed. Give a whole number from {least} to {most:,}."
        )
