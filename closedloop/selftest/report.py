"""The file of `selftest --report`: one JSON object, which docs/selftest.md describes."""

import json
import os
import platform
import statistics
import traceback
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from closedloop.errors import InputError
from closedloop.journal.folders import require_writable
from closedloop.journal.provenance import versions
from closedloop.results.files import written_whole
from closedloop.rig import Rig
from closedloop.rig.diagnostics import Call, Diagnostics
from closedloop.rig.registry import GROUP
from closedloop.selftest.outcome import SelftestOutcome
from closedloop.selftest.privacy import Blanker, public_settings

KIND = "closedloop selftest report"
FORMAT = 1

# Every report begins so, and only a file that does may be replaced by the next.
_BEGINNING = f'{{\n "kind": "{KIND}"'.encode()


def check_report_path(path: Path) -> None:
    """Before anything is played. An earlier report may be replaced, and no other file."""
    try:
        require_writable(path.parent)
    except InputError as error:
        raise InputError(str(error).replace("--out", "--report")) from None
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file, such as report.json.")
    if path.exists() and not (path.is_file() and _is_report(path)):
        raise InputError(f"{path}: exists, and is no self-test report. Choose another name.")


def write_report(path: Path, rig: Rig, outcome: SelftestOutcome) -> None:
    text = json.dumps(make_report(rig, outcome), indent=1, ensure_ascii=False, allow_nan=False)
    with written_whole(path) as draft:
        draft.write_bytes(f"{text}\n".encode(errors="replace"))


def make_report(rig: Rig, outcome: SelftestOutcome) -> dict[str, Any]:
    settings, free_texts = public_settings(rig.settings)
    diagnostics = _diagnostics(rig)
    from_the_driver = {
        "error": _error(outcome),
        "findings": [finding._asdict() for finding in outcome.findings],
        "device": diagnostics.device,
        "call_times": _call_times(diagnostics.calls),
        "calls": [_call(call) for call in diagnostics.calls],
    }
    tested = hasattr(rig, "selftest") or outcome.error is not None
    report = {
        "kind": KIND,
        "format": FORMAT,
        "passed": outcome.passed if tested else None,
        "versions": {**versions(), **_driver_package(rig.settings.driver)},
        "computer": _computer(),
        "rig": settings,
        "abilities": _abilities(rig),
        "durations_s": {stage: round(time_s, 6) for stage, time_s in outcome.durations_s.items()},
        **Blanker(free_texts, diagnostics.private).blank(from_the_driver),
    }
    # JSON has no infinity, which is how abilities say "no limit".
    return json.loads(json.dumps(report), parse_constant=lambda _: None)


def _abilities(rig: Rig) -> dict[str, Any]:
    """Of a speaker only its numbers: the rest is a function, and a text that may name a file."""
    abilities = asdict(rig.abilities)
    if speaker := abilities["speaker"]:
        abilities["speaker"] = {key: speaker[key] for key in ("rate_hz", "calibrated_hz")}
    return abilities


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_BEGINNING)) == _BEGINNING


def _diagnostics(rig: Rig) -> Diagnostics:
    try:
        return getattr(rig, "diagnostics", lambda: Diagnostics({}))()
    except Exception as error:  # the rest of the report is still wanted
        return Diagnostics({"diagnostics_failed": type(error).__name__})


def _driver_package(driver: str) -> dict[str, str]:
    with suppress(KeyError):
        if package := entry_points(group=GROUP)[driver].dist:
            return {package.name: package.version}
    return {}


def _computer() -> dict[str, Any]:
    """Not the system's full version: on Linux it can name who built the kernel, and where."""
    windows_build = platform.win32_ver()[1]
    return {
        "system_release": windows_build or platform.release().partition("-")[0],
        "processor": platform.machine(),
        "cores": os.cpu_count(),
    }


def _error(outcome: SelftestOutcome) -> dict[str, Any] | None:
    if (error := outcome.error) is None:
        return None
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "stage": outcome.failed_stage,
        "type": type(error).__name__,
        "message": str(error),
        "where": [f"{Path(frame.filename).name}:{frame.lineno} {frame.name}" for frame in frames],
    }


def _call(call: Call) -> dict[str, Any]:
    times_ms = {"start_ms": _ms(call.start_s), "duration_ms": _ms(call.duration_s)}
    return {"name": call.name, "result": call.result, **times_ms}


def _call_times(calls: Sequence[Call]) -> list[dict[str, Any]]:
    durations_s = defaultdict(list)
    for call in calls:
        durations_s[call.name].append(call.duration_s)
    return [
        {
            "name": name,
            "calls": len(times_s),
            "median_ms": _ms(statistics.median(times_s)),
            "longest_ms": _ms(max(times_s)),
        }
        for name, times_s in durations_s.items()
    ]


def _ms(time_s: float) -> float:
    return round(1e3 * time_s, 3)
