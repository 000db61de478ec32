"""The cell's vital signs, and the drift of its response, against cell time."""

import math

import numpy as np
from matplotlib.axes import Axes

from closedloop.arrays import Floats
from closedloop.reporting.curves import Curve, envelope, time_axis
from closedloop.reporting.figures.marks import draw_marks, marks_caption
from closedloop.reporting.figures.sheet import (
    BLUE,
    PANEL_IN,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
)
from closedloop.reporting.history import LEAST_SPANS, VITALS, History

# More dots than this cover one another. From the second number on, they are drawn smaller.
_POINTS, _CROWDED = 1_000, 150
_SMALL_PANEL_IN = 1.25
# These are drawn around their own values, and the others from zero up to at least this.
_LEAST_SPANS = {**LEAST_SPANS, "surplus": 4.0}
_LEAST_TOPS, _LEAST_TOP = {"count": 4.0, "short_intervals_percent": 5.0}, 0.1


def health(history: History) -> Drawing:
    trials = history.trials
    if history.imported:
        raise NothingToDraw("its trials were imported, without their times")
    series, caption = _series(history)
    if not series:
        raise NothingToDraw("it has neither vital signs nor repeated stimuli")
    columns = 2 if len(series) == 4 else min(len(series), 3)
    rows = math.ceil(len(series) / columns)
    sheet = Sheet(columns, rows, PANEL_IN if rows == 1 else _SMALL_PANEL_IN)
    label, unit_s = time_axis(trials.time_s[-1])
    times = trials.time_s / unit_s
    size = 2.4 if len(times) < _CROWDED else 1.7
    for key, (ylabel, values) in series.items():
        axes = sheet.panel(label, ylabel)
        good, bad = (
            envelope(Curve(times[which], values[which]), _POINTS)
            for which in (~trials.flagged, trials.flagged)
        )
        axes.plot(*good, "o", color=BLUE, markersize=size, markeredgewidth=0, label="Usable")
        axes.plot(*bad, "x", color=VERMILION, markersize=3.5, markeredgewidth=0.8, label="Flagged")
        _set_range(axes, key, values)
        end = max(times[-1], 1e-3)
        axes.set_xlim(-0.02 * end, 1.03 * end)
        draw_marks(axes, history, unit_s)
    caption += marks_caption(history)
    if trials.flags:
        sheet.legend_of(sheet.figure.axes[0])
        tally = ", ".join(f"{flag} ({count:,})" for flag, count in trials.flags.items())
        caption += f" Crosses are trials that were flagged, and so not used, for: {tally}."
    if len(times) > _POINTS:
        caption += " Of each short stretch of time, the highest and lowest values are shown."
    return Drawing(sheet.figure, caption.strip())


def _series(history: History) -> tuple[dict[str, tuple[str, Floats]], str]:
    """Each panel's label and values, and what the caption says of them."""
    trials, caption = history.trials, ""
    series = {key: ("{} ({})".format(*VITALS[key]), each) for key, each in trials.vitals.items()}
    if series:
        caption = "The vital signs and the spike count, in each trial that measured them."
        series["count"] = "Spike count", trials.count.astype(float)
    if np.isfinite(surplus := _count_surplus(history)).any():
        series["surplus"] = "Excess spikes", surplus
        caption += (
            " Excess spikes are a trial's count, less the mean count in the other usable trials of "
            "the same stimulus. A trend in them means that the cell drifted."
        )
        if not history.presenter.repeats_across_batches:
            caption += " Waveforms repeat only within an iteration, so slower drift does not show."
    return series, caption


def _set_range(axes: Axes, key: str, values: Floats) -> None:
    low, high = np.nanmin(values), np.nanmax(values)
    if key in _LEAST_SPANS:
        middle, half = (low + high) / 2, 0.56 * max(high - low, _LEAST_SPANS[key])
        axes.set_ylim(middle - half, middle + half)
    else:
        top = max(1.15 * high, _LEAST_TOPS.get(key, _LEAST_TOP))
        axes.set_ylim(min(0, low - 0.04 * top), top)  # a dot at zero stays whole


def _count_surplus(history: History) -> Floats:
    """NaN where there is no other usable trial of the same stimulus."""
    trials = history.trials
    names = history.presenter.stimulus_names(trials.mean, trials.batch, trials.stimulus)
    stimulus = np.unique(names, return_inverse=True)[1]
    # What each trial itself adds to the sums over its stimulus, which is nothing if it is flagged.
    own_trials = np.where(trials.flagged, 0, 1)
    own_spikes = np.where(trials.flagged, 0, trials.count)
    other_trials = np.bincount(stimulus, own_trials)[stimulus] - own_trials
    other_spikes = np.bincount(stimulus, own_spikes)[stimulus] - own_spikes
    return trials.count - other_spikes / np.where(other_trials > 0, other_trials, np.nan)
