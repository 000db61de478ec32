"""`closedloop rehearse`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from closedloop.cli.options import JsonOption, ProtocolArgument, SetOption

_RIG = "A rig file or mock whose limits and pace to keep. It is never opened."
_COMPARE = "Strategies, like fast,twin,machens2002. By default, the protocol's own."
_CELL = (
    "wang-buzsaki, regular-spiking, or a simulated rig's file. By default the rig's [model], or "
    "else one that suits the protocol's stimuli."
)
_VARIATION = "The relative sd of the cells' settings, from 0 to 0.5."
_WORKERS = "Local processes. By default, one a core."
_SCHEDULER = "Use the Dask cluster at this address, like tcp://HOST:8786."
_OUT = "A new folder for the table and the figure. By default, one under rehearsals/."


def rehearse(
    protocol: ProtocolArgument,
    rig: Annotated[str, Option("--rig", metavar="RIG", help=_RIG)] = "sim",
    seeds: Annotated[int, Option(metavar="N", help="How many cells to simulate.")] = 20,
    compare: Annotated[str | None, Option(metavar="STRATEGY,...", help=_COMPARE)] = None,
    cell: Annotated[str | None, Option("--cell", metavar="CELL", help=_CELL)] = None,
    variation: Annotated[float, Option(metavar="SD", help=_VARIATION)] = 0.2,
    seed: Annotated[int, Option(metavar="N", help="The first cell's seed.")] = 0,
    overrides: SetOption = None,
    workers: Annotated[int | None, Option(metavar="N", help=_WORKERS)] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER)] = None,
    out: Annotated[Path | None, Option(metavar="FOLDER", help=_OUT)] = None,
    as_json: JsonOption = False,
) -> None:
    """Run a protocol on many simulated cells, to learn how long to hold a living one."""
    from closedloop import rehearsal
    from closedloop.protocol import parse_overrides
    from closedloop.rehearsal.result import require_free
    from closedloop.results.files import dated_folder

    require_free(out or dated_folder("rehearsals", "rehearsal"))
    try:
        with _progress_bar() as show:
            found = rehearsal.rehearse(
                protocol,
                rig,
                seeds=seeds,
                compare=compare,
                cell=cell,
                variation=variation,
                seed=seed,
                set=parse_overrides(overrides),
                workers=workers,
                scheduler=scheduler,
                on_progress=show,
            )
    except KeyboardInterrupt:
        print("The rehearsal was interrupted. Nothing was saved.", file=sys.stderr)
        raise typer.Exit(130) from None
    folder = out or dated_folder("rehearsals", found.summary["protocol"])
    print(json.dumps({"folder": str(folder), **found.summary}) if as_json else found, flush=True)
    found.save(folder)
    print(f"\nFigure: {folder / 'rehearsal.png'}", file=sys.stderr)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line for each tenth in a log."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = progress.BarColumn(20), progress.MofNCompleteColumn(), "cells"
    bar = progress.Progress(
        "Rehearsing",
        *columns,
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        speed_estimate_period=3600,
    )
    task = bar.add_task("")

    def show(done: int, total: int) -> None:
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        elif done and 10 * done // total > 10 * (done - 1) // total:
            print(f"Rehearsed {done} of {total} cells.", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if console.is_terminal:
            bar.stop()
