"""Example trials: the voltage with its detected spikes, above the stimulus."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from closedloop.arrays import Floats
from closedloop.journal import TrialRecord
from closedloop.reporting.curves import Curve, evenly, sweep
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
)
from closedloop.reporting.history import History
from closedloop.results.wording import counted

# More points than this cannot be told apart in a printed panel.
_POINTS = 3_000
# A flat trace is not blown up beyond this, in mV or µV.
_LEAST_SPAN = 0.1


def traces(history: History) -> Drawing:
    journal, presenter = history.journal, history.presenter
    until_s, criterion = presenter.shown_s(), history.summary["extracellular"]
    cut = until_s < history.protocol.duration_s
    recorded = []
    for trial in _examples(history):
        samples = journal.batch(trial.batch).batch.samples[trial.stimulus]
        stimulus, voltage, spikes_ms = sweep(journal, trial, samples, until_s, _POINTS, criterion)
        if voltage is not None and len(voltage.x):
            recorded.append((trial, voltage, stimulus, spikes_ms))
    if not recorded:
        raise NothingToDraw("no voltage was recorded")
    trials, voltages, stimuli, _ = zip(*recorded, strict=True)
    span_ms, window = _common_span(trials, voltages), _window_uV(criterion)
    heights = np.append(_in_view(voltages, span_ms), window)
    low, span = heights.min(), max(np.ptp(heights), _LEAST_SPAN)

    sheet = Sheet(len(recorded))
    parts = [(f"Voltage ({'µV' if criterion else 'mV'})", 5), (presenter.axis, 2)]
    for trial, voltage, stimulus, spikes_ms in recorded:
        upper, lower = sheet.stack("Time from onset (ms)", parts)
        upper.plot(*voltage, color=INK, linewidth=0.5)
        if spikes_ms is not None and trial.trial is not None:
            ticks_ms = spikes_ms[:_POINTS]
            above = np.full(len(ticks_ms), low + 1.07 * span)
            upper.plot(ticks_ms, above, "|", color=VERMILION, markersize=4, markeredgewidth=0.7)
        for level, colour, dashes in zip(window, (VERMILION, GREY), ("--", ":"), strict=False):
            upper.axhline(level, color=colour, linestyle=dashes, linewidth=0.7)
        upper.set_ylim(low - 0.04 * span, low + 1.12 * span)
        upper.set_title(_title(trial, cut), color=VERMILION if trial.flags else INK)
        _draw_stimulus(lower, history, trial, stimulus, _in_view(stimuli, span_ms))
        lower.set_xlim(span_ms)
    return Drawing(sheet.figure, _caption(history, trials[-1], cut))


def _examples(history: History) -> list[TrialRecord]:
    """A weak and a strong response, and the last flagged trial if the run has one."""
    trials = history.trials
    if not len(trials.count):
        return list(islice(history.journal.trials(), 2))
    firing = trials.usable[trials.count[trials.usable] > 0]
    pool = firing if len(firing) else trials.usable
    ranked = pool[np.lexsort((trials.mean[pool], trials.count[pool]))]
    deciles = evenly(ranked, 11)[1:-1] if len(ranked) > 10 else ranked  # not the very extremes
    flagged = np.flatnonzero(trials.flagged)[-1:]
    return [history.trial(number) for number in (*evenly(deciles, 2), *flagged)]


def _common_span(trials: Sequence[TrialRecord], voltages: Sequence[Curve]) -> tuple[float, float]:
    """One time axis for all panels. A test pulse that only some trials have is left off it.

    It stays in view if a trial was flagged, since the cause may lie there.
    """
    starts_ms = [voltage.x[0] for voltage in voltages]
    whole = any(trial.flags or trial.trial is None for trial in trials)
    first_ms = min(starts_ms) if whole else max(starts_ms)
    last_ms = max(voltage.x[-1] for voltage in voltages)
    margin_ms = 0.02 * (last_ms - first_ms) or 1.0
    return first_ms - margin_ms, last_ms + margin_ms


def _in_view(curves: Sequence[Curve], span_ms: tuple[float, float]) -> Floats:
    """The heights that the panels must have room for."""
    return np.concatenate([y[(x >= span_ms[0]) & np.isfinite(y)] for x, y in curves])


def _window_uV(criterion: Mapping[str, Any] | None) -> list[float]:
    """The threshold and any ceiling, on the side of zero on which the spikes lie."""
    if criterion is None:
        return []
    sign = -1 if criterion["polarity"] == "negative" else 1
    return [sign * criterion[key] for key in ("threshold_uV", "ceiling_uV") if criterion[key]]


def _draw_stimulus(
    axes: Axes, history: History, trial: TrialRecord, stimulus: Curve, heights: Floats
) -> None:
    silent_between = not history.protocol.quantity.linear
    if silent_between:
        heights = np.append(heights, history.protocol.space.low)
    margin = 0.08 * (np.ptp(heights) or abs(heights[0]) or 1)
    bottom = heights.min() - margin
    axes.plot(*stimulus, color=BLUE, linewidth=0.5 if trial.sd else 0.9)
    if silent_between:  # silence has no level to draw, so a shade shows when the sound was on
        axes.fill_between(*stimulus, bottom, color=BLUE, alpha=0.15, linewidth=0)
    axes.set_ylim(bottom, heights.max() + margin)


def _title(trial: TrialRecord, cut: bool) -> str:
    if trial.trial is None:
        return "Before the run"
    if trial.flags:
        return f"Trial {trial.trial}: flagged"
    if cut:
        return f"Trial {trial.trial}"  # its count would not match the spikes in view
    return f"Trial {trial.trial}: {counted(trial.count, 'spike')}"


def _caption(history: History, last: TrialRecord, cut: bool) -> str:
    quantity, criterion = history.protocol.quantity, history.summary["extracellular"]
    voltage = "the voltage as recorded"
    if criterion:
        voltage = "the voltage, band-passed from {:g} to {:g} Hz".format(*criterion["band_hz"])
    caption = f"Above, {voltage}. Below, the {quantity.noun}, {quantity.as_stored}."
    if last.trial is None:
        tests = "test pulses" if quantity.injects_current else "probes"
        return f"The {tests} before the first trial. {caption}"
    caption += " Ticks mark the spikes that were counted."
    if criterion:
        caption += " The dashed line is their threshold."
        if criterion["ceiling_uV"]:
            caption += " Peaks beyond the dotted line were too large to count."
    if cut:
        caption += f" The first {1e3 * history.presenter.shown_s():g} ms of the stimulus are shown."
    if last.flags:
        caption += f" The last trial shown was flagged for: {', '.join(last.flags)}."
    return caption
