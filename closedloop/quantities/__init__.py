"""What a stimulus is made of. Each quantity answers for itself, as each kind of stimulus does."""

from collections.abc import Mapping
from typing import Any

from closedloop import units
from closedloop.errors import InputError
from closedloop.quantities.base import Bounds, Quantity
from closedloop.quantities.carrier import Carrier
from closedloop.quantities.current import CURRENT
from closedloop.quantities.light import LIGHT
from closedloop.quantities.sound import SOUND
from closedloop.quantities.volts import VOLTS

__all__ = [
    "CURRENT",
    "LIGHT",
    "QUANTITIES",
    "SOUND",
    "VOLTS",
    "Bounds",
    "Carrier",
    "Quantity",
    "parse_strength",
    "quantity_of",
    "stated_in",
]

QUANTITIES: dict[str, Quantity] = {each.name: each for each in (CURRENT, SOUND, LIGHT, VOLTS)}
"""By the name that a journal stores, which is also that of the rig file's table of limits."""


def quantity_of(unit: str) -> Quantity | None:
    """The quantity that people write in this unit."""
    return next((each for each in QUANTITIES.values() if each.takes(unit)), None)


def stated_in(rig_table: Mapping[str, Any]) -> Quantity:
    """A rig file states its quantity by having that table of limits. Without one, it is current."""
    others = (each for each in QUANTITIES.values() if each != CURRENT)
    return next((each for each in others if rig_table.get(each.name) is not None), CURRENT)


def parse_strength(given: object) -> units.Amount:
    """Read an amount of any quantity."""
    amount = units.parse(given, "pA")
    if amount.unit == units.DECIBELS:
        raise InputError(
            f'"{amount}" is a ratio, and no level. Write "{amount.value:g} {units.SOUND_LEVEL}".'
        )
    if quantity_of(amount.unit) is None:
        raise InputError(
            f'"{amount}" is not a current, a sound level, an irradiance or a voltage. Use pA, nA '
            f"or {units.DENSITY}; dB SPL; mW/mm^2; or V (letter case matters)."
        )
    return amount
