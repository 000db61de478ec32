"""`closedloop label`."""

from closedloop.cli.options import CellOption, ConditionOption, RunArgument


def label(run: RunArgument, cell: CellOption = None, condition: ConditionOption = None) -> None:
    """Add or correct the cell and the condition of a stored run.

    No trial changes, and the run's log keeps the earlier labels.
    """
    from closedloop import api

    labelled = api.label(run, cell=cell, condition=condition)
    names = [f'{key} "{name}"' for key, name in labelled.summary["labels"].items() if name]
    print(f"{labelled.path} now has {' and '.join(names)}.")
