"""What NI's driver tells about a card or module, and which of them cannot do the job."""

import re
from typing import NamedTuple

from nidaqmx.constants import ProductCategory
from nidaqmx.system import Device, System

from closedloop.errors import RigError
from closedloop_nidaq.calls import LibraryCalls
from closedloop_nidaq.wiring import CardSettings

# No property marks a delta-sigma C Series module, so they are known by number. One that is missing
# here is refused by NI's driver instead, when it is asked to take an outside clock.
_DELTA_SIGMA = re.compile(r"\b(9202|9218|922[579]|923\d|924[2467]|925[0-3]|9260)\b")
_SUITABLE = "Use an M or X Series card, or CompactDAQ modules such as the NI 9215 and 9263."


class DeviceFacts(NamedTuple):
    """What a device does not tell is None."""

    name: str
    product: str
    category: str | None
    bus: str | None
    chassis: str | None
    serial_number: int | None
    simulated: bool | None
    timed_output: bool | None
    max_input_rate_hz: float | None

    @property
    def timing_device(self) -> str:
        """Whose name the clocks and triggers go by. A module's are those of its chassis."""
        return self.chassis or re.sub(r"Mod\d+$", "", self.name)

    @property
    def delta_sigma(self) -> bool:
        return self.category == ProductCategory.DSA.name or bool(_DELTA_SIGMA.search(self.product))


class Installation(NamedTuple):
    """NI-DAQmx on this computer."""

    version: str | None = None
    device_names: tuple[str, ...] = ()


def device_of(channel: str) -> str:
    return channel.removeprefix("/").partition("/")[0]


def ask_device(name: str, calls: LibraryCalls) -> DeviceFacts:
    """Only the first question may fail: if it does, there is no such device."""
    device, ask = Device(name), calls.ask
    with calls("ask the product"):
        product = device.product_type
    category = ask("ask the category", lambda: device.product_category.name)
    chassis = None
    if category in (ProductCategory.C_SERIES_MODULE.name, None):
        chassis = ask("ask the chassis", lambda: device.compact_daq_chassis_device.name)
    return DeviceFacts(
        name=name,
        product=product,
        category=category,
        bus=ask("ask the bus", lambda: device.bus_type.name),
        chassis=chassis,
        serial_number=ask("ask the serial number", lambda: device.serial_num),
        simulated=ask("ask whether it is simulated", lambda: device.is_simulated),
        timed_output=ask("ask for a timed output", lambda: device.ao_samp_clk_supported),
        max_input_rate_hz=ask("ask the input's rate", lambda: device.ai_max_single_chan_rate),
    )


def ask_installation(calls: LibraryCalls) -> Installation:
    system = System.local()
    version = calls.ask("ask NI-DAQmx's version", lambda: system.driver_version)
    names = calls.ask("list the devices", lambda: system.devices.device_names)
    return Installation(".".join(map(str, version)) if version else None, tuple(names or ()))


def describe_devices() -> list[str]:
    calls = LibraryCalls()
    found = [ask_device(device.name, calls) for device in System.local().devices]
    return [
        f"{facts.name}: {facts.product}{' (simulated in NI MAX)' if facts.simulated else ''}"
        for facts in found
    ]


def refuse_unsuitable(card: CardSettings, output: DeviceFacts, input_: DeviceFacts | None) -> None:
    if output.timed_output is False:
        raise RigError(
            f"The {output.product} has no hardware-timed output, so it cannot play a stimulus on "
            f"time. {_SUITABLE}"
        )
    for facts in filter(None, (output, input_)):
        if facts.delta_sigma:
            raise RigError(
                f"The {facts.product} has delta-sigma converters, which run on a clock of their "
                f"own and delay the signal, so input and output would not line up. {_SUITABLE}"
            )
    # A slow module in a CompactDAQ raises no error. It repeats its last sample.
    if input_ and input_.max_input_rate_hz and input_.max_input_rate_hz < card.rate_hz:
        raise RigError(
            f"The {input_.product} does not support a setting: it takes at most "
            f"{input_.max_input_rate_hz:g} samples a second, and card.rate is {card.rate_hz:g} "
            "Hz. Lower card.rate, or use a faster input."
        )


def simulated_device(name: str) -> RigError:
    return RigError(
        f"{name} is simulated in NI MAX: it drives nothing, and its input is a made-up sine. Name "
        "a real device from `closedloop rigs`, or rehearse with --rig nidaq-mock."
    )
