"""[led] in a rig file: the irradiance that each command voltage was measured to give."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import field_validator, model_validator

from closedloop.calibration.measured_table import MeasuredTable, Rows
from closedloop.quantities import LIGHT
from closedloop.quantities.light import LightLimits, plausible_irradiance
from closedloop.settings import Section


class LedSettings(Section):
    """A `Scale` that runs straight from row to row, and ends at the first and the last."""

    table: Annotated[MeasuredTable, Rows("V", LIGHT.unit)]

    @model_validator(mode="before")
    @classmethod
    def _rows_are_under_table(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and any(str(key)[:1].isdigit() for key in given):
            raise ValueError("has rows of its own. Write [led.table] above them, and not [led].")
        return given

    @field_validator("table")
    @classmethod
    def _rises(cls, table: MeasuredTable) -> MeasuredTable:
        darkest = table.outputs[0]
        plausible_irradiance(max(table.outputs))
        if min(table.outputs) < 0:
            raise ValueError(
                "light is never negative. Zero the meter in the dark, and write 0 for no light."
            )
        for (low_V, low), (high_V, high) in pairwise(zip(table.inputs, table.outputs, strict=True)):
            below_threshold = high == low == darkest < table.outputs[-1]
            if high <= low and not below_threshold:
                raise ValueError(
                    f"the light does not rise from {low_V:g} V to {high_V:g} V. Measure those "
                    "again, or end the table where the LED saturates."
                )
        return table

    def values(self, volts: Any) -> Any:
        return np.interp(volts, self.table.inputs, self.table.outputs)

    def volts(self, values: Any) -> Any:
        """Darkness gets the first row's volts, and not those at which the LED is about to glow."""
        volts, irradiances = self.table.inputs, self.table.outputs
        threshold = irradiances.count(irradiances[0]) - 1
        lit_V = np.interp(values, irradiances[threshold:], volts[threshold:])
        return np.where(np.asarray(values) <= irradiances[0], volts[0], lit_V)[()]

    def finest_step(self, step_V: float) -> float:
        """What one step of an output does to the light, where the table rises most slowly."""
        slopes = np.diff(self.table.outputs) / np.diff(self.table.inputs)
        return step_V * float(slopes[slopes > 0].min())

    def reach(self, low_V: float, high_V: float) -> tuple[float, float]:
        """The irradiances that are both in the table and within an output's range."""
        if high_V < self.table.inputs[0] or self.table.inputs[-1] < low_V:
            return math.inf, -math.inf
        return float(self.values(low_V)), float(self.values(high_V))


def require_led(led: LedSettings | None, light: LightLimits | None) -> None:
    """For a validator of a rig file: [led] and [light] go together, and must agree."""
    if led is None and light is None:
        return
    if light is None:
        raise ValueError(
            f'light: is missing. Add [light] with max = "1 {LIGHT.unit}", or remove [led].'
        )
    if led is None:
        raise ValueError(
            "led.table: is missing. Measure the irradiance at the preparation for ten or more "
            f'voltages, and write them under [led.table], like "0.5 V" = "0.02 {LIGHT.unit}".'
        )
    darkest, brightest = led.table.outputs[0], led.table.outputs[-1]
    if not darkest <= light.background <= brightest:
        raise ValueError(
            f"light.background: {LIGHT.in_words(light.background)} is outside led.table, which "
            f"covers {darkest:g} to {LIGHT.in_words(brightest)}. Measure more rows, or change "
            "the background."
        )
