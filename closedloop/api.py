"""Running and resuming from Python. The command line calls the same functions."""

import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from closedloop.experiment.labels import Occasion
from closedloop.experiment.launch import Launch, prepare, prepare_resume
from closedloop.experiment.measuring import prepare_measure
from closedloop.experiment.progress import Progress
from closedloop.experiment.relabelling import relabel
from closedloop.journal import JournalReader
from closedloop.protocol import ProtocolSource
from closedloop.results import Run
from closedloop.results.files import dated_folder
from closedloop.rig import Rig
from closedloop.rig.registry import RigSource


def run(
    protocol: ProtocolSource,
    rig: RigSource | Rig = "sim",
    *,
    out: str | PathLike[str] | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    cell: str | None = None,
    condition: str | None = None,
    holding: Any = None,
    report: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Run:
    """Run a protocol (a file, a shipped name or a table) on a rig, and store it in `out`.

    `set` overrides dotted keys, as in {"stop.trials": 50}. A run that is stopped for the cell's
    sake returns, with that status. A failing rig raises RigError, after the run is stored.
    `cell` and `condition` label the run. `holding`, such as "-20 pA", replaces the rig file's.
    """
    launch = prepare(protocol, rig, seed, set, Occasion(cell, condition, holding))
    folder = Path(out) if out else new_folder(protocol)
    return _carry_out(launch, folder, report, on_progress)


def measure(
    run: str | PathLike[str],
    rig: RigSource | Rig | None = None,
    *,
    out: str | PathLike[str] | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    cell: str | None = None,
    condition: str | None = None,
    holding: Any = None,
    report: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Run:
    """Play an earlier run's ensemble again, with no search, and store that as a new run.

    The rig and the `cell` are the earlier run's unless they are given. `set` may change `notes`,
    and keys under `validate` and `trials`. All else is as in `run`.
    """
    earlier = JournalReader(Path(run), verify="trials")
    launch = prepare_measure(earlier, rig, seed, set, Occasion(cell, condition, holding))
    return _carry_out(launch, Path(out) if out else new_folder("measure"), report, on_progress)


def resume(
    run: str | PathLike[str],
    rig: RigSource | Rig | None = None,
    *,
    report: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Run:
    """Carry on with a run, on its stored rig settings unless `rig` gives new ones."""
    journal = JournalReader(Path(run))
    if journal.last_event("finished"):
        return Run(journal.folder)
    return _carry_out(prepare_resume(journal, rig), journal.folder, report, on_progress)


def label(
    run: str | PathLike[str], *, cell: str | None = None, condition: str | None = None
) -> Run:
    """Add or correct a run's labels. No trial changes, and its report is written again."""
    relabel(Path(run), Occasion(cell, condition))
    labelled = Run(run)
    if (labelled.path / "report.html").exists():
        write_report(labelled.path)
    return labelled


def load(path: str | PathLike[str]) -> Run:
    """Open a run, finished or not."""
    return Run(path)


def new_folder(protocol: ProtocolSource) -> Path:
    name = "run" if isinstance(protocol, Mapping) else Path(protocol).stem
    return dated_folder("runs", name)


def write_report(folder: Path, warn: Callable[[str], None] = warnings.warn) -> Path | None:
    """The trials are safe by now, so a report that fails is only a warning."""
    try:
        from closedloop.reporting import report  # matplotlib is slow to import

        return report(folder)
    except Exception as error:
        warn(f"The run is saved, but its report was not written: {error}")
        return None


def _carry_out(
    launch: Launch, folder: Path, report: bool, on_progress: Callable[[Progress], None] | None
) -> Run:
    launch.run(folder, on_progress)
    if report:
        write_report(folder)
    return Run(folder)
