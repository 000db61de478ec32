"""The loop's speed: against real time, against its own start, and against Python's imports."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.runs import Task, verdict
from closedloop import Scheduler
from closedloop.arrays import Ints
from closedloop.experiment.launch import prepare
from closedloop.rig import Stimulus
from closedloop.search.strategy import SpikeTrain

PAPER_STIMULUS_S = 2030
USUAL_ITERATIONS = {"steps": 20, "noise": 50, "snippets": 20}


class Snapshot(NamedTuple):
    scheduler: Scheduler
    outputs: list[Ints]
    trains: list[SpikeTrain]
    stimulus_s: float


def command(*arguments: str) -> tuple[float, float]:
    """Wall time and peak memory in MB of a new Python process."""
    with tempfile.TemporaryDirectory() as folder:
        began_s, peak, quiet = time.perf_counter(), 0, subprocess.DEVNULL
        process = psutil.Popen([sys.executable, *arguments], cwd=folder, stdout=quiet, stderr=quiet)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        assert process.returncode == 0
        return time.perf_counter() - began_s, peak / 1e6


def snapshots(protocol: str, strategy: str, iterations: set[int]) -> list[Snapshot]:
    """The scheduler before each of these iterations, with the outputs that it then got."""
    launch = prepare(protocol, Task(protocol).rig, 1, {"search.strategy": strategy})
    plan, scheduler, code = launch.plan, launch.scheduler, launch.plan.protocol.code
    kept = []
    with plan.rig as rig:
        for iteration in range(max(iterations) + 1):
            batch, interval_s = scheduler.propose(), plan.protocol.sample_interval_s
            stimuli = [Stimulus(row, interval_s) for row in plan.to_rig(batch.samples)]
            responses = list(rig.play([stimuli[row] for row in batch.order]))
            outputs = [
                code.encode(response.count, response.spike_times_s) for response in responses
            ]
            trains = [
                SpikeTrain(1e3 * each.start_s, 1e3 * np.asarray(each.spike_times_s))
                for each in responses
            ]
            if iteration in iterations:
                kept.append(
                    Snapshot(
                        deepcopy(scheduler), outputs, trains, len(batch) * plan.protocol.duration_s
                    )
                )
            scheduler.update(batch, outputs, trains)
    return kept


def deciding_share(snapshot: Snapshot) -> float:
    scheduler = deepcopy(snapshot.scheduler)
    began_s = time.perf_counter()
    scheduler.update(scheduler.propose(), snapshot.outputs, snapshot.trains)
    return (time.perf_counter() - began_s) / snapshot.stimulus_s


def held_kB(snapshot: Snapshot) -> float:
    tracemalloc.start()
    copy = deepcopy(snapshot.scheduler)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del copy
    return held / 1e3


def main() -> None:
    quick_start = "-m", "closedloop", "run", "steps"
    command(*quick_start)  # warms the caches
    pairs = [
        (command(*quick_start)[0], command("-c", "import numba, pint, matplotlib.pyplot")[0])
        for _ in range(5)
    ]
    ours_s, imports_s = np.min(pairs, axis=0)
    verdict(
        f"`run steps` ({ours_s:.2f} s) over the three imports ({imports_s:.2f} s)",
        ours_s / imports_s,
        high=4,
    )

    paper_s, peak = command("-m", "closedloop", "run", "machens2002-noise")
    verdict(
        f"The paper's waveform run ({paper_s:.1f} s), times real time",
        PAPER_STIMULUS_S / paper_s,
        120,
    )
    verdict("  its peak memory, MB", peak, high=1000)

    for protocol, usual in USUAL_ITERATIONS.items():
        kept = snapshots(protocol, "fast", {*range(usual + 5), *range(10 * usual - 10, 10 * usual)})
        # Early and late iterations are timed in turns, so that other load hits both alike.
        shares = np.min([[deciding_share(each) for each in kept] for _ in range(5)], axis=0)
        verdict(
            f"{protocol}: deciding, % of the stimulus time", 100 * shares[:usual].mean(), high=1
        )
        early, late = shares[usual - 5 : usual + 5].mean(), shares[-10:].mean()
        print(
            f"  at ten times the length: {late / early:.2f} times the time an iteration, and "
            f"{held_kB(kept[-1]):.0f} kB held against {held_kB(kept[usual]):.0f} kB"
        )


if __name__ == "__main__":
    main()
