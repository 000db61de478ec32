"""Information against cell time, and how much of it the fitted model captures."""

import numpy as np
from matplotlib.axes import Axes

from closedloop.arrays import Floats
from closedloop.reporting.curves import time_axis
from closedloop.reporting.figures.marks import draw_marks, marks_caption
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREEN,
    GREY,
    PALE,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
)
from closedloop.reporting.history import History
from closedloop.results.twin import estimated_by_twin

_DATA_CAPTION = (
    "The optimistic rate, I_D, comes from the same trials to which the ensemble was fitted, so it "
    "is usually too high."
)
_TWIN_CAPTION = (
    "The twin's estimate is the rate of a model of the cell. A model is noisier than its cell, so "
    "this is usually too low."
)
# With more points than this, their dots would merge into a thick line.
_MOST_DOTS = 25


def information(history: History) -> Drawing:
    times_s, data, model = (_column(history, name) for name in ("cell_time_s", "data", "model"))
    if history.imported:
        raise NothingToDraw("its trials were imported, so there was no search")
    if history.summary["measures"]:
        raise NothingToDraw("it played an earlier run's ensemble, so there was no search")
    if history.protocol.strategy.estimate is None:
        raise NothingToDraw("it played a family of steps, so there was no search")
    if np.isnan(data).all():
        raise NothingToDraw("no iteration has ended with usable trials")
    end_s = max(history.summary["cell_time_s"], times_s[-1], 1e-3)
    label, unit_s = time_axis(end_s)
    sheet = Sheet()
    axes = sheet.panel(label, "Information (bit/s)")
    caption = _estimates(axes, history, times_s / unit_s, data)
    if not np.isnan(model).all():
        style = {"color": GREEN, "linestyle": "--", "marker": _dot(model)}
        axes.plot(times_s / unit_s, model, label="Fitted ensemble", **style)  # type: ignore[arg-type]
        caption += " I_M is the rate that the fitted ensemble gives on those trials."
    if validated := history.summary["information"]["validated"]:
        _mark_validated(axes, validated, times_s[-1] / unit_s, end_s / unit_s)
        caption += (
            " The rate to report is the validated one, from fresh trials (shaded), with its 95% "
            "interval."
        )
        if validated.get("partial"):
            caption += " The run was stopped there, so it uses only the trials before the trouble."
    axes.set_xlim(0, 1.02 * end_s / unit_s)
    axes.set_ylim(0, 1.05 * max(axes.get_ylim()[1], 1))
    for line in axes.lines:
        line.set_clip_on(False)  # a dot at zero stays whole
    draw_marks(axes, history, unit_s)
    sheet.legend_of(axes)
    return Drawing(sheet.figure, caption + marks_caption(history))


def gamma(history: History) -> Drawing:
    names = "cell_time_s", "gamma", "effective_inputs"
    times_s, quality, inputs = (_column(history, name) for name in names)
    if np.isnan(quality).all():
        raise NothingToDraw("the search fitted no Gaussian or other formula to informative trials")
    label, unit_s = time_axis(history.summary["cell_time_s"])
    sheet = Sheet()
    upper, lower = sheet.stack(label, [("Model quality γ", 3), ("Effective inputs", 2.4)])
    upper.axhline(1, color=GREY, linewidth=0.6, linestyle=":")
    upper.plot(times_s / unit_s, quality, color=GREEN, marker=_dot(quality))
    upper.set_ylim(0, 1.08 * max(np.nanmax(quality), 1))
    lower.plot(times_s / unit_s, inputs, color=GREY, marker=_dot(inputs))
    lower.set_ylim(0, 1.1 * np.nanmax(inputs))
    lower.set_xlim(left=0)
    caption = (
        "Above, γ = I_M / I_D, the share of the optimistic rate that the fitted ensemble reaches. "
        "Below, how many of the stimuli so far are typical enough of that ensemble to count "
        "towards I_M. Where they are few, γ is uncertain."
    )
    return Drawing(sheet.figure, caption)


def _estimates(axes: Axes, history: History, times: Floats, data: Floats) -> str:
    """A search that has abandoned its twin has first the twin's estimates, and then I_D."""
    by_twin = np.array([estimated_by_twin(decision) for decision in history.decisions])
    captions = []
    for which, label, style, caption in (
        (by_twin, "Twin's estimate", "-.", _TWIN_CAPTION),
        (~by_twin, "Optimistic", "-", _DATA_CAPTION),
    ):
        if np.isfinite(data[which]).any():
            axes.plot(times[which], data[which], style, color=BLUE, marker=_dot(data), label=label)
            captions.append(caption)
    return " ".join(captions)


def _mark_validated(axes: Axes, validated: dict[str, float], start: float, end: float) -> None:
    rate, low, high = validated["rate"], validated["low"], validated["high"]
    axes.axvspan(start, end, color=PALE, linewidth=0, zorder=0)
    middle = (start + end) / 2
    axes.plot([middle] * 2, [low, high], color=VERMILION, marker="_", markersize=6)
    label = f"Validated: {rate:.1f} ({low:.1f} to {high:.1f})"
    axes.plot([middle], [rate], "D", color=VERMILION, markersize=4, label=label)


def _column(history: History, name: str) -> Floats:
    return np.array([getattr(decision, name) for decision in history.decisions], dtype=float)


def _dot(values: Floats) -> str:
    return "o" if np.isfinite(values).sum() <= _MOST_DOTS else ""
