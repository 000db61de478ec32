"""Sound. It is searched in dB SPL, and played and guarded in Pa."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from closedloop.arrays import Floats
from closedloop.quantities.base import Bounds, Quantity
from closedloop.quantities.carrier import NOISE_CREST, TONE_CREST
from closedloop.settings import In, Section
from closedloop.units import SOUND_LEVEL

REFERENCE_PASCALS = 20e-6
"""The RMS pressure of 0 dB SPL."""
# At 194 dB SPL the troughs of a wave are a vacuum.
_LOUDEST_DB = 194.0
# Far below the threshold of any ear.
_FAINTEST_DB = -60.0

SoundLevel = Annotated[float, In(SOUND_LEVEL), Field(ge=_FAINTEST_DB, le=_LOUDEST_DB)]


def pressure_Pa(level_dB: ArrayLike) -> Any:
    """The RMS pressure of a level in dB SPL. An absurd level gives infinity."""
    with np.errstate(over="ignore"):
        return REFERENCE_PASCALS * 10 ** (np.asarray(level_dB, np.float64) / 20)


def level_dB(rms_Pa: ArrayLike) -> Any:
    """The level of an RMS pressure in dB SPL. Silence gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.asarray(rms_Pa, np.float64) / REFERENCE_PASCALS)


class SoundLimits(Section):
    """[sound] in a rig file."""

    max: SoundLevel
    """A peak-equivalent level: the pressure never passes the peaks of a tone this loud."""

    @property
    def bounds(self) -> Bounds:
        peak_Pa = TONE_CREST * float(pressure_Pa(self.max))
        return Bounds(-peak_Pa, peak_Pa)


class Sound(Quantity):
    """A protocol gives the level of an envelope. The rig gets it as RMS pressure, on a carrier."""

    name = "sound"
    unit = "Pa"
    si_unit = ("pascals", 1.0)
    series = "The envelope of the sound as RMS pressure, before ramps. Its carrier was {carrier}."
    noun = "sound level"
    symbol = "L"
    written_as = f"as a sound level, in {SOUND_LEVEL}"
    one_unit = f"Write levels in {SOUND_LEVEL}, and an sd or a resolution in dB."
    delivered = "Sound was played"
    at_rest = "in silence"
    resting = "silence"
    driven = "the speaker's amplifier"
    example_rig = "sim-auditory"
    as_stored = "without its carrier and ramps"
    limits_table = "sound"
    least_range = 1e-10
    linear = False
    has_carrier = True

    def takes(self, unit: str) -> bool:
        return unit == SOUND_LEVEL

    def scale(self, unit: str, area_um2: float | None = None) -> float:
        return 1.0

    def to_rig(self, values: Floats, scale: float, holding: float = 0.0) -> Floats:
        return pressure_Pa(values)

    def from_rig(self, samples: Floats, scale: float, holding: float = 0.0) -> Floats:
        return level_dB(samples)

    def in_words(self, value: float) -> str:
        return f"{abs(value):.4g} Pa at its peaks"

    def limits_in_words(self, bounds: Bounds) -> str:
        if math.isinf(bounds.high):
            return "any pressure"
        level = level_dB(bounds.high / TONE_CREST)
        return f"{bounds.high:.4g} Pa, the peaks of a tone at {level:.4g} {SOUND_LEVEL}"

    def limits_around(self, low: float, high: float, holding: float) -> dict[str, str]:
        """With room for the peaks of any carrier."""
        return {
            "max": f"{math.ceil(high + 20 * math.log10(NOISE_CREST / TONE_CREST))} {SOUND_LEVEL}"
        }

    def reach_in_words(self, low: float, high: float, holding: float) -> str:
        return f"up to {self.in_words(high)}, and silence between trials"

    def rest_in_words(self, holding: float) -> str:
        return "silent"

    def resting_value(self, holding: float, scale: float) -> float:
        """Silence has no level."""
        return math.nan

    def objection(self, low: float) -> str | None:
        if low >= _FAINTEST_DB:
            return None
        return f"no ear hears so faint a sound. Use {_FAINTEST_DB:g} {SOUND_LEVEL} or more."


SOUND = Sound()
