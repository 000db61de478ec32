"""`closedloop compare`."""

import json
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from closedloop.cli.options import FiguresOption, JsonOption
from closedloop.errors import InputError


def compare(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN|FOLDER...", help="Runs, or folders that hold runs.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="F.html|F.csv", help="Write the report, or the table of runs."),
    ] = None,
    figures: FiguresOption = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="CONDITION",
            help="Take differences from this one. By default control, or the first recorded.",
        ),
    ] = None,
    include_simulated: Annotated[
        bool, typer.Option("--include-simulated", help="Mix simulated cells with real ones.")
    ] = False,
    include_partial: Annotated[
        bool, typer.Option("--include-partial", help="Pair rates from unfinished blocks too.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Compare runs across cells and conditions, and draw the group figure."""
    from closedloop import comparison
    from closedloop.comparison.spreadsheets import paired_path
    from closedloop.reporting.figure_files import figure_folder

    if figures and not out:
        raise InputError("--figures: they are saved beside the report. Add --out group.html.")
    found = comparison.compare(
        runs,
        reference=reference,
        include_simulated=include_simulated,
        include_partial=include_partial,
    )
    if out:
        with warnings.catch_warnings(record=True) as notes:
            found.save(out, figures)
        for note in notes:
            print(f"Note: {note.message}", file=sys.stderr)
    print(json.dumps(found.summary) if as_json else found)
    if as_json:  # a script may read only the rates, and its user must still learn of these
        for skipped in found.summary["skipped"]:
            print("Skipped {run}: {reason}".format(**skipped), file=sys.stderr)
    if out:
        print(f"\nSaved: {out}", file=sys.stderr)
    if out and out.suffix.lower() == ".csv" and found.summary["paired"]:
        print(f"Paired cells: {paired_path(out)}", file=sys.stderr)
    if out and figures:
        print(f"Figures: {figure_folder(out)}", file=sys.stderr)
