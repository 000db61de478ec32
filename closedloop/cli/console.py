"""Carries out a run in the terminal: progress, summary, report and exit code."""

import json
import sys
from contextlib import suppress
from pathlib import Path

import typer

from closedloop.api import write_report
from closedloop.cli.progress_bar import ProgressBar
from closedloop.errors import ClosedLoopError
from closedloop.experiment.launch import Launch
from closedloop.journal import JournalReader
from closedloop.results.summary import summarise
from closedloop.results.summary_text import in_words


def conduct(launch: Launch, folder: Path, *, watch: bool, as_json: bool) -> None:
    failure: ClosedLoopError | KeyboardInterrupt | None = None
    if stand_in := launch.plan.description.stand_in:
        remedy = " To record from a cell, give its rig file with --rig." if launch.start else ""
        _tell(f"{stand_in}: this run is simulated.{remedy}\n")
    with ProgressBar(launch.plan, on_start=lambda: _open_page(folder) if watch else None) as bar:
        try:
            launch.run(folder, bar.show)
        except (ClosedLoopError, KeyboardInterrupt) as error:
            if not bar.started:
                raise
            failure = error
    journal = JournalReader(folder, verify=False)
    with suppress(OSError):  # the terminal may be gone, and the report is still wanted
        print_summary(journal, as_json, failure)
    _report(folder)
    if isinstance(failure, ClosedLoopError):
        raise failure
    raise typer.Exit(130 if failure else 0 if journal.last_event("finished") else 1)


def print_summary(
    journal: JournalReader, as_json: bool, failure: BaseException | None = None
) -> None:
    summary = summarise(journal)
    if isinstance(failure, ClosedLoopError):
        # A journal that could not be written does not know why it ends.
        summary |= {"status": "failed", "reason": str(failure)}
    print(json.dumps(summary) if as_json else in_words(summary), flush=True)
    if as_json and failure:
        print(f'To go on: closedloop resume "{journal.folder}"', file=sys.stderr)


def _report(folder: Path) -> None:
    later = f'To write it: closedloop report "{folder}"'
    try:
        if path := write_report(folder, lambda problem: _tell(f"\n{problem}\n{later}")):
            _tell(f"\nReport: {path}")
    except KeyboardInterrupt:
        _tell(f"\nThe run is saved, but its report was broken off. {later}")
        raise


def _tell(text: str) -> None:
    with suppress(OSError):  # a terminal that is gone must not change the exit code
        print(text, file=sys.stderr)


def _open_page(folder: Path) -> None:
    from closedloop.live import watch_in_background

    watch_in_background(folder)
