"""[amplifier] in the rig file of an NI rig."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import model_validator

from closedloop.calibration import LinearScale
from closedloop.errors import suggest
from closedloop.settings import In, Section, Volts

# Where a switch on the amplifier sets the voltage gain, the rig file must state it.
PRESETS = {
    "multiclamp-700b": {"command_gain": "400 pA/V", "voltage_gain": "10 mV/mV"},
    "axopatch-200b-beta1": {"command_gain": "2 nA/V"},
    "axopatch-200b-beta0.1": {"command_gain": "20 nA/V"},
    "axoclamp-2b-h0.01": {"command_gain": "0.1 nA/V", "voltage_gain": "10 mV/mV"},
    "axoclamp-2b-h0.1": {"command_gain": "1 nA/V", "voltage_gain": "10 mV/mV"},
    "axoclamp-2b-h1": {"command_gain": "10 nA/V", "voltage_gain": "10 mV/mV"},
    "npi-sec": {"command_gain": "1 nA/V", "voltage_gain": "10 mV/mV"},
    "npi-elc": {"command_gain": "1 nA/V", "voltage_gain": "10 mV/mV"},
    "am-systems-2400": {"command_gain": "2 nA/V", "voltage_gain": "10 mV/mV"},
}

CommandGain = Annotated[float, In("pA/V", positive=True)]
VoltageGain = Annotated[float, In("mV/mV", positive=True)]


class AmplifierSettings(Section):
    """How volts at the card relate to the current and the voltage at the cell."""

    preset: str | None = None
    command_gain_pA_per_V: CommandGain | None = None
    """Only a rig for current needs it."""
    command_offset_V: Volts = 0.0
    """The command at which the amplifier passes no current."""
    voltage_gain_mV_per_mV: VoltageGain | None = None
    voltage_offset_V: Volts = 0.0
    """The amplifier's output when the membrane is at 0 mV."""

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, table: Any) -> Any:
        if not isinstance(table, Mapping) or table.get("preset") is None:
            return table
        name = str(table["preset"])
        if name not in PRESETS:
            raise ValueError(f'there is no preset "{name[:60]}". {suggest(name, list(PRESETS))}')
        return {**PRESETS[name], **table}

    @property
    def command(self) -> LinearScale:
        assert self.command_gain_pA_per_V is not None
        return LinearScale(self.command_gain_pA_per_V, self.command_offset_V)

    def current_pA(self, command_V: Any) -> Any:
        return self.command.values(command_V)

    def membrane_mV(self, input_V: Any) -> Any:
        return 1e3 * (input_V - self.voltage_offset_V) / self.voltage_gain_mV_per_mV
