"""Tables of spike times, one spike a row. A row without a time lists a trial without spikes."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from closedloop import units
from closedloop.errors import InputError
from closedloop.recordings.delimited import Row, decimal_mark, read_rows, split_number, to_float
from closedloop.recordings.labels import SECONDS, read_label, tidy_unit
from closedloop.recordings.spike_columns import SpikeColumns
from closedloop.recordings.spike_trials import SpikeTrial, chosen_neuron
from closedloop.recordings.table_words import NOTHING, REMARK, is_flag, is_units_row

# A million spikes take about 15 MB as text, and some seconds to read.
MAX_BYTES = 50_000_000

_SUMMARIES = {"total", "totals", "sum", "mean", "average", "count"}


class _Entry(NamedTuple):
    """A row of the table. Times are still text: a number, and any unit after it."""

    line: int
    trial: str
    stimulus: str
    neuron: str
    time: tuple[str, str] | None
    duration: tuple[str, str] | None
    flagged: bool


def read_spike_table(
    lines: Sequence[str],
    columns: SpikeColumns,
    notes: list[str],
    *,
    neuron: str | None = None,
    unit: str | None = None,
    decimal: str | None = None,
) -> list[SpikeTrial]:
    """The trials that the table lists, also those in which only other neurons fired."""
    entries = _entries(_body(lines, columns, notes), columns, unit)
    if not entries:
        raise InputError("holds no spikes below its header. Give one spike a row.")
    if columns.unused:
        notes.append(f"These columns were not used: {', '.join(columns.unused)}.")
    if neuron is not None and columns.neuron is None:
        raise InputError('has no column "neuron" or "unit". Leave --neuron out.')
    neuron = chosen_neuron(
        sorted({e.neuron.casefold() for e in entries if e.neuron}) or [""], neuron
    )
    numbers = [(e.line, cell[0]) for e in entries for cell in (e.time, e.duration) if cell]
    mark = decimal or decimal_mark(numbers, columns.delimiter)

    def seconds(cell: tuple[str, str], line: int) -> float:
        return to_float(cell[0], mark, line) * _seconds_in(cell[1])

    groups: dict[tuple[str, str], list[_Entry]] = {}
    spellings: dict[str, str] = {}
    for entry in entries:
        stimulus = spellings.setdefault(entry.stimulus.casefold(), entry.stimulus)
        groups.setdefault((stimulus, entry.trial.casefold()), []).append(entry)
    trials, gaps = [], []
    for (stimulus, name), rows in groups.items():
        own = [entry for entry in rows if entry.neuron.casefold() == neuron]
        times_s = [seconds(entry.time, entry.line) for entry in own if entry.time]
        gaps += [entry.line for entry in own if times_s and not entry.time]
        lengths_s = {seconds(entry.duration, entry.line) for entry in rows if entry.duration}
        if len(lengths_s) > 1:
            raise InputError(
                f'gives several durations for trial {name}. A column "duration" tells the length '
                "of the trial, so rename it if it describes each spike."
            )
        flagged = any(entry.flagged for entry in rows)
        length_s = lengths_s.pop() if lengths_s else None
        trials.append(SpikeTrial(name, stimulus, np.array(times_s), length_s, flagged))
    if gaps:
        notes.append(
            f"Rows without a time, in trials that have spikes, were passed over: {len(gaps):,}, "
            f"from line {min(gaps)}."
        )
    return trials


def _body(lines: Sequence[str], columns: SpikeColumns, notes: list[str]) -> list[Row]:
    kept, remarks, width = [], [], len(columns.titles)
    header = columns.titles[columns.trial].casefold()
    for row in read_rows(lines, columns.delimiter):
        row.cells.extend([""] * (width - len(row.cells)))
        if row.line <= columns.header_line or row.cells[columns.trial].casefold() == header:
            continue
        first = next(filter(None, row.cells))
        if not any(map(str.isdigit, row.cells[columns.trial])) and is_units_row(row):
            continue
        if not first[0].isdigit() and _is_remark(first, row, columns):
            remarks.append(row.line)
        elif any(row.cells[width:]):
            raise InputError(
                f"line {row.line}: has {len(row.cells)} cells where the table has {width} columns. "
                "Give one spike a row. Decimal commas need semicolons or tabs between the columns."
            )
        else:
            kept.append(row)
    if remarks:
        notes.append(f"Remarks and totals were left out: {len(remarks)}, from line {remarks[0]}.")
    return kept


def _is_remark(first: str, row: Row, columns: SpikeColumns) -> bool:
    if REMARK.match(first) or (first.rstrip(":").casefold() in _SUMMARIES):
        return True
    # Words alone, where a trial without spikes would be called "7" or "trial 7".
    is_alone = sum(map(bool, row.cells)) == 1 and not row.cells[columns.time]
    return is_alone and not re.fullmatch(r"\W*\w*\W*\d+\W*", first)


def _entries(rows: Sequence[Row], columns: SpikeColumns, unit: str | None) -> list[_Entry]:
    titled = read_label(columns.titles[columns.time]).unit
    if titled and unit and _seconds_in(titled) != _seconds_in(unit):
        raise InputError(f"gives times in {titled}, but --unit says {unit}. Leave --unit out.")
    of_duration = read_label(_cell(Row(columns.header_line, columns.titles), columns.duration)).unit
    trials = _without_thousands([row.cells[columns.trial] for row in rows])
    entries: list[_Entry] = []
    for row, trial in zip(rows, map(_name, trials), strict=True):
        stimulus = _name(_cell(row, columns.stimulus))
        # Merged cells are saved with their value in their first row alone.
        if entries:
            trial, stimulus = trial or entries[-1].trial, stimulus or entries[-1].stimulus
        if not trial or trial.startswith("#") or trial.casefold() in NOTHING:
            raise InputError(f"line {row.line}: names no trial. Enter it, or delete the row.")
        time = _time(row, columns.time, _cell(row, columns.time_unit) or titled or unit or "")
        duration = _time(row, columns.duration, of_duration or unit or "")
        flagged = is_flag(_cell(row, columns.flags))
        neuron = _name(_cell(row, columns.neuron))
        if time and columns.neuron is not None:
            neuron = neuron or (entries[-1].neuron if entries else "")
        entries.append(_Entry(row.line, trial, stimulus, neuron, time, duration, flagged))
    return entries


def _time(row: Row, column: int | None, unit: str) -> tuple[str, str] | None:
    cell = _cell(row, column)
    if cell.casefold() in NOTHING:
        return None
    number = split_number(cell)
    if number is None:
        raise InputError(
            f'line {row.line}: "{cell[:40]}" is no time. Give one spike a row, and leave the time '
            "empty for a trial without spikes."
        )
    if not (number[1] or unit):
        raise InputError(
            'its times have no unit. Put it in the title, like "time (ms)", or give --unit ms.'
        )
    return number[0], number[1] or unit


@cache
def _seconds_in(unit: str) -> float:
    if (known := tidy_unit(unit)) in SECONDS:
        return SECONDS[known]
    try:
        return units.parse(f"1 {unit.lower()}", "s").to("s")
    except InputError:
        raise InputError(f'"{unit}" is no unit of time. Use s, ms or us.') from None


def _name(cell: str) -> str:
    """One spelling for 7, 07, 7.0, '7 and #7."""
    if not cell or (cell.isascii() and cell.isdigit() and cell[0] != "0"):
        return cell
    number = split_number(cell.removeprefix("#"))
    if number and not number[1] and re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d\d?)?", number[0]):
        return f"{float(number[0].replace(',', '.')):.15g}"
    return " ".join(cell.split())


def _without_thousands(numbers: list[str]) -> list[str]:
    """A trial's number is whole, so "1,009" has a thousands mark, unless all end in ",000"."""
    grouped = {each for each in set(numbers) if re.fullmatch(r"[1-9]\d{0,2}[.,' ]\d{3}", each)}
    if all(each.endswith("000") for each in grouped) and "999" not in numbers:
        return numbers
    return [re.sub(r"\D", "", each) if each in grouped else each for each in numbers]


def _cell(row: Row, column: int | None) -> str:
    return "" if column is None else row.cells[column]
