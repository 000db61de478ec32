"""What a driver says of itself, so that reports need not know any driver by name."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from closedloop.quantities import Quantity, stated_in

# They guard the cell, or say where a device is plugged in. None changes what a trial means.
_INCIDENTAL = (
    "notes",
    "health",
    "port",
    "cell.min",
    "cell.max",
    "cell.max_rms",
    "cell.min_voltage",
    "cell.max_voltage",
    "cell.max_excursion",
    "cell.junction_potential",
    "sound.max",
    "light.max",
    "light.max_mean",
    "volts.min",
    "volts.max",
    "volts.max_rms",
)
# Keys that many rig files have, whatever their driver, with their names in a methods paragraph.
_USUAL_FACTS = {
    "amplifier": ("amplifier", "preset"),
    "holding current": ("cell", "holding"),
    "background": ("light", "background"),
    "holding voltage": ("volts", "holding"),
    "membrane area": ("cell", "area"),
    "command gain": ("amplifier", "command_gain"),
    "voltage gain": ("amplifier", "voltage_gain"),
    "sampling rate": ("card", "rate"),
}


@dataclass(frozen=True, kw_only=True)
class Description:
    """A rig in words. A run stores it, and so is reported alike where the driver is missing."""

    source: str
    """Where the responses came from, as a sentence for the methods paragraph, without its stop."""
    stand_in: str | None = None
    """If no living cell is attached, a short label that says so, such as "Simulated cell"."""
    detection: str | None = None
    """Completes "Spikes were ...", as "timed from a discriminator's pulses" does."""
    facts: Mapping[str, str] = field(default_factory=dict)
    """Settings for the methods paragraph, such as {"command gain": "400 pA/V"}."""
    incidental: tuple[str, ...] = _INCIDENTAL
    """Dotted keys and tables of the rig file that may change without changing what a trial means.

    If a run resumes with any other key changed, its validated rate uses only the later trials.
    """

    def as_mock(self, driver: str, wired_to: str, *incidental: str) -> "Description":
        """The same rig with mock hardware, which has these further incidental keys."""
        return Description(
            source=f"No living cell was recorded: mock hardware ({driver}) was wired to {wired_to}",
            stand_in="Mock hardware, no living cell",
            detection=self.detection,
            facts=self.facts,
            incidental=(*self.incidental, *incidental),
        )


def plain_description(table: Mapping[str, Any], quantity: Quantity | None = None) -> Description:
    """What a rig file tells by itself. By convention, a mock driver's name ends in "-mock"."""
    driver, quantity = str(table["driver"]), quantity or stated_in(table)
    facts = {
        name: str(table[section][key])
        for name, (section, key) in _USUAL_FACTS.items()
        if isinstance(table.get(section), Mapping) and key in table[section]
    }
    if not quantity.injects_current:
        facts.pop("command gain", None)  # a preset gives one, used or not
    plain = Description(
        source=f'{quantity.delivered} through the rig driver "{driver}"', facts=facts
    )
    return plain.as_mock(driver, "a model cell") if driver.endswith("-mock") else plain
