"""`closedloop check`."""

from closedloop.cli.options import HoldingOption, ProtocolArgument, RigOption, SetOption


def check(
    protocol: ProtocolArgument,
    rig: RigOption = "sim",
    overrides: SetOption = None,
    holding: HoldingOption = None,
) -> None:
    """Check a protocol against a rig, and print its range, volts and duration. Plays nothing."""
    from closedloop.cli.plan_text import describe_plan
    from closedloop.experiment.labels import Occasion
    from closedloop.experiment.launch import prepare
    from closedloop.protocol import parse_overrides

    changes = parse_overrides(overrides)
    launch = prepare(protocol, rig, 0, changes, Occasion(holding=holding))
    print(f"{protocol} can run on {rig}. Nothing was played.\n")
    for name, text in describe_plan(launch.plan):
        print(f"  {name:<12}{text}")
