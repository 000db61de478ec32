"""The distribution of the response against the stimulus."""

import math
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.ticker import FuncFormatter

from closedloop.arrays import Floats, Ints
from closedloop.method.spaces import Waveforms
from closedloop.reporting.curves import evenly
from closedloop.reporting.figures.sheet import (
    PALE,
    VERMILION,
    Drawing,
    NothingToDraw,
    Sheet,
    plain,
    ticks,
)
from closedloop.reporting.history import History
from closedloop.results.wording import counted

# More rows or dots than these cannot be told apart in a printed panel.
_MAX_COUNT_BINS, _MAX_SNIPPETS = 80, 1_000
# Enough for a smooth picture of a long run of noise, and quick to read from its journal.
_MAX_BATCHES, _MAX_WINDOWS = 25, 200_000
# The axis ends this many bins beyond the stimuli that were played.
_SPARE_BINS = 2
_LEGEND = "The line is the mean count. Any grey column was not played."


def response(history: History) -> Drawing:
    sheet = Sheet()
    return Drawing(sheet.figure, _counts_by_strength(sheet, history))


def snippet_response(history: History) -> Drawing:
    sheet = Sheet(2)
    caption = _counts_by_strength(sheet, history)
    _snippet_plane(sheet, history, f"Mean {history.presenter.noun} ({history.unit})")
    return Drawing(sheet.figure, f"(a) {caption} (b) Each snippet by its mean and sd as played.")


def window_response(history: History) -> Drawing:
    _require_trials(history)
    values, counts = _windows(history, cast(Waveforms, history.protocol.space))
    sheet, span = Sheet(), f"{1e3 * history.protocol.input_s:g} ms"
    xlabel, ylabel = (
        f"Mean {history.presenter.noun} in the window ({history.unit})",
        f"Spikes in {span}",
    )
    _conditional(sheet, history.presenter.edges(), values, counts, xlabel, ylabel)
    caption = (
        f"The probability of each spike count in a window of {span}, given its mean "
        f"{history.presenter.noun}, from {len(counts):,} windows all through the run. The "
        f"information rate also uses the timing of the spikes, which is not shown. {_LEGEND}"
    )
    return Drawing(sheet.figure, caption)


def _require_trials(history: History) -> None:
    if not len(history.trials.usable):
        raise NothingToDraw("it has no usable trial")


def _counts_by_strength(sheet: Sheet, history: History) -> str:
    _require_trials(history)
    trials, usable = history.trials, history.trials.usable
    xlabel = (
        f"Mean {history.presenter.noun} ({history.unit})"
        if trials.sd.any()
        else history.presenter.axis
    )
    ylabel = f"Spikes in {1e3 * history.protocol.duration_s:g} ms"
    edges = history.presenter.edges()
    _conditional(sheet, edges, trials.mean[usable], trials.count[usable], xlabel, ylabel)
    return (
        f"The probability of each spike count, given the {history.presenter.noun}, from "
        f"{counted(len(usable), 'usable trial')}. {_LEGEND}"
    )


def _conditional(
    sheet: Sheet, edges: Floats, values: Floats, counts: Ints, xlabel: str, ylabel: str
) -> None:
    values = np.clip(values, edges[0], edges[-1])
    rows = max(int(counts.max()), 2) + 1
    per_bin = math.ceil(rows / _MAX_COUNT_BINS)
    count_edges = per_bin * np.arange(math.ceil(1.04 * rows / per_bin) + 1) - 0.5
    joint = np.histogram2d(counts, values, [count_edges, edges])[0]
    totals = joint.sum(axis=0)
    tried = totals > 0
    axes = sheet.panel(xlabel, ylabel, key=True)
    colours = colormaps["Blues"].with_extremes(bad=PALE, under="w")
    image = axes.imshow(
        joint / np.where(tried, totals, np.nan),
        cmap=colours,
        norm=PowerNorm(0.5, 1e-9, 1),
        extent=(edges[0], edges[-1], count_edges[0], count_edges[-1]),
    )
    x, y = (np.histogram(values, edges, weights=w)[0][tried] for w in (values, counts))
    axes.plot(x / totals[tried], y / totals[tried], color=VERMILION, linewidth=0.7)
    axes.yaxis.set_major_locator(ticks(6, whole=True))
    first, last = np.flatnonzero(tried)[[0, -1]]
    axes.set_xlim(*edges.take([first - _SPARE_BINS, last + 1 + _SPARE_BINS], mode="clip"))
    rounded = FuncFormatter(lambda share, _: plain(round(share, 2)))
    sheet.key(axes, image, "Probability", ticks=[1e-9, 0.1, 0.5, 1], format=rounded)


def _windows(history: History, space: Waveforms) -> tuple[Floats, Ints]:
    """The mean stimulus and the spike count of windows, from batches spread over the run."""
    trials, protocol = history.trials, history.protocol
    usable = trials.usable
    batches = evenly(np.unique(trials.batch[usable]), _MAX_BATCHES)
    trials_each = max(1, _MAX_WINDOWS // (len(batches) * space.windows))
    starts = evenly(space.slide * np.arange(space.windows), _MAX_WINDOWS // len(batches))
    bounds = np.array([starts, starts + space.window])
    values, counts = [], []
    for batch in batches:
        samples = history.journal.batch(int(batch)).batch.samples
        for number in evenly(usable[trials.batch[usable] == batch], trials_each):
            trial = history.trial(number)
            if trial.spike_times_s is None:
                raise NothingToDraw("it has no spike times")
            summed = np.concatenate([[0], np.cumsum(samples[trial.stimulus])])
            values.append(np.diff(summed[bounds], axis=0)[0] / space.window)
            before = np.searchsorted(trial.spike_times_s, bounds * protocol.sample_interval_s)
            counts.append(before[1] - before[0])
    return np.concatenate(values), np.concatenate(counts)


def _snippet_plane(sheet: Sheet, history: History, xlabel: str) -> None:
    trials, usable = history.trials, history.trials.usable
    names = history.presenter.stimulus_names(trials.mean, trials.batch, trials.stimulus)[usable]
    _, first, snippet = np.unique(names, return_index=True, return_inverse=True)
    means = np.bincount(snippet, trials.count[usable]) / np.bincount(snippet)
    shown = evenly(np.arange(len(first)), _MAX_SNIPPETS)
    axes = sheet.panel(
        xlabel,
        f"Sd of the {history.presenter.noun} ({history.presenter.difference_unit})",
        key=True,
    )
    x, y = trials.mean[usable[first[shown]]], trials.sd[usable[first[shown]]]
    top = max(means.max(), 1)
    dots = axes.scatter(x, y, s=8, c=means[shown], linewidths=0, vmin=0, vmax=top, clip_on=False)
    axes.set(xlim=sheet.figure.axes[0].get_xlim(), ylim=(0, None))
    sheet.key(axes, dots, "Mean spike count")
