"""Rehearses on a Dask cluster that is already running."""

import queue
import re
import sys
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import asdict
from typing import Any

from closedloop.errors import ClosedLoopError, InputError, import_extra
from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.job import Job

# A wrong address, or a cluster without workers, should be told at once.
CONNECT_S = 5.0
FIRST_WORKER_S = 3.0
REPLACEMENT_S = 60.0
"""How long a cluster that has lost all its workers is given to start another."""

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})")


def check_scheduler(scheduler: Any) -> None:
    """It must be an address, or a Dask client that is ready for work."""
    distributed = sys.modules.get("distributed")  # whoever has a client has imported this
    if not (distributed and isinstance(scheduler, distributed.Client)):
        _check_address(scheduler)
    elif scheduler.asynchronous:
        raise InputError("scheduler: this Client is asynchronous. Make one without that option.")
    elif scheduler.status != "running":
        raise InputError("scheduler: this Client is closed. Make a new one.")


def _check_address(address: object) -> None:
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not (match and 0 < int(match[1]) < 2**16):
        raise InputError(
            f'scheduler: "{address}" is not the address of a Dask scheduler. Write it as '
            "`dask scheduler` prints it, like tcp://HOST:8786. In Python, a Client will do too."
        )
    import_extra("distributed", "cluster", "Rehearsing on a cluster")


def on_cluster(job: Job, seeds: Sequence[int], scheduler: Any) -> Generator[Table]:
    """Yield each seed's result as it is ready. Dask gives a lost worker's seeds to the others."""
    import distributed

    address = scheduler if isinstance(scheduler, str) else scheduler.scheduler.address
    with _client_of(scheduler) as client:
        _await_worker(client, address, FIRST_WORKER_S)
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        task, table = _task(), asdict(job)
        futures = [client.submit(task, table, seed, pure=False) for seed in seeds]
        for future in futures:
            future.add_done_callback(finished.put)
        remaining = len(futures)
        try:
            while remaining:
                try:
                    future = finished.get(timeout=1)
                except queue.Empty:
                    _await_worker(client, address, REPLACEMENT_S)
                    continue
                try:
                    cell = future.result(timeout=1)
                except TimeoutError:  # its worker died before handing it over, so it is run again
                    _await_worker(client, address, REPLACEMENT_S)
                    finished.put(future)
                    continue
                remaining -= 1
                yield cell
        except ImportError as error:
            raise ClosedLoopError(
                f"A worker at {address} cannot import what it needs ({error}). Install "
                f"closedloop {job.version} on every worker."
            ) from error
        except distributed.KilledWorker as error:
            raise ClosedLoopError(
                f"Several workers at {address} died on the same seed. Look at their logs: they "
                "may need more memory."
            ) from error
        except (CancelledError, OSError) as error:
            raise _lost(address) from error
        finally:
            # The user's own client stays open, and would go on with seeds that nobody awaits.
            if remaining and client.status == "running":
                with suppress(CancelledError, OSError):
                    client.cancel(futures)


def _task() -> Callable[[Table, int], Table]:
    # An inner function travels as code, so the scheduler itself needs no closedloop.
    def rehearse(job: dict[str, Any], seed: int) -> dict[str, Any]:
        from distributed import get_worker

        from closedloop.rehearsal.one_cell import rehearse_cell

        # Dask clears this folder even after a worker that was killed.
        return rehearse_cell(job, seed, get_worker().local_directory)

    return rehearse


def _client_of(scheduler: Any) -> AbstractContextManager[Any]:
    """A client that we made is closed afterwards, and the user's own is not."""
    return _connect(scheduler) if isinstance(scheduler, str) else nullcontext(scheduler)


def _connect(address: str) -> Any:
    import distributed

    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:
        raise ClosedLoopError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that "
            "`dask scheduler` runs there. Without a scheduler, this computer's cores are used."
        ) from error


def _await_worker(client: Any, address: str, patience_s: float) -> None:
    deadline = time.monotonic() + patience_s
    while not _has_worker(client, address):
        if time.monotonic() > deadline:
            raise ClosedLoopError(
                f"The cluster at {address} has no workers. Start some, with: "
                f"dask worker {address} --nworkers auto --nthreads 1"
            )
        time.sleep(0.2)


def _has_worker(client: Any, address: str) -> bool:
    if client.status != "running":
        raise _lost(address)
    try:
        return bool(client.nthreads())
    except OSError as error:
        raise _lost(address) from error


def _lost(address: str) -> ClosedLoopError:
    return ClosedLoopError(
        f"The scheduler at {address} went away, or cancelled the work. Check it, and try again."
    )
