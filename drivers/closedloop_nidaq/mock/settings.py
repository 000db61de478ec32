"""The rig file of the mock: that of a real NI rig, with defaults, plus [model] and [mock]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from closedloop.calibration import SpeakerSettings
from closedloop.rig import Description
from closedloop.settings import In, Millivolts, Section, Volts
from closedloop.telegraphs.mock import Mode
from closedloop.units import DECIBELS
from closedloop_nidaq.amplifier import CommandGain, VoltageGain
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.wiring import Lag
from closedloop_sim.description import model_in_words
from closedloop_sim.faults import TimedFault
from closedloop_sim.model import ModelSettings, with_defaults, with_model_defaults
from closedloop_sim.stimulators import led_table, speaker_table
from closedloop_sim.wiring import require_wirable

FaultKind = Literal[
    "unplug", "overrun", "underflow", "stall", "reserved", "clip", "interrupt", "error",
    "warning", "voltage clamp", "gain",
]  # fmt: skip
Flaw = Literal[
    "replays", "jitters", "keeps length", "loses samples", "slow clock", "drops to zero",
    "ignores abort", "keeps aborted samples", "slow calls",
]  # fmt: skip


class Fault(TimedFault):
    """Something that goes wrong once, during a sweep."""

    kind: FaultKind
    code: Annotated[int, Field(strict=True)] | None = None

    @model_validator(mode="after")
    def _code_for_errors(self) -> Self:
        code = self.code or 0
        if (self.kind == "error") != (code < 0) or (self.kind == "warning") != (code > 0):
            raise ValueError(
                'kind = "error" and a code, like code = -200479, go together. So do kind = '
                '"warning" and a positive code.'
            )
        return self


class ElectrodeSettings(Section):
    """Where the electrode really is, and what it sees from outside the cell."""

    kind: Literal["intracellular", "extracellular"] = "extracellular"
    spike_mV: Millivolts = -0.3
    """The peak of the model cell's spikes. Zero is an electrode with no cell."""
    neighbours_mV: Millivolts = -0.06
    """The peak of the largest of three other cells, which ignore the stimulus."""
    noise_mV: Annotated[float, In("mV", negative_allowed=False)] = 0.02
    artefact_mV_per_V: Annotated[float, In("mV/V")] = 0.02
    """How much of the card's output the electrode picks up."""


class MockSettings(Section):
    """The hardware as it really is, which may differ from what the rig file claims."""

    card: Literal["PCIe-6321", "cDAQ", "USB-6001", "USB-6009", "USB-6211"] = "PCIe-6321"
    input_module: Literal["NI 9215", "NI 9211", "NI 9234"] = "NI 9215"
    """Of a CompactDAQ."""
    simulated: bool = False
    """As a device that was made up in NI MAX."""
    keeps_buffer: bool = False
    """Whether a committed output still has its samples after a stop. NI does not say."""
    flaw: Flaw | None = None
    """A lasting misbehaviour, which the self-test must find."""
    amplifier_mode: Mode = "current clamp"
    wiring: Literal["cell", "loopback"] = "cell"
    electrode: ElectrodeSettings | None = None
    """If left out, it is where the rig file says."""
    bridge_error_MOhm: Annotated[float, In("Mohm")] = 0.0
    command_gain_pA_per_V: CommandGain | None = None
    voltage_gain_mV_per_mV: VoltageGain | None = None
    lag: Lag = 1
    input_gain: float = Field(1.0, strict=True, ge=0, le=100)
    input_offset_V: Volts = 0.0
    input_noise_V: Annotated[float, In("V", negative_allowed=False)] = 0.0003
    faults: tuple[Fault, ...] = ()
    speaker_gain: Annotated[float, In(DECIBELS), Field(ge=-200, le=200)] | None = None
    """How far the knob of the speaker's amplifier is from where the mock's own table holds."""
    speaker_overload_V: Annotated[float, In("V", positive=True)] | None = None
    microphone_sensitivity: Annotated[float, In("V/Pa", negative_allowed=False)] | None = None
    microphone_overload_V: Annotated[float, In("V", positive=True)] | None = None


class MockNidaqSettings(NidaqSettings):
    """A whole rig file with driver = "nidaq-mock"."""

    model: ModelSettings = Field(default_factory=ModelSettings)
    mock: MockSettings = Field(default_factory=MockSettings)
    real_time: bool = False

    def describe(self) -> Description:
        load = "a loopback cable" if self.mock.wiring == "loopback" else model_in_words(self.model)
        incidental = ("real_time", "mock.faults", "mock.amplifier_mode")
        return super().describe().as_mock(self.driver, load, *incidental)

    @model_validator(mode="after")
    def _cell_suits_the_output(self) -> Self:
        if self.mock.wiring == "cell":
            require_wirable(self.model, self.quantity)
        return self

    @field_validator("speaker")
    @classmethod
    def _with_a_true_table(
        cls, speaker: SpeakerSettings | None, info: ValidationInfo
    ) -> SpeakerSettings | None:
        """Unless the rig file names one, the mock brings the table of its own speaker."""
        if speaker is None or speaker.calibration or speaker.table or "card" not in info.data:
            return speaker
        table = speaker_table(info.data["card"].rate_hz)
        return speaker.model_copy(
            update={"table": table, "simulated": True, "checksum": table.checksum}
        )

    @model_validator(mode="before")
    @classmethod
    def _ready_to_run(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = with_model_defaults(dict(table))
        amplifier, spikes, model = (table.get(k, {}) for k in ("amplifier", "spikes", "model"))
        if not all(isinstance(part, Mapping) for part in (amplifier, spikes, model)):
            return {"amplifier": {"preset": "npi-sec"}, "card": {"output": "Dev1/ao0"}, **table}
        defaults: dict[str, dict[str, Any]] = {"card": {"output": "Dev1/ao0"}}
        outside = table.get("extracellular") is not None
        if "counter" not in spikes:
            defaults["card"]["input"] = "Dev1/ai0"
            if model.get("kind", "wang-buzsaki") == "wang-buzsaki" and not outside:
                # As the simulated rig counts its spikes.
                defaults["spikes"] = {"threshold": model.get("threshold", "-10 mV")}
        if "preset" not in amplifier:
            gain = "1000 mV/mV" if outside else "10 mV/mV"
            defaults["amplifier"] = {"command_gain": "1 nA/V", "voltage_gain": gain}
        if table.get("sound") is not None:
            defaults["card"]["rate"] = "200 kHz"
            defaults["microphone"] = {"input": "Dev1/ai1", "sensitivity": "100 mV/Pa"}
        if table.get("light") is not None:
            defaults["led"] = {"table": led_table()}
        return with_defaults(table, defaults)
