"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ProtocolArgument = Annotated[
    str,
    typer.Argument(metavar="PROTOCOL", help="A protocol file, or a shipped name such as steps."),
]
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")]
RigOption = Annotated[
    str, typer.Option("--rig", metavar="RIG", help="A rig file, or a name such as nidaq-mock.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a protocol key: stop.trials=50."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
FiguresOption = Annotated[
    str | None,
    typer.Option("--figures", metavar="pdf|svg", help="Also save each figure, with editable text."),
]
WatchOption = Annotated[bool, typer.Option("--watch", help="Follow the run on a live page.")]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="RUN", help="A new folder. By default, one under runs/."),
]
SeedOption = Annotated[
    int | None, typer.Option("--seed", metavar="N", help="By default, a random one.")
]
CellOption = Annotated[
    str | None, typer.Option("--cell", metavar="NAME", help="Your name for the cell.")
]
ConditionOption = Annotated[
    str | None, typer.Option("--condition", metavar="NAME", help="Such as control, or a drug.")
]
HoldingOption = Annotated[
    str | None,
    typer.Option(
        "--holding",
        metavar="LEVEL",
        help='Replaces the rig file\'s holding current ("-20 pA"), holding voltage or background.',
    ),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
ChannelOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="The voltage channel, from 0. Found by itself if left out."),
]
ThresholdOption = Annotated[
    str | None,
    typer.Option(metavar="VOLTAGE", help='Count crossings of a fixed threshold, like "-10 mV".'),
]
RateOption = Annotated[
    str | None,
    typer.Option(metavar="FREQUENCY", help='The sample rate, like "20 kHz", if the file lacks it.'),
]
VoltageUnitOption = Annotated[
    str | None, typer.Option(metavar="UNIT", help="V, mV or uV, if the file's label is wrong.")
]
