"""Rasters: a tick for each spike, and a row for each trial."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes

from closedloop.arrays import Floats, Ints
from closedloop.journal import TrialRecord
from closedloop.reporting.curves import Curve, envelope, evenly
from closedloop.reporting.figures.sheet import (
    BLUE,
    INK,
    PALE,
    Drawing,
    NothingToDraw,
    Sheet,
)
from closedloop.reporting.history import History

# More than these cannot be told apart in a printed panel, and only make its file larger.
_POINTS, _MAX_TICKS = 3_000, 12_000
_STEP_ROWS, _REPEAT_ROWS = 84, 30
# Tall enough for that many rows to have ticks, and not dots.
_STEP_HEIGHT_IN = 2.7


def _timed_trials(history: History) -> Ints:
    usable = history.trials.usable
    if not len(usable):
        raise NothingToDraw("it has no usable trial")
    if history.trial(usable[0]).spike_times_s is None:
        raise NothingToDraw("it has spike counts, but no spike times")
    return usable


def raster(history: History) -> Drawing:
    trials, usable = history.trials, _timed_trials(history)
    batches, sizes = np.unique(trials.batch[usable], return_counts=True)
    # The last batch may have only just begun, and then the one before it stands in.
    last = batches[sizes >= sizes[0]][-1]
    # A search begins weak, and an empty panel would show nothing.
    firing = usable[trials.count[usable] > 0]
    first = min(trials.batch[firing[0]], last) if len(firing) else last
    # Nor does a single trial show how reliable the cell is.
    chosen = [last] if first == last or sizes[0] == 1 else [first, last]
    sheet = Sheet(len(chosen))
    for batch in chosen:
        _repeats(sheet, history, usable[trials.batch[usable] == batch])
    caption = f"Spikes in repeats of {history.presenter.rastered[1]}"
    if len(chosen) > 1:
        caption += ", (a) early in the run and (b) at its end"
    return Drawing(sheet.figure, f"{caption}.")


def step_raster(history: History) -> Drawing:
    """Against a true scale of the step: each level has a band, which its trials share."""
    trials, usable, edges = history.trials, _timed_trials(history), history.presenter.edges()
    band_of = np.searchsorted(edges[1:-1], trials.mean)
    rows_each = max(1, _STEP_ROWS // (len(edges) - 1))
    chosen = [evenly(usable[band_of[usable] == b], rows_each) for b in np.unique(band_of[usable])]
    shown = evenly(np.concatenate(chosen), max(2, _MAX_TICKS // max(trials.count.max(), 1)))
    sheet, row_height = Sheet(height_in=_STEP_HEIGHT_IN), (edges[1] - edges[0]) / rows_each
    axes = sheet.panel("Time from onset (ms)", history.presenter.axis)
    heights, lowest, highest = [], band_of[shown].min(), band_of[shown].max()
    for band, (low, high) in enumerate(pairwise(edges[lowest : highest + 2]), lowest):
        rows = np.count_nonzero(band_of[shown] == band)
        heights += [(low + high) / 2 + (row - (rows - 1) / 2) * row_height for row in range(rows)]
        if not rows:
            axes.axhspan(low, high, color=PALE, linewidth=0, antialiased=False)
    trains = [spikes_ms(history.trial(number)) for number in shown]
    _tick_marks(axes, trains, np.array(heights), row_height, INK)
    axes.set(xlim=(0, 1e3 * history.protocol.duration_s), ylim=(edges[lowest], edges[highest + 1]))
    share = "all" if len(shown) == len(usable) else f"{len(shown)} of the"
    caption = (
        f"Spikes in {share} {len(usable):,} usable trials. Each row is one trial, at the height "
        f"of its {history.presenter.noun}."
    )
    if axes.patches:
        caption += " No trial is shown in the grey bands."
    return Drawing(sheet.figure, caption)


def _repeats(sheet: Sheet, history: History, numbers: Ints) -> None:
    """The first stimuli of a batch side by side, each above the spikes of its repeats."""
    protocol, trials = history.protocol, history.trials
    record = history.journal.batch(int(trials.batch[numbers[0]]))
    stimuli = np.unique(trials.stimulus[numbers])
    stimuli = stimuli[: history.presenter.rastered[0]]
    span_ms = 1e3 * min(history.presenter.shown_s(), protocol.duration_s)
    upper, lower = sheet.stack("Time (ms)", [(history.presenter.axis, 2), ("Repeat", 3.5)])
    rows: list[Floats] = []
    for place, stimulus in enumerate(stimuli):
        samples = record.batch.samples[stimulus, : round(span_ms / 1e3 / record.sample_interval_s)]
        times_ms = place * span_ms + 1e3 * record.sample_interval_s * np.arange(len(samples))
        upper.plot(*envelope(Curve(times_ms, samples), _POINTS), color=BLUE, linewidth=0.5)
        repeats = numbers[trials.stimulus[numbers] == stimulus][:_REPEAT_ROWS]
        rows += [np.empty(0)] * (len(repeats) - len(rows))
        for row, number in enumerate(repeats):
            times_ms = spikes_ms(history.trial(number))
            rows[row] = np.append(rows[row], place * span_ms + times_ms[times_ms < span_ms])
        if place % 2:
            for axes in (upper, lower):
                axes.axvspan(place * span_ms, (place + 1) * span_ms, color=PALE, linewidth=0)
    tick_rows(lower, rows)
    lower.set_yticks(sorted({1, len(rows)}))
    low, high = protocol.space.low, protocol.space.high
    margin = 0.05 * (high - low)
    upper.set(xlim=(0, len(stimuli) * span_ms), ylim=(low - margin, high + margin))
    upper.set_title(
        "Validation" if record.phase == "validation" else f"Iteration {record.iteration}"
    )


def spikes_ms(trial: TrialRecord) -> Floats:
    """From the onset. Empty on a rig that only counts."""
    return np.empty(0) if trial.spike_times_s is None else 1e3 * trial.spike_times_s


def tick_rows(axes: Axes, rows: Sequence[Floats], colour: str = INK) -> None:
    """A raster whose rows are numbered from 1."""
    _tick_marks(axes, rows, np.arange(1, len(rows) + 1, dtype=float), 1.0, colour)
    axes.set_ylim(0.3, len(rows) + 0.7)


def _tick_marks(
    axes: Axes, rows: Sequence[Floats], heights: Floats, row_height: float, colour: str
) -> None:
    """All ticks as one line with gaps, which draws far faster than a line for each."""
    x = np.repeat(np.concatenate(rows), 3)
    middles = np.repeat(heights, [len(row) for row in rows])
    y = (middles[:, None] + row_height * np.array([-0.42, 0.42, np.nan])).ravel()
    axes.plot(x, y, color=colour, linewidth=0.6, solid_capstyle="butt", snap=False)
    if not len(x):
        axes.text(0.5, 0.5, "No spikes", ha="center", va="center", transform=axes.transAxes)
