"""The group figure: each cell's rate, the ensembles, and the differences between conditions."""

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from closedloop.comparison.cautions import common_unit
from closedloop.comparison.entries import Entry
from closedloop.comparison.group import Group
from closedloop.comparison.pairing import CellRates, Pair
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Drawing,
    Sheet,
    ticks,
    tidy_scales,
)
from closedloop.reporting.presenters import presenter_of
from closedloop.units import Amount, pretty

_COLOURS, _MARKERS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY), "osD^v"
_DASHES = ("-", "--", "-.", ":")
_RATE_AXIS = "Information (bit/s)"
# More names than this collide along a panel, and more differences than this crowd one.
_MOST_NAMES, _MOST_PAIRS = 16, 6
# Characters that fit side by side under a panel, and in one slanted name or one key.
_LINE_CHARACTERS, _NAME_CHARACTERS, _KEY_CHARACTERS = 52, 16, 24
# Room under a panel for slanted names, or else for the three lines that name a difference.
_SLANTED_NAMES_IN, _THREE_LINES_IN = 0.4, 0.05
# Enough for a smooth cumulative curve, and few enough for hundreds of runs.
_SAMPLES = 2**13

Styles = dict[str | None, dict[str, Any]]


def group_figure(group: Group, stimulus: str) -> Drawing:
    """Of the runs of one stimulus. A panel is left out if there is nothing for it."""
    entries = group.runs_of(stimulus)
    rated = [entry for entry in entries if entry.validated]
    pairs = [pair for pair in group.pairs if pair.stimulus == stimulus]
    by_unit = defaultdict(list)
    for entry in entries:
        by_unit[common_unit(entry)].append(entry)
    panels = len(by_unit) + (1 if rated else 0) + (2 if pairs else 0)
    names = [[_name_of(runs[0]) for runs in _by_cell(rated)], group.conditions]
    below_in = _THREE_LINES_IN if all(map(_fit_upright, names)) else _SLANTED_NAMES_IN
    sheet = Sheet(min(panels, 2), math.ceil(panels / 2), extra_bottom_in=below_in)
    styles, captions = _styles(group, entries), []
    if rated:
        captions.append(_rates(sheet, rated, styles))
    captions += [_ensembles(sheet, runs, unit, styles) for unit, runs in by_unit.items()]
    if pairs:
        captions.append(_cells_across_conditions(sheet, group.rates(stimulus), styles))
        captions.append(_differences(sheet, pairs))
    if any(styles):
        keys = [_literal(name or "no condition", _KEY_CHARACTERS) for name in styles]
        sheet.legend([Line2D([], [], **style) for style in styles.values()], keys)
    if panels > 1:
        captions = [f"({chr(ord('a') + place)}) {text}" for place, text in enumerate(captions)]
    if any(entry.simulated for entry in entries):
        captions.append("It shows simulated cells.")
    tidy_scales(sheet.figure)
    return Drawing(sheet.figure, " ".join(captions))


def _styles(group: Group, entries: Sequence[Entry]) -> Styles:
    """A condition looks the same in every figure of a comparison."""
    styles: Styles = {
        condition: {
            "color": _COLOURS[place % len(_COLOURS)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "linestyle": _DASHES[place % len(_DASHES)],
        }
        for place, condition in enumerate(group.conditions)
    }
    styles[None] = {"color": GREY, "marker": "o", "linestyle": "-"}
    present = {entry.condition for entry in entries}
    return {condition: style for condition, style in styles.items() if condition in present}


def _by_cell(entries: Sequence[Entry]) -> list[list[Entry]]:
    """A run without a cell label stands by itself."""
    by_cell = defaultdict(list)
    for entry in entries:
        by_cell[entry.cell or entry.folder].append(entry)
    return list(by_cell.values())


def _name_of(entry: Entry) -> str:
    return entry.cell or entry.folder.resolve().name


def _rates(sheet: Sheet, rated: Sequence[Entry], styles: Styles) -> str:
    by_cell = _by_cell(rated)
    named = len(by_cell) <= _MOST_NAMES
    axes = sheet.panel("" if named else "Cell, in the table's order", _RATE_AXIS)
    for place, runs in enumerate(by_cell, 1):
        for x, entry in zip(place + _side_by_side(len(runs)), runs, strict=True):
            found, style = entry.validated or {}, styles[entry.condition]
            axes.plot([x, x], [found["low"], found["high"]], color=style["color"], linewidth=0.8)
            face = "white" if entry.partial else style["color"]
            axes.plot(
                x, found["rate"], **style, markerfacecolor=face, markersize=3 if named else 1.5
            )
    axes.set(xlim=(0.4, len(by_cell) + 0.6), ylim=(0, 1.05 * max(axes.get_ylim()[1], 1)))
    if named:
        _name_places(axes, [_name_of(runs[0]) for runs in by_cell])
    else:
        axes.xaxis.set_major_locator(ticks(6, whole=True))
    caption = "Each run's validated rate with its 95% interval, by cell."
    if any(entry.partial for entry in rated):
        caption += " Open symbols are partial rates."
    if any(entry.cell is None for entry in rated):
        caption += " A run without a cell label stands by itself."
    return caption


def _ensembles(sheet: Sheet, entries: Sequence[Entry], unit: str, styles: Styles) -> str:
    """As cumulative curves, since the outlines of many histograms tangle."""
    noun = entries[0].protocol.quantity.noun
    axes = sheet.panel(f"{noun.capitalize()} ({pretty(unit)})", "Cumulative probability")
    # A measurement plays an earlier run's ensemble, and would only hide that run's curve.
    first_to_play: dict[str, Entry] = {}
    for entry in sorted(entries, key=lambda entry: entry.first_event_s):
        first_to_play.setdefault(json.dumps(entry.ensemble), entry)
    for entry in first_to_play.values():
        presenter, style = presenter_of(entry.protocol), styles[entry.condition]
        edges = presenter.edges()
        below = np.cumsum([0, *presenter.distribution(entry.ensemble, edges, _SAMPLES)])
        look = {"color": style["color"], "linestyle": style["linestyle"], "linewidth": 0.7}
        axes.plot(edges * Amount(1.0, entry.protocol.unit).to(unit), below, **look)
    axes.set_ylim(0, 1.02)
    caption = (
        f"Each ensemble, as the cumulative distribution of {presenter.distributed}. A curve is "
        "steep where stimuli are frequent."
    )
    if len(first_to_play) < len(entries):
        caption += " An ensemble that was played again is drawn once, in its first run's colour."
    return caption


def _cells_across_conditions(sheet: Sheet, rates: CellRates, styles: Styles) -> str:
    paired = [rate for rate in rates.values() if len(rate) > 1]
    conditions = [name for name in styles if name and any(name in rate for rate in paired)]
    axes = sheet.panel("", _RATE_AXIS)
    for rate in paired:
        points = [(x, rate[name]) for x, name in enumerate(conditions, 1) if name in rate]
        axes.plot(*np.transpose(points), color=GREY, linewidth=0.6)
    for x, name in enumerate(conditions, 1):
        values = [rate[name] for rate in paired if name in rate]
        colour, marker = styles[name]["color"], styles[name]["marker"]
        axes.plot([x] * len(values), values, marker, color=colour)
    axes.set(xlim=(0.5, len(conditions) + 0.5), ylim=(0, 1.05 * max(axes.get_ylim()[1], 1)))
    _name_places(axes, conditions)
    return "One line a cell, through its mean rate under each condition."


def _differences(sheet: Sheet, pairs: Sequence[Pair]) -> str:
    shown, axes = pairs[:_MOST_PAIRS], sheet.panel("", "Difference (bit/s)")
    axes.axhline(0, color=GREY, linewidth=0.6, linestyle=":")
    room, names = max(_LINE_CHARACTERS // len(shown) - 1, 2), []
    for x, pair in enumerate(shown, 1):
        values = list(pair.differences.values())
        axes.plot(x - 0.12 + 0.3 * _side_by_side(len(values)), values, "o", color=GREY)
        axes.plot(x + 0.12, pair.mean, "D", color=INK, markersize=4)
        if pair.interval:
            axes.plot([x + 0.12] * 2, pair.interval, color=INK, marker="_", markersize=6)
        second, first = _literal(pair.second, room), _literal(pair.first, room)
        names.append(f"{second}\n− {first}\nn = {len(values)}")
    axes.set_xticks(range(1, len(shown) + 1), names)
    axes.set_xlim(0.4, len(shown) + 0.6)
    caption = "Each cell's difference (dots), and the mean of the n cells with its 95% interval."
    if len(shown) < len(pairs):
        caption += f" The table has all {len(pairs):,} pairs of conditions."
    return caption


def _side_by_side(count: int) -> Any:
    """Offsets from a place, which keep clear of the next one."""
    return (np.arange(count) - (count - 1) / 2) * min(0.22, 0.6 / count)


def _fit_upright(names: Sequence[str]) -> bool:
    return all(len(name) < _LINE_CHARACTERS // len(names) for name in names)


def _name_places(axes: Axes, names: Sequence[str]) -> None:
    places = range(1, len(names) + 1)
    if _fit_upright(names):
        axes.set_xticks(places, [_literal(name, _LINE_CHARACTERS) for name in names])
    else:
        slanted = [_literal(name, _NAME_CHARACTERS) for name in names]
        axes.set_xticks(places, slanted, rotation=45, ha="right", rotation_mode="anchor")


def _literal(label: str, most: int) -> str:
    """Shortened in the middle, as labels often differ at their ends, and never read as TeX."""
    if len(label) > most:
        label = f"{label[: (most - 1) // 2]}…{label[-(most // 2) :]}"
    return "".join(c if c.isprintable() else " " for c in label).replace("$", r"\$")
