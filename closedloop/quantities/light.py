"""Light, as irradiance at the preparation."""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from closedloop.arrays import Floats
from closedloop.quantities.base import Bounds, Quantity, not_mega
from closedloop.settings import In, Section

IRRADIANCE = "mW/mm^2"
# Ten times the irradiance at the tip of a thin fibre on a strong laser.
_BRIGHTEST = 1e6


def plausible_irradiance(irradiance: float) -> float:
    return not_mega(irradiance, _BRIGHTEST, IRRADIANCE)


_Positive = Annotated[float, In(IRRADIANCE, positive=True), AfterValidator(plausible_irradiance)]


class LightLimits(Section):
    """[light] in a rig file, in mW/mm². The limits apply to all the light, background included."""

    max: _Positive
    max_mean: _Positive | None = None
    """Over any one stimulus. It is the mean that heats and bleaches."""
    background: Annotated[float, In(IRRADIANCE, negative_allowed=False)] = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.background > min(self.max, self.bounds.max_mean):
            raise ValueError("background is above max or max_mean. Correct one of them.")
        return self

    @property
    def bounds(self) -> Bounds:
        return Bounds(0.0, self.max, self.background, max_mean=self.max_mean or math.inf)


class Light(Quantity):
    """A protocol gives the whole irradiance, so a stimulus can be darker than the background."""

    name = "light"
    unit = IRRADIANCE
    si_unit = ("W/m^2", 1e3)
    series = "Commanded irradiance, with the background."
    noun = "irradiance"
    symbol = "E"
    written_as = f"as an irradiance, such as {IRRADIANCE} or uW/cm^2"
    delivered = "Light was presented"
    at_rest = "at the background"
    resting = "the background"
    driven = "the LED's driver"
    example_rig = "sim-visual"
    as_stored = "with the background"
    limits_table = "light"
    holding_key = "background"
    device_range = "the calibrated range"
    least_range = 1e-15  # a few photons a second on a rod

    def to_rig(self, values: Floats, scale: float, holding: float = 0.0) -> Floats:
        return values * scale - holding

    def from_rig(self, samples: Floats, scale: float, holding: float = 0.0) -> Floats:
        return (samples + holding) / scale

    def limits_around(self, low: float, high: float, holding: float) -> dict[str, str]:
        return {"max": f"{high:.9g} {self.unit}", "background": f"{holding:.9g} {self.unit}"}

    def reach_in_words(self, low: float, high: float, holding: float) -> str:
        return f"{low:g} to {high:g} {self.unit}, and {self.in_words(holding)} between trials"

    def rest_in_words(self, holding: float) -> str:
        return f"{self.at_rest}: {self.in_words(holding)}"

    def resting_value(self, holding: float, scale: float) -> float:
        return holding / scale

    def objection(self, low: float) -> str | None:
        if low >= 0:
            return None
        return (
            "light is never negative. Give the whole irradiance, from zero up: the rig's "
            "background is not added to it."
        )


LIGHT = Light()
