"""Words and rows that mean the same in a table of trials and in a table of spikes."""

import re

from closedloop.recordings.delimited import Row, split_number
from closedloop.recordings.labels import known_unit, read_label

NOTHING = {"", "-", "–", "—", "[]", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"}
"""How programs and people write that a cell is empty."""
FLAG_TITLES = {"flags", "flag", "flagged", "exclude", "excluded"}
REMARK = re.compile(r"#(?!\d|[A-Z/0]+[!?]?$)")
"""It matches the start of a remark, but not a trial's number, nor a spreadsheet's #REF! or #N/A."""
_NO_FLAG = NOTHING | {"0", "false", "no", "ok"}


def is_flag(cell: str) -> bool:
    """Whether a cell in the column of flags asks that its trial be left out."""
    return cell.casefold() not in _NO_FLAG


def is_units_row(row: Row) -> bool:
    """Units under the titles, or the dashes that stand for none."""
    dashes = not "".join(row.cells).strip("-–—:=`")
    return dashes or (any(map(known_unit, row.cells)) and not any(map(split_number, row.cells)))


def with_units(titles: list[str], units_row: Row) -> list[str]:
    """Each title with the unit below it in brackets, unless it names one itself."""
    units = [cell.strip("()[]-–—:=`") for cell in units_row.cells] + [""] * len(titles)
    return [
        f"{title} ({unit})" if unit and not read_label(title).unit else title
        for title, unit in zip(titles, units, strict=False)
    ]
