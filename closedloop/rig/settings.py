"""The part of a rig file that every driver shares."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from closedloop import units
from closedloop.quantities import CURRENT, QUANTITIES, Bounds, Quantity, stated_in
from closedloop.quantities.light import LightLimits
from closedloop.quantities.sound import SoundLimits
from closedloop.quantities.volts import VoltsLimits
from closedloop.rig.description import Description, plain_description
from closedloop.rig.health_settings import HealthSettings
from closedloop.rig.trial import Trace
from closedloop.settings import Duration, In, Millivolts, Picoamps, Section

# The keys of [cell] that only a rig for current has.
_CURRENT_KEYS = ("min", "max", "max_rms", "holding")
_NO_ROOM = "min is not below max. Swap or correct them."


class CellSettings(Section):
    """The cell's hard limits. They apply to the total current, holding and test pulses included.

    On a rig for another quantity, min and max are both zero: no current may be injected.
    """

    area_um2: Annotated[float, In("um^2", positive=True)] | None = None
    min_pA: Picoamps
    max_pA: Picoamps
    max_rms_pA: Annotated[float, In("pA", positive=True)] | None = None
    holding_pA: Picoamps = 0.0
    min_voltage_mV: Millivolts = -110.0
    max_voltage_mV: Millivolts = 0.0
    max_excursion_s: Duration = 0.02
    junction_potential_mV: Millivolts | None = None

    @field_validator("min_pA", "max_pA", "max_rms_pA", "holding_pA", mode="before")
    @classmethod
    def _through_area(cls, given: Any, info: ValidationInfo) -> Any:
        if given is None:
            return None
        return units.Amount(units.parse_current(given).to_pA(info.data.get("area_um2")), "pA")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_pA >= self.max_pA and not self.min_pA == self.max_pA == 0:
            raise ValueError(_NO_ROOM)
        if not self.min_pA <= self.holding_pA <= self.max_pA:
            raise ValueError(
                f"holding ({self.holding_pA:g} pA) is outside min and max. Correct one of them."
            )
        if self.max_rms_pA is not None and abs(self.holding_pA) > self.max_rms_pA:
            raise ValueError("holding alone exceeds max_rms. Correct one of them.")
        if self.min_voltage_mV >= self.max_voltage_mV:
            raise ValueError("min_voltage is not below max_voltage. Swap or correct them.")
        return self

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.min_pA, self.max_pA, self.holding_pA, self.max_rms_pA or math.inf)

    def unsafe_voltage(self, trace: Trace) -> str | None:
        """Say so if the voltage stays outside the safe window for longer than a spike could."""
        voltage = trace.samples_mV
        outside = ~((voltage >= self.min_voltage_mV) & (voltage <= self.max_voltage_mV))
        edges = np.flatnonzero(np.diff(outside, prepend=False, append=False))
        starts, ends = edges[::2], edges[1::2]
        if not len(starts) or (ends - starts).max() <= self.max_excursion_s * trace.rate_hz:
            return None
        longest = np.argmax(ends - starts)
        excursion = voltage[starts[longest] : ends[longest]]
        return (
            f"the voltage stayed near {np.median(excursion):.0f} mV for "
            f"{1e3 * len(excursion) / trace.rate_hz:.0f} ms, outside the safe window of "
            f"{self.min_voltage_mV:g} to {self.max_voltage_mV:g} mV. Check the cell and the "
            "bridge, and narrow the protocol's range"
        )


class RigSettings(Section):
    """A rig file. Each driver subclasses this with its wiring and gains."""

    quantities: ClassVar[tuple[Quantity, ...]] = (CURRENT,)
    """What the driver can play. A rig file that states any other is refused."""

    format: Literal[1] = 1
    driver: str
    notes: str = Field("", max_length=10_000)
    cell: CellSettings
    sound: SoundLimits | None = None
    light: LightLimits | None = None
    volts: VoltsLimits | None = None
    health: HealthSettings = Field(default_factory=HealthSettings)

    @property
    def quantity(self) -> Quantity:
        """Current, unless the rig file has the table [sound], [light] or [volts]."""
        return stated_in(self._limit_tables(vars(self)))

    @property
    def bounds(self) -> Bounds:
        """The hard limits of that quantity. `Limits` is what enforces them."""
        return getattr(self, self.quantity.limits_table).bounds

    def describe(self) -> Description:
        """The rig in words. A driver overrides this to say more, by `dataclasses.replace`."""
        return plain_description(self.to_table(), self.quantity)

    @classmethod
    def cannot_play(cls, quantity: Quantity) -> str:
        """Cause and remedy, for a quantity not in `quantities`. A driver may know the reason."""
        playable = " or ".join(each.name for each in cls.quantities)
        return f"this driver plays only {playable}. Remove [{quantity.name}], or change the driver."

    @classmethod
    def _limit_tables(cls, table: Mapping[str, Any]) -> dict[str, Any]:
        """Those that are stated. A driver may have a key of its own named `light`, say."""
        ours, its = RigSettings.model_fields, cls.model_fields
        return {
            name: table[name]
            for name in QUANTITIES
            if name in ours
            and table.get(name) is not None
            and its[name].annotation == ours[name].annotation
        }

    @model_validator(mode="before")
    @classmethod
    def _one_quantity(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or not (tables := cls._limit_tables(table)):
            return table
        quantity, stated = stated_in(tables), list(tables)
        if len(stated) > 1:
            raise ValueError(f"{stated[1]}: a rig plays one quantity. Remove it, or [{stated[0]}].")
        if quantity not in cls.quantities:
            raise ValueError(f"{quantity.name}: {cls.cannot_play(quantity)}")
        if not isinstance(cell := table.get("cell", {}), Mapping):
            return table
        for key in _CURRENT_KEYS:
            if key in cell:
                raise ValueError(
                    f"cell.{key}: a rig for {quantity.name} injects nothing. Remove it: the "
                    f"limits are under [{quantity.name}]."
                )
        return {**table, "cell": {**cell, "min": "0 pA", "max": "0 pA"}}

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.bounds.low >= self.bounds.high:
            raise ValueError(f"{self.quantity.limits_table}: {_NO_ROOM}")
        return self

    @field_serializer("cell", mode="wrap")
    def _as_written(self, cell: CellSettings, handler: Any) -> dict[str, Any]:
        unused = () if self.quantity == CURRENT else _CURRENT_KEYS
        return {key: value for key, value in handler(cell).items() if key not in unused}

    @model_validator(mode="wrap")
    @classmethod
    def _limits_stated(cls, table: Any, handler: Any) -> Any:
        try:
            return handler(table)
        except ValidationError as failure:
            missing = [e["loc"] for e in failure.errors() if e["type"] == "missing"]
            limits = [".".join(map(str, place)) for place in missing if place[0] == "cell"]
            if limits and len(missing) == failure.error_count():
                raise ValueError(
                    f"{limits[0]}: the cell's current limits are missing. The rig file must state "
                    'both under [cell], for example min = "-200 pA" and max = "500 pA". '
                    "`closedloop init` writes example files."
                ) from None
            raise
