"""Finds the channel that holds the membrane voltage, whatever the labels claim."""

from dataclasses import replace
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from closedloop.detection import detect_spikes
from closedloop.errors import InputError
from closedloop.recordings.clamp import clamp_steps, names_a_command
from closedloop.recordings.labels import MILLIVOLTS, PICOAMPERES
from closedloop.recordings.sweep import Channel, Sweep, is_command

IF_EXTRACELLULAR = (
    "If the recording is extracellular or cell-attached, find its spikes with `closedloop detect "
    "FILE --extracellular --out spikes.csv`. `analyze` and `fit` read that table."
)

# Enough to reach the firing sweeps of a family of steps, and quick on a long recording.
_SWEEPS_LOOKED_AT = 30
_SAMPLES_LOOKED_AT = 1_000_000
# Where cells rest, and how far an offset or a holding current could push that.
_RESTING_MV = (-130.0, -15.0)
_POSSIBLE_MV = (-250.0, 60.0)
# No cell stays this close to zero, and none gets beyond half a volt.
_NEAR_ZERO_MV = 5.0
_MOST_VOLTS = 0.5


class Voltage(NamedTuple):
    """The channel that was found, and its scale."""

    channel: int
    mV_per_unit: float


class _Rank(IntEnum):
    """How much a channel is like a membrane."""

    UNLIKE = 0
    POSSIBLE = 1
    RESTS = 2
    FIRES = 3


class _Verdict(NamedTuple):
    """A channel's rank and unit, and what speaks against it."""

    rank: _Rank
    unit: str
    doubt: str = ""


def find_voltage(
    channels: list[Channel], chosen: int | None, unit: str | None, notes: list[str]
) -> Voltage:
    """`chosen` overrides the search, and `unit` the file's label."""
    if chosen is not None and not 0 <= chosen < len(channels):
        listed = "; ".join(_title(index, channel) for index, channel in enumerate(channels))
        raise InputError(f"has no channel {chosen}. Choose among: {listed}.")
    indices = range(len(channels)) if chosen is None else [chosen]
    verdicts = {i: _judge(channels[i], unit, len(indices) > 1) for i in indices}
    best = max(verdicts, key=lambda index: verdicts[index].rank, default=0)
    insisted = chosen is not None and verdicts[chosen].unit in MILLIVOLTS
    if not insisted and all(verdict.rank is _Rank.UNLIKE for verdict in verdicts.values()):
        causes = "; ".join(f"{_title(i, channels[i])} {v.doubt}" for i, v in verdicts.items())
        raise InputError(
            f"is not a voltage recording: {causes or 'it has no channels'}. Spikes are found in "
            "the membrane voltage of a current-clamp recording. If a label is wrong, give "
            f"--channel and --voltage-unit. {IF_EXTRACELLULAR}"
        )
    verdict, title = verdicts[best], _title(best, channels[best])
    if verdict.doubt:
        notes.append(f"Check the recording: {title} {verdict.doubt}.")
    if not (unit or channels[best].unit):
        notes.append(f"The voltage has no unit, and was taken to be in {verdict.unit}.")
    rivals = [i for i in verdicts if i != best and verdicts[i].rank >= _Rank.RESTS]
    if rivals:
        others = ", ".join(_title(i, channels[i]) for i in rivals)
        notes.append(f"A membrane voltage may also be in {others}. To use that, give --channel.")
    return Voltage(best, MILLIVOLTS[verdict.unit])


def _judge(channel: Channel, stated_unit: str | None, has_rivals: bool) -> _Verdict:
    unit = stated_unit or channel.unit
    if doubt := _against_the_label(channel, unit):
        return _Verdict(_Rank.UNLIKE, unit, doubt)
    sweeps = _first_sweeps(channel)
    if not sweeps:
        return _Verdict(_Rank.UNLIKE, unit, "holds no samples")

    rest = _resting_level(sweeps)
    low, high = min(s.samples.min() for s in sweeps), max(s.samples.max() for s in sweeps)
    unit = unit or ("V" if max(-low, high) < _MOST_VOLTS else "mV")
    scale = MILLIVOLTS[unit]
    seen = f"rests near {rest:.3g} and spans {low:.3g} to {high:.3g} {unit}"
    if max(-low, high) * scale < _NEAR_ZERO_MV:
        doubt = f"{seen}, like a stimulus monitor or a voltage in another unit"
        return _Verdict(_Rank.UNLIKE, unit, doubt)
    if not _POSSIBLE_MV[0] < rest * scale < _POSSIBLE_MV[1]:
        return _Verdict(_Rank.UNLIKE, unit, f"{seen}, which no membrane does")
    if verdict := _as_voltage_clamp(sweeps, unit):
        return verdict
    if not _RESTING_MV[0] < rest * scale < _RESTING_MV[1]:
        return _Verdict(_Rank.POSSIBLE, unit, f"{seen}, which is unusual for a membrane")
    fires = has_rivals and any(len(detect_spikes(s.samples * scale, s.rate_hz)) for s in sweeps)
    return _Verdict(_Rank.FIRES if fires else _Rank.RESTS, unit)


def _against_the_label(channel: Channel, unit: str) -> str | None:
    if unit in PICOAMPERES:
        return f"is a current, in {unit}"
    if unit and unit not in MILLIVOLTS:
        return f'is in "{unit}", which is no voltage'
    if names_a_command(channel.name):
        return "is titled as a command, as in a voltage clamp"
    return channel.not_membrane


def _first_sweeps(channel: Channel) -> list[Sweep]:
    """With only their finite samples, of which each has some."""
    sweeps = []
    for sweep in islice(channel.sweeps(), _SWEEPS_LOOKED_AT):
        samples = sweep.samples[:_SAMPLES_LOOKED_AT]
        if len(samples := samples[np.isfinite(samples)]):
            sweeps.append(replace(sweep, samples=samples))
    return sweeps


def _resting_level(sweeps: list[Sweep]) -> float:
    """A sweep starts or ends at rest, whatever is played in between."""
    starts = [np.median(s.samples[: len(s.samples) // 50 + 1]) for s in sweeps]
    ends = [np.median(s.samples[-len(s.samples) // 50 :]) for s in sweeps]
    return float(min(np.median(starts), np.median(ends)))


def _as_voltage_clamp(sweeps: list[Sweep], unit: str) -> _Verdict | None:
    """None unless the voltage does nothing but jump between levels."""
    currents = [sweep.current_pA for sweep in sweeps if sweep.current_pA is not None]
    if any(is_command(current) and np.ptp(current) for current in currents):
        return None  # the current was dictated, so the voltage was not
    jumps = 0
    for sweep in sweeps:
        steps = clamp_steps(sweep.samples * MILLIVOLTS[unit], sweep.rate_hz)
        if steps is None:
            return None
        jumps += steps
    if not jumps:
        return None
    # With no current beside it, it may also be a resistor or an electrode in the bath.
    rank = _Rank.UNLIKE if currents else _Rank.POSSIBLE
    return _Verdict(
        rank, unit, "only jumps between steady levels, like a command or a voltage clamp"
    )


def _title(index: int, channel: Channel) -> str:
    return f'channel {index} ("{channel.name}")' if channel.name else f"channel {index}"
