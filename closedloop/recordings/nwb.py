"""Intracellular recordings in NWB 2, through pynwb. Each electrode is a channel."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import import_extra
from closedloop.recordings.labels import PICOAMPERES, tidy_unit
from closedloop.recordings.sweep import Channel, Contents, Sweep, rate_of


class _Stretch(NamedTuple):
    """Part of a series, in the order of NWB's own references."""

    start: int
    length: int
    series: Any


class _Pair(NamedTuple):
    """What makes one sweep."""

    response: _Stretch
    stimulus: _Stretch | None
    delay_s: float = 0.0
    """How much later than the response the stimulus begins."""
    flagged: bool = False
    holding_pA: float | None = None


@contextmanager
def open_nwb(path: Path) -> Iterator[Any]:
    pynwb = import_extra("pynwb", "files", "Reading NWB files")
    # Files from older versions of the standard draw warnings that their users cannot act on.
    with warnings.catch_warnings(action="ignore"):
        io = pynwb.NWBHDF5IO(str(path), "r")
    with io:
        with warnings.catch_warnings(action="ignore"):
            file = io.read()
        yield file


def is_own_export(file: Any) -> bool:
    """Whether closedloop wrote it, by the columns of its trials table."""
    ours = {"iteration", "phase", "count", "flags"}
    return file.trials is not None and ours <= {*file.trials.colnames}


@contextmanager
def read_nwb(path: Path) -> Iterator[Contents]:
    with open_nwb(path) as file:
        groups: dict[tuple[str, str], list[_Pair]] = {}
        for pair in _listed_pairs(file) or _matched_pairs(file):
            series = pair.response.series
            name = series.electrode.name if hasattr(series, "electrode") else series.name
            groups.setdefault((name, tidy_unit(series.unit)), []).append(pair)
        channels = [Channel(*key, partial(_sweeps, pairs)) for key, pairs in groups.items()]
        # An electrode's series in amperes are other sweeps, in voltage clamp.
        patched = any(hasattr(pairs[0].response.series, "electrode") for pairs in groups.values())
        yield Contents(channels, simultaneous=not patched)


def _listed_pairs(file: Any) -> list[_Pair]:
    """The rows of the intracellular recordings table, which may cut up one long series."""
    table = file.intracellular_recordings
    if table is None:
        return []
    responses = table.category_tables["responses"]["response"][:]
    stimuli = table.category_tables["stimuli"]["stimulus"][:]
    flagged, holding_pA = [False] * len(responses), None
    if {"trial", "flags"} <= {*table.colnames}:  # closedloop's export, where -1 is a test pulse
        own = {column.name: column.data[:] for column in table.columns}
        flagged = [bool(f) or t == -1 for t, f in zip(own["trial"], own["flags"], strict=True)]
        holding_pA = 0.0  # its current leaves holding out, and a sweep may begin with its step
    return [
        _Pair(response, _stretch(stimulus), flagged=flag, holding_pA=holding_pA)
        for response, stimulus, flag in zip(map(_stretch, responses), stimuli, flagged, strict=True)
        if response
    ]


def _stretch(reference: Any) -> _Stretch | None:
    start, length, series = reference
    missing = series is None or start is None or start < 0 or length < 0
    return None if missing else _Stretch(int(start), int(length), series)


def _matched_pairs(file: Any) -> list[_Pair]:
    """A series a sweep, matched with its stimulus by sweep number, or else by starting time."""
    stimuli: dict[object, list[Any]] = {}
    for series in filter(_is_trace, file.stimulus.values()):
        stimuli.setdefault(_sweep_key(series), []).append(series)
    responses = list(filter(_is_trace, file.acquisition.values()))
    responses = [series for series in responses if hasattr(series, "electrode")] or responses
    pairs = []
    for series in sorted(responses, key=lambda s: (_sweep_key(s)[1:], len(s.name), s.name)):
        matches = [_Stretch(0, len(s.data), s) for s in stimuli.get(_sweep_key(series), [])]
        response = _Stretch(0, len(series.data), series)
        if len(matches) == 1:
            pairs.append(
                _Pair(response, matches[0], _start_s(matches[0].series) - _start_s(series))
            )
        else:
            pairs.append(_Pair(response, None))
    return pairs


def _is_trace(series: Any) -> bool:
    return hasattr(series, "rate") and len(series.data.shape) == 1 and len(series.data) > 1


def _sweep_key(series: Any) -> tuple[str, int, float]:
    electrode = series.electrode.name if hasattr(series, "electrode") else ""
    number = getattr(series, "sweep_number", None)
    if number is not None:
        return electrode, int(number), 0.0
    return electrode, -1, round(_start_s(series), 4)


def _start_s(series: Any) -> float:
    return float(series.timestamps[0] if series.rate is None else series.starting_time)


def _sweeps(pairs: list[_Pair]) -> Iterator[Sweep]:
    numbers = [getattr(pair.response.series, "sweep_number", None) for pair in pairs]
    # Stretches of one long series share its number.
    numbered = None not in numbers and len(set(numbers)) == len(numbers)
    for pair, number in zip(pairs, numbers, strict=True):
        samples, rate_hz = _samples(pair.response), _rate_hz(pair.response)
        # MIES pads a sweep that was ended early with NaN.
        length = len(samples) - int(np.argmax(np.isfinite(samples[::-1]))) if len(samples) else 0
        current = _current_pA(pair, len(samples), rate_hz)
        yield Sweep(
            samples[:length],
            rate_hz,
            None if current is None else current[:length],
            pair.flagged,
            pair.holding_pA,
            int(number) if numbered and number is not None else None,
        )


def _current_pA(pair: _Pair, length: int, rate_hz: float) -> Floats | None:
    """The stimulus on the response's clock. The two may differ in rate, start and length."""
    stimulus, delay_s = pair.stimulus, pair.delay_s
    if not stimulus or (unit := tidy_unit(stimulus.series.unit)) not in PICOAMPERES:
        return None
    if abs(delay_s) >= length / rate_hz:
        delay_s = 0.0  # only one of the two is on the session's clock
    # Outside its series the current is zero. The slack keeps rounding from moving an edge.
    played = np.pad(_samples(stimulus) * PICOAMPERES[unit], 1)
    ticks = (np.arange(length) / rate_hz - delay_s) * _rate_hz(stimulus) + 1e-3
    return played.take(np.floor(ticks).astype(np.int64) + 1, mode="clip")


def _samples(stretch: _Stretch) -> Floats:
    start, length, series = stretch
    return (
        np.asarray(series.data[start : start + length], float) * series.conversion + series.offset
    )


def _rate_hz(stretch: _Stretch) -> float:
    start, length, series = stretch
    if series.rate is not None:
        return float(series.rate)
    span_s = series.timestamps[start + length - 1] - series.timestamps[start]
    return rate_of(span_s / (length - 1))
