"""Writes the holding level on demand. It must work when as little as possible else does."""

from typing import Any

from nidaqmx.errors import Error
from nidaqmx.stream_writers import AnalogSingleChannelWriter
from nidaqmx.system import Device

from closedloop_nidaq.calls import LibraryCalls
from closedloop_nidaq.command import Converter, holding_volts
from closedloop_nidaq.devices import device_of
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.wiring import CARD_RANGE_V

# The output ranges of NI's voltage cards, to try in turn on one that does not tell its own. Twelve
# bits are the fewest that any has, and so leave the widest margin to the cell's limits.
_USUAL_CONVERTERS = (
    Converter(-CARD_RANGE_V, CARD_RANGE_V, 12),
    Converter(-5.0, 5.0, 12),
    Converter(0.0, 5.0, 12),
)


class HoldingOutput:
    """The output channel, outside any sweep."""

    def __init__(self, settings: NidaqSettings, calls: LibraryCalls) -> None:
        self.converter: Converter | None = None
        """The card's own, once it has told it."""
        self._settings, self._calls = settings, calls

    def write(self, excess_gain: float) -> None:
        """`excess_gain` is how much stronger the amplifier is than the rig file says."""
        if self.converter is None:
            self._calls.ask("ask for the output's converter", self.ask_converter)
        *alternatives, last = (self.converter,) if self.converter else _USUAL_CONVERTERS
        for converter in alternatives:
            try:
                return self._write(converter, excess_gain)
            except Error:
                continue
        self._write(last, excess_gain)

    def ask_converter(self) -> None:
        with self._calls("ask the output's ranges"):
            ranges_V = Device(device_of(self._settings.card.output)).ao_voltage_rngs
        # Always the widest range: changing it would rescale the value that the output holds.
        widest = Converter(min(ranges_V), max(ranges_V)) if ranges_V else Converter()
        tasks: list[Any] = []
        try:
            channel = self.add_channel(self._calls.add_task(tasks), widest)
            with self._calls("ask the output's resolution"):
                self.converter = widest._replace(bits=channel.ao_resolution)
        finally:
            self._calls.close(tasks)

    def add_channel(self, task: Any, converter: Converter) -> Any:
        with self._calls("add the output"):
            return task.ao_channels.add_ao_voltage_chan(
                self._settings.card.output, min_val=converter.low_V, max_val=converter.high_V
            )

    def _write(self, converter: Converter, excess_gain: float) -> None:
        holding_V = holding_volts(self._settings, converter)
        if excess_gain > 1:
            zero_V = self._settings.amplifier.command_offset_V
            holding_V = zero_V + (holding_V - zero_V) / excess_gain
        tasks: list[Any] = []
        try:
            task = self._calls.add_task(tasks)
            self.add_channel(task, converter)
            with self._calls("write the resting level"):
                AnalogSingleChannelWriter(task.out_stream).write_one_sample(holding_V)
        finally:
            self._calls.close(tasks)
