"""`closedloop fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from closedloop.cli.options import (
    ChannelOption,
    ForceOption,
    JsonOption,
    RateOption,
    ThresholdOption,
    VoltageUnitOption,
)


def fit(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN|FILE", help="Runs, recordings or folders, of one cell under noise."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="CELL.toml", help="The rig file to write.")],
    stimulus: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The file that was played, if the recordings lack the current. Give one for all "
            "of them, or one for each.",
        ),
    ] = None,
    onset: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When in each sweep that file began. Found by itself if left out."
        ),
    ] = None,
    channel: ChannelOption = None,
    threshold: ThresholdOption = None,
    rate: RateOption = None,
    voltage_unit: VoltageUnitOption = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
) -> None:
    """Fit a twin to a cell's spikes, and write it as a simulated rig."""
    from closedloop.analysis.fit import api, wording

    found = api.fit(
        files,
        out,
        stimulus=stimulus,
        onset=onset,
        channel=channel,
        threshold=threshold,
        rate=rate,
        voltage_unit=voltage_unit,
        force=force,
    )
    print(json.dumps(found.to_dict()) if as_json else wording.in_words(found))
