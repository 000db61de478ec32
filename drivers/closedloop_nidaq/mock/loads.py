"""What the mock card's connectors lead to."""

from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from closedloop.arrays import Floats
from closedloop.rig.amplifier import CURRENT_CLAMP
from closedloop.telegraphs.mock import MockAmplifier
from closedloop_nidaq.mock.electrode import OutsideElectrode
from closedloop_nidaq.mock.settings import ElectrodeSettings, MockNidaqSettings
from closedloop_nidaq.mock.stimulators import Stimulator
from closedloop_sim import make_cell
from closedloop_sim.wiring import level_meter


class Load(Protocol):
    """Whatever stands between the output and the input."""

    def rest(self, duration_s: float, output_V: float) -> None:
        """Time passes between sweeps."""
        ...

    def drive(self, output_V: Floats, first_tick: int, tick_s: float) -> tuple[Floats, Floats]:
        """The input's volts at the end of each tick, and TTL times from the start of this call."""
        ...


class Loopback:
    """A cable."""

    def rest(self, duration_s: float, output_V: float) -> None:
        pass

    def drive(self, output_V: Floats, first_tick: int, tick_s: float) -> tuple[Floats, Floats]:
        return output_V, np.empty(0)


class PatchedCell:
    """An amplifier, an electrode and a model cell, with a discriminator on the cell's spikes."""

    def __init__(self, settings: MockNidaqSettings, amplifier: MockAmplifier, seed: int) -> None:
        self.bridge_error_MOhm = settings.mock.bridge_error_MOhm
        self.stimulus_ticks = (0, 0)
        """Onset and end in the next sweep. The Wang-Buzsáki neuron is active only between them."""
        self._cell = make_cell(settings.model, area_um2=settings.cell.area_um2, seed=seed)
        self._amplifier, self._offsets = amplifier, settings.amplifier
        self._stimulator = None if settings.quantity.injects_current else Stimulator(settings)
        self._meter = level_meter(settings.quantity, settings.model, settings.card.rate_hz)
        placed = settings.mock.electrode or (settings.extracellular and ElectrodeSettings())
        outside = placed and placed.kind == "extracellular"
        self.electrode = OutsideElectrode(placed, seed) if placed and outside else None
        """None while it is inside the cell."""

    def rest(self, duration_s: float, output_V: float) -> None:
        sensed = self._stimulator.at_rest if self._stimulator else self._current_pA
        self._cell.rest(duration_s, sensed(output_V))
        if self.electrode:
            self.electrode.rest(duration_s)

    def drive(self, output_V: Floats, first_tick: int, tick_s: float) -> tuple[Floats, Floats]:
        current_pA = self._current_pA(output_V)
        sensed = self._stimulator.deliver(output_V) if self._stimulator else current_pA
        if self._meter:
            sensed = self._meter.levels_dB(sensed)
        onset, end = (tick - first_tick for tick in self.stimulus_ticks)
        cuts = sorted({0, len(output_V), *(c for c in (onset, end) if 0 < c < len(output_V))})
        voltages_mV, spikes_s = [], []
        for start, stop in pairwise(cuts):
            if start == onset:
                self._cell.begin_stimulus()
            if start == end:
                self._cell.end_stimulus()
            voltage_mV, times_s = self._cell.inject(sensed[start:stop], tick_s)
            voltages_mV.append(voltage_mV)
            spikes_s.append(times_s + start * tick_s)
        seen_mV = np.concatenate(voltages_mV) + current_pA * self.bridge_error_MOhm / 1e3
        if self.electrode:
            seen_mV = self.electrode.record_mV(np.concatenate(spikes_s), output_V, tick_s)
        V_per_mV = self._amplifier.voltage_gain_mV_per_mV / 1e3
        return seen_mV * V_per_mV + self._offsets.voltage_offset_V, np.concatenate(spikes_s)

    def _current_pA(self, output_V: Any) -> Any:
        """Voltage clamp is not modelled: like I = 0, it passes no current."""
        clamped = self._amplifier.mode == CURRENT_CLAMP and self._stimulator is None
        pA_per_V = self._amplifier.command_gain_pA_per_V if clamped else 0.0
        return (output_V - self._offsets.command_offset_V) * pA_per_V
