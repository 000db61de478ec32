"""What the user states about files that do not say it themselves."""

from dataclasses import dataclass
from typing import Any, Self

from closedloop import units
from closedloop.errors import InputError
from closedloop.recordings.labels import SECONDS, known_unit
from closedloop.units import option_value

LOUDEST_DB = 194.0
"""At this level the troughs of a wave are a vacuum, so a higher one is a slip of the unit."""


@dataclass(frozen=True)
class Stated:
    """The options of `fit` for stimulus files and files of spike times. None if left out."""

    time_unit: str | None = None
    stimulus_unit: str | None = None
    level_dB: float | None = None
    rate_hz: float | None = None
    neuron: str | None = None

    @classmethod
    def parse(
        cls, time_unit: str | None, stimulus_unit: str | None, level: Any, rate: Any, neuron: Any
    ) -> Self:
        if time_unit is not None and known_unit(time_unit) not in SECONDS:
            raise InputError(f'--time-unit "{time_unit}" is no unit of time. Use s, ms or us.')
        if stimulus_unit is not None and units.unit_name(stimulus_unit) is None:
            raise InputError(
                f'--stimulus-unit "{stimulus_unit}" is not a known unit (letter case matters). Use '
                'one like pA, V, mW/mm^2, Pa or "dB SPL".'
            )
        level_dB = option_value("--level", level, units.SOUND_LEVEL)
        if level_dB is not None and not 0 < level_dB <= LOUDEST_DB:
            raise InputError(f"--level: {level_dB:g} dB SPL is no sound's level. Check the number.")
        rate_hz = option_value("--rate", rate, "Hz")
        if rate_hz is not None and rate_hz <= 0:
            raise InputError(f"--rate is {rate_hz:g} Hz. Give a rate above zero.")
        return cls(
            time_unit and known_unit(time_unit),
            stimulus_unit and units.unit_name(stimulus_unit),
            level_dB,
            rate_hz,
            None if neuron is None else str(neuron),
        )

    def seconds(self) -> float:
        """In one unit of the times of a file that names none."""
        if self.time_unit is None:
            raise InputError(
                "its times have no unit. Give it with --time-unit (s, ms or us), or put a title "
                'like "time (ms)" above them.'
            )
        return SECONDS[self.time_unit]
