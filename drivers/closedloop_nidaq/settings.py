"""The rig file of an NI rig: amplifier, wiring, and where spikes come from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from closedloop.calibration import (
    PLAIN_VOLTS,
    LedSettings,
    Scale,
    SpeakerSettings,
)
from closedloop.calibration.led import require_led
from closedloop.detection.band import carried_band
from closedloop.quantities import CURRENT, LIGHT, SOUND, VOLTS
from closedloop.rig import Description, RigSettings
from closedloop.rig.extracellular import ExtracellularSettings
from closedloop_nidaq.amplifier import AmplifierSettings
from closedloop_nidaq.wiring import (
    CARD_RANGE_V,
    CardMicrophoneSettings,
    CardSettings,
    CardTelegraphSettings,
    SpikeSettings,
)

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
        facts, incidental = dict(plain.facts), (*plain.incidental, *_INCIDENTAL)
        if self.speaker is not None and self.speaker.table is not None:
            khz = [hz / 1e3 for hz in self.speaker.table.inputs]
            rows = f"{len(khz)} frequencies from {khz[0]:g} to {khz[-1]:g} kHz"
            facts["speaker calibrated at"] = rows
        return replace(plain, detection=detection, facts=facts, incidental=incidental)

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
