"""The scope's figures in the terminal, large enough to read from the amplifier."""

from typing import Self

from rich.align import Align
from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from closedloop.experiment.scope import ScopeReading
from closedloop.live.scope import caption, large_figures

# Each character is five rows of dots.
_DOTS = {
    "0": ("###", "# #", "# #", "# #", "###"),
    "1": (" # ", "## ", " # ", " # ", "###"),
    "2": ("###", "  #", "###", "#  ", "###"),
    "3": ("###", "  #", "###", "  #", "###"),
    "4": ("# #", "# #", "###", "  #", "  #"),
    "5": ("###", "#  ", "###", "  #", "###"),
    "6": ("###", "#  ", "###", "# #", "###"),
    "7": ("###", "  #", "  #", "  #", "  #"),
    "8": ("###", "# #", "###", "# #", "###"),
    "9": ("###", "# #", "###", "  #", "###"),
    "-": ("  ", "  ", "##", "  ", "  "),
    ".": (" ", " ", " ", " ", "#"),
}
# Holds "-100.0" at two columns a dot, and two panels fit a terminal of 80 columns.
_PANEL_COLUMNS = 39


class ScopePanel:
    """Redraws in place on a terminal. Into a file or a pipe, it writes a line a sweep."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        self._live = Live(console=self._console, auto_refresh=False, redirect_stdout=False)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._live.stop()

    def show(self, reading: ScopeReading) -> None:
        if not self._console.is_terminal:
            self._console.print(in_a_line(reading), soft_wrap=True)
            return
        dot = "█" if self._console.encoding.startswith("utf") else "#"
        panels = [
            Panel(
                Align.center(Text(_large(figure.value, dot), no_wrap=True)),
                title=Text(f"{figure.title} ({figure.unit})"),
                subtitle=Text(figure.hint),
                width=_PANEL_COLUMNS,
                padding=0,
            )
            for figure in large_figures(reading)
        ]
        footer = Text(f"{caption(reading)}. Ctrl-C ends it.\n{reading.remark or ''}")
        self._live.update(Group(Columns(panels), footer), refresh=True)


def in_a_line(reading: ScopeReading) -> str:
    figures = (
        f"{title.lower()} {value} {unit}" + (f" ({hint})" if hint else "")
        for title, value, unit, hint in large_figures(reading)
    )
    return f"{caption(reading)}: {', '.join(figures)}. {reading.remark or ''}".rstrip()


def _large(number: str, dot: str) -> str:
    """A dot is two columns wide, which makes it square."""
    glyphs = [_DOTS[character] for character in number]
    wide = str.maketrans({"#": 2 * dot, " ": "  "})
    rows = zip(*glyphs, strict=True)
    return "\n".join(" ".join(part.translate(wide) for part in row) for row in rows)
