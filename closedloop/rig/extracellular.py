"""The [extracellular] table of a rig file. `detect --extracellular` has the same options."""

import math
import re
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from closedloop import units
from closedloop.errors import InputError
from closedloop.settings import Section

NO_CRITERION = "no spike criterion"
"""The flag of a sweep that was played before a criterion was set, and so has no count."""

_IN_SD = re.compile(r"\s*(\d{1,6}(?:\.\d{0,20})?)\s*sd\s*", re.IGNORECASE | re.ASCII)
# Below this lie hum and field potentials, and the filter would take long to settle.
_LOWEST_CORNER_HZ = 10.0


class ExtracellularSettings(Section):
    """Spikes are recorded from outside the cell. Whatever is left out is chosen from the signal."""

    band: str = "300 Hz to 3000 Hz"
    polarity: Literal["negative", "positive"] | None = None
    threshold: str | None = None
    """The least size of a spike, as a multiple of the noise ("6 sd") or a voltage ("80 uV")."""
    ceiling: str | None = None
    check_artefact: bool = True

    @property
    def band_hz(self) -> tuple[float, float]:
        return read_band_hz(self.band)

    @field_validator("band", mode="before")
    @classmethod
    def _is_a_band(cls, given: Any) -> str:
        return "{:.10g} Hz to {:.10g} Hz".format(*read_band_hz(given))

    @field_validator("threshold", "ceiling", mode="before")
    @classmethod
    def _is_a_size(cls, given: Any) -> str | None:
        if given is None:
            return None
        value, in_sd = read_size(given)
        return f"{value:.10g} sd" if in_sd else f"{1e3 * value:.10g} uV"

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.threshold and self.ceiling:
            (low, low_in_sd), (high, high_in_sd) = map(read_size, (self.threshold, self.ceiling))
            if low_in_sd != high_in_sd:
                raise ValueError("give threshold and ceiling both in sd, or both as voltages.")
            if low >= high:
                raise ValueError("threshold is not below ceiling. Swap or correct them.")
        return self


def read_band_hz(given: object) -> tuple[float, float]:
    corners = re.split(r"\sto\s", str(given), flags=re.IGNORECASE)
    if len(corners) != 2:
        raise InputError(f'"{str(given)[:60]}" is no band. Write it like "300 Hz to 3 kHz".')
    low_hz, high_hz = (units.parse(corner, "Hz").to("Hz") for corner in corners)
    if not _LOWEST_CORNER_HZ <= low_hz < high_hz:
        raise InputError(
            f'"{given}" is not allowed. Give the lower corner first, at {_LOWEST_CORNER_HZ:g} Hz '
            "or more."
        )
    return low_hz, high_hz


def read_size(given: object) -> tuple[float, bool]:
    """The number, and whether it is in sd of the noise. If not, it is in mV."""
    in_sd = _IN_SD.fullmatch(str(given))
    try:
        value = float(in_sd[1]) if in_sd else units.parse(given, "mV").to("mV")
    except InputError:
        value = math.nan
    if not value > 0:
        raise InputError(
            f'"{str(given)[:60]}" is not allowed. Give a size above zero, like "6 sd" (of the '
            'noise) or "80 uV". The polarity says which way spikes point.'
        )
    return value, in_sd is not None
