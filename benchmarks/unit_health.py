"""Extracellular runs on the NI mock: false alarms, lost units, and artefacts without a cell.

python -m benchmarks.unit_health [healthy] [changes] [artefacts]
"""

import sys
import tempfile
import tomllib
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

import closedloop
from closedloop import shipped
from closedloop.rig import load_rig

_STEPS = {"kind": "step", "duration": "100 ms"}
PROTOCOLS: dict[str, dict[str, Any]] = {
    "visual": {**_STEPS, "min": "0 mW/mm^2", "max": "0.4 mW/mm^2"},
    "auditory": {**_STEPS, "min": "30 dB SPL", "max": "90 dB SPL", "carrier": "5 kHz"},
}
# The mock's spikes are -0.3 mV, its largest neighbour's -0.06 mV, and its noise 0.02 mV.
CHANGES = {
    "spikes shrink by 30%": {"spike_mV": -0.21},
    "spikes grow by 40%": {"spike_mV": -0.42},
    "spikes vanish": {"spike_mV": 0.0},
    "noise triples": {"noise_mV": 0.06},
    "a neighbour at 10 Hz grows as large": {"neighbours_mV": -0.3},
}
_CHANGE_AT, _TRIALS_AFTER = 25, 40
# The electrode's pickup of the output, and the rig file's threshold. The mocks come with 0.02.
ARTEFACTS = [(0.02, None), (2.0, None), (0.01, "4.5 sd"), (0.02, "4.5 sd"), (0.2, "4.5 sd")]


class Outcome(NamedTuple):
    """Of one run."""

    summary: dict[str, Any]
    flags: list[tuple[str, ...]]


def shipped_rig(sense: str) -> dict[str, Any]:
    return tomllib.loads(shipped.rigs()[f"nidaq-mock-{sense}"].read_text(encoding="utf-8"))


def one_run(sense: str, rig: Any, seed: int, keys: dict[str, Any], **options: Any) -> Outcome:
    protocol = {"stimulus": PROTOCOLS[sense], "trials": {"rest": "300 ms"}}
    keys = {"stop.plateau": False, **keys}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        run = closedloop.run(
            protocol, rig, out=f"{folder}/run", seed=seed, set=keys, report=False, **options
        )
        return Outcome(run.summary, list(run.trials.flags))


def healthy() -> None:
    for sense in PROTOCOLS:
        runs = [one_run(sense, shipped_rig(sense), s, {"stop.trials": 100}) for s in range(10)]
        flags = Counter(flag for run in runs for each in run.flags for flag in each)
        stopped = [run.summary["reason"] for run in runs if run.summary["status"] != "finished"]
        trials = sum(len(run.flags) for run in runs)
        print(f"{sense}: flags in {trials} trials: {dict(flags)}; stopped: {stopped}", flush=True)


def changed_run(sense: str, seed: int, change: dict[str, float]) -> Outcome:
    rig: Any = load_rig(shipped_rig(sense), seed)

    def move(progress: Any) -> None:
        if progress.trials >= _CHANGE_AT:
            electrode = rig.card.load.electrode
            electrode.settings = electrode.settings.model_copy(update=change)

    return one_run(sense, rig, seed, {"stop.trials": _CHANGE_AT + _TRIALS_AFTER}, on_progress=move)


def changes() -> None:
    for name, change in CHANGES.items():
        runs = [changed_run(sense, seed, change) for sense in PROTOCOLS for seed in range(4)]
        lasted = [len(r.flags) - _CHANGE_AT for r in runs if r.summary["status"] == "stopped"]
        flagged = sum(any(run.flags) for run in runs)
        flags = Counter(flag for run in runs for each in run.flags for flag in each)
        after = f", after {np.median(lasted):g} trials (worst {max(lasted)})" if lasted else ""
        stopped = f"{len(lasted)} stopped{after}"
        print(
            f"{name}: of {len(runs)} runs, {flagged} flagged, {stopped}. {dict(flags)}", flush=True
        )


def verdict(summary: dict[str, Any]) -> str:
    if validated := summary["information"]["validated"]:
        return "includes zero" if validated["low"] <= 0 else f"FROM {validated['low']:.2f} bit/s"
    causes = ("leaves an artefact", "no unit stands clear", "very same sample")
    return next((f"refused: {c}" for c in causes if c in summary["reason"]), summary["reason"])


def artefacts() -> None:
    keys = {"stop.trials": 20, "validate.time": "6 s"}
    for sense in PROTOCOLS:
        for pickup, threshold in ARTEFACTS:
            rig = shipped_rig(sense)
            rig["mock"] = {"electrode": {"spike": "0 uV", "artefact": f"{pickup} mV/V"}}
            rig["extracellular"] = {"threshold": threshold} if threshold else {}
            verdicts = Counter(verdict(one_run(sense, rig, s, keys).summary) for s in range(6))
            print(f"{sense}, {pickup} mV/V, threshold {threshold}: {dict(verdicts)}", flush=True)


if __name__ == "__main__":
    for part in (healthy, changes, artefacts):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
