"""Figures of repeated stimuli: the raster, the rate in other words, and how steady the cell was."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from closedloop.arrays import Ints
from closedloop.errors import InputError, suggest
from closedloop.method.reliability import shapes
from closedloop.reporting.curves import evenly
from closedloop.reporting.figures.rasters import tick_rows
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREY,
    PALE,
    VERMILION,
    Drawing,
    Sheet,
    house_style,
    plain,
    ticks,
)
from closedloop.results.repeats import RepeatAnalysis, Repeated
from closedloop.results.repeats.findings import Rate
from closedloop.results.wording import duration_in_words

# Beyond these, rows and ticks run into one another, and the file grows for nothing.
_MOST_STIMULI, _MOST_ROWS, _MOST_TICKS, _MOST_POINTS = 6, 120, 12_000, 2_000
# A close view of this many windows shows single bins.
_CLOSE_WINDOWS = 12
_RASTER_HEIGHT_IN = 2.5
# More labels than this collide on a logarithmic axis.
_MOST_LABELS = 9


def raster(found: RepeatAnalysis) -> Drawing:
    stimuli = found.stimuli[:_MOST_STIMULI]
    trains = [
        [
            each.spike_times_s[n]
            for n in evenly(np.arange(len(each.trials)), _MOST_ROWS // len(stimuli))
        ]
        for each in stimuli
    ]
    rows = [times for group in trains for times in group]
    whole_s = max(each.duration_s for each in stimuli)
    all_s = np.sort(np.concatenate(rows))
    shown_s = float(all_s[_MOST_TICKS]) if len(all_s) > _MOST_TICKS else whole_s
    close_s = min(_CLOSE_WINDOWS * found.information.window_s, shown_s)
    # The close view goes where the middle spike is, so that it is never empty.
    middle_s = float(np.median(all_s[:_MOST_TICKS])) if len(all_s) else 0.0
    from_s = float(np.clip(middle_s - close_s / 2, 0, shown_s - close_s))

    sheet = Sheet(2, height_in=_RASTER_HEIGHT_IN)
    ends = np.cumsum([len(group) for group in trains])
    for first_s, last_s in ((0.0, shown_s), (from_s, from_s + close_s)):
        axes = sheet.panel("Time (s)", "Repeat" if len(stimuli) == 1 else "Stimulus")
        tick_rows(axes, [times[(first_s <= times) & (times <= last_s)] for times in rows])
        axes.set_xlim(first_s, last_s)
        axes.xaxis.set_major_locator(ticks(5))
        _label_rows(axes, stimuli, ends)
        if last_s - first_s > 1.5 * close_s:
            axes.axvspan(from_s, from_s + close_s, color=BLUE, alpha=0.15, linewidth=0)
    caption = "(a) Each row is a repeat, the earliest at the bottom. (b) A part of it, closer."
    if len(rows) < found.trials:
        caption += f" {len(rows)} of the {found.trials:,} trials are shown."
    if shown_s < whole_s:
        caption += f" Only the first {duration_in_words(shown_s)} are shown."
    return Drawing(sheet.figure, caption)


def rates(found: RepeatAnalysis) -> Drawing:
    sheet, asked = Sheet(2), found.information
    curves: list[tuple[str, list[Rate], Callable[[Rate], float]]] = [
        ("Word length (ms)", found.by_word_length, lambda rate: 1e3 * rate.window_s),
        ("Bin width (ms)", found.by_bin_width, lambda rate: 1e3 * rate.bin_s),
    ]
    top = max(max(rate.high, rate.plug_in) for _, curve, _ in curves for rate in curve)
    for label, curve, place in curves:
        axes, x = sheet.panel(label, "Information (bit/s)"), [place(rate) for rate in curve]
        low, high = [rate.low for rate in curve], [rate.high for rate in curve]
        axes.fill_between(x, low, high, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(x, [rate.plug_in for rate in curve], ":", color=GREY, label="uncorrected")
        axes.plot(x, [rate.rate for rate in curve], "o-", color=BLUE, label="corrected")
        axes.plot(place(asked), asked.rate, "o", color=VERMILION, markersize=5, label="as reported")
        axes.set(xscale="log", ylim=(0, 1.05 * top or 1))
        axes.set_xticks(x[:: 1 if len(x) <= _MOST_LABELS else 2])
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: plain(float(f"{value:.3g}"))))
        axes.xaxis.set_minor_locator(NullLocator())
    sheet.legend_of(axes)
    caption = (
        f"The rate with its 95% interval, (a) in bins of {1e3 * asked.bin_s:g} ms and (b) in a "
        f"window of {1e3 * asked.window_s:g} ms. Where (a) levels off, longer words would tell no "
        "more. Where (b) levels off, finer timing would tell no more."
    )
    return Drawing(sheet.figure, caption)


def stability(found: RepeatAnalysis) -> Drawing:
    sheet, first = Sheet(2), found.stimuli[0]
    axes = sheet.panel("Repeat", "Spikes a trial")
    for stimulus in found.stimuli[:_MOST_STIMULI]:
        shown = evenly(np.arange(len(stimulus.trials)), _MOST_POINTS)
        axes.plot(shown + 1, stimulus.counts[shown], "o-", color=BLUE, linewidth=0.4, markersize=2)
    most = max(len(stimulus.trials) for stimulus in found.stimuli[:_MOST_STIMULI])
    axes.plot([1, most], found.count_trend[:2], color=VERMILION)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    axes.xaxis.set_major_locator(ticks(6, whole=True))

    axes = sheet.panel("Repeat", "Repeat", key=True)
    shown = evenly(np.arange(len(first.trials)), _MOST_ROWS)
    rows = shapes(first.binned(found.information.bin_s)[shown])
    pairs = np.ma.masked_array(rows @ rows.T, mask=np.eye(len(rows), dtype=bool))
    edges = (0.5, len(first.trials) + 0.5)
    image = axes.imshow(pairs, extent=(*edges, *edges), vmin=0, vmax=max(pairs.max(), 0.1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticks(5, whole=True))
    sheet.key(axes, image, "Correlation")
    several = len(found.stimuli) > 1
    caption = (
        f"(a) The count in each repeat{', a line for each stimulus' if several else ''}, with the "
        f"fitted trend. (b) How each pair of repeats{f' of {first.name}' if several else ''} "
        "correlates. Drift shows as a fading away from the diagonal."
    )
    return Drawing(sheet.figure, caption)


FIGURES: dict[str, tuple[str, Callable[[RepeatAnalysis], Drawing]]] = {
    "raster": ("Repeats", raster),
    "rates": ("Word length and bin width", rates),
    "stability": ("Stability", stability),
}


def draw(found: RepeatAnalysis, name: str) -> Drawing:
    if name not in FIGURES:
        raise InputError(f'Repeats have no figure "{name}". {suggest(name, list(FIGURES))}')
    with house_style():
        return FIGURES[name][1](found)


def _label_rows(axes: Axes, stimuli: Sequence[Repeated], ends: Ints) -> None:
    if len(stimuli) == 1 and ends[0] == len(stimuli[0].trials):
        axes.yaxis.set_major_locator(ticks(6, whole=True))
        return
    if len(stimuli) == 1:
        rows = evenly(np.arange(ends[0]), 5)
        repeats = evenly(np.arange(len(stimuli[0].trials)), _MOST_ROWS)[rows]
        axes.set_yticks(rows + 1, [str(number + 1) for number in repeats])
        return
    starts = np.append(0, ends[:-1])
    axes.set_yticks((starts + ends + 1) / 2, [str(n + 1) for n in range(len(stimuli))])
    for start, end in zip(starts[1::2], ends[1::2], strict=True):
        axes.axhspan(start + 0.5, end + 0.5, color=PALE, linewidth=0, zorder=0)
