"""Every part of the serial rig's circuit, and the net at each of its pins.

The drawing, the simulation and the manual's tables are all held to this list.
"""

from typing import NamedTuple


class Part(NamedTuple):
    """One component, and what its pins are joined to."""

    value: str
    """As printed in the drawing and in the parts list."""
    nets: dict[str, str]
    """By pin. Pins that are left out stay open."""


def _between(value: str, first: str, second: str) -> Part:
    """`first` is at a diode's anode, at an electrolytic's plus, and at a socket's centre."""
    return Part(value, {"1": first, "2": second})


def _chip(value: str, nets: dict[int, str]) -> Part:
    return Part(value, {str(pin): net for pin, net in nets.items()})


_MEGA_PINS = {
    "5V": "+5 V",
    "GND": "GND",
    "53": "CS",
    "52": "SCK",
    "51": "SDI",
    "49": "EDGE",
    "48": "READY",
    "47": "TRIG",
    "A0": "READ A",
    "A1": "READ B",
}
# Inputs of CMOS gates must not float.
_SPARE_GATES = dict.fromkeys((3, 5, 9, 11, 13), "GND")

PARTS = {
    "U1": Part("Arduino Mega 2560", _MEGA_PINS),
    "U2": _chip(
        "MCP4822", {1: "+5 V", 2: "CS", 3: "SCK", 4: "SDI", 5: "GND", 6: "B", 7: "GND", 8: "A"}
    ),
    "U3": _chip("OPA277", {2: "MINUS", 3: "PLUS", 4: "−5 V", 6: "SHIFTED", 7: "+5 V"}),
    # Pin 1 at the supply raises its oscillator to 45 kHz, above a patch amplifier's band.
    "U4": _chip("TC1044S", {1: "+5 V", 2: "PUMP+", 3: "GND", 4: "PUMP−", 5: "−5 V", 8: "+5 V"}),
    "U5": _chip("H11L1", {1: "LED", 2: "SPIKES SHELL", 4: "OPTO", 5: "GND", 6: "+5 V"}),
    # The optocoupler inverts, and the firmware times rising edges.
    "U6": _chip("74HC14", {1: "OPTO", 2: "EDGE", 7: "GND", 14: "+5 V", **_SPARE_GATES}),
    # Its coil also holds READY low while the processor is in reset.
    "K1": _chip("reed relay", {1: "SHIFTED", 7: "GATED", 3: "READY", 5: "GND"}),
    # The level shifter, which gives A − B. The capacitors round each edge off over 10 µs.
    "R1": _between("10 kΩ", "A", "PLUS"),
    "R2": _between("10 kΩ", "PLUS", "GND"),
    "R3": _between("10 kΩ", "B", "MINUS"),
    "R4": _between("10 kΩ", "MINUS", "SHIFTED"),
    "C1": _between("1 nF", "PLUS", "GND"),
    "C2": _between("1 nF", "MINUS", "SHIFTED"),
    # The command is 0 V while the relay is open.
    "R5": _between("10 kΩ", "GATED", "GND"),
    # Keeps the cable's capacitance from the op-amp.
    "R6": _between("47 Ω", "GATED", "COMMAND"),
    # The DAC ignores its other pins while the processor is in reset.
    "R7": _between("10 kΩ", "+5 V", "CS"),
    # Another sketch may drive A0 and A1, and must not harm the DAC.
    "R8": _between("1 kΩ", "A", "READ A"),
    "R9": _between("1 kΩ", "B", "READ B"),
    # Over the optocoupler's 1.6 mA from a 3 V pulse, and under its 30 mA from 15 V.
    "R10": _between("680 Ω", "SPIKES", "LED"),
    "R11": _between("1 kΩ", "+5 V", "OPTO"),
    # A short circuit draws 15 mA, and the pin may give 20.
    "R12": _between("330 Ω", "TRIG", "TRIGGER"),
    # The optocoupler's LED stands only 6 V in reverse.
    "D1": _between("1N4148", "SPIKES SHELL", "LED"),
    # Takes the coil's current when READY lets go.
    "D2": _between("1N4148", "GND", "READY"),
    "C3": _between("10 µF", "PUMP+", "PUMP−"),
    "C4": _between("10 µF", "GND", "−5 V"),
    "C5": _between("10 µF", "+5 V", "GND"),
    "C6": _between("100 nF", "+5 V", "GND"),
    "C7": _between("100 nF", "+5 V", "GND"),
    "C8": _between("100 nF", "+5 V", "GND"),
    "C9": _between("100 nF", "+5 V", "GND"),
    "C10": _between("100 nF", "−5 V", "GND"),
    "J1": _between("COMMAND", "COMMAND", "GND"),
    "J2": _between("SPIKES", "SPIKES", "SPIKES SHELL"),
    "J3": _between("TRIGGER", "TRIGGER", "GND"),
}

Pin = tuple[str, str]
"""A part's name, and one of its pins."""


def pins_by_net() -> dict[str, set[Pin]]:
    nets: dict[str, set[Pin]] = {}
    for name, part in PARTS.items():
        for pin, net in part.nets.items():
            nets.setdefault(net, set()).add((name, pin))
    return nets
