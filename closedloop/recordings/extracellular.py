"""Finds the spikes of one unit in an extracellular or cell-attached recording."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from closedloop.arrays import Floats
from closedloop.detection import Choice, ExtracellularDetector, Size, Wishes, choose_unit
from closedloop.detection.band import carried_band
from closedloop.detection.wrong_kind import is_intracellular, rests_like_a_membrane
from closedloop.errors import InputError
from closedloop.recordings.labels import MILLIVOLTS
from closedloop.recordings.opening import stated_unit_and_rate
from closedloop.recordings.reading import blaming, open_contents
from closedloop.recordings.sweep import Channel, Sweep
from closedloop.rig.extracellular import ExtracellularSettings, read_size
from closedloop.settings import validate
from closedloop.units import option_value

# Enough to reach the firing sweeps of a family of steps, and quick on a long recording.
_SWEEPS_LOOKED_AT, _SAMPLES_LOOKED_AT = 30, 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class ExtracellularSpikes:
    """One unit's spikes in a recording, and the criterion that found them."""

    spike_times_s: list[Floats]
    """For each sweep, the times of the peaks from its first sample."""
    sweep_numbers: list[int]
    durations_s: list[float]
    flagged: list[bool]
    """Whether the file marks the sweep as failed."""
    channel: int
    channel_name: str
    criterion: dict[str, Any]
    """band_hz, polarity, clear; and threshold, ceiling, noise and spike_size, in `unit`."""
    notes: list[str]


def detect_extracellular(
    recording: str | PathLike[str] | ArrayLike,
    rate: Any = None,
    *,
    channel: int | None = None,
    band: str | None = None,
    polarity: str | None = None,
    threshold: Any = None,
    ceiling: Any = None,
    voltage_unit: str | None = None,
) -> ExtracellularSpikes:
    """The spikes of the largest unit that stands clear of the rest. InputError if none does.

    `recording` is a file, or the samples of one sweep together with their `rate`, like "20 kHz".
    The keywords are the options of `closedloop detect --extracellular`.
    """
    given = {"band": band, "polarity": polarity, "threshold": threshold, "ceiling": ceiling}
    given = {key: value for key, value in given.items() if value is not None}
    options = validate(ExtracellularSettings, given, "--extracellular")
    rate_hz = option_value("--rate", rate, "Hz")
    unit = stated_unit_and_rate(voltage_unit, rate_hz)
    if not isinstance(recording, str | PathLike):
        return _search([_as_channel(recording, rate_hz, unit)], None, options, [])
    path = Path(recording)
    opening = open_contents(path, rate_hz, channel_chosen=channel is not None)
    with opening as contents, blaming(path):
        channels = [_as_stated(each, rate_hz, unit) for each in contents.channels]
        return _search(channels, channel, options, contents.notes)


def _as_channel(samples: ArrayLike, rate_hz: float | None, unit: str | None) -> Channel:
    if rate_hz is None:
        raise InputError('rate: is missing. Give the samples\' rate, like rate="20 kHz".')
    sweep = Sweep(np.asarray(samples, dtype=np.float64), rate_hz)
    return Channel("", unit or "", lambda: iter([sweep]))


def _as_stated(channel: Channel, rate_hz: float | None, unit: str | None) -> Channel:
    def sweeps() -> Iterator[Sweep]:
        return (replace(sweep, rate_hz=rate_hz or sweep.rate_hz) for sweep in channel.sweeps())

    return replace(channel, unit=unit or channel.unit, sweeps=sweeps)


def _search(
    channels: list[Channel], chosen: int | None, options: ExtracellularSettings, notes: list[str]
) -> ExtracellularSpikes:
    """In the chosen channel, or else in the first that has a unit."""
    if chosen is not None and not 0 <= chosen < len(channels):
        raise InputError(f"has no channel {chosen}. Choose one from 0 to {len(channels) - 1}.")
    causes = []
    for index in range(len(channels)) if chosen is None else [chosen]:
        channel = channels[index]
        resting = _resting_sweeps_mV(channel)
        if any(is_intracellular(sweep.samples, sweep.rate_hz) for sweep in resting):
            # Its stimulus monitor must not be searched in its place.
            raise InputError(
                f"channel {index} is an intracellular recording: it rests where a membrane does, "
                "and has action potentials of full size. Leave out --extracellular, or give "
                "another --channel."
            )
        signals = ((sweep.samples, sweep.rate_hz) for sweep in channel.sweeps())
        choice = choose_unit(signals, _wishes(options, channel))
        doubt = "rests where a membrane does. If it is intracellular, leave out --extracellular"
        if choice.detector is None:
            causes.append(f"in channel {index}, {choice.why_none}")
            if resting:
                causes[-1] += f". It {doubt}"
                break
            continue
        if resting:
            notes.append(f"Channel {index} {doubt}.")
        if chosen is None and len(channels) > 1:
            notes.append(
                f"The file has {len(channels)} channels, and channel {index} was used. To choose "
                "another, give --channel."
            )
        return _spikes(channel, index, choice, choice.detector, notes)
    raise InputError(
        f"{'; '.join(causes) or 'has no channels'}. To count whatever passes a threshold, give "
        'one, like --threshold "5 sd". To leave out the largest peaks, give --ceiling.'
    )


def _resting_sweeps_mV(channel: Channel) -> list[Sweep]:
    """Those of the first sweeps that lie where a membrane rests. Without a unit, mV is tried."""
    scale = MILLIVOLTS.get(channel.unit or "mV")
    if scale is None:
        return []
    first = islice(channel.sweeps(), _SWEEPS_LOOKED_AT)
    in_mV = (replace(sweep, samples=scale * sweep.samples[:_SAMPLES_LOOKED_AT]) for sweep in first)
    return [sweep for sweep in in_mV if rests_like_a_membrane(sweep.samples)]


def _wishes(options: ExtracellularSettings, channel: Channel) -> Wishes:
    def size(stated: str | None) -> Size | None:
        if stated is None:
            return None
        value, in_sd = read_size(stated)
        if in_sd:
            return Size(value, in_sd=True)
        if channel.unit not in MILLIVOLTS:
            raise InputError(
                f'its samples are no voltages, so "{stated}" has no meaning. Give a multiple of '
                'the noise, like "6 sd", or state their unit with --voltage-unit.'
            )
        return Size(value / MILLIVOLTS[channel.unit])

    return Wishes(
        band_hz=options.band_hz,
        polarity=options.polarity,
        threshold=size(options.threshold),
        ceiling=size(options.ceiling),
    )


def _spikes(
    channel: Channel, index: int, choice: Choice, detector: ExtracellularDetector, notes: list[str]
) -> ExtracellularSpikes:
    times_s, numbers, durations_s, flagged = [], [], [], []
    band_hz = detector.band_hz
    for position, sweep in enumerate(channel.sweeps()):
        times_s.append(detector.spike_times_s(sweep.samples, sweep.rate_hz))
        numbers.append(position if sweep.number is None else sweep.number)
        durations_s.append(len(sweep.samples) / sweep.rate_hz)
        flagged.append(sweep.flagged)
        band_hz = carried_band(sweep.rate_hz, detector.band_hz)
    criterion = {
        "band_hz": list(band_hz),
        "polarity": detector.polarity,
        "threshold": detector.threshold,
        "ceiling": detector.ceiling if math.isfinite(detector.ceiling) else None,
        "noise": choice.noise,
        "spike_size": choice.spike_size or None,
        "unit": channel.unit,
        "clear": choice.clear,
    }
    return ExtracellularSpikes(
        spike_times_s=times_s,
        sweep_numbers=numbers,
        durations_s=durations_s,
        flagged=flagged,
        channel=index,
        channel_name=channel.name,
        criterion=criterion,
        notes=[*notes, *_cautions(choice)],
    )


def _cautions(choice: Choice) -> Iterator[str]:
    if choice.doubt:
        yield (
            "No unit stands clear at this threshold, so the count may mix cells and noise: "
            f"{choice.doubt}."
        )
    if choice.too_large:
        yield (
            f"Peaks above the ceiling were left out: {choice.too_large:,}. If they are the "
            "unit's spikes, give a higher --ceiling."
        )
