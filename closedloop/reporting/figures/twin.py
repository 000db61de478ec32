"""The twin: its spikes beside the cell's, its filters, and the stimulus that it led to."""

import numpy as np
from matplotlib.axes import Axes

from closedloop.arrays import Floats, Ints
from closedloop.journal import Decision
from closedloop.method.twin.model import Episode, Twin, on_steps
from closedloop.reporting.curves import Curve, envelope, time_axis
from closedloop.reporting.figures.rasters import spikes_ms, tick_rows
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
    ticks,
)
from closedloop.reporting.history import History

_POINTS, _ROWS = 3_000, 10
_WINDOWS_SHOWN = 8  # few enough for single pulses to show
# The filters are drawn for as long as they matter: a few membrane time constants, and longer
# for what follows a spike.
_STIMULUS_FILTER_MS, _SPIKE_FILTER_MS = 40.0, 80.0


def twin(history: History) -> Drawing:
    fitted = [d for d in history.decisions if d.fitted and d.fitted["use"] != "none yet"]
    if not fitted or not len(history.trials.usable):
        raise NothingToDraw("no twin was fitted")
    sheet, protocol = Sheet(2, 2), history.protocol
    span_ms = 1e3 * min(protocol.duration_s, _WINDOWS_SHOWN * protocol.input_s)
    compared = _prediction(sheet, history, fitted, span_ms)
    _example(sheet, history, span_ms)
    _filters(sheet, history, _twin_of(fitted[-1]))
    _agreement(sheet, fitted)
    caption = (
        f"(a) The twin's spikes beside the cell's, {compared}. (b) A fresh stimulus from the "
        "recommended ensemble. (c) The twin's filters, as the change in its log odds of a spike: "
        "after a 1 ms pulse to the upper bound (dashed: if a spike came in between), and after "
        "a spike. (d) How well each twin predicted the trials after it was fitted: 1 is as well as "
        "the cell predicts itself, and 0 is chance."
    )
    return Drawing(sheet.figure, caption)


def _twin_of(decision: Decision) -> Twin:
    return Twin.from_dict(decision.fitted or {})


def _prediction(sheet: Sheet, history: History, fitted: list[Decision], span_ms: float) -> str:
    from closedloop.method.twin.simulation import answers  # this loads the compiler

    numbers = _last_repeats(history)
    trial = history.trial(numbers[0])
    earlier = [decision for decision in fitted if decision.iteration < trial.iteration]
    decision = (earlier or fitted)[-1]
    model, interval_ms = _twin_of(decision), 1e3 * history.protocol.sample_interval_s
    samples = history.journal.batch(trial.batch).batch.samples[trial.stimulus]
    state = np.array((decision.fitted or {})["state"])
    stimulus = on_steps(samples, model.step_ms / interval_ms)
    # The twin's fastest term tells what the stimulus was just before the onset.
    predicted = answers(model, Episode(stimulus, np.empty(0, np.int64), state, before=state[:1]))
    parts = [(history.presenter.short_axis, 2), ("Cell", 2), ("Twin", 2)]
    upper, cell, lower = sheet.stack("Time (ms)", parts)
    _stimulus(upper, history, samples, span_ms)
    upper.yaxis.set_major_locator(ticks(2))
    real = [spikes_ms(history.trial(number)) for number in numbers[:_ROWS]]
    modelled = [model.step_ms * (np.flatnonzero(row) + 0.5) for row in predicted[:_ROWS]]
    for axes, rows, colour in ((cell, real, INK), (lower, modelled, VERMILION)):
        tick_rows(axes, [row[row < span_ms] for row in rows], colour)
        axes.set_yticks([])
    if trial.phase == "validation":
        return "for a stimulus of the validation block, to which it was not fitted"
    return "in the last trial" + (", before it was fitted to that" if earlier else "")


def _last_repeats(history: History) -> Ints:
    """The usable trials of the last batch's most repeated stimulus."""
    trials, usable = history.trials, history.trials.usable
    last = usable[trials.batch[usable] == trials.batch[usable[-1]]]
    return last[trials.stimulus[last] == np.bincount(trials.stimulus[last]).argmax()]


def _example(sheet: Sheet, history: History, span_ms: float) -> None:
    axes = sheet.panel("Time (ms)", history.presenter.axis)
    samples = history.presenter.played(history.decisions[-1].ensemble, history.protocol.samples)
    _stimulus(axes, history, samples, span_ms)


def _stimulus(axes: Axes, history: History, samples: Floats, span_ms: float) -> None:
    space, interval_ms = history.protocol.space, 1e3 * history.protocol.sample_interval_s
    shown = samples[: round(span_ms / interval_ms)]
    edges_ms = np.repeat(interval_ms * np.arange(len(shown) + 1), 2)[1:-1]
    axes.plot(*envelope(Curve(edges_ms, np.repeat(shown, 2)), _POINTS), color=BLUE, linewidth=0.6)
    margin = 0.05 * (space.high - space.low)
    axes.set(xlim=(0, span_ms), ylim=(space.low - margin, space.high + margin))


def _filters(sheet: Sheet, history: History, model: Twin) -> None:
    upper, lower = sheet.stack("Time since (ms)", [("Stimulus", 1), ("Spike", 1)])
    span_ms = model.latency_ms + _SPIKE_FILTER_MS
    times_ms, size = np.linspace(model.step_ms, span_ms, 400), history.protocol.space.high
    early_ms = times_ms[times_ms <= model.latency_ms + _STIMULUS_FILTER_MS]
    lasting = size * model.filter("stimulus", early_ms)
    upper.plot(early_ms, lasting + size * model.filter("restarted", early_ms), color=BLUE)
    upper.plot(early_ms, lasting, color=BLUE, linestyle="--", linewidth=0.8)
    later_ms = times_ms[times_ms >= model.pauses[0] * model.step_ms]
    after_spike = model.filter("last_spike", later_ms) + model.filter("adaptation", later_ms)
    lower.plot(later_ms, after_spike, color=VERMILION)
    for axes in (upper, lower):
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    lower.set_xlim(0, span_ms)


def _agreement(sheet: Sheet, fitted: list[Decision]) -> None:
    label, unit_s = time_axis(fitted[-1].cell_time_s)
    axes = sheet.panel(label, "Agreement with the cell")
    scores = np.array([(decision.fitted or {})["agreement"] for decision in fitted], dtype=float)
    times = np.array([decision.cell_time_s for decision in fitted]) / unit_s
    axes.plot(times, scores, color=GREEN, marker="o", markersize=2, clip_on=False)
    if np.isnan(scores).all():
        axes.text(0.5, 0.5, "Too few trials to tell", ha="center", transform=axes.transAxes)
    axes.set(xlim=(0, 1.02 * times[-1]), ylim=(0, 1.02))
