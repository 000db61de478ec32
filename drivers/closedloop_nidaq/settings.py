"""The rig file of an NI rig: amplifier, wiring, and where spikes come from."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from closedloop.calibration import (
    PLAIN_VOLTS,
    LedSettings,
    MicrophoneSettings,
    Scale,
    SpeakerSettings,
)
from closedloop.calibration.led import require_led
from closedloop.detection.band import carried_band
from closedloop.quantities import CURRENT, LIGHT, SOUND, VOLTS
from closedloop.rig import Description, RigSettings
from closedloop.rig.extracellular import ExtracellularSettings
from closedloop.settings import Frequency, In, Millivolts, Section
from closedloop.telegraphs import TelegraphSettings
from closedloop.telegraphs.settings import AXOPATCH
from closedloop_nidaq.amplifier import AmplifierSettings

CARD_RANGE_V = 10.0
"""The widest output of NI's voltage cards. Opening a card gives its own."""

# A cable may move, and the gains are compared by their values, whichever preset gave them.
_INCIDENTAL = (
    "amplifier.preset",
    "card.output",
    "card.input",
    "card.trigger",
    "card.trigger_counter",
    "spikes.terminal",
    "telegraph",
    "microphone",
    *("speaker.max_output", "speaker.calibration", "speaker.table"),  # its checksum stands for it
)

Lag = Annotated[int, Field(strict=True, ge=0, le=100)]


def _one(kind: str, example: str) -> AfterValidator:
    """NI reads "Dev1/ao0:1" as two channels, which would drive a second amplifier."""

    def check(name: str) -> str:
        if not re.fullmatch(rf"/?[\w-]{{1,255}}/{kind}", name, re.ASCII | re.IGNORECASE):
            raise ValueError(
                f'"{name[:60]}" is not allowed. Name one, like "{example}"; `closedloop rigs` '
                "lists the devices."
            )
        return example[: example.index("Dev1")] + name.removeprefix("/")

    return AfterValidator(check)


Terminal = Annotated[str, _one(r"\w{1,40}", "/Dev1/PFI0")]
Input = Annotated[str, _one(r"ai\d+", "Dev1/ai0")]
Counter = Annotated[str, _one(r"_?ctr\d+", "Dev1/ctr0")]


class CardSettings(Section):
    """Which connectors lead where, and how they are sampled."""

    output: Annotated[str, _one(r"ao\d+", "Dev1/ao0")]
    input: Input | None = None
    input_mode: Literal["differential", "rse", "nrse", "pseudodifferential"] = "differential"
    input_range_V: Annotated[float, In("V", positive=True)] = CARD_RANGE_V
    rate_hz: Frequency = 20_000.0
    lag: Lag = 1
    """Samples until the input shows what the output did. The self-test measures it."""
    trigger: Terminal | None = None
    trigger_counter: Counter | None = None
    """Makes the trigger a pulse of 1 ms. The card's own start signal may last only 100 ns."""

    @model_validator(mode="after")
    def _rate_suits_spikes(self) -> Self:
        if not 1e3 <= self.rate_hz <= 2e5:
            raise ValueError(f"rate is {self.rate_hz:g} Hz. Give 1 to 200 kHz; 20 kHz is usual.")
        return self

    @model_validator(mode="after")
    def _pulse_has_a_terminal(self) -> Self:
        if self.trigger_counter is not None and self.trigger is None:
            raise ValueError('trigger_counter needs a terminal. Add trigger = "/Dev1/PFI4".')
        return self


class SpikeSettings(Section):
    """Spikes come from a counter if there is one, and otherwise from the voltage."""

    threshold_mV: Millivolts | None = None
    counter: Counter | None = None
    terminal: Terminal | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.counter is None) != (self.terminal is None):
            raise ValueError(
                'TTL spikes need both counter = "Dev1/ctr0" and the terminal that the '
                'discriminator is wired to, like terminal = "/Dev1/PFI0". Add the other.'
            )
        if self.counter is not None and self.threshold_mV is not None:
            raise ValueError("threshold has no effect on TTL spikes. Remove it, or the counter.")
        return self


class CardTelegraphSettings(TelegraphSettings):
    """Adds the inputs that an Axopatch's telegraphs are wired to."""

    mode_input: Input | None = None
    gain_input: Input | None = None
    """Left out if the voltage is taken from the 10 Vm output, whose gain is fixed."""

    @property
    def inputs(self) -> list[str]:
        return [channel for channel in (self.mode_input, self.gain_input) if channel]

    @model_validator(mode="after")
    def _inputs_suit_the_amplifier(self) -> Self:
        if self.amplifier == AXOPATCH and self.mode_input is None:
            raise ValueError(
                'mode_input is missing. Add mode_input = "Dev1/ai1" and gain_input = "Dev1/ai2", '
                "for the cables from the telegraph outputs at the amplifier's rear."
            )
        if self.amplifier != AXOPATCH and self.inputs:
            raise ValueError("mode_input and gain_input are only for an Axopatch. Remove them.")
        return self


class CardMicrophoneSettings(MicrophoneSettings):
    """Adds the input that the microphone is wired to. Only `calibrate` reads it."""

    input: Input
    input_range_V: Annotated[float, In("V", positive=True)] = CARD_RANGE_V


class NidaqSettings(RigSettings):
    """A whole rig file with driver = "nidaq"."""

    quantities = (CURRENT, SOUND, LIGHT, VOLTS)

    amplifier: AmplifierSettings = Field(default_factory=AmplifierSettings)
    card: CardSettings
    spikes: SpikeSettings = Field(default_factory=SpikeSettings)
    extracellular: ExtracellularSettings | None = None
    telegraph: CardTelegraphSettings | None = None
    speaker: SpeakerSettings | None = None
    microphone: CardMicrophoneSettings | None = None
    led: LedSettings | None = None

    @property
    def scale(self) -> Scale:
        """Of the output. A sound has no one scale, but its silence is 0 V."""
        if self.quantity == CURRENT:
            return self.amplifier.command
        return self.led or PLAIN_VOLTS

    def describe(self) -> Description:
        if self.spikes.counter is not None:
            detection = "timed from a discriminator's pulses"
        elif self.extracellular is not None:
            detection = "recorded from outside the cell"
        elif self.spikes.threshold_mV is not None:
            detection = f"upward crossings of {self.spikes.threshold_mV:g} mV"
        else:
            detection = "detected in the voltage by their shape"
        plain = super().describe()
        return replace(plain, detection=detection, incidental=(*plain.incidental, *_INCIDENTAL))

    @field_validator("speaker")
    @classmethod
    def _with_a_true_table(
        cls, speaker: SpeakerSettings | None, info: ValidationInfo
    ) -> SpeakerSettings | None:
        """The mock overrides this."""
        return None if speaker is None else speaker.on_hardware()

    @model_validator(mode="before")
    @classmethod
    def _needs_a_file(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.keys() == {"driver"}:
            raise ValueError(
                "an NI rig needs a rig file with the cell's limits, the gains and the wiring. "
                "Copy nidaq.toml from where `closedloop rigs` says, and edit it."
            )
        if isinstance(table, Mapping) and table.get("sound") is not None:
            return {"speaker": {}, **table}
        return table

    @model_validator(mode="after")
    def _suits_its_quantity(self) -> Self:
        if self.quantity == CURRENT and self.amplifier.command_gain_pA_per_V is None:
            raise ValueError(
                "amplifier.command_gain: is missing. Read it off the amplifier, and add it like "
                'command_gain = "400 pA/V".'
            )
        if self.quantity != CURRENT and self.telegraph is not None:
            raise ValueError("telegraph: is read only on a rig that injects current. Remove it.")
        if self.quantity != CURRENT and self.amplifier.command_offset_V:
            raise ValueError(
                "amplifier.command_offset: applies only to a rig that injects current. Remove it."
            )
        if self.sound is None and (self.speaker or self.microphone):
            raise ValueError(
                "sound: is missing, and [speaker] and [microphone] are only for sound. Add "
                '[sound] with max = "90 dB SPL", or remove them.'
            )
        require_led(self.led, self.light)
        return self

    @model_validator(mode="after")
    def _outside_the_cell(self) -> Self:
        if self.extracellular is None:
            return self
        if self.quantity == CURRENT:
            raise ValueError(
                "extracellular: such an electrode injects no current. Remove it, or state the "
                "stimulus with [sound], [light] or [volts]."
            )
        if self.spikes != SpikeSettings():
            raise ValueError("spikes: has no effect beside [extracellular]. Remove one of them.")
        try:
            carried_band(self.card.rate_hz, self.extracellular.band_hz)
        except ValueError as error:
            raise ValueError(f"extracellular: {error}") from None
        return self

    @model_validator(mode="after")
    def _wired_up(self) -> Self:
        card, spikes = self.card, self.spikes
        if card.input is None and spikes.counter is None:
            raise ValueError(
                'card.input: is missing. Add input = "Dev1/ai0" for the amplifier\'s voltage, or '
                "a counter under [spikes] for TTL pulses."
            )
        if card.input is not None and self.amplifier.voltage_gain_mV_per_mV is None:
            raise ValueError(
                "amplifier.voltage_gain: is missing. Read it off the amplifier, and add it like "
                'voltage_gain = "10 mV/mV".'
            )
        if card.trigger and card.trigger.lower() == (spikes.terminal or "").lower():
            raise ValueError(
                "card.trigger: would drive the terminal that the spikes come in on. Use another."
            )
        if card.trigger_counter and card.trigger_counter.lower() == (spikes.counter or "").lower():
            raise ValueError("card.trigger_counter: counts the spikes already. Use another.")
        telegraphed = self.telegraph.inputs if self.telegraph else []
        inputs = [channel.lower() for channel in (card.input, *telegraphed) if channel]
        if len(set(inputs)) < len(inputs):
            raise ValueError("telegraph: names an input that is in use. Give each cable its own.")
        holding_V = self.scale.volts(self.bounds.holding)
        if not abs(holding_V) <= CARD_RANGE_V:
            raise ValueError(
                f"{self.quantity.holding_setting}: needs {holding_V:g} V, and no card gives more "
                f"than ±{CARD_RANGE_V:g} V. Check it, and the gain or table that it goes through."
            )
        return self
