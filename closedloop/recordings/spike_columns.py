"""Finds the header of a table of spike times, and which of its columns is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from closedloop.errors import InputError
from closedloop.recordings.delimited import Row, read_rows, split_number
from closedloop.recordings.labels import MILLIVOLTS, SECONDS, Label, known_unit, read_label
from closedloop.recordings.table_words import FLAG_TITLES, is_units_row, with_units

# A comma may be a decimal mark and a blank may be padding, so the others go first.
_DELIMITERS = "\t;|, "
# Titles and remarks above a header do not run longer than this.
_HEADER_LINES, _HEADER_CHARACTERS = 200, 100_000

# The words that name a column, best first, and the words that may stand beside them.
_NUMBERING = {"number", "no", "nr", "num", "n", "id", "index", "idx", "name", "label"}
_TRIAL = [{"trial", "trials"}, {"sweep", "episode"}, {"repeat", "repetition", "rep"}]
_TIME = [{"time", "times", "spiketime", "spiketimes", "timestamp", "timestamps", "t", "latency"}]
_BESIDE_TIME = {"spike", "spikes", "peak", "ap", "in", "from", "since", "after", "onset", "trial"}
_STIMULUS = [{"stimulus", "stim"}, {"condition", "signal", "sound", "song", "movie", "trace"}]
_NEURON = [{"neuron", "cluster"}, {"unit"}, {"cell"}, {"channel"}]
# A column of voltage marks a recording, unless it describes each spike.
_OF_A_SPIKE = {"spike", "peak", "height", "amplitude", "threshold"}


@dataclass(frozen=True)
class SpikeColumns:
    """Positions count from zero."""

    delimiter: str
    titles: list[str]
    header_line: int
    trial: int
    time: int
    stimulus: int | None = None
    neuron: int | None = None
    duration: int | None = None
    flags: int | None = None
    time_unit: int | None = None

    @property
    def unused(self) -> list[str]:
        used = {self.trial, self.time, self.stimulus, self.neuron, self.duration, self.flags}
        used.add(self.time_unit)
        return [title for place, title in enumerate(self.titles) if title and place not in used]


def first_lines(text: str) -> list[str]:
    """Enough of a file to tell whether it holds spike times."""
    return text[:_HEADER_CHARACTERS].split("\n")


def find_spike_columns(
    lines: Sequence[str], stimulus: str | None, time: str | None
) -> SpikeColumns | None:
    """None if this is no table of spikes. `stimulus` and `time` are titles, or numbers from 1."""
    for delimiter in _DELIMITERS:
        rows = list(islice(read_rows(lines, delimiter), _HEADER_LINES))
        for place, row in enumerate(rows):
            titles, below = _header(row.cells, rows[place + 1 : place + 3])
            if below and (columns := _columns(delimiter, row.line, titles, below, stimulus, time)):
                return columns
    return None


def _header(titles: list[str], below: list[Row]) -> tuple[list[str], Row | None]:
    """The titles with any row of units below them joined on, and the first row of data."""
    if below and is_units_row(below[0]):
        titles, below = with_units(titles, below[0]), below[1:]
    return titles, below[0] if below else None


def _columns(
    delimiter: str, line: int, titles: list[str], first: Row, stimulus: str | None, time: str | None
) -> SpikeColumns | None:
    if any(map(split_number, titles)):
        return None
    labels = [read_label(title) for title in titles]
    cells = first.cells + [""] * len(titles)
    trials = [place for place in _named_by(labels, _TRIAL) if not labels[place].unit.isalpha()]
    if len(trials) != 1 or not re.search(r"\w", cells[trials[0]]):
        return None
    times = [_chosen(time, titles, "--response")] if time else _time_columns(labels)
    voltages = [label for label in labels if label.unit in MILLIVOLTS]
    if not times or any(not _OF_A_SPIKE & {*label.words} for label in voltages):
        return None
    # A title above the table may name trials and times too, but no number stands below it.
    if not any(re.search(r"\d", cells[place]) for place in (trials[0], times[0])):
        return None
    if len(times) > 1:
        shown = ", ".join(f'"{titles[place]}"' for place in times)
        raise InputError(f"the spike times could be any of {shown}. Name them with --response.")
    # "Unit" is the field's word for a sorted neuron, and everybody's word for "ms".
    units = [i for i in _named_by(labels, [{"unit", "units"}]) if known_unit(cells[i]) in SECONDS]
    others = [Label((), "") if place in units else label for place, label in enumerate(labels)]
    optional = (
        [_chosen(stimulus, titles, "--stimulus")] if stimulus else _named_by(labels, _STIMULUS),
        _named_by(others, _NEURON),
        _named_by(labels, [{"duration"}], {"trial", "stimulus", "stim"}),
        _named_by(labels, [FLAG_TITLES]),
        units,
    )
    places = (found[0] if found else None for found in optional)
    return SpikeColumns(delimiter, titles, line, trials[0], times[0], *places)


def _time_columns(labels: Sequence[Label]) -> list[int]:
    in_time = [
        place
        for place, label in enumerate(labels)
        if label.unit in SECONDS and {*label.words} <= {"spike", "spikes", "peak", "ap"}
    ]
    return _named_by(labels, _TIME, _BESIDE_TIME) or in_time


def _named_by(
    labels: Sequence[Label], ranks: Sequence[set[str]], beside: set[str] = _NUMBERING
) -> list[int]:
    """The columns of the best rank that any has."""
    for names in ranks:
        words = enumerate({*label.words} for label in labels)
        if found := [place for place, each in words if each & names and each <= names | beside]:
            return found
    return []


def _chosen(name: str, titles: Sequence[str], option: str) -> int:
    wanted = name.strip().casefold()
    for place, title in enumerate(titles):
        if wanted in (title.casefold(), " ".join(read_label(title).words), str(place + 1)):
            return place
    raise InputError(f'{option} "{name}" names no column. Give one of: {", ".join(titles)}.')
