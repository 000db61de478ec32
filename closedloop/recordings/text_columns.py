"""Finds the columns of numbers in a text recording, their titles and their values."""

import io
import re
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.recordings.delimited import Row, find_delimiter, read_rows, split_number, to_float
from closedloop.recordings.labels import Label, known_unit, read_label, tidy_unit
from closedloop.recordings.table_words import is_units_row

# The layout is worked out from the start of the file, which must reach well past any header.
_HEAD_CHARACTERS = 1_000_000
_HEAD_ROWS = 500


class Layout(NamedTuple):
    """How a text recording is laid out, and its rows above and among the numbers."""

    delimiter: str
    columns: list[int]
    """Those that hold numbers."""
    above: list[Row]
    samples: list[Row]
    """The first of them."""


def find_layout(text: str) -> Layout | None:
    head = text[:_HEAD_CHARACTERS].split("\n")
    delimiter = find_delimiter(head)
    rows = list(islice(read_rows(head, delimiter), _HEAD_ROWS))
    if delimiter == "," and _is_one_column_with_decimal_commas(rows):
        delimiter, rows = ";", list(islice(read_rows(head, ";"), _HEAD_ROWS))
    later = rows[len(rows) // 2 :][-20:]
    columns = [
        column
        for column in range(max((len(row.cells) for row in later), default=0))
        if 2 * sum(_is_sample(row, [column]) for row in later) >= len(later)
    ]
    # Two in a row, since the second line of an Axon Text File is numbers too.
    for start, pair in enumerate(pairwise(rows) if columns else []):
        if all(_is_sample(row, columns) for row in pair):
            return Layout(delimiter, columns, rows[:start], rows[start:])
    return None


def read_labels(layout: Layout) -> list[Label]:
    """From the last row of titles above the numbers, and a row of units under it."""
    first = _cells(layout.samples[0], layout.columns)
    units = [tidy_unit((split_number(cell) or ("", ""))[1]) for cell in first]
    for row in reversed(layout.above[-3:]):
        row = Row(row.line, row.cells[1:] if row.cells[0] in ("#", "%") else row.cells)
        titles = _cells(row, layout.columns)
        labels = [read_label(title) for title in titles]
        if is_units_row(row) and row.line != layout.above[0].line:
            units = [unit or known_unit(t) or "" for unit, t in zip(units, titles, strict=True)]
        elif all(titles[1:]) and any(titles) and not any(map(split_number, titles)):
            if len(row.cells) > len(layout.samples[0].cells) + 1:
                break  # a sentence
            between = [r for r in layout.above if r.line > row.line and not is_units_row(r)]
            if broken := [r for r in between if any(map(split_number, r.cells))]:
                if not any(known_unit(label.unit) for label in labels):
                    break
                raise _not_numbers(broken[0].line, broken[0], layout)
            pairs = zip(labels, units, strict=True)
            return [Label(label.words, label.unit or unit) for label, unit in pairs]
    return [Label((), unit) for unit in units]


def read_values(text: str, layout: Layout) -> Floats:
    """All samples, a column a signal."""
    delimiter, columns, _, samples = layout
    body = text.split("\n", samples[0].line - 1)[-1]
    cells = "".join(cell for row in samples for cell in _cells(row, columns))
    commas = cells.count(",") > cells.count(".") or (delimiter != "," and "." not in body)
    if not commas or ("." not in body and delimiter != ","):
        try:
            plain = io.StringIO(body.replace(",", ".") if commas else body)
            gap = delimiter.strip(" ") or None
            return np.loadtxt(plain, delimiter=gap, quotechar='"', ndmin=2)[:, columns]
        except (ValueError, IndexError):
            pass  # the slow way below copes with more, and names the line that it cannot read
    numbers = []
    for row in read_rows(body.split("\n"), delimiter):
        line = row.line + samples[0].line - 1
        if row.cells[0].startswith("# ") or not any(map(split_number, row.cells)):
            continue
        # A shorter sweep leaves empty cells. Between blanks, nobody can tell which is empty.
        filled = [c for c, cell in zip(columns, _cells(row, columns), strict=True) if cell]
        if not _is_sample(row, columns if delimiter == " " else filled):
            raise _not_numbers(line, row, layout)
        found = map(split_number, _cells(row, columns))
        numbers.append(
            [to_float(n[0], "," if commas else ".", line) if n else np.nan for n in found]
        )
    return np.array(numbers)


def _is_one_column_with_decimal_commas(rows: list[Row]) -> bool:
    sample = [row.cells for row in rows[-50:]]
    pairs = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(cells)) for cells in sample)
    return pairs and any(cells[0].startswith("-") for cells in sample)


def _is_sample(row: Row, columns: list[int]) -> bool:
    return all(split_number(cell) or cell.lower() == "nan" for cell in _cells(row, columns))


def _cells(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for column in columns]


def _not_numbers(line: int, row: Row, layout: Layout) -> InputError:
    shown = layout.delimiter.join(row.cells)[:60]
    return InputError(f'line {line}: "{shown}" is not a row of numbers. Correct or delete it.')
