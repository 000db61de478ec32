"""The tables of an NI rig file that say which connector leads where."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from closedloop.calibration import MicrophoneSettings
from closedloop.settings import Frequency, In, Millivolts, Section
from closedloop.telegraphs import TelegraphSettings
from closedloop.telegraphs.settings import AXOPATCH

CARD_RANGE_V = 10.0
"""The widest output of NI's voltage cards. Opening a card gives its own."""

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
