"""The rehearsal's figure: the information against cell time, and how many runs have got there."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.one_cell import TARGETS
from closedloop.rehearsal.summary import CAUTIOUS_PERCENT
from closedloop.reporting.curves import time_axis
from closedloop.reporting.figures.sheet import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    VERMILION,
    Sheet,
    house_style,
)
from closedloop.search.strategies import STRATEGIES

# In the order of the table of strategies. The dashes tell them apart in grey print too.
_STYLES: list[dict[str, Any]] = [
    {"color": BLUE, "linestyle": "-"},
    {"color": VERMILION, "linestyle": (0, (4, 1.5))},
    {"color": GREEN, "linestyle": (0, (1, 1))},
    {"color": INK, "linestyle": (0, (4, 1, 1, 1))},
    {"color": ORANGE, "linestyle": (0, (2, 2))},
]
_GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "zorder": 1}
_MOST_TIMES = 400  # more points do not show in a curve
_LEGEND_ROW_IN = 0.13


def draw(summary: Table) -> Figure:
    runs = {
        name: [cell["runs"][name] for cell in summary["cells"]] for name in summary["strategies"]
    }
    end_s = max(_search_s(group) for group in runs.values()) or 1.0
    label, unit_s = time_axis(end_s)
    best = "capacity" if summary["best"]["kind"] == "capacity" else "the best"
    with house_style():
        sheet = Sheet(columns=1 + len(TARGETS))
        course = sheet.panel(label, f"True information (% of {best})")
        course.set_title(f"Median and middle 80%, n = {summary['seeds']:,}")
        for name, group in runs.items():
            _course(course, name, group, unit_s)
        for target in TARGETS:
            course.axhline(target, **_GUIDE)
            axes = sheet.panel(label, "Runs (%)")
            axes.set_title(f"At {target}% of {best} or more")
            axes.axhline(CAUTIOUS_PERCENT, **_GUIDE)
            for name, group in runs.items():
                _arrivals(axes, name, group, target, unit_s)
        for axes in sheet.figure.axes:
            axes.set(xlim=(0, 1.03 * end_s / unit_s), ylim=(-2, 103))
        _legends_below(sheet.figure, rows=len(runs))
    return sheet.figure


def save(summary: Table, paths: Iterable[Path]) -> None:
    figure = draw(summary)
    with house_style():
        for path in paths:
            figure.savefig(path, dpi=300)  # as journals ask


def _style(strategy: str) -> dict[str, Any]:
    return _STYLES[list(STRATEGIES).index(strategy) % len(_STYLES)]


def _legends_below(figure: Figure, rows: int) -> None:
    """Curves can cross any part of a panel, so the figure grows to hold the legends."""
    width_in, height_in = figure.get_size_inches()
    taller_in = height_in + rows * _LEGEND_ROW_IN + 0.06
    figure.set_size_inches(width_in, taller_in)
    kept = height_in / taller_in
    for letter in figure.texts:
        letter.set_y(1 - kept + kept * letter.get_position()[1])
    for axes in figure.axes:
        box = axes.get_position()
        axes.set_position((box.x0, 1 - kept + kept * box.y0, box.width, kept * box.height))
        corner = {"bbox_to_anchor": (box.x0, 1 - kept), "bbox_transform": figure.transFigure}
        axes.legend(loc="upper left", borderpad=0, **corner)


def _course(axes: Axes, name: str, runs: list[Table], unit_s: float) -> None:
    """A run that has ended keeps its last ensemble, so the poor ones do not drop out."""
    courses = [run["course"] for run in runs]
    times_s = np.unique(np.concatenate([course["cell_time_s"] for course in courses]))
    times_s = np.append(times_s[:: math.ceil(len(times_s) / _MOST_TIMES)], _search_s(runs))
    shares = [np.interp(times_s, course["cell_time_s"], course["share"]) for course in courses]
    low, median, high = 100 * np.percentile(shares, [10, 50, 90], axis=0, method="inverted_cdf")
    style = _style(name)
    axes.fill_between(times_s / unit_s, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.plot(times_s / unit_s, median, label=name, **style)


def _arrivals(axes: Axes, name: str, runs: list[Table], target: int, unit_s: float) -> None:
    times_s = [run["time_to_s"][str(target)] for run in runs]
    arrived_s = sorted(time_s for time_s in times_s if time_s is not None)
    counts = np.append(np.arange(len(arrived_s) + 1), len(arrived_s))
    edges = np.array([0, *arrived_s, _search_s(runs)]) / unit_s
    label = f"{name} ({times_s.count(None):,} never)"
    percents = 100 * counts / len(runs)
    first = arrived_s.count(0)  # runs that begin at the target draw no rise along the axis
    axes.plot(edges[first:], percents[first:], drawstyle="steps-post", label=label, **_style(name))


def _search_s(runs: list[Table]) -> float:
    return max(run["course"]["cell_time_s"][-1] for run in runs)
