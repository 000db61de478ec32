"""The DAQmx C functions that get and set properties, by NI's property numbers."""

import ctypes
from typing import Any

from nidaqmx.constants import RegenerationMode

from closedloop_nidaq.mock.functions import Functions
from closedloop_nidaq.mock.products import INPUT_MODULE_RATES_HZ, DaqFailure
from closedloop_nidaq.mock.routes import timing_device
from closedloop_nidaq.mock.tasks import Task

_DRIVER_VERSION = {0x1272: 24, 0x1923: 5, 0x2F22: 0}
_DEVICE_NAMES = 0x193B
_PRODUCT_TYPE, _AO_CLOCK_SUPPORTED, _AO_RANGES = 0x631, 0x2996, 0x299B
_CATEGORY, _BUS, _CHASSIS, _SERIAL_NUMBER = 0x29A9, 0x2326, 0x29B7, 0x632
_SIMULATED, _AI_MAX_RATE = 0x22CA, 0x298C
_TASK_NAME = 0x1276
_AO_RESOLUTION, _AI_MAX, _EDGE_TERMINAL, _PULSE_TERMINAL = 0x182C, 0x17DD, 0x18C7, 0x18E1
_CLOCK_RATE = 0x1344
_WRITE_CHANNELS, _READ_CHANNELS = 0x217E, 0x217B
_REGENERATION, _OUTPUT_BUFFER_SIZE = 0x1453, 0x186D


class Attributes(Functions):
    """Any other property is not supported, as the name of the sample clock is on some cards."""

    def GetSystemInfoAttribute(self, number: int, *out: Any) -> int:
        names = ", ".join(self.card.devices if self.card.plugged_in else ())
        return _give({**_DRIVER_VERSION, _DEVICE_NAMES: names}, number, *out)

    def GetDeviceAttribute(self, device: str, number: int, *out: Any) -> int:
        self.must_exist(device)
        product, settings = self.card.product, self.card.settings
        known = {
            _PRODUCT_TYPE: settings.card,
            _CATEGORY: product.category.value,
            _BUS: product.bus.value,
            _SERIAL_NUMBER: 0 if settings.simulated else self.card.serial_number,
            _SIMULATED: settings.simulated,
            _AI_MAX_RATE: product.max_rate_hz,
            _AO_CLOCK_SUPPORTED: product.timed_output,
            _AO_RANGES: product.output_range_V,
        }
        if product.in_chassis:
            known[_CHASSIS] = timing_device(self.card, device)
            # The output's module is named first. If there is only one, it stands for both.
            if device.lower() in map(str.lower, self.card.devices[1:] or self.card.devices):
                known[_PRODUCT_TYPE] = settings.input_module
                known[_AI_MAX_RATE] = INPUT_MODULE_RATES_HZ[settings.input_module]
        return _give(known, number, *out)

    def GetTaskAttribute(self, task: Task, number: int, *out: Any) -> int:
        return _give({_TASK_NAME: "_unnamedTask"}, number, *out)

    def GetChanAttribute(self, task: Task, channel: str, number: int, *out: Any) -> int:
        known = {_AO_RESOLUTION: self.card.product.bits, _AI_MAX: task.range_V[1]}
        return _give(known, number, *out)

    def GetTimingAttribute(self, task: Task, number: int, *out: Any) -> int:
        if self.card.product.in_chassis and not task.reserved:
            raise DaqFailure(-200983)
        return _give({_CLOCK_RATE: task.rate_hz}, number, *out)

    def GetWriteAttribute(self, task: Task, number: int, *out: Any) -> int:
        return _give({_WRITE_CHANNELS: 1}, number, *out)

    def GetReadAttribute(self, task: Task, number: int, *out: Any) -> int:
        return _give({_READ_CHANNELS: len(task.channels)}, number, *out)

    def SetChanAttribute(self, task: Task, channel: str, number: int, value: str) -> None:
        self._may_set(task, number, _PULSE_TERMINAL if task.kind == "pulse" else _EDGE_TERMINAL)
        task.terminal = value

    def SetWriteAttribute(self, task: Task, number: int, value: Any) -> None:
        self._may_set(task, number, _REGENERATION)
        task.regenerates = value.value == RegenerationMode.ALLOW_REGENERATION.value

    def SetBufferAttribute(self, task: Task, number: int, value: Any) -> None:
        self._may_set(task, number, _OUTPUT_BUFFER_SIZE)
        task.buffer_size = value.value

    def _may_set(self, task: Task, number: int, known: int) -> None:
        self.must_be_stopped(task)
        if number != known:
            raise _unknown(number)


def _give(known: dict[int, Any], number: int, out: Any, size: int = 0) -> int:
    """Fill a caller's buffer. For text and arrays, a size of 0 asks how large it must be."""
    if number not in known:
        raise _unknown(number)
    value = known[number]
    if isinstance(value, str) and size == 0:
        return len(value) + 1  # for the zero that ends it
    if isinstance(value, tuple) and size == 0:
        return len(value)
    if isinstance(value, tuple):
        ctypes.memmove(out, (ctypes.c_double * len(value))(*value), 8 * len(value))
    else:
        out.value = value.encode() if isinstance(value, str) else value
    return 0


def _unknown(number: int) -> DaqFailure:
    return DaqFailure(-200452, f"The mock card does not have property {number:#x}.")
