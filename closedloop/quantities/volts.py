"""Plain volts, for a stimulator whose calibration closedloop does not know."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from closedloop import settings
from closedloop.quantities.base import Bounds, Quantity, not_mega

# Ten times what a piezo's amplifier puts out.
_MOST_V = 1e4


def plausible_volts(volts: float) -> float:
    return not_mega(volts, _MOST_V, "V")


_Limit = Annotated[settings.Volts, AfterValidator(plausible_volts)]
PositiveLimit = Annotated[float, settings.In("V", positive=True), AfterValidator(plausible_volts)]


class VoltsLimits(settings.Section):
    """[volts] in a rig file. The limits apply to the output, holding included."""

    min_V: _Limit
    max_V: _Limit
    max_rms_V: PositiveLimit | None = None
    holding_V: settings.Volts = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_V >= self.max_V:
            raise ValueError("min is not below max. Swap or correct them.")
        if not self.min_V <= self.holding_V <= self.max_V:
            raise ValueError(
                f"holding ({self.holding_V:g} V) is outside min and max. Correct one of them."
            )
        if abs(self.holding_V) > self.bounds.max_rms:
            raise ValueError("holding alone exceeds max_rms. Correct one of them.")
        return self

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.min_V, self.max_V, self.holding_V, self.max_rms_V or math.inf)


class Volts(Quantity):
    """A protocol's volts add to the holding level, as currents do."""

    name = "volts"
    unit = "V"
    si_unit = ("volts", 1.0)
    series = "Command voltage, without the holding level."
    noun = "command voltage"
    symbol = "U"
    written_as = "as a voltage, in V or mV"
    delivered = "Command voltages were played"
    at_rest = "at the holding voltage"
    driven = "the stimulator"
    example_rig = "one whose file has the table [volts]"
    limits_table = "volts"
    with_holding = " with holding"
    least_range = 1e-6


VOLTS = Volts()
