"""The numbers in a stimulus file, on their clock and with the unit that the file gives them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from closedloop.analysis.fit.stated import Stated
from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.recordings import Sweep
from closedloop.recordings.formats import file_format
from closedloop.recordings.labels import PICOAMPERES, SECONDS, Label
from closedloop.recordings.reading import blaming, open_contents
from closedloop.recordings.sweep import rate_of
from closedloop.recordings.text import MAX_BYTES
from closedloop.recordings.text_columns import Layout, find_layout, read_labels, read_values
from closedloop.textfiles import read_text

_AS_COLUMNS = (
    "Give the .atf or .csv file that `closedloop sample` wrote, or text with a column of time and "
    "one of the stimulus"
)
# No display or stimulator that a twin could follow holds a sample for longer.
_LONGEST_SAMPLE_S = 0.1
# Times that were printed with few digits stray from an even clock, but by less than a sample. One
# missing row in the middle of a file moves them by half of one.
_STRAY_SAMPLES = 0.75


class StimulusColumns(NamedTuple):
    """A stimulus file as it was written."""

    sweeps: list[Sweep]
    unit: str
    """Empty if the file gives none."""
    start_s: float = 0.0
    """The time of its first row."""


def read_columns(path: Path, stated: Stated) -> StimulusColumns:
    kind = file_format(path)
    if kind == "NumPy":
        raise InputError(f"{path}: an array has neither a unit nor a sample rate. {_AS_COLUMNS}.")
    with blaming(path):
        columns = _from_text(path, stated) if kind == "text" else _from_channels(path, stated)
        if not all(np.isfinite(sweep.samples).all() for sweep in columns.sweeps):
            raise InputError("has gaps, or values that are no numbers. Fill in every sample.")
        if (sample_s := 1 / columns.sweeps[0].rate_hz) > _LONGEST_SAMPLE_S:
            raise InputError(
                f"each of its samples would last {sample_s:g} s, which is too slow for a twin. "
                "Check the unit of its times."
            )
    return columns


def _from_channels(path: Path, stated: Stated) -> StimulusColumns:
    with open_contents(path, stated.rate_hz) as contents:
        channels = [each for each in contents.channels if each.unit in PICOAMPERES]
        channels = channels or contents.channels
        sweeps = list(channels[0].sweeps()) if len(channels) == 1 else []
    if not sweeps:
        raise InputError(f"has {len(channels)} signals, and a stimulus is one. {_AS_COLUMNS}.")
    return StimulusColumns(sweeps, channels[0].unit)


def _from_text(path: Path, stated: Stated) -> StimulusColumns:
    text = read_text(path, MAX_BYTES)
    if (layout := find_layout(text)) is None:
        raise InputError(f"holds no columns of numbers. {_AS_COLUMNS}.")
    labels, values = read_labels(layout), read_values(text, layout)
    if len(labels) == 1:
        if stated.rate_hz is None:
            raise InputError(
                f'has no column of time. {_AS_COLUMNS}, or state its rate, like --rate "20 kHz".'
            )
        return StimulusColumns([Sweep(values[:, 0], stated.rate_hz)], _unit_of(labels[0], layout))
    timed = next((place for place, label in enumerate(labels) if _names_time(label)), 0)
    rate_hz, start_s = _clock(values[:, timed], labels[timed], stated)
    others = [place for place in range(len(labels)) if place != timed]
    places = [place for place in others if labels[place].unit in PICOAMPERES] or others
    # The sweeps of an Axon Text File have titles that differ only by a number.
    titles = {labels[place] for place in places}
    if len(titles) > 1 or (len(places) > 1 and not labels[places[0]].words):
        raise InputError(
            f"has {len(others)} columns beside the time, and it is not clear which is the "
            'stimulus. Keep only that one, or title its sweeps alike, as in "sweep 1 (pA)".'
        )
    sweeps = [Sweep(values[:, place], rate_hz) for place in places]
    return StimulusColumns(sweeps, _unit_of(titles.pop(), layout), start_s)


def _names_time(label: Label) -> bool:
    return label.unit in SECONDS or bool({"time", "t"} & {*label.words})


def _clock(times: Floats, label: Label, stated: Stated) -> tuple[float, float]:
    """The sample rate in Hz, and the first time in s."""
    interval = (times[-1] - times[0]) / (len(times) - 1)
    stray = np.abs(times - np.linspace(times[0], times[-1], len(times)))
    if not (interval > 0 and stray.max() <= _STRAY_SAMPLES * interval):
        raise InputError(
            "its times do not rise in equal steps. Give a row for every sample, in the order of "
            "time, with the time in the first column."
        )
    seconds = SECONDS.get(label.unit) or stated.seconds()
    return rate_of(interval * seconds), float(times[0] * seconds)


def _unit_of(label: Label, layout: Layout) -> str:
    """Titles are read without regard to letter case, which would turn pascals into picoamperes."""
    if label.unit != "pA" or "current" in label.words:
        return label.unit
    written = " ".join(
        cell for row in [*layout.above[-2:], layout.samples[0]] for cell in row.cells
    )
    in_pascals = re.search(r"(?<![A-Za-z])Pa\b", written) or {"pressure", "sound"} & {*label.words}
    return "Pa" if in_pascals else "pA"
