"""The command `hold`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from closedloop.cli.options import HoldingOption
from closedloop.errors import ClosedLoopError, InputError

_RIG = "A rig file, a name such as nidaq-mock, or a run, whose stored rig is then used."


def hold(
    rig: Annotated[str, typer.Option("--rig", metavar="RIG", help=_RIG)],
    holding: HoldingOption = None,
) -> None:
    """Put the output at holding, silence or background, and do no more. Use it after a crash."""
    from closedloop.rig import load_rig

    with _warning_that("The output was NOT made safe", "whatever the rig drives"):
        loaded = load_rig(_stored_rig(Path(rig)) or rig, holding=holding)
    quantity = loaded.settings.quantity
    with _warning_that(f"The output was NOT returned to {quantity.resting}", quantity.driven):
        # A driver's own hold() may work where opening, which checks all the wiring, would fail.
        if hasattr(loaded, "hold"):
            loaded.hold()
        else:
            with loaded:
                pass
    print(f"The output is {quantity.rest_in_words(loaded.settings.bounds.holding)}.")


@contextmanager
def _warning_that(failure: str, driven: str) -> Iterator[None]:
    try:
        yield
    except ClosedLoopError as error:
        error.args = (f"{error}\n{failure}. If a cell is attached, switch off {driven}.",)
        raise


def _stored_rig(folder: Path) -> dict[str, Any] | None:
    """The rig's table as the run last used it. None if this is no run."""
    if not (folder / "journal.sqlite").is_file():
        return None
    from closedloop.journal import Course, JournalReader, control  # slow to import

    if control.is_being_written(folder):
        raise InputError(f"{folder}: is still running. Pause or stop it, which also holds.")
    return Course(JournalReader(folder, verify="trials")).latest_rig
