"""Recordings as columns of text: time, then channels or sweeps. Axon Text Files are one kind."""

import re
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.errors import InputError
from closedloop.recordings.delimited import Row
from closedloop.recordings.labels import MILLIVOLTS, PICOAMPERES, SECONDS, Label
from closedloop.recordings.sweep import Channel, Contents, Sweep, rate_from_interval
from closedloop.recordings.text_columns import find_layout, read_labels, read_values
from closedloop.textfiles import read_text

MAX_BYTES = 500_000_000  # a text is read whole, and takes several times its size in memory

# A table of trials is seldom longer, and a sweep never shorter.
_FEWEST_SAMPLES = 200
_SWEEP_WORDS = {"trace", "sweep", "trial", "episode", "repeat"}
_CHANNEL_WORDS = {"ch", "chan", "channel", "in", "ad", "adc", "ai", "cell", "neuron", "electrode"}
# Fine enough for any spike. The limit keeps the result under half a gigabyte.
_RESAMPLED_HZ = 20_000.0
_MOST_RESAMPLED = 50_000_000
# A jump of this many samples in an otherwise even time is the pause between two sweeps.
_PAUSE_SAMPLES = 100


def read_text_recording(path: Path, rate_hz: float | None, *, keep_apart: bool = False) -> Contents:
    """With `keep_apart`, columns whose titles differ only by a number are channels, not sweeps."""
    text = read_text(path, MAX_BYTES)
    layout = find_layout(text)
    if layout is None:
        raise InputError(
            "holds no columns of numbers. Give the file that the recording program saved, or text "
            "with a column of time and one of voltage."
        )
    labels, values = read_labels(layout), read_values(text, layout)

    notes: list[str] = []
    timed = _time_column(labels, values)
    if timed is None and rate_hz is None:
        raise InputError(
            'has no column of time. If it is a recording, give the sample rate, like --rate "20 '
            'kHz". For a table of trials, use closedloop analyze.'
        )
    if timed is None:
        pieces = [(values, rate_hz or 0.0)]
    else:
        unit_s = SECONDS.get(labels[timed].unit)
        parts = np.split(values, _sweep_starts(values[:, timed]))
        pieces = [_evenly_sampled(part, timed, unit_s, rate_hz, notes) for part in parts]

    columns = [column for column in range(len(labels)) if column != timed]
    numbered = set() if keep_apart else _numbered(columns, labels, layout.above, notes)
    groups = _channels(columns, labels, layout.above, values, numbered)
    most = max(map(len, groups.values()))
    channels = []
    for name, group in groups.items():
        unit = labels[group[0]].unit
        repeats = most if unit in PICOAMPERES and len(group) == 1 else 1
        if repeats > 1:
            notes.append("There is one column of current, and it was taken for every sweep's.")
        sweeps = [Sweep(part[:, column], rate) for column in group for part, rate in pieces]
        channels.append(Channel(name, unit, partial(iter, sweeps * repeats)))
    return Contents(channels, list(dict.fromkeys(notes)))


def looks_like_recording(text: str) -> bool:
    """Many rows of time and voltage, rather than a table of trials."""
    layout = find_layout(text)
    if layout is None or len(layout.samples) < _FEWEST_SAMPLES:
        return False
    labels = read_labels(layout)
    if any({"count", "spikes", "response"} & {*label.words} for label in labels):
        return False
    # Counts are never negative fractions, and a membrane voltage nearly always is.
    second = ["".join(row.cells[1:2]) for row in layout.samples]
    fractions = sum(bool(re.match(r"-\d*[.,]\d", cell)) for cell in second) / len(second)
    untitled = not any(label.words for label in labels)
    return any(label.unit in MILLIVOLTS for label in labels) or (untitled and fractions > 0.5)


def _time_column(labels: list[Label], values: Floats) -> int | None:
    if len(labels) < 2:
        return None
    for column, label in enumerate(labels):
        if label.unit in SECONDS or {"time", "t"} & {*label.words}:
            return column
    steps = np.diff(values[:, 0])
    # A simulator with a variable step repeats a time at each event, and may print too few digits.
    rises = np.mean(steps >= 0) > 0.95 and np.mean(steps > 0) > 0.25
    return 0 if rises and not labels[0].unit else None


def _sweep_starts(time: Floats) -> Ints:
    """Where sweeps were saved one below the other, time starts again or jumps ahead."""
    steps = np.diff(time)
    restarts = steps < 0
    usual = np.median(steps) if len(steps) else 0.0
    pauses = steps > _PAUSE_SAMPLES * usual
    even = np.abs(steps - usual) < usual / 2
    starts = np.flatnonzero(restarts | pauses) + 1
    shortest = np.diff(starts, prepend=0, append=len(time)).min()
    if (even | pauses | restarts).all() and shortest >= _FEWEST_SAMPLES:
        return starts
    return np.flatnonzero(restarts) + 1


def _evenly_sampled(
    part: Floats, timed: int, unit_s: float | None, rate_hz: float | None, notes: list[str]
) -> tuple[Floats, float]:
    time = part[:, timed]
    if len(time) < 10 or not np.isfinite(time).all() or time[-1] <= time[0]:
        raise InputError(
            "its times do not rise through a sweep of at least 10 samples. Check that the rows "
            "are in order, and that none lacks its time."
        )
    interval = (time[-1] - time[0]) / (len(time) - 1)
    steps = np.diff(time)
    steps = steps[steps > 0]
    # Times that were printed with too few digits stray, but stay near the line.
    if np.abs(time - np.linspace(time[0], time[-1], len(time))).max() <= steps.min():
        return part, rate_hz or rate_from_interval(interval, unit_s, notes)

    usual = float(np.median(steps))
    if rate_hz and np.mean(np.abs(steps - usual) < usual / 2) > 0.99 and steps.max() > 1e3 * usual:
        return part, rate_hz  # an even trace whose clock was set now and then
    unit_s = unit_s or _unit_of_uneven_times(usual, notes)
    rate_hz = rate_hz or _RESAMPLED_HZ
    if (time[-1] - time[0]) * unit_s * rate_hz * part.shape[1] > _MOST_RESAMPLED:
        raise InputError("its times are uneven and span too long. Check them, or give --rate.")
    notes.append(f"The times are uneven, so the trace was resampled at {rate_hz:g} Hz.")
    even = np.arange(time[0], time[-1], 1 / (rate_hz * unit_s))
    return np.column_stack([np.interp(even, time, column) for column in part.T]), rate_hz


def _unit_of_uneven_times(usual_step: float, notes: list[str]) -> float:
    """In seconds. A solver's usual step lies between 2 µs and 2 ms, and few count in µs."""
    unit = "s" if usual_step < 0.002 else "ms" if usual_step < 10 else "us"
    notes.append(
        f"Time has no unit, and was taken to be in {unit}. If that is wrong, title the column, "
        'like "time (ms)".'
    )
    return SECONDS[unit]


def _numbered(
    columns: list[int], labels: list[Label], above: list[Row], notes: list[str]
) -> set[Label]:
    """The labels of sweeps such as Vm_1, Vm_2, Vm_3, whose titles differ only by a number."""
    if _signals(above):
        return set()
    counts = Counter(labels[column] for column in columns)
    numbered = {
        label
        for label, count in counts.items()
        if count > 1 and label.words and not (_CHANNEL_WORDS | _SWEEP_WORDS) & {*label.words}
    }
    if numbered:
        notes.append(
            "Columns whose titles differ only by a number were taken for sweeps. If they are "
            "different cells, choose one with --channel."
        )
    return numbered


def _signals(above: list[Row]) -> list[str]:
    """An Axon Text File names the signal of each column."""
    return next((row.cells for row in above if row.cells[0] == "Signals="), [])


def _channels(
    columns: list[int], labels: list[Label], above: list[Row], values: Floats, numbered: set[Label]
) -> dict[str, list[int]]:
    """The columns of each channel: several, where they are its sweeps."""
    signals = _signals(above)
    untitled = not any(labels[column].words for column in columns)
    starts = values[0, columns]
    # Sweeps of one cell start near one resting voltage, and a current does not.
    alike = untitled and np.ptp(starts) < 0.2 * np.abs(starts).min()
    groups: dict[str, list[int]] = {}
    for column in columns:
        words, unit = labels[column]
        name = " ".join(words) or f"column {column + 1}"
        if column < len(signals):
            name = signals[column]
        elif alike or labels[column] in numbered or _SWEEP_WORDS & {*words}:
            name = " ".join(words) or "sweeps"
        elif name in groups:
            name = f"{name}, column {column + 1}"
        if name in groups and labels[groups[name][0]].unit != unit:
            name = f"{name} in {unit}"
        groups.setdefault(name, []).append(column)
    return groups
