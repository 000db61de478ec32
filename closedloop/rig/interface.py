"""The interface that every driver implements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from closedloop.rig.clock import Clock
from closedloop.rig.extracellular import ExtracellularSettings
from closedloop.rig.settings import RigSettings
from closedloop.rig.speaker import Speaker
from closedloop.rig.trial import Response, Stimulus


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What the device can do. Known from the settings before opening, and refined by opening."""

    min_pA: float = -math.inf
    """The device's own range, holding included. The cell's limits are in the settings."""
    max_pA: float = math.inf
    output_range: tuple[float, float] = (-math.inf, math.inf)
    """The same for light or volts, in that quantity's unit: no more than is calibrated."""
    output_step: float = 0.0
    """The smallest change of light or volts that the device can make, in the same unit."""
    speaker: Speaker | None = None
    """A rig that plays sound has one."""
    min_sample_interval_s: float = 0.0
    tick_s: float | None = None
    """If set, a sample interval must be a whole number of these."""
    max_samples: int | None = None
    """Of one stimulus. A sound counts with its prelude, as it is rendered for the speaker."""
    max_duration_s: float = math.inf
    records_voltage: bool = False
    extracellular: ExtracellularSettings | None = None
    """Set if that voltage is from outside the cell. The rig then has `use_detector(detector)`."""
    times_spikes: bool = True
    """False for a device that only counts."""
    command_pA_per_V: float | None = None
    """With the offset, lets `check` print the volts that the amplifier will get."""
    command_offset_V: float = 0.0
    trial_overhead_s: float = 0.0
    """Typical dead time of a trial, uploads aside."""
    upload_s_per_sample: float = 0.0
    """Paid when a waveform differs from the last one. If set, repeats default to consecutive."""
    simulated: bool = False
    """Responses follow from the seed and the stimuli alone, so a lost trial can be played again."""


class Finding(NamedTuple):
    """One line of a self-test. `problem` gives cause and remedy, and is None if all is well."""

    name: str
    measured: str
    problem: str | None = None


class Rig(Protocol):
    """Plays stimuli to a cell and reports its spikes. They are of `settings.quantity`.

    A driver is a class with these members, a `Settings` class attribute (a subclass of
    RigSettings) and a constructor `(settings, seed=0)` that touches no hardware. It may add
    `discover() -> list[str]` as a static method, `selftest() -> list[Finding]`,
    `diagnostics() -> Diagnostics`, `check_ready()` to refuse a run on the open rig or give its
    `AmplifierReading`, and `hold()` if it can reach holding when it cannot be opened.
    """

    @property
    def settings(self) -> RigSettings: ...

    @property
    def abilities(self) -> Abilities: ...

    @property
    def clock(self) -> Clock: ...

    def __enter__(self) -> Self:
        """Open the device, and put the output at holding before anything else."""
        ...

    def __exit__(self, *exception: object) -> None:
        """Leave the output at holding and release the device."""
        ...

    def play(self, stimuli: Sequence[Stimulus]) -> Iterator[Response]:
        """Yield one response a stimulus, in order, with the output at holding at each yield.

        Hardware starts a trial only when its response is asked for, so that the one before is
        safely stored. If anything is raised after a stimulus began, Ctrl-C included, return to
        holding, `attach_response` what there is, flagged "cut short", and let the error go on.
        """
        ...
