"""The page's charts as plain data, which charts.js draws."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection.extracellular import SIGNS
from closedloop.journal import Decision, Event, JournalReader, TrialRecord
from closedloop.protocol import Protocol
from closedloop.reporting.curves import (
    Curve,
    envelope,
    power_label,
    sweep,
    time_axis,
)
from closedloop.reporting.history import LEAST_SPANS, VITALS
from closedloop.reporting.presenters import presenter_of
from closedloop.results.firing import firing_names
from closedloop.results.wording import counted
from closedloop.units import pretty

Chart = dict[str, Any]

# About two points a pixel of a wide chart and of a small one; draws for a smooth histogram.
_TRACE_POINTS, _SERIES_POINTS, _ENSEMBLE_SAMPLES = 3_000, 400, 2**16
# So much of a mark's text fits half of a small chart. The rows above the charts have all of it.
_MARK_CHARACTERS = 16


class TimeCourse:
    """Values against cell time. As it grows it keeps only the extremes of each stretch."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []

    def __bool__(self) -> bool:
        return bool(self._points)

    def add(self, time_s: float, value: float) -> None:
        self._points.append((time_s, value))
        if len(self._points) > 2 * _SERIES_POINTS:
            self._points = list(zip(*envelope(self.curve(1.0), _SERIES_POINTS), strict=True))

    def curve(self, unit_s: float) -> Curve:
        times_s, values = np.reshape(self._points, (-1, 2)).T
        return Curve(times_s / unit_s, values)


class Firing:
    """The f-I curve of the usable trials from `first_sweep` on. Only steps have one."""

    def __init__(self, protocol: Protocol, first_sweep: int = 0) -> None:
        self._protocol, self.first_sweep = protocol, first_sweep
        self._trials, self._spikes = Counter[float](), Counter[float]()

    def add(self, row: TrialRecord) -> None:
        usable = row.trial is not None and not row.flags and row.sweep >= self.first_sweep
        if usable and self._protocol.kind.levels is not None:
            self._trials[row.mean] += 1
            self._spikes[row.mean] += row.count

    def charts(self) -> list[Chart]:
        protocol, amplitudes = self._protocol, sorted(self._trials)
        if protocol.kind.levels is None:
            return []
        mean_counts = np.array([self._spikes[each] / self._trials[each] for each in amplitudes])
        line = layer(
            "joined", "blue", Curve(np.array(amplitudes), mean_counts / protocol.duration_s)
        )
        label = f"{protocol.quantity.noun.capitalize()} ({pretty(protocol.unit)})"
        title, bounds = firing_names(protocol.unit)[1], [protocol.space.low, protocol.space.high]
        return [chart(title, label, "Rate (Hz)", [line], x=bounds, y=[0, 1])]


def trace(
    journal: JournalReader, trial: TrialRecord, samples: Floats, criterion: Mapping[str, Any] | None
) -> dict[str, Any]:
    """With the `criterion` for extracellular spikes, the signal is shown as the detector saw it."""
    protocol = journal.protocol
    stimulus, voltage, spikes_ms = sweep(journal, trial, samples, np.inf, _TRACE_POINTS, criterion)
    times_ms = np.concatenate([stimulus.x, voltage.x if voltage else [], [0.0]])
    span = [float(times_ms.min()), float(times_ms.max())]
    presenter, stimulus = presenter_of(protocol), envelope(stimulus, _TRACE_POINTS)  # no silence
    label, layers = presenter.short_axis, [layer("line", "blue", stimulus)]
    bounds = [] if trial.trial is None else [protocol.space.low, protocol.space.high]
    shown = [
        chart(presenter.noun.capitalize(), "Time from onset (ms)", label, layers, x=span, y=bounds)
    ]
    if voltage and criterion:
        sign = SIGNS[criterion["polarity"]]
        window = {"Threshold": criterion["threshold_uV"], "Ceiling": criterion["ceiling_uV"]}
        levels_uV = {name: sign * size for name, size in window.items() if size}
        layers = [layer("line", "ink", voltage), *level_lines(levels_uV, span)]
        shown.insert(0, chart("Voltage", "", "Filtered voltage (µV)", layers, x=span, y=[]))
    elif voltage:
        layers = [layer("line", "ink", voltage)]
        usual_mV = [-80.0, 20.0] if "extracellular" not in journal.info.rig else []
        shown.insert(0, chart("Voltage", "", "Voltage (mV)", layers, x=span, y=usual_mV))
    title = "Test pulses" if protocol.quantity.injects_current else "Probe"
    if trial.trial is not None:
        title = f"Trial {trial.trial}: {counted(trial.count, 'spike')}"
        if protocol.kind.levels is not None:
            title += f" at {trial.mean:g} {pretty(protocol.unit)}"
        if spikes_ms is not None:
            marks = Curve(spikes_ms[:_TRACE_POINTS], np.empty(0))
            shown[0]["layers"].append(layer("spikes", "vermilion", marks, "Detected spikes"))
    flags = f"flagged: {', '.join(trial.flags)}" if trial.flags else ""
    return {"title": title, "flags": flags, "charts": shown}


def level_lines(levels_uV: Mapping[str, float], span_ms: list[float]) -> list[Chart]:
    """The threshold, and the ceiling if there is one."""
    return [
        layer("dashed", colour, Curve(np.array(span_ms), np.full(2, level_uV)), name)
        for (name, level_uV), colour in zip(levels_uV.items(), ("blue", "grey"), strict=False)
    ]


def information(
    rates: Mapping[str, TimeCourse],
    validated: Mapping[str, float] | None,
    search_s: float,
    time_s: float,
) -> Chart:
    label, unit_s = time_axis(time_s)
    layers = []
    if rates["twin"]:
        layers.append(layer("joined", "green", rates["twin"].curve(unit_s), "Twin's estimate"))
    if rates["data"] or not layers:
        layers.append(layer("joined", "blue", rates["data"].curve(unit_s), "Data (optimistic)"))
    if rates["model"]:
        layers.append(layer("dashed", "green", rates["model"].curve(unit_s), "Model"))
    if validated:
        heights = np.array([validated[key] for key in ("low", "rate", "high")])
        bar = Curve(np.full(3, (search_s + time_s) / 2 / unit_s), heights)
        layers.append(layer("interval", "vermilion", bar, "Validated, 95%"))
    return chart("Information", label, "bit/s", layers, x=[0, time_s / unit_s], y=[0, 1])


def ensemble(protocol: Protocol, first: Decision, now: Decision) -> list[Chart]:
    presenter = presenter_of(protocol)
    edges, unit = presenter.edges(), presenter.difference_unit
    curves = [("area", "blue", now, "Now")]
    if now.iteration > 0:
        curves.append(("dashed", "grey", first, "Start"))
    layers = []
    for kind, colour, decision, name in curves:
        shares = presenter.distribution(decision.ensemble, edges, _ENSEMBLE_SAMPLES)
        stairs = Curve(np.repeat(edges, 2), np.pad(np.repeat(shares, 2), 1))
        layers.append(layer(kind, colour, stairs, name))
    shown = [chart("Ensemble", presenter.axis, "Probability", layers, x=[], y=[0])]
    layers = [
        layer(kind, colour, spectrum, name)
        for kind, colour, decision, name in curves
        if (spectrum := presenter.spectrum(decision.ensemble, _ENSEMBLE_SAMPLES))
    ]
    if layers:
        shown.append(chart("Spectrum", "Frequency (Hz)", power_label(unit), layers, x=[], y=[0]))
    return shown


def marked(shown: Chart, marks: list[Event], time_s: float) -> Chart:
    """A chart against cell time, with a line and a few words at each mark."""
    unit_s = time_axis(time_s)[1]
    lines = [(mark.cell_time_s / unit_s, _shortened(mark.text)) for mark in marks]
    return shown | {"marks": lines}


def _shortened(text: str) -> str:
    return text if len(text) <= _MARK_CHARACTERS else f"{text[: _MARK_CHARACTERS - 1]}…"


def health(series: Mapping[str, tuple[TimeCourse, TimeCourse]], time_s: float) -> list[Chart]:
    label, unit_s = time_axis(time_s)
    shown: list[Chart] = []
    for key, (usable, flagged) in series.items():
        if not (usable or flagged):
            continue
        good, bad = usable.curve(unit_s), flagged.curve(unit_s)
        layers = [layer("dots", "blue", good), layer("crosses", "vermilion", bad)]
        if flagged and not shown:
            layers[1]["name"] = "Flagged"
        limits = [0.0]
        if key in LEAST_SPANS:
            middle = float(np.median(np.concatenate([good.y, bad.y])))
            limits = [middle - LEAST_SPANS[key] / 2, middle + LEAST_SPANS[key] / 2]
        title, unit = VITALS.get(key, ("Spike count", "Spikes"))
        shown.append(chart(title, label, unit, layers, x=[0, time_s / unit_s], y=limits))
    return shown


def chart(
    title: str, xlabel: str, ylabel: str, layers: list[Chart], *, x: list[float], y: list[float]
) -> Chart:
    """The axes reach the values in `x` and `y`, and all the data."""
    return {"title": title, "xlabel": xlabel, "ylabel": ylabel, "layers": layers, "x": x, "y": y}


def layer(kind: str, colour: str, curve: Curve, name: str = "") -> Chart:
    x, y = ([float(f"{value:.7g}") for value in np.nan_to_num(axis).tolist()] for axis in curve)
    return {"kind": kind, "colour": colour, "name": name, "x": x, "y": y}
