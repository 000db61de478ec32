"""`closedloop export`."""

import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from closedloop.cli.options import ForceOption, RunArgument


def export(
    run: RunArgument,
    out: Annotated[Path, typer.Option(metavar="F.csv|F.nwb", help="The file to write.")],
    metadata: Annotated[
        Path | None, typer.Option(metavar="F.toml", help="Subject, cell and session, for NWB.")
    ] = None,
    force: ForceOption = False,
) -> None:
    """Write a run's trials to CSV, or all of it to NWB."""
    from closedloop import exports

    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", exports.ExportWarning)
        path = exports.export(run, out, metadata=metadata, force=force)
    print(f"Wrote {path}")
    for note in notes:
        print(f"Note: {note.message}", file=sys.stderr)
