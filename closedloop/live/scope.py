"""The scope's readings as large figures, and as the state that scope.js shows."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from closedloop.experiment.scope import Scope, ScopeReading
from closedloop.live import charts
from closedloop.live.follow import serving
from closedloop.live.server import PageServer
from closedloop.reporting.curves import Curve, envelope

_MEASURES = {
    "resting_mV": ("Resting voltage", "mV", 1),
    "input_resistance_MOhm": ("Input resistance", "MΩ", 0),
    "time_constant_ms": ("Time constant", "ms", 1),
    "bridge_error_MOhm": ("Bridge error", "MΩ", 1),
    "rate_hz": ("Firing rate", "Hz", 1),
    "spike_size_uV": ("Spike size", "µV", 0),
    "threshold_uV": ("Threshold", "µV", 0),
    "noise_uV": ("Noise", "µV", 1),
}
"""Title, unit and decimals."""
# Noise and the amplifier's filter move the figure by about this much.
_BALANCED_MOHM = 2.0
# About two points a pixel.
_TRACE_POINTS = 2_000


class LargeFigure(NamedTuple):
    """One measure, ready to be shown."""

    title: str
    value: str
    unit: str
    hint: str


def large_figures(reading: ScopeReading) -> list[LargeFigure]:
    figures = []
    for key, value in reading.measures.items():
        title, unit, decimals = _MEASURES[key]
        # Adding zero turns a rounded -0.0 into 0.0.
        text = "--" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"
        hint = _bridge_hint(value) if key == "bridge_error_MOhm" and value is not None else ""
        figures.append(LargeFigure(title, text, unit, hint))
    return figures


def caption(reading: ScopeReading) -> str:
    played = f"test pulse of {reading.pulse_pA:.3g} pA" if reading.pulse_pA else "no stimulus"
    return f"Sweep {reading.sweeps:,}, {played}"


class ScopePage:
    """Hands each reading to the browser. It has no controls, and cannot reach the rig."""

    def __init__(self, server: PageServer, scope: Scope) -> None:
        self.address = server.address
        self._server, self._caveat = server, scope.rig.settings.describe().stand_in

    def show(self, reading: ScopeReading) -> None:
        state = {
            "caveat": self._caveat,
            "caption": caption(reading),
            "remark": reading.remark,
            "figures": large_figures(reading),
            "charts": _trace(reading),
        }
        self._server.publish(json.dumps(state))


@contextmanager
def scope_page(scope: Scope, port: int, *, browser: bool) -> Iterator[ScopePage]:
    with PageServer(port, home="scope.html") as server, serving(server, browser=browser):
        yield ScopePage(server, scope)


def _bridge_hint(error_MOhm: float) -> str:
    if abs(error_MOhm) < _BALANCED_MOHM:
        return "balanced"
    return "turn the bridge up" if error_MOhm > 0 else "turn the bridge down"


def _trace(reading: ScopeReading) -> list[dict[str, Any]]:
    if (trace := reading.response.voltage) is None:
        return []
    times_ms = 1e3 * np.arange(len(trace.samples_mV)) / trace.rate_hz
    title, label, values = "Voltage", "Voltage (mV)", trace.samples_mV.astype(float)
    if reading.heard:
        title, label, values = "Voltage", "Filtered voltage (µV)", reading.heard.filtered_uV
    layers = [charts.layer("line", "ink", envelope(Curve(times_ms, values), _TRACE_POINTS))]
    if reading.heard:
        layers += charts.level_lines(reading.heard.levels_uV, times_ms[[0, -1]].tolist())
    if not reading.pulse_pA and (spikes_s := reading.response.spike_times_s) is not None:
        spikes = Curve(1e3 * spikes_s, np.empty(0))
        layers.append(charts.layer("spikes", "vermilion", spikes, "Detected spikes"))
    return [charts.chart(title, "Time (ms)", label, layers, x=[], y=[])]
