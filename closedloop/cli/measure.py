"""`closedloop measure`."""

from typing import Annotated

import typer

from closedloop.cli.options import (
    CellOption,
    ConditionOption,
    HoldingOption,
    JsonOption,
    OutOption,
    RunArgument,
    SeedOption,
    WatchOption,
)

_RIG = "A rig file, or a name. By default, the rig as that run last used it."
_SET = "Override notes, or a key under validate or trials: validate.time=30s."


def measure(
    run: RunArgument,
    rig: Annotated[str | None, typer.Option("--rig", metavar="RIG", help=_RIG)] = None,
    out: OutOption = None,
    cell: CellOption = None,
    condition: ConditionOption = None,
    holding: HoldingOption = None,
    seed: SeedOption = None,
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET)
    ] = None,
    watch: WatchOption = False,
    as_json: JsonOption = False,
) -> None:
    """Play an earlier run's ensemble again, with no search, and measure its rate.

    The result is a new run, which keeps the earlier one's --cell unless you give another.
    """
    from closedloop.api import new_folder
    from closedloop.cli.console import conduct
    from closedloop.experiment.labels import Occasion
    from closedloop.experiment.measuring import prepare_measure
    from closedloop.journal import JournalReader, require_unused
    from closedloop.protocol import parse_overrides

    earlier, changes = JournalReader(run, verify="trials"), parse_overrides(overrides)
    launch = prepare_measure(earlier, rig, seed, changes, Occasion(cell, condition, holding))
    folder = out or new_folder("measure")
    require_unused(folder)
    conduct(launch, folder, watch=watch, as_json=as_json)
