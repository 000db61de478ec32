"""The rig for a National Instruments card, which plays currents, sound, light or volts."""

from closedloop_nidaq.rig import NidaqRig

__all__ = ["NidaqRig"]
