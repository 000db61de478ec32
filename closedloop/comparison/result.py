"""What a comparison found: as data, as tables, as a figure, and in files."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closedloop.comparison import tables
from closedloop.comparison.group import Group
from closedloop.comparison.spreadsheets import write_spreadsheets
from closedloop.errors import InputError, suggest
from closedloop.journal.provenance import versions
from closedloop.results.notebook import as_html, data_frame

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = (
    "Each information rate was measured on fresh trials of a fixed stimulus ensemble. Conditions "
    "were compared within cells, with the cell as the unit. Several runs of one cell under one "
    "condition were averaged first, so that each cell gave one difference. The mean of those "
    "differences is given with its 95% interval from Student's t distribution, with one degree of "
    "freedom fewer than there were cells."
)


class Comparison:
    """Print it for the tables. `summary` holds what `closedloop compare --json` prints."""

    def __init__(self, group: Group) -> None:
        self._group = group
        self.summary = tables.summarise(group)

    def __repr__(self) -> str:
        return tables.in_words(self.summary)

    def _repr_html_(self) -> str:
        shown = [(table.header, table.rows) for table in tables.tables(self.summary)]
        return as_html(tables.headline(self.summary), shown, tables.messages(self.summary))

    def to_dataframe(self) -> Any:
        """The runs as a pandas DataFrame, with the columns of the CSV file."""
        return data_frame(self.summary["runs"])

    def figure(self, stimulus: str | None = None) -> "Figure":
        """The group figure. If stimuli differ, name one as the table does, like "current step"."""
        from closedloop.comparison.figure import group_figure  # matplotlib is slow to import
        from closedloop.reporting.figures.sheet import house_style

        known = self._group.stimuli
        if stimulus is None and len(known) > 1:
            raise InputError(f"Each stimulus has its own figure. Name one of: {', '.join(known)}.")
        if stimulus is not None and stimulus not in known:
            raise InputError(f'No run has the stimulus "{stimulus}". {suggest(stimulus, known)}')
        with house_style():
            return group_figure(self._group, stimulus or known[0]).figure

    def save(self, out: str | PathLike[str], figures: str | None = None) -> Path:
        """Write the report (.html) or the table of runs (.csv). Only an earlier one is replaced.

        The paired cells go beside the table: for runs.csv, into runs-paired.csv.
        With `figures` as "pdf" or "svg", a report's figures are also saved in a folder beside it.
        """
        path = Path(out)
        if path.suffix.lower() in (".html", ".htm"):
            return self._write_report(path, figures)
        if path.suffix.lower() != ".csv":
            raise InputError(f"{path}: end the name in .html for a report, or .csv for a table.")
        if figures is not None:
            raise InputError("--figures: a table has none. Give --out a name that ends in .html.")
        write_spreadsheets(self._group, self.summary["runs"], path)
        return path

    def _write_report(self, path: Path, figures: str | None) -> Path:
        from closedloop.comparison.figure import group_figure
        from closedloop.reporting.figure_files import figure_saver
        from closedloop.reporting.page import draw_plates, render, write_page

        group, save = self._group, figure_saver(path, figures)

        def page() -> str:
            drawers = [
                (
                    "group" if len(group.stimuli) == 1 else f"group-{stimulus.replace(' ', '-')}",
                    f"Group figure, {stimulus}",
                    partial(group_figure, group, stimulus),
                )
                for stimulus in group.stimuli
            ]
            plates, omitted = draw_plates(drawers, save)
            return render(
                "comparison.html",
                name=tables.headline(self.summary),
                tables=tables.tables(self.summary),
                messages=tables.messages(self.summary),
                plates=plates,
                omitted=omitted,
                methods=_METHODS if group.pairs else None,
                versions=versions(),
            )

        return write_page(path, page)
