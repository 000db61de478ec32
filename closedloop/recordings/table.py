"""Tables of stimulus and response, one trial a row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from closedloop.errors import InputError, listed
from closedloop.recordings.delimited import (
    Row,
    decimal_mark,
    find_delimiter,
    read_rows,
    split_number,
    to_float,
)
from closedloop.recordings.labels import read_label, tidy_unit
from closedloop.recordings.notes import flagged_note
from closedloop.recordings.table_columns import Columns, find_columns
from closedloop.recordings.table_words import REMARK, is_flag, is_units_row

_RESPONSE_UNITS = {"", "hz", "spike", "spikes", "ap", "aps"}
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}


class Cell(NamedTuple):
    """A number from a table."""

    value: float
    unit: str
    """Empty where the table names none."""


class TableRow(NamedTuple):
    """One trial, with its line in the file if that is text."""

    line: int | None
    stimulus: Cell
    response: Cell
    duration: Cell | None


@dataclass(frozen=True)
class Table:
    """The usable trials of a file, and what was assumed or left out."""

    rows: list[TableRow]
    notes: list[str] = field(default_factory=list)


def read_table(text: str, stimulus: str | None, response: str | None, decimal: str | None) -> Table:
    """`stimulus` and `response` name a column, by its title or its number from 1."""
    lines = text.split("\n")
    delimiter = find_delimiter(lines)
    rows = list(read_rows(lines, delimiter))
    columns, body, notes = find_columns(rows, stimulus, response)
    body = _trial_rows(body, columns, delimiter, notes)
    if not body:
        raise InputError(" ".join(["holds no usable trials.", *notes, "Give one trial a row."]))

    wanted = [c for c in (columns.stimulus, columns.response, columns.duration) if c is not None]
    found = [[_number(row, column, columns) for column in wanted] for row in body]
    numbers = [(row.line, n) for row, cells in zip(body, found, strict=True) for n, _ in cells]
    mark = decimal or decimal_mark(numbers, delimiter)
    titled_units = [columns.unit(column) for column in wanted]
    trials = []
    for row, cells in zip(body, found, strict=True):
        # A unit in the cell itself comes first, then the unit column, then the title's.
        beside = [tidy_unit(_cell(row, columns.unit_column)), "", ""]
        values = [
            Cell(to_float(number, mark, row.line), tidy_unit(own) or other or titled)
            for (number, own), other, titled in zip(cells, beside, titled_units, strict=False)
        ]
        trials.append(TableRow(row.line, values[0], values[1], values[2] if values[2:] else None))
    return Table(trials, notes)


def _trial_rows(
    rows: Sequence[Row], columns: Columns, delimiter: str, notes: list[str]
) -> list[Row]:
    kept, flagged, remarks = [], 0, []
    titles = [title.casefold() for title in columns.titles]
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if [cell.casefold() for cell in row.cells] == titles or is_units_row(row):
            continue
        wordy = len(filled) == 1 and filled[0] == row.cells[0] and not split_number(filled[0])
        summary = _SUMMARIES.intersection(read_label(filled[0]).words[:1])
        if summary or (wordy and filled[0][0].isalpha()) or REMARK.match(row.cells[0]):
            remarks.append(row.line)
        elif any(row.cells[len(titles) :]) or (delimiter == " " and len(filled) != len(titles)):
            raise InputError(
                f"line {row.line}: has {len(row.cells)} cells where the table has {len(titles)} "
                "columns. Correct it. Numbers with decimal commas need semicolons or tabs between."
            )
        elif is_flag(_cell(row, columns.flags)):
            flagged += 1
        else:
            kept.append(row)
    notes += flagged_note(flagged)
    if remarks:
        notes.append(f"Remarks and totals were left out: line {listed(remarks)}.")
    return kept


def _number(row: Row, column: int, columns: Columns) -> tuple[str, str]:
    cell = _cell(row, column)
    number = split_number(cell)
    if number and (column != columns.response or number[1].lower() in _RESPONSE_UNITS):
        return number
    fault = f'is "{cell[:40]}", which is no number' if cell else "is empty"
    raise InputError(
        f"line {row.line}: {columns.name(column)} {fault}. Enter the number (0 for no spikes), or "
        "delete the row."
    )


def _cell(row: Row, column: int | None) -> str:
    return row.cells[column] if column is not None and column < len(row.cells) else ""
