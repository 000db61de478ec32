"""Many runs in a few numbers. A run that never got there counts as slower than any that did."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Sequence

from closedloop.protocol import load_protocol
from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.job import Job
from closedloop.rehearsal.one_cell import TARGETS

FORMAT = 1
"""The version of the layout of rehearsal.json."""
CAUTIOUS_PERCENT = 90
"""The holding time that is advised suffices for this share of the runs."""


def summarise(name: str, job: Job, cells: list[Table]) -> Table:
    bests = [cell["best"] for cell in cells]
    levels = load_protocol(next(iter(job.protocols.values()))).kind.levels
    return {
        "format": FORMAT,
        "closedloop": job.version,
        "protocol": name,
        "rig": job.driver,
        "seed": cells[0]["seed"],
        "seeds": len(cells),
        "model": job.rig["model"],
        "variation": job.variation,
        "best": {
            "kind": "capacity" if levels else "best found",
            "median": round(statistics.median(bests), 4),
            "min": min(bests),
            "max": max(bests),
        },
        "strategies": {
            strategy: _strategy([cell["runs"][strategy] for cell in cells])
            for strategy in job.protocols
        },
        "settings": {"protocols": job.protocols, "rig": job.rig},
        "cells": cells,
    }


def percentile(values: Sequence[float | None], percent: int) -> float | None:
    """The least of the values that covers `percent` of them. None stands for never."""
    ordered = sorted(values, key=lambda value: math.inf if value is None else value)
    return ordered[math.ceil(len(ordered) * percent / 100) - 1]


def _strategy(runs: list[Table]) -> Table:
    validations_s = [run["validation_s"] for run in runs if run["validation_s"] is not None]
    return {
        "time_to": {
            str(target): _times([run["time_to_s"][str(target)] for run in runs])
            for target in TARGETS
        },
        "final_share": percentile([run["final_share"] for run in runs], 50),
        "validation_s": percentile(validations_s, 50) if validations_s else None,
        "cell_time_s": percentile([run["cell_time_s"] for run in runs], 50),
        "failed": sum(run["failure"] is not None for run in runs),
        "failures": _failures([run["failure"] for run in runs if run["failure"]]),
    }


def _times(times_s: list[float | None]) -> Table:
    return {
        "median_s": percentile(times_s, 50),
        "p90_s": percentile(times_s, CAUTIOUS_PERCENT),
        "never": times_s.count(None),
    }


def _failures(reasons: list[str]) -> list[Table]:
    """Reasons that differ only in their numbers are one, in the words of the first."""
    alike = defaultdict(list)
    for reason in reasons:
        alike[re.sub(r"-?\d+(?:\.\d+)?", "", reason)].append(reason)
    groups = sorted(alike.values(), key=len, reverse=True)
    return [{"reason": group[0], "runs": len(group)} for group in groups]
