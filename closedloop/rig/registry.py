"""Finds drivers by entry point, and builds a rig from a name, a rig file or a table."""

from collections.abc import Mapping
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any, Final

from closedloop import shipped
from closedloop.errors import ClosedLoopError, InputError, RigError, suggest
from closedloop.quantities import stated_in
from closedloop.rig.description import Description, plain_description
from closedloop.rig.interface import Rig
from closedloop.rig.settings import RigSettings
from closedloop.settings import read_toml, validate

GROUP = "closedloop.rigs"

RigSource = str | PathLike[str] | Mapping[str, Any]
RIG_SOURCES: Final = (str, PathLike, Mapping)
"""For `isinstance`: a name, a file or a table, and not a rig that is already built."""


def driver_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def load_driver(name: str) -> Any:
    try:
        return entry_points(group=GROUP)[name].load()
    except Exception as error:
        raise RigError(f'The driver "{name}" does not load ({error}). Reinstall it.') from error


def load_rig(source: RigSource, seed: int = 0, *, holding: Any = None) -> Rig:
    """Build a rig, unopened. The seed matters only to simulated and mock rigs.

    `holding`, such as "-20 pA", takes the place of the rig file's cell.holding, volts.holding or
    light.background, and is checked as that is.
    """
    names, folder = driver_names(), Path()
    if isinstance(source, Mapping):
        table, label = source, "rig"
    elif source in names:
        table, label = {"driver": source}, f'rig "{source}" (without a rig file)'
    elif Path(source).suffix or Path(source).is_file():
        table, label, folder = read_toml(Path(source)), str(source), Path(source).parent
    elif source in shipped.rigs():
        table, label = _shipped_table(str(source)), str(source)
    else:
        harmless = [name for name, path in shipped.rigs().items() if _is_stand_in(read_toml(path))]
        remedy = suggest(str(source), sorted({*names, *harmless}))
        raise InputError(f'"{source}" is no rig file and no known rig. {remedy}')
    name = table.get("driver")
    if name is None and "stimulus" in table:
        raise InputError(f"{label}: is a protocol, not a rig file. Give a rig file after --rig.")
    if name not in names:
        cause = "is missing" if name is None else f'"{name}" is not installed'
        raise InputError(f"{label}: driver: {cause}. {suggest(str(name or ''), names)}")
    if holding is not None:
        table, label = _with_holding(table, holding), f"{label} (with --holding)"
    driver = load_driver(name)
    return driver(validate(driver.Settings, table, label, folder), seed=seed)


def stored_settings(table: Mapping[str, Any]) -> RigSettings | None:
    """A run's stored rig table as its driver reads it now. None if no installed driver can."""
    try:
        return validate(load_driver(table["driver"]).Settings, table, "rig")
    except ClosedLoopError:
        return None


def describe_table(table: Mapping[str, Any]) -> Description:
    """By the driver if it is installed, and otherwise from the table alone."""
    settings = stored_settings(table)
    return plain_description(table) if settings is None else settings.describe()


def _with_holding(table: Mapping[str, Any], holding: Any) -> Mapping[str, Any]:
    as_it_is = stored_settings(table)  # a model cell may imply a quantity that is not stated
    quantity = stated_in(table) if as_it_is is None else as_it_is.quantity
    if quantity.has_carrier:
        raise InputError("--holding: a rig for sound is silent between trials. Leave it out.")
    if not isinstance(limits := table.get(quantity.limits_table, {}), Mapping):
        return table  # for validation to name
    return {**table, quantity.limits_table: {**limits, quantity.holding_key: holding}}


def _shipped_table(name: str) -> dict[str, Any]:
    """Hardware never runs from a shipped example: its gains and limits are somebody else's."""
    table = read_toml(shipped.rigs()[name])
    if not _is_stand_in(table):
        raise InputError(
            f'"{name}" is an example for hardware, which never runs by name. Copy it with '
            "`closedloop init`, make its numbers yours, and give the file to --rig."
        )
    return table


def _is_stand_in(table: Mapping[str, Any]) -> bool:
    return describe_table(table).stand_in is not None
