"""What a quantity must answer. The defaults suit one that scales linearly with its command."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from closedloop import units
from closedloop.arrays import Floats


def not_mega(value: float, most: float, unit: str) -> float:
    """For a validator. A capital M makes a limit 10⁹ times what was meant, and so lifts it."""
    if abs(value) > most:
        raise ValueError(
            f"{value:g} {unit} is more than any rig has. Check the unit's letter case: m is "
            "milli, and M is mega."
        )
    return value


class Bounds(NamedTuple):
    """A rig file's hard limits, in the quantity's `unit`. They apply to what the cell gets."""

    low: float
    high: float
    holding: float = 0.0
    max_rms: float = math.inf
    max_mean: float = math.inf


@dataclass(frozen=True)
class Quantity:
    """Protocols are written in any unit that it `takes`. Rigs and the guard work in its `unit`."""

    name: ClassVar[str]
    unit: ClassVar[str]
    si_unit: ClassVar[tuple[str, float]]
    """The name that NWB knows, and how many of those one `unit` is."""
    series: ClassVar[str]
    """Describes what was played, in an NWB file."""
    noun: ClassVar[str]
    """What the number measures, for an axis or a sentence: "sound level"."""
    symbol: ClassVar[str]
    """For an axis too short for the noun."""
    written_as: ClassVar[str]
    """Completes "Write the stimulus ..."."""
    one_unit: ClassVar[str] = "Write all in units of one kind."
    """The remedy for a protocol that mixes units."""
    delivered: ClassVar[str]
    """Opens a methods paragraph: "Sound was played"."""
    at_rest: ClassVar[str]
    """Completes "The run was paused, ..."."""
    resting: ClassVar[str] = "holding"
    """Completes "The output returns to ..."."""
    driven: ClassVar[str]
    """What the rig's output is wired to. Completes "Switch off ..."."""
    example_rig: ClassVar[str]
    """For a message. It is a shipped rig, if one plays this quantity."""
    as_stored: ClassVar[str] = "without holding"
    """How a protocol's values relate to what the cell gets, for a caption."""
    limits_table: ClassVar[str]
    """The table of the rig file that holds its limits."""
    holding_key: ClassVar[str] = "holding"
    """The key of that table which sets the output between trials."""
    with_holding: ClassVar[str] = ""
    """Follows a total in a message, if a protocol's values add to a holding level."""
    device_range: ClassVar[str] = "the device's range"
    """What bounds a stimulus that the rig file's limits allow."""
    least_range: ClassVar[float]
    """In `unit`. No cell tells stimuli apart that all lie within this."""
    linear: ClassVar[bool] = True
    """Whether the protocol's numbers are proportional to what is played, so that an RMS is one."""
    has_carrier: ClassVar[bool] = False
    injects_current: ClassVar[bool] = False
    """Whether test pulses can be given, and the electrode's own voltage follows the stimulus."""

    def takes(self, unit: str) -> bool:
        return units.Amount(1.0, unit).converts_to(self.unit)

    def scale(self, unit: str, area_um2: float | None = None) -> float:
        """What one of a protocol's `unit` is in ours. It is 1 if the two are not proportional."""
        return units.Amount(1.0, unit).to(self.unit)

    def to_rig(self, values: Floats, scale: float, holding: float = 0.0) -> Floats:
        """A protocol's values as the samples of a `Stimulus`, which add to `holding`."""
        return values * scale

    def from_rig(self, samples: Floats, scale: float, holding: float = 0.0) -> Floats:
        """The reverse of `to_rig`."""
        return samples / scale

    def in_words(self, value: float) -> str:
        """A value in `unit`, for a message."""
        return f"{value:g} {self.unit}"

    def limits_in_words(self, bounds: Bounds) -> str:
        return f"{bounds.low:g} to {bounds.high:g} {self.unit}"

    @property
    def holding_setting(self) -> str:
        """As a message names it: "light.background"."""
        return f"{self.limits_table}.{self.holding_key}"

    def stated_holding(self, rig_table: Mapping[str, Any]) -> str | None:
        """The output between trials with its unit, by a run's stored rig file. Silence has none."""
        return rig_table.get(self.limits_table, {}).get(self.holding_key)

    def holding_in(self, rig_table: Mapping[str, Any]) -> float:
        """The same as a number, in `unit`."""
        stated = self.stated_holding(rig_table)
        return 0.0 if stated is None else units.parse(stated, self.unit).to(self.unit)

    def limits_around(self, low: float, high: float, holding: float) -> dict[str, str]:
        """The table of a rig file that just allows these totals, which for sound are in dB SPL."""
        values = {"min": low, "max": high, "holding": holding}
        return {key: f"{value:.9g} {self.unit}" for key, value in values.items()}

    def reach_in_words(self, low: float, high: float, holding: float) -> str:
        """What a protocol gives the cell, for `check`."""
        return f"{low:g} to {high:g} {self.unit}, with {self.in_words(holding)} holding"

    def rest_in_words(self, holding: float) -> str:
        """Completes "The output is ..."."""
        return f"at holding: {self.in_words(holding)}"

    def resting_value(self, holding: float, scale: float) -> float:
        """Where a figure draws the time between trials, in a protocol's unit."""
        return 0.0

    def objection(self, low: float) -> str | None:
        """Cause and remedy, if no stimulus can be as low as this stimulus.min."""
        return None
