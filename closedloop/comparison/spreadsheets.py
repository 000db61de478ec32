"""A comparison as two CSV files: one of the runs, and one of the paired cells."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from closedloop.comparison.group import Group
from closedloop.errors import InputError
from closedloop.exports.output import check_output
from closedloop.exports.table import inert_text
from closedloop.results.files import written_whole

_PAIRED_COLUMNS = (
    *("from", "to", "stimulus", "cell", "rate_from", "rate_to", "difference"),
    *("cells", "mean_difference", "low", "high"),
)
# A file whose header begins with as many of our columns is an earlier table, and may be replaced.
_TELLING_COLUMNS = 7


def paired_path(runs_path: Path) -> Path:
    return runs_path.with_stem(f"{runs_path.stem}-paired")


def write_spreadsheets(group: Group, runs: Sequence[dict[str, Any]], path: Path) -> None:
    """Without pairs there is no second file, but an earlier one is emptied, as it is outdated."""
    files: dict[Path, tuple[Sequence[str], Iterable[Iterable[Any]]]] = {
        path: (list(runs[0]), [run.values() for run in runs])
    }
    if group.pairs or _is_ours(paired_path(path), _PAIRED_COLUMNS):
        files[paired_path(path)] = _PAIRED_COLUMNS, _paired_rows(group)
    for each, (header, _) in files.items():
        check_output(each, (".csv",), force=True)
        if each.exists() and each.stat().st_size and not _is_ours(each, header):
            raise InputError(
                f"{each}: exists and is not a table from compare, so it is not overwritten. "
                "Move it, or choose another --out."
            )
    for each, (header, rows) in files.items():
        _write(each, header, rows)


def _paired_rows(group: Group) -> Iterator[list[Any]]:
    """A row for each cell of each pair of conditions, which also repeats the pair's mean."""
    for pair in group.pairs:
        rates = group.rates(pair.stimulus)
        of_all = [len(pair.differences), pair.mean, *(pair.interval or (None, None))]
        for cell, difference in pair.differences.items():
            of_cell = [cell, rates[cell][pair.first], rates[cell][pair.second], difference]
            yield [pair.first, pair.second, pair.stimulus, *of_cell, *of_all]


def _is_ours(path: Path, header: Sequence[str]) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        first_line = file.readline(1_000).removeprefix(codecs.BOM_UTF8)
    return first_line.startswith(",".join(header[:_TELLING_COLUMNS]).encode())


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    for row in rows:
        writer.writerow(inert_text(value) if isinstance(value, str) else value for value in row)
    # Excel takes a file for UTF-8 only by its byte-order mark, which plain ASCII can do without.
    encoding = "ascii" if text.getvalue().isascii() else "utf-8-sig"
    with written_whole(path) as draft:
        draft.write_bytes(text.getvalue().encode(encoding, errors="replace"))
