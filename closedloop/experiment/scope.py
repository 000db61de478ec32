"""Repeats one short sweep and measures it, to turn the amplifier's knobs by. It stores nothing."""

import math
import statistics
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from closedloop.errors import InputError, RigError
from closedloop.experiment.guard import guard
from closedloop.experiment.interrupts import Interrupts
from closedloop.experiment.listener import UNIT_MEASURES, Listener, UnitView
from closedloop.health.membrane import measure_membrane, scope_sweep
from closedloop.health.pulses import fit_pulse_pA, middle
from closedloop.health.resistance import sized_pulse_pA
from closedloop.rig import Carrier, Clock, Response, Rig, Stimulus
from closedloop.rig.amplifier import AmplifierReading
from closedloop.rig.extracellular import NO_CRITERION

# The median of five sweeps is steady enough to read, and follows a knob within a second.
POOLED_SWEEPS = 5
# Where no pulse can be injected, the rig only listens, and for about as long.
_LISTENING_S = 0.25
# The pulse keeps its size until it is a quarter off, so that the trace stands still.
_RESIZE_BEYOND = 0.25
# A silent sound needs a carrier too. It is this one, or the nearest that the speaker can play.
_ANY_CARRIER_HZ = 1000.0
PULSE_MEASURES = ("resting_mV", "input_resistance_MOhm", "time_constant_ms", "bridge_error_MOhm")


@dataclass(frozen=True, eq=False)
class ScopeReading:
    """The latest sweep, and the medians of the latest few. None for what they do not show."""

    sweeps: int
    time_s: float
    measures: dict[str, float | None]
    pulse_pA: float | None
    response: Response
    remark: str | None
    heard: UnitView | None = None
    """Of an extracellular signal."""


class Scope:
    """Test pulses on a rig that injects current into a cell. On any other it only listens."""

    def __init__(self, rig: Rig) -> None:
        if not rig.abilities.records_voltage:
            raise InputError(
                "This rig records no voltage, so scope has nothing to show. Use a rig file with "
                "a voltage input, or try it out with --rig nidaq-mock-regular-spiking."
            )
        self.rig = rig
        self.latest: ScopeReading | None = None
        self.amplifier: AmplifierReading | None = None
        self._recent: deque[dict[str, float]] = deque(maxlen=POOLED_SWEEPS)
        self._pulse_pA = self._first_pulse_pA()
        outside = rig.abilities.extracellular
        self._listener = Listener(outside) if outside else None

    def run(
        self, show: Callable[[ScopeReading], None], time_s: float, *, paced: bool = True
    ) -> None:
        """Until the time is up or Ctrl-C is pressed. However it ends, the output is at holding.

        `paced` keeps a rig with a simulated clock to the wall's.
        """
        rig = self.rig
        with suppress(KeyboardInterrupt), Interrupts() as interrupts, rig:
            if hasattr(rig, "check_ready"):
                self.amplifier = rig.check_ready()
            self._pulse_pA = self._first_pulse_pA()  # the open device may know its range better
            wall, zero_s, sweeps = Clock(), rig.clock.now_s(), 0
            while not sweeps or rig.clock.now_s() - zero_s < time_s:
                with interrupts.allowed():
                    response = self._play()
                    if paced:
                        wall.wait_until(rig.clock.now_s() - zero_s)
                sweeps += 1
                self.latest = self._read(response, sweeps, rig.clock.now_s() - zero_s)
                show(self.latest)

    def _first_pulse_pA(self) -> float | None:
        settings = self.rig.settings
        if not settings.quantity.injects_current:
            return None
        pulse_pA = fit_pulse_pA(settings.health.test_pulse_pA, settings.cell, self.rig.abilities)
        if not pulse_pA:
            raise InputError(
                "The rig's limits leave no room for a test pulse around the holding current. "
                "Widen cell.min, cell.max or cell.max_rms."
            )
        return pulse_pA

    def _play(self) -> Response:
        stimulus = scope_sweep(self._pulse_pA) if self._pulse_pA else _nothing(self.rig)
        guard(stimulus, self.rig)
        (response,) = self.rig.play([stimulus])
        if self._listener:  # it finds the spikes itself, and no voltage is unsafe
            return replace(response, flags=tuple(f for f in response.flags if f != NO_CRITERION))
        if response.voltage and (unsafe := self.rig.settings.cell.unsafe_voltage(response.voltage)):
            cause = unsafe.split(". ")[0]  # its remedy speaks of a protocol
            raise RigError(
                f"The scope stopped, because {cause}. The output is back at "
                f"{self.rig.settings.quantity.resting}. Check the cell, any holding current, and "
                "that the amplifier is in current clamp."
            )
        return response

    def _read(self, response: Response, sweeps: int, time_s: float) -> ScopeReading:
        pulse_pA, found, remark = self._pulse_pA, {}, None
        if response.flags or response.voltage is None:
            flags = ", ".join(response.flags) or "no voltage"
            remark = f"This sweep was not recorded properly ({flags}). Check the gains and ranges."
        elif self._listener:
            heard = self._listener.hear(response.voltage)
            counted = replace(response, count=len(heard.spikes_s), spike_times_s=heard.spikes_s)
            return ScopeReading(sweeps, time_s, heard.measures, None, counted, heard.remark, heard)
        elif pulse_pA:
            found = measure_membrane(response.voltage, pulse_pA)
            remark = None if found else "The cell fires, which hides the response to the pulse."
        else:
            resting_mV = middle(response.voltage.samples_mV)
            found = {"resting_mV": resting_mV, "rate_hz": response.count / _LISTENING_S}
            if resting_mV > self.rig.settings.health.max_resting_mV and not response.count:
                remark = (
                    "This is no cell's resting voltage. If the electrode is outside the cell, add "
                    "[extracellular] to the rig file."
                )
        self._recent.append(found)  # even if empty, so that no stale figure is left standing
        measures = {key: self._pooled(key) for key in self._keys()}
        if pulse_pA and found:
            self._resize(pulse_pA, found)
        return ScopeReading(sweeps, time_s, measures, pulse_pA, response, remark)

    def _keys(self) -> tuple[str, ...]:
        if self._listener:
            return UNIT_MEASURES
        return PULSE_MEASURES if self._pulse_pA else ("resting_mV", "rate_hz")

    def _pooled(self, key: str) -> float | None:
        values = [found[key] for found in self._recent if key in found]
        # The median of a few short counts would hide a cell that fires slowly.
        pool = statistics.fmean if key == "rate_hz" else statistics.median
        return pool(values) if values else None

    def _resize(self, pulse_pA: float, found: dict[str, float]) -> None:
        """Sized for the largest recent resistance, the pulse shrinks at once and grows slowly."""
        resistance_MOhm = max(
            abs(each["input_resistance_MOhm"]) + abs(each.get("bridge_error_MOhm", 0.0))
            for each in self._recent
            if each
        )
        first_pA, rig = self._first_pulse_pA() or pulse_pA, self.rig
        cell = found["resting_mV"], resistance_MOhm
        wanted_pA = sized_pulse_pA(first_pA, *cell, rig.settings, rig.abilities)
        if abs(wanted_pA / pulse_pA - 1) > _RESIZE_BEYOND:
            self._pulse_pA = wanted_pA


def _nothing(rig: Rig) -> Stimulus:
    """A sweep at holding, in the background light, or in silence."""
    quantity, speaker, carrier = rig.settings.quantity, rig.abilities.speaker, None
    if quantity.has_carrier:
        low_hz, high_hz = (speaker.calibrated_hz if speaker else None) or (0.0, math.inf)
        carrier = Carrier.tone(min(max(_ANY_CARRIER_HZ, low_hz), high_hz))
    return Stimulus(np.zeros(1), _LISTENING_S, quantity=quantity, carrier=carrier)
