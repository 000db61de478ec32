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
            metavar="RUN|FILE",
            help="Runs, recordings or files of spike times, of one cell under noise.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="CELL.toml", help="The rig file to write.")],
    stimulus: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="The file that was played, if the other files lack it: a current, a sound's "
            "envelope, a light or a voltage. Give one for all of them, or one for each.",
        ),
    ] = None,
    onset: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When in each trial that file began. For a current, it is found from the voltage "
            "if left out.",
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="s, ms or us: for spike times and stimulus files that name none."
        ),
    ] = None,
    stimulus_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT", help="Like pA, V, mW/mm^2 or Pa, if the stimulus file names none."
        ),
    ] = None,
    level: Annotated[
        str | None,
        typer.Option(
            "--level",
            metavar="LEVEL",
            help='The RMS level of a sound whose file is not calibrated, like "75 dB SPL".',
        ),
    ] = None,
    neuron: Annotated[
        str | None, typer.Option(metavar="ID", help="Which sorted unit, if there are several.")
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
        time_unit=time_unit,
        stimulus_unit=stimulus_unit,
        level=level,
        neuron=neuron,
        channel=channel,
        threshold=threshold,
        rate=rate,
        voltage_unit=voltage_unit,
        force=force,
    )
    print(json.dumps(found.to_dict()) if as_json else wording.in_words(found))
