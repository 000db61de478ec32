"""`closedloop run`."""

from closedloop.cli.options import (
    CellOption,
    ConditionOption,
    HoldingOption,
    JsonOption,
    OutOption,
    ProtocolArgument,
    RigOption,
    SeedOption,
    SetOption,
    WatchOption,
)


def run(
    protocol: ProtocolArgument,
    rig: RigOption = "sim",
    out: OutOption = None,
    cell: CellOption = None,
    condition: ConditionOption = None,
    holding: HoldingOption = None,
    seed: SeedOption = None,
    overrides: SetOption = None,
    watch: WatchOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a protocol on a rig."""
    from closedloop.api import new_folder
    from closedloop.cli.console import conduct
    from closedloop.experiment.labels import Occasion
    from closedloop.experiment.launch import prepare
    from closedloop.journal import require_unused
    from closedloop.protocol import parse_overrides

    changes = parse_overrides(overrides)
    launch = prepare(protocol, rig, seed, changes, Occasion(cell, condition, holding))
    folder = out or new_folder(protocol)
    require_unused(folder)
    conduct(launch, folder, watch=watch, as_json=as_json)
