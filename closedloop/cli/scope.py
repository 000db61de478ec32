"""`closedloop scope`."""

import json
import math
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from closedloop.cli.options import HoldingOption, JsonOption
from closedloop.errors import InputError

if TYPE_CHECKING:
    from closedloop.experiment.scope import Scope, ScopeReading

_RIG = "A rig file, or a name such as nidaq-mock-regular-spiking."
_TIME = 'End after this long, such as "10 s". By default, at Ctrl-C.'
_WATCH = "Also show the figures and the trace on a page."


def scope(
    rig: Annotated[str, typer.Option("--rig", metavar="RIG", help=_RIG)],
    holding: HoldingOption = None,
    time: Annotated[str | None, typer.Option(metavar="T", help=_TIME)] = None,
    watch: Annotated[bool, typer.Option("--watch", help=_WATCH)] = False,
    as_json: JsonOption = False,
) -> None:
    """Repeat a test pulse, and show resting voltage, resistance, time constant and bridge.

    Nothing is stored. It ends at holding, and prints the last values.
    """
    from closedloop.cli.scope_panel import ScopePanel, in_a_line
    from closedloop.experiment.scope import Scope
    from closedloop.live.scope import scope_page
    from closedloop.rig import load_rig

    time_s, instrument = _seconds(time), Scope(load_rig(rig, holding=holding))
    if stand_in := instrument.rig.settings.describe().stand_in:
        print(f"{stand_in}: these values are simulated.", file=sys.stderr)
    with ExitStack() as stack:
        displays = []
        if watch:
            page = stack.enter_context(scope_page(instrument, 0, browser=True))
            print(f"Live page: {page.address}", file=sys.stderr, flush=True)
            displays.append(page.show)
        displays.append(stack.enter_context(ScopePanel()).show)

        def show(reading: "ScopeReading") -> None:
            for display in displays:
                display(reading)

        instrument.run(show, time_s)
    if (last := instrument.latest) is None:  # Ctrl-C came before the first sweep had ended
        raise typer.Exit(130)
    print(json.dumps(_last_values(instrument, last)) if as_json else in_a_line(last))


def _seconds(time: str | None) -> float:
    from closedloop.units import option_value

    time_s = math.inf if time is None else option_value("--time", time, "s")
    if time_s <= 0:
        raise InputError(f'--time: "{time}" is not allowed. Give a time above zero.')
    return time_s


def _last_values(instrument: "Scope", last: "ScopeReading") -> dict[str, object]:
    return {
        **last.measures,
        "pulse_pA": last.pulse_pA,
        "sweeps": last.sweeps,
        "time_s": round(last.time_s, 6),
        "remark": last.remark,
        "amplifier": instrument.amplifier.to_table() if instrument.amplifier else None,
        "simulated": instrument.rig.settings.describe().stand_in is not None,
    }
