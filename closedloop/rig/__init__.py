"""What a driver and the core share. Currents are in pA, voltages in mV, times in seconds."""

from closedloop.quantities import CURRENT, LIGHT, SOUND, VOLTS, Carrier
from closedloop.rig.clock import Clock, VirtualClock
from closedloop.rig.description import Description
from closedloop.rig.diagnostics import CallLog, Diagnostics
from closedloop.rig.health_settings import HealthSettings
from closedloop.rig.interface import Abilities, Finding, Rig
from closedloop.rig.limits import Limits
from closedloop.rig.registry import load_rig
from closedloop.rig.settings import CellSettings, RigSettings
from closedloop.rig.speaker import Speaker
from closedloop.rig.trial import (
    Response,
    Segment,
    Stimulus,
    Trace,
    attach_response,
    attached_response,
)

__all__ = [
    "CURRENT",
    "LIGHT",
    "SOUND",
    "VOLTS",
    "Abilities",
    "CallLog",
    "Carrier",
    "CellSettings",
    "Clock",
    "Description",
    "Diagnostics",
    "Finding",
    "HealthSettings",
    "Limits",
    "Response",
    "Rig",
    "RigSettings",
    "Segment",
    "Speaker",
    "Stimulus",
    "Trace",
    "VirtualClock",
    "attach_response",
    "attached_response",
    "load_rig",
]
