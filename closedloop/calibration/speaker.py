"""[speaker] and [microphone] in a rig file."""

import math
import os
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from closedloop.arrays import Floats
from closedloop.calibration.measured_table import MeasuredTable
from closedloop.calibration.table_file import SpeakerTable, read_table_file
from closedloop.errors import InputError
from closedloop.quantities import Carrier
from closedloop.quantities.base import not_mega
from closedloop.quantities.carrier import TONE_CREST
from closedloop.quantities.sound import pressure_Pa
from closedloop.quantities.volts import PositiveLimit
from closedloop.rig import Speaker
from closedloop.settings import Frequency, In, Section

LOUDEST_AT_1_V_DB = 120.0
"""What a speaker is taken to give for 1 V RMS, for as long as nothing is known of it."""
# Equalising, and a speaker's own delays, rebuild the peaks that were clipped off noise. This makes
# room for six times its RMS, which noise that is 20 kHz wide passes about once an hour.
_NOISE_HEADROOM = 1.5
# Rounding to the converter's steps changes a tone of this many, RMS, by up to 0.5 dB.
_FAINTEST_STEPS = 2
# The most sensitive microphones give 1 V/Pa, and a preamplifier adds up to 70 dB.
_MOST_V_PER_PA = 1e4


def playable_dB(table: MeasuredTable, step_V: float, peak_V: float) -> tuple[float, float]:
    """The faintest and the loudest tone that an output gives at every frequency of a table."""
    return (
        max(table.outputs) + 20 * math.log10(_FAINTEST_STEPS * step_V),
        min(table.outputs) + 20 * math.log10(peak_V / TONE_CREST),
    )


class MicrophoneSettings(Section):
    """The measuring microphone with its preamplifier, taken to be flat."""

    sensitivity: Annotated[float, In("V/Pa", positive=True)]

    @field_validator("sensitivity")
    @classmethod
    def _plausible(cls, V_per_Pa: float) -> float:
        """Too high a value makes every tone seem soft, so that `calibrate` would turn it up."""
        return not_mega(V_per_Pa, _MOST_V_PER_PA, "V/Pa")


class SpeakerSettings(Section):
    """A speaker with its amplifier. A run stores the table itself, and so works without the file.

    A file that cannot be read keeps only sound from being played: `hold` and `calibrate` work.
    """

    max_output_V: PositiveLimit = 10.0
    """The highest peak that the speaker's amplifier may get."""
    calibration: Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")] | None = None
    table: SpeakerTable | None = None
    rate_hz: Frequency | None = None
    """At which the table was measured. A converter's steps weaken high tones by up to 0.9 dB."""
    simulated: bool | None = None
    """Whether the table was measured on a mock."""
    checksum: str | None = None
    _why_no_table: str | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_table(cls, given: Any, handler: Any, info: ValidationInfo) -> Self:
        speaker: Self = handler(given)
        if speaker.calibration and speaker.table is None:
            folder = (info.context or {}).get("folder", Path())
            speaker = speaker._read(folder / speaker.calibration)
        elif speaker.calibration and speaker.checksum is None:  # so not as a run stored it
            raise ValueError("has both a calibration file and a table. Remove one.")
        return speaker.model_copy(update={"checksum": speaker.table and speaker.table.checksum})

    def on_hardware(self) -> Self:
        """Without a mock's table, by which a real speaker could play far beyond the limit."""
        if not self.simulated:
            return self
        measured = ("table", "rate_hz", "simulated", "checksum")
        speaker = self.model_copy(update=dict.fromkeys(measured))
        speaker._why_no_table = f"{self.calibration or 'Its table'} was measured on a mock."
        return speaker

    def require_latest(self) -> None:
        """A stored run's table may be from before the speaker's amplifier was turned up."""
        if self.calibration is None or self.table is None:
            return
        try:
            latest = read_table_file(Path(self.calibration))
        except InputError:  # the run has been moved, and its own table is all that is known
            return
        if latest.table != self.table:
            raise InputError(
                f"{self.calibration}: the speaker has been calibrated again since this run stored "
                "its table, by which sounds could now be too loud. Give the rig file with --rig."
            )

    def volts_per_Pa(self, frequencies_hz: Floats) -> Floats:
        """Between two rows, the level runs straight over the logarithm of the frequency."""
        assert self.table is not None
        rows = np.log(self.table.inputs), self.table.outputs
        levels = np.interp(np.log(frequencies_hz), *rows, left=math.nan, right=math.nan)
        return 1 / pressure_Pa(levels)

    def as_ability(self, limit_Pa: float, rate_hz: float, peak_V: float, step_V: float) -> Speaker:
        """On an output that runs at this rate, and reaches so far to either side in such steps."""
        if self.table is None:
            return Speaker(rate_hz=rate_hz, calibrated_hz=None, why_uncalibrated=self._why_no_table)
        if self.rate_hz is not None and not math.isclose(self.rate_hz, rate_hz):
            why = (
                f"It was measured at a rate of {self.rate_hz / 1e3:g} kHz, and the rig now plays "
                f"at {rate_hz / 1e3:g} kHz."
            )
            return Speaker(rate_hz=rate_hz, calibrated_hz=None, why_uncalibrated=why)

        def max_peak_Pa(carrier: Carrier) -> float:
            reach_Pa = min(peak_V, self.max_output_V) / float(self._in_band(carrier).max())
            return reach_Pa if carrier.is_tone else min(reach_Pa, limit_Pa) / _NOISE_HEADROOM

        return Speaker(
            rate_hz=rate_hz,
            calibrated_hz=(self.table.inputs[0], self.table.inputs[-1]),
            max_peak_Pa=max_peak_Pa,
            faintest_Pa=lambda carrier: _FAINTEST_STEPS * step_V / self._in_band(carrier).mean(),
        )

    def harmless_V(self, limit_Pa: float) -> float:
        """A peak that stays within the limit at the frequency where the speaker is loudest."""
        loudest = max(self.table.outputs) if self.table else LOUDEST_AT_1_V_DB
        return min(self.max_output_V, limit_Pa / float(pressure_Pa(loudest)))

    def _in_band(self, carrier: Carrier) -> Floats:
        """Volts per Pa at a carrier's edges, and at each row between them."""
        assert self.table is not None
        return self.volts_per_Pa(
            np.unique(np.clip(self.table.inputs, carrier.low_hz, carrier.high_hz))
        )

    def _read(self, path: Path) -> Self:
        speaker = self.model_copy(update={"calibration": str(path)})
        try:
            stored = read_table_file(path)
        except InputError as error:
            speaker._why_no_table = str(error) if os.path.lexists(path) else _absent(path)
            return speaker
        found = {"table": stored.table, "rate_hz": stored.rate_hz, "simulated": stored.simulated}
        return speaker.model_copy(update={"calibration": str(path.absolute()), **found})


def _absent(path: Path) -> str:
    if min(str(path)) < " ":  # in double quotes, TOML reads the \t of "booth\table.toml" as a tab
        return f"There is no {str(path)!r}. Put a Windows path in single quotes."
    return f"There is no {path}."
