"""The figures' common look, and panels placed in inches, which needs no layout pass."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, VERMILION, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
PURPLE = "#CC79A7"
INK, GREY, PALE = "#1A1A1A", "#767676", "#EDEDED"

COLUMN_IN = 3.5
"""A journal's single column, 89 mm."""
PANEL_IN = 1.85
# Around a panel, between stacked ones, and beside one for its colour key.
_LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN, _GAP_IN, _KEY_IN = 0.6, 0.12, 0.24, 0.42, 0.12, 0.52
# A row of a legend, the width of one of its characters, and that of an entry's symbol and spaces.
_LEGEND_ROW_IN, _CHARACTER_IN, _SYMBOL_IN = 0.14, 0.052, 0.34
# A character of an axis's label, which is in larger type and often a capital.
_LABEL_CHARACTER_IN = 0.06
# An axis that ends outside this range would have ticks too long for the margin.
_PLAIN_RANGE = 0.01, 99_999


class Drawing(NamedTuple):
    """A figure, and the text that goes under it."""

    figure: Figure
    caption: str


class NothingToDraw(Exception):
    """The run holds nothing for this figure. The message says why."""


def house_style() -> AbstractContextManager[None]:
    """Our settings in place of the user's, which are back when the block ends."""
    return matplotlib.rc_context(_settings())


class Sheet:
    """A figure of `columns` by `rows` cells. Each cell holds panels stacked over one x axis."""

    def __init__(
        self,
        columns: int = 1,
        rows: int = 1,
        height_in: float = PANEL_IN,
        extra_bottom_in: float = 0.0,
    ) -> None:
        self._columns, self._rows, self._height_in = columns, rows, height_in
        self._cell_in = _TOP_IN + height_in + _BOTTOM_IN + extra_bottom_in
        self._size_in = COLUMN_IN * min(columns, 2), self._cell_in * rows
        self.figure = Figure(self._size_in)
        self._cells = 0

    def panel(self, xlabel: str, ylabel: str, *, key: bool = False) -> Axes:
        """The next cell as one panel. `key` leaves room for a colour key."""
        return self.stack(xlabel, [(ylabel, 1)], key=key)[0]

    def stack(
        self, xlabel: str, parts: Sequence[tuple[str, float]], *, key: bool = False
    ) -> list[Axes]:
        """The next cell, split from the top down into panels: (y label, share of the height)."""
        row, column = divmod(self._cells, self._columns)
        cell_in = self._size_in[0] / self._columns
        left_in, width_in = column * cell_in + _LEFT_IN, cell_in - _LEFT_IN - _RIGHT_IN
        if key:
            width_in -= _KEY_IN
        top_in = self._size_in[1] - row * self._cell_in - _TOP_IN
        if self._columns * self._rows > 1:
            x, y = self._box(left_in - _LEFT_IN + 0.04, top_in + 0.08, 0, 0)[:2]
            self.figure.text(x, y, chr(ord("a") + self._cells), size=10, weight="bold")
        self._cells += 1
        per_share_in = (self._height_in - _GAP_IN * (len(parts) - 1)) / sum(s for _, s in parts)
        panels: list[Axes] = []
        for ylabel, share in parts:
            height_in = share * per_share_in
            box = self._box(left_in, top_in - height_in, width_in, height_in)
            axes = self.figure.add_axes(box, sharex=panels[0] if panels else None)
            axes.xaxis.set_major_locator(ticks(round(2.2 * width_in)))
            axes.yaxis.set_major_locator(ticks(max(3, round(3 * height_in))))
            axes.xaxis.set_major_formatter(FuncFormatter(plain))
            axes.yaxis.set_major_formatter(FuncFormatter(plain))
            _label_y(axes, ylabel, width_in, height_in)
            axes.xaxis.set_label_coords(0.5, -0.23 / height_in)
            axes.tick_params(labelbottom=len(panels) == len(parts) - 1)
            panels.append(axes)
            top_in -= height_in + _GAP_IN
        panels[-1].set_xlabel(xlabel)
        return panels

    def key(self, axes: Axes, colours: ScalarMappable, label: str, **options: Any) -> None:
        box, (width_in, _) = axes.get_position(), self._size_in
        bar = self.figure.add_axes((box.x1 + 0.06 / width_in, box.y0, 0.07 / width_in, box.height))
        options = {"ticks": ticks(4), "format": FuncFormatter(plain), **options}
        self.figure.colorbar(colours, cax=bar, label=label, **options).outline.set_linewidth(0.4)
        bar.yaxis.set_label_coords(0.42 / 0.07, 0.5)
        bar.xaxis.set_visible(False)

    def legend(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """In a strip of its own above the panels, where it can cover no data. Call it last."""
        width_in, height_in = self._size_in
        entry_in = _SYMBOL_IN + _CHARACTER_IN * max(map(len, labels))
        columns = max(1, int((width_in - _LEFT_IN) / entry_in))
        if sum(_SYMBOL_IN + _CHARACTER_IN * len(label) for label in labels) < width_in - _LEFT_IN:
            columns = len(labels)
        taller_in = height_in + _LEGEND_ROW_IN * math.ceil(len(labels) / columns)
        shrink = height_in / taller_in
        self._size_in = width_in, taller_in
        self.figure.set_size_inches(self._size_in)
        for axes in self.figure.axes:
            box = axes.get_position(original=True)
            axes.set_position((box.x0, box.y0 * shrink, box.width, box.height * shrink))
        for letter in self.figure.texts:
            letter.set_y(letter.get_position()[1] * shrink)
        # matplotlib drops an entry whose label begins with an underscore.
        shown = [f" {label}" if label.startswith("_") else label for label in labels]
        corner = (_LEFT_IN - 0.06) / width_in, 1.0
        self.figure.legend(
            handles, shown, loc="upper left", bbox_to_anchor=corner, ncols=columns, columnspacing=1
        )

    def legend_of(self, axes: Axes) -> None:
        """The legend of whatever has a label in that panel."""
        self.legend(*axes.get_legend_handles_labels())

    def _box(self, x: float, y: float, w: float, h: float) -> tuple[float, float, float, float]:
        width_in, height_in = self._size_in
        return x / width_in, y / height_in, w / width_in, h / height_in


def _label_y(axes: Axes, label: str, width_in: float, height_in: float) -> None:
    """A label that is longer than its panel is high gets its unit on a second line."""
    if _LABEL_CHARACTER_IN * len(label) > height_in + _GAP_IN / 4 and " (" in label:
        axes.set_ylabel(label.replace(" (", "\n(", 1), size=7, linespacing=1)
        axes.yaxis.set_label_coords(-0.34 / width_in, 0.5)
    else:
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.42 / width_in, 0.5)


def ticks(most: int, *, whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1 if whole else 2)


def plain(value: float, _: object = None) -> str:
    """A tick's label, with a true minus and without an offset or mathtext."""
    return f"{value + 0.0:.6g}".replace("-", "−")


def power_of_ten(exponent: int) -> str:
    return "10" + str(exponent).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def tidy_scales(figure: Figure) -> None:
    """Very small or large numbers, as of dim light, leave a power of ten to their axis's unit."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            is_plain = getattr(axis.get_major_formatter(), "func", None) is plain
            largest = max(abs(end) for end in axis.get_view_interval())
            has_unit = axis.get_label_text().endswith(")")
            if is_plain and has_unit and not _PLAIN_RANGE[0] <= largest <= _PLAIN_RANGE[1]:
                _rescale(axis, 3 * math.floor(math.log10(largest) / 3))


def _rescale(axis: Axis, exponent: int) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value / 10**exponent)))
    axis.label.set_text(axis.get_label_text().replace("(", f"({power_of_ten(exponent)} ", 1))


@cache
def _settings() -> Any:
    installed = {font.name for font in fontManager.ttflist}
    usual = [name for name in ("Arial", "Liberation Sans") if name in installed][:1]
    defaults = {k: v for k, v in matplotlib.rcParamsDefault.items() if not k.startswith("backend")}
    return defaults | {
        "font.family": [*usual, "DejaVu Sans", "sans-serif"],
        "font.size": 8,
        "axes.titlesize": 8,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.titlepad": 5,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 3,
        "legend.frameon": False,
        "legend.fontsize": 7,
        "legend.title_fontsize": 7,
        "legend.handlelength": 1.9,
        "legend.labelspacing": 0.3,
        "legend.borderaxespad": 0.2,
        "image.origin": "lower",
        "image.aspect": "auto",
        "image.interpolation": "none",
        "figure.dpi": 150,
        "pdf.fonttype": 42,  # TrueType, which drawing programs edit and journals ask for
        "svg.fonttype": "none",  # text stays text, and is not turned into outlines
        "svg.hashsalt": "closedloop",  # the same run gives the same file
        **{f"{axis}tick.labelsize": 7 for axis in "xy"},
        **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
        **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
        **{f"{axis}tick.major.pad": 2 for axis in "xy"},
    }
