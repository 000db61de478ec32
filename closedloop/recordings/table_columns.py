"""Finds a table's header, and which of its columns is which."""

from collections.abc import Sequence
from dataclasses import dataclass

from closedloop.errors import InputError
from closedloop.recordings.delimited import Row, split_number
from closedloop.recordings.labels import (
    PICOAMPERES,
    SECONDS,
    SENSORY_UNITS,
    Label,
    known_unit,
    read_label,
)
from closedloop.recordings.table_words import FLAG_TITLES, is_units_row, with_units
from closedloop.units import DENSITY

_STIMULUS = {"amplitude", "amp", "current", "stimulus", "stim", "input", "intensity", "injected"}
_VAGUE_STIMULUS = {"step", "level", "i", "iinj", "inj", "x"}
_RESPONSE = {"count", "counts", "spikes", "nspikes", "spikecount", "response", "output", "aps"}
_VAGUE_RESPONSE = {"y", "rate", "frequency", "freq"}
# Titles such as "holding current", "stimulus duration" and "spike amplitude" mean something else.
_OTHER = {"holding", "hold", "leak", "time", "times", "latency", "onset", "id", "index", "name"}
_OTHER |= {"type", "kind", "unit", "units", "duration", "trial", "sweep", "sd", "sem", "baseline"}
_OTHER |= {"resistance", "capacitance"}
_NOT_STIMULUS = _OTHER | _RESPONSE | {"spike", "ap", "number", "no"}
# How well a title fits a role.
_UNLIKE, _VAGUE, _CLEAR = range(3)


@dataclass(frozen=True)
class Columns:
    """Positions count from zero. Titles are empty in a table without a header."""

    titles: list[str]
    stimulus: int
    response: int
    duration: int | None = None
    unit_column: int | None = None
    flags: int | None = None

    def unit(self, column: int) -> str:
        label = read_label(self.titles[column])
        is_rate = column == self.response and {"rate", "frequency", "freq"} & {*label.words}
        return label.unit or ("Hz" if is_rate else "")

    def name(self, column: int) -> str:
        return f'"{self.titles[column]}"' if self.titles[column] else f"column {column + 1}"


def find_columns(
    rows: list[Row], stimulus: str | None, response: str | None
) -> tuple[Columns, list[Row], list[str]]:
    """The columns, the rows below the header, and notes on what was assumed."""
    titles, body = _header(rows)
    labels = [read_label(title) for title in titles]
    stimuli = [_named(stimulus, titles, "--stimulus")] if stimulus else _stimulus_columns(labels)
    responses = [_named(response, titles, "--response")] if response else _response_columns(labels)
    notes = []
    if len(titles) == 2 and not (stimuli and responses) and not _OTHER & _all_words(labels):
        first = stimuli[0] if stimuli else 1 - responses[0] if responses else 0
        stimuli, responses = [first], [1 - first]
        notes.append(
            f"Column {first + 1} was taken as the stimulus and column {2 - first} as the response. "
            "If that is wrong, give --stimulus and --response."
        )
    for role, found in (("stimulus", stimuli), ("response", responses)):
        if len(found) != 1 or stimuli == responses:
            shown = [f'{i + 1} "{titles[i][:40]}"' for i in found or range(min(len(titles), 20))]
            choice = f"could be any of the columns {', '.join(shown)}".replace(' ""', "")
            raise InputError(f"the {role} {choice}. Name it with --{role}, by title or number.")
    durations = [i for i, label in enumerate(labels) if _is_duration(label)]
    units = [i for i, label in enumerate(labels) if label.words[-1:] in (("unit",), ("units",))]
    # "Unit" is also the field's word for a sorted neuron.
    units = [i for i in units if body and not split_number("".join(body[0].cells[i : i + 1]))]
    flags = [i for i, label in enumerate(labels) if FLAG_TITLES & {*label.words}]
    optional = (found[0] if found else None for found in (durations, units, flags))
    return Columns(titles, stimuli[0], responses[0], *optional), body, notes


def _header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header is the row above the numbers whose titles say most, and the last among equals."""
    start = next((i for i, row in enumerate(rows) if _count_numbers(row) >= 2), None)
    named = [i for i, row in enumerate(rows[:100]) if _meaning(row) == 2]
    if start is None and not named:
        raise InputError(
            "holds no rows with a stimulus and a response. Give a table with one trial a row, "
            'under a header like "current (pA),spikes".'
        )
    if named:
        at = max((i for i in named if start is None or i < start), default=named[0])
        # Trials above the header would be lost without a word.
        if any(_count_numbers(row) == len(row.cells) > 1 for row in rows[:at]):
            raise InputError(f"line {rows[at].line}: has numbers above its header. Remove them.")
    else:
        assert start is not None
        width = _width(rows[start].cells)
        wide = [i for i in range(start) if sum(map(bool, rows[i].cells)) >= max(2, width - 1)]
        wide = [i for i in wide if not _count_numbers(rows[i]) and len(rows[i].cells) <= width + 1]
        if not wide:
            return [""] * width, rows
        at = max(wide, key=lambda i: (not is_units_row(rows[i]), _meaning(rows[i]), i))
    titles, body = rows[at].cells[: _width(rows[at].cells)], rows[at + 1 :]
    if body and is_units_row(body[0]):
        titles = with_units(titles, body[0])
    return titles, body


def _named(name: str, titles: list[str], option: str) -> int:
    wanted = name.strip().casefold()
    found = [i for i, title in enumerate(titles) if title.casefold() == wanted]
    found = found or [i for i, t in enumerate(titles) if " ".join(read_label(t).words) == wanted]
    found = found or [i for i in range(len(titles)) if str(i + 1) == wanted]
    if len(found) != 1:
        raise InputError(
            f'{option} "{name}" does not name one column. Give a number from 1 to {len(titles)}, '
            f"or a title: {', '.join(filter(None, titles)) or 'there are none'}."
        )
    return found[0]


def _stimulus_columns(labels: Sequence[Label]) -> list[int]:
    def rank(label: Label) -> int:
        words, unit = {*label.words}, known_unit(label.unit)
        plain = unit in (*PICOAMPERES, DENSITY, *SENSORY_UNITS)
        if words & _NOT_STIMULUS or (unit and not plain and not words & {"stimulus", "stim"}):
            return _UNLIKE
        if plain or words & _STIMULUS:
            return _CLEAR
        return _VAGUE if words & _VAGUE_STIMULUS else _UNLIKE

    return _best([rank(label) for label in labels])


def _response_columns(labels: Sequence[Label]) -> list[int]:
    def rank(label: Label) -> int:
        words, unit = {*label.words}, known_unit(label.unit)
        if words & (_OTHER - {"trial", "sweep"}) or unit not in (None, "Hz"):
            return _UNLIKE
        if words & {"trial", "sweep"} and not words & {"spike", "spikes"}:
            return _UNLIKE
        if unit == "Hz" or words & _VAGUE_RESPONSE:
            return _VAGUE
        return _CLEAR if words & _RESPONSE or label.unit.casefold() in _RESPONSE else _UNLIKE

    return _best([rank(label) for label in labels])


def _is_duration(label: Label) -> bool:
    words = {*label.words} - {"step", "stimulus", "stim", "pulse"}
    return words in ({"duration"}, {"dur"}) and label.unit in SECONDS


def _best(ranks: list[int]) -> list[int]:
    return [i for i, rank in enumerate(ranks) if rank == max(ranks) > _UNLIKE]


def _meaning(row: Row) -> int:
    """How many of stimulus and response the row names, in different cells."""
    if _count_numbers(row):
        return 0
    labels = [read_label(cell) for cell in row.cells]
    return len({*_stimulus_columns(labels)[:1], *_response_columns(labels)[:1]})


def _all_words(labels: Sequence[Label]) -> set[str]:
    return {word for label in labels for word in label.words}


def _count_numbers(row: Row) -> int:
    return sum(split_number(cell) is not None for cell in row.cells)


def _width(cells: list[str]) -> int:
    return max(i for i, cell in enumerate(cells) if cell) + 1
