"""How long `compare` takes for 200 runs, beside opening each run for its summary.

Run with: python -m benchmarks.comparing
"""

import io
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import closedloop
from closedloop.comparison import Comparison
from closedloop.comparison.group import Group

RUNS = 200
# Opening a run checks all its voltage, so a few are timed, and scaled up.
_OPENED = 10
_RIG = {"driver": "sim", "model": {"kind": "regular-spiking"}}
# The protocol, its changes, and whether the voltage is stored.
_CASES: dict[str, tuple[str, dict[str, Any], bool]] = {
    "Steps": ("patch-steps", {}, False),
    "Steps with voltage": ("patch-steps", {}, True),
    "Noise under fast": ("patch-noise", {"search.strategy": "fast"}, False),
    "Noise under twin": ("patch-noise", {"stop.time": "30 s"}, False),
}


def cpu_time_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def measure(folder: Path, protocol: str, changes: dict[str, Any], record_voltage: bool) -> str:
    """Copies cost as much to read as runs of their own."""
    rig = _RIG | {"record_voltage": record_voltage}
    run = closedloop.run(protocol, rig, out=folder / "0", seed=1, set=changes, report=False)
    for number in range(1, RUNS):
        shutil.copytree(run.path, folder / str(number))
    size_mb = (run.path / "journal.sqlite").stat().st_size / 1e6
    alone = closedloop.compare(run)
    alone.figure()  # so that imports are not timed
    table_s = cpu_time_s(lambda: closedloop.compare(folder))
    few_s = cpu_time_s(lambda: [closedloop.load(folder / str(n)).summary for n in range(_OPENED)])
    return (
        f"{len(run.trials.count)} trials and {size_mb:.1f} MB a run. The table takes "
        f"{table_s:.1f} s, and the figure {figure_time_s(alone):.1f} s. Opening each run takes "
        f"{few_s * RUNS / _OPENED / table_s:.1f} times as long as the table."
    )


def figure_time_s(alone: Comparison) -> float:
    """For as many cells, each with an ensemble that differs in its stored mean, and so is drawn."""
    (entry,) = alone._group.entries
    cells = [
        replace(entry, cell=str(n), ensemble=entry.ensemble | {"mean": n}) for n in range(RUNS)
    ]
    many = Comparison(Group(cells, [], {}, []))
    return cpu_time_s(lambda: many.figure().savefig(io.BytesIO(), format="svg"))


def main() -> None:
    print(f"CPU time for {RUNS} runs.")
    for name, case in _CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            print(f"{name}: {measure(Path(folder), *case)}", flush=True)


if __name__ == "__main__":
    main()
