"""The rig file of a serial rig."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from closedloop.calibration import LedSettings
from closedloop.calibration.led import require_led
from closedloop.quantities import CURRENT, LIGHT, VOLTS, Quantity, stated_in
from closedloop.rig import Description, Limits, RigSettings
from closedloop.settings import Count, Delay, Duration, In, Section, Volts
from closedloop.telegraphs import TelegraphSettings
from closedloop.telegraphs.settings import MULTICLAMP
from closedloop_serial.dac import Dac
from closedloop_serial.light import LightDac

# These say how the board is reached and what it can hold, and change nothing that a trial means.
_INCIDENTAL = (
    *("serial_number", "baud", "watchdog", "timeout", "boot_time", "telegraph"),
    *("device.max_samples", "device.min_sample_interval"),
)


class AmplifierSettings(Section):
    """The patch amplifier, whose command input turns the DAC's volts into current."""

    command_gain_pA_per_V: Annotated[float, In("pA/V", positive=True)]


class DacSettings(Section):
    """What the board puts out, after any level shifter. An inverting one has zero above full."""

    zero_V: Volts
    full_V: Volts


class SpikeSettings(Section):
    """How the discriminator's edges become spikes."""

    dead_time_s: Delay = 0.0005
    """An edge this soon after a spike is the discriminator's chatter."""


class DeviceSettings(Section):
    """What the firmware can do, so that `check` needs no device. The handshake confirms it."""

    max_code: Annotated[Count, Field(le=65_535)] = 4095
    max_samples: Count = 4096
    min_sample_interval_s: Duration = 100e-6


class SerialSettings(RigSettings):
    """Where the board is, how it is wired, and how long to wait for it."""

    quantities = (CURRENT, LIGHT, VOLTS)

    port: Annotated[str, Field(min_length=1)] | None = None
    serial_number: Annotated[str, Field(min_length=1)] | None = None
    baud: Annotated[Count, Field(ge=9600, le=12_000_000)] = 500_000
    amplifier: AmplifierSettings | None = None
    """A rig for current has one, and no other."""
    dac: DacSettings
    led: LedSettings | None = None
    spikes: SpikeSettings = Field(default_factory=SpikeSettings)
    watchdog_s: Duration = 0.5
    """The board ends a stimulus after this long without a request: ten missed polls."""
    timeout_s: Duration = 2.0
    """How long a request is repeated before the run stops."""
    boot_time_s: Delay = 2.5
    """The longest wait for the sketch to start. A Mega needs 0.9 s, and other boards up to 2 s."""
    device: DeviceSettings = Field(default_factory=DeviceSettings)
    telegraph: TelegraphSettings | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_missing_keys(cls, table: Any) -> Any:
        """A table that is left out is then reported by its first key, which says more."""
        if not isinstance(table, Mapping):
            return table
        if stated_in(table) != CURRENT:
            return {"dac": {}, **table}
        return {"dac": {}, **table, "amplifier": table.get("amplifier") or {}}

    @classmethod
    def cannot_play(cls, quantity: Quantity) -> str:
        return (
            "a serial rig cannot play sound. Its board writes 10,000 samples a second at most, "
            "and holds 4,096: too few for a carrier. Use an NI card."
        )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.port is None) == (self.serial_number is None):
            raise ValueError(
                'port: give either port (like "COM3" or "/dev/ttyACM0") or serial_number, and not '
                "both. `closedloop rigs` lists them."
            )
        # Below these, ordinary delays would end trials. Above them, a typing error is likely.
        for key, value_s, least_s, most_s in (
            ("watchdog", self.watchdog_s, 0.05, 60),
            ("timeout", self.timeout_s, 0.1, 60),
            ("boot_time", self.boot_time_s, 0, 60),
            ("spikes.dead_time", self.spikes.dead_time_s, 0, 0.01),
        ):
            if not least_s <= value_s <= most_s:
                raise ValueError(
                    f"{key}: {value_s:g} s is not allowed. Give {least_s:g} to {most_s:g} s."
                )
        if self.telegraph is not None and self.telegraph.amplifier != MULTICLAMP:
            raise ValueError(
                "telegraph.amplifier: only a MultiClamp's telegraph can be read without an NI "
                "card. Remove [telegraph]."
            )
        for key in ("amplifier", "telegraph"):
            if self.quantity != CURRENT and getattr(self, key) is not None:
                raise ValueError(f"{key}: is only for a rig that injects current. Remove it.")
        require_led(self.led, self.light)
        self.make_dac()
        return self

    def describe(self) -> Description:
        plain = super().describe()
        return replace(
            plain,
            detection="timed from a discriminator's pulses",
            incidental=(*plain.incidental, *_INCIDENTAL),
        )

    @property
    def command_gain_pA_per_V(self) -> float | None:
        return self.amplifier.command_gain_pA_per_V if self.amplifier else None

    def make_dac(self) -> Dac:
        dac, max_code, limits = self.dac, self.device.max_code, Limits.for_rig(self)
        if self.led is not None:
            return LightDac(dac.zero_V, dac.full_V, max_code, limits, self.led)
        gain = self.command_gain_pA_per_V or 1.0  # plain volts have none
        return Dac(dac.zero_V * gain, dac.full_V * gain, max_code, limits)
