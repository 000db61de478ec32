"""Text files that hold only spike times, one a line, perhaps with remarks between trials."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from closedloop.analysis.fit.stated import Stated
from closedloop.errors import InputError
from closedloop.recordings.delimited import decimal_mark, split_number, to_float
from closedloop.recordings.labels import SECONDS, known_unit, read_label
from closedloop.recordings.spike_trials import SpikeTrial

# Enough to get past any header, and to see whether the numbers rise.
_LINES_LOOKED_AT = 500
# Spike times rise except where a trial begins. A voltage falls about as often as it rises.
_LEAST_RISING = 0.75
_TIME_WORDS = {"spike", "spikes", "time", "times", "spiketimes", "t", "timestamp", "timestamps"}
_REMARK = ("#", "%", "//")


class _Entry(NamedTuple):
    """A spike's time, still as text."""

    line: int
    number: str
    unit: str


def is_spike_list(lines: Sequence[str]) -> bool:
    """Whether its lines hold one number each, and those rise or have a title that names times."""
    head = [_bare(line) for line in lines[:_LINES_LOOKED_AT]]
    entries = _entries(head)
    if not entries:
        return False
    below = [text for text in head[entries[0].line - 1 :] if text and not text.startswith(_REMARK)]
    if 2 * len(entries) < len(below):
        return False
    values = [_roughly(entry.number) for entry in entries]
    if max(values) < 0:
        return False  # a voltage, which may well creep up for a while
    rises = sum(later > earlier for earlier, later in pairwise(values))
    return _title_unit(head, entries[0]) is not None or rises > _LEAST_RISING * (len(values) - 1)


def read_spike_list(lines: Sequence[str], stated: Stated, notes: list[str]) -> list[SpikeTrial]:
    """A new trial begins where the times start again, after a remark or an empty line."""
    texts = [_bare(line) for line in lines]
    entries = _entries(texts)
    timed = {entry.line for entry in entries}
    for line, text in enumerate(texts, 1):
        if line > entries[0].line and line not in timed and not _is_remark_or_title(text):
            raise InputError(
                f'line {line}: "{text[:40]}" is no spike time. Give one time a line, and begin '
                "remarks with #."
            )
    mark = decimal_mark([(entry.line, entry.number) for entry in entries], "\t")
    titled = _title_unit(texts, entries[0])
    times_s = np.array(
        [to_float(e.number, mark, e.line) * _seconds(e, titled, stated) for e in entries]
    )
    restarts = np.flatnonzero(np.diff(times_s) < 0) + 1
    for place in restarts:
        if entries[place].line == entries[place - 1].line + 1:
            raise InputError(
                f"line {entries[place].line}: its time is earlier than the one above. Sort the "
                "times. If a new trial begins there, put an empty line before it."
            )
    if len(restarts):
        notes.append(f"The times start again, so they were taken for {len(restarts) + 1} trials.")
    trains = np.split(times_s, restarts)
    return [SpikeTrial(str(number), "", train) for number, train in enumerate(trains, 1)]


def _bare(line: str) -> str:
    """Without the quotes, blanks and empty cells that a spreadsheet puts around a single column."""
    return line.strip(' \t,;|"\u00a0\u200b\ufeff')


def _entries(texts: Sequence[str]) -> list[_Entry]:
    numbers = ((line, split_number(text)) for line, text in enumerate(texts, 1) if text)
    return [_Entry(line, *found) for line, found in numbers if found and _is_one(found[0])]


def _is_one(number: str) -> bool:
    """Not two columns, such as "0.5,12.25" or "50 3"."""
    return bool(re.fullmatch(r"[-+]?(\d{1,3}([.,' ]\d{3})+|\d*)([.,]\d*)?([eE].*)?", number))


def _roughly(number: str) -> float:
    """Good enough to see numbers rise, before their decimal mark is known."""
    try:
        return float(number.replace(",", "."))
    except ValueError:
        return float(re.sub(r"\D", "", number))


def _is_remark_or_title(text: str) -> bool:
    return not text or text.startswith(_REMARK) or _title(text) is not None


def _title(text: str) -> str | None:
    """The unit in a title of spike times, which may be empty. None if this is no such title."""
    label = read_label(text)
    if label.unit in SECONDS and {*label.words} <= _TIME_WORDS:
        return label.unit
    if known_unit(text) in SECONDS:
        return known_unit(text)
    return "" if label.words and not label.unit and {*label.words} <= _TIME_WORDS else None


def _title_unit(texts: Sequence[str], first: _Entry) -> str | None:
    above = [text for text in texts[: first.line - 1] if text]
    return _title(above[-1]) if above else None


def _seconds(entry: _Entry, titled: str | None, stated: Stated) -> float:
    if not entry.unit:
        return SECONDS[titled] if titled else stated.seconds()
    if (unit := known_unit(entry.unit)) not in SECONDS:
        raise InputError(
            f'line {entry.line}: "{entry.number}{entry.unit}" is no spike time. Give a number, '
            "with no unit or with s, ms or us."
        )
    return SECONDS[unit]
