"""Sweeps as curves of bounded size, for the figures and the live page alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.detection.band import band_passed
from closedloop.journal import JournalReader, TrialRecord
from closedloop.quantities import QUANTITIES


class Curve(NamedTuple):
    """Points to be joined or marked."""

    x: Floats
    y: Floats


class ShownTrial(NamedTuple):
    """One trial against ms from its onset. The stimulus is in the protocol's unit."""

    stimulus: Curve
    voltage: Curve | None
    spikes_ms: Floats | None


def sweep(
    journal: JournalReader,
    trial: TrialRecord,
    samples: Floats,
    until_s: float,
    points: int,
    criterion: Mapping[str, Any] | None = None,
) -> ShownTrial:
    """A trial, whose stimulus was `samples`, from its baseline up to `until_s` after the onset.

    The voltage is raw and in mV. With a `criterion` for extracellular spikes, it is band-passed as
    the detector saw it, and in µV.
    """
    stimulus, voltage = envelope(_stimulus(journal, trial, samples, until_s), points), None
    if (trace := journal.voltage(trial.sweep)) is not None:
        values: Floats = trace.samples_mV.astype(float)
        if criterion:
            values = 1e3 * band_passed(values, trace.rate_hz, tuple(criterion["band_hz"]))
        length = int(min(len(values), (trial.onset_s + until_s) * trace.rate_hz + 1))
        times_ms = 1e3 * (np.arange(length) / trace.rate_hz - trial.onset_s)
        voltage = envelope(Curve(times_ms, values[:length]), points)
        if voltage.x.size and voltage.x[-1] > stimulus.x[-1]:  # it was recorded past the stimulus
            ending = _resting_value(journal) if until_s >= trial.duration_s else stimulus.y[-1]
            stimulus = Curve(np.append(stimulus.x, voltage.x[-1]), np.append(stimulus.y, ending))
    spikes_s = trial.spike_times_s
    spikes_ms = None if spikes_s is None else 1e3 * spikes_s[spikes_s <= until_s]
    return ShownTrial(stimulus, voltage, spikes_ms)


def _stimulus(journal: JournalReader, trial: TrialRecord, samples: Floats, until_s: float) -> Curve:
    """As stairs, with any test pulse. It comes from rest and, unless cut short, goes back there."""
    resting, scale = _resting_value(journal), journal.info.pA_per_unit or 1.0
    levels = [resting + part.value / scale for part in trial.prelude]
    starts_s = np.cumsum([0.0, *(part.duration_s for part in trial.prelude)])[:-1] - trial.onset_s
    interval_s = trial.duration_s / len(samples)
    kept = samples[: math.ceil(min(until_s, trial.duration_s) / interval_s - 1e-9)]
    edges_s = np.concatenate([starts_s, interval_s * np.arange(len(kept) + 1)])
    ending = resting if len(kept) == len(samples) else kept[-1]
    heights = np.concatenate([[resting], np.repeat(np.concatenate([levels, kept]), 2), [ending]])
    return Curve(1e3 * np.repeat(edges_s, 2), heights)


def _resting_value(journal: JournalReader) -> float:
    """NaN for silence, which has no level."""
    quantity, scale = QUANTITIES[journal.info.quantity], journal.info.pA_per_unit or 1.0
    return quantity.resting_value(quantity.holding_in(journal.info.rig), scale)


def envelope(curve: Curve, points: int) -> Curve:
    """About `points` finite points: the least and greatest of each stretch, so no peak is lost."""
    finite = np.isfinite(curve.y)
    x, y = curve.x[finite], curve.y[finite]
    if len(x) <= points:
        return Curve(x, y)
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], points // 2, endpoint=False)))
    starts = starts[starts < len(x)]
    lengths, kept = np.diff(starts, append=len(x)), [np.array([0, len(x) - 1])]
    for extreme in (np.minimum, np.maximum):
        reached = np.flatnonzero(y == np.repeat(extreme.reduceat(y, starts), lengths))
        kept.append(reached[np.searchsorted(reached, starts)])
    places = np.unique(np.concatenate(kept))
    return Curve(x[places], y[places])


def evenly(items: Ints, most: int) -> Ints:
    """At most `most` of them, from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def time_axis(longest_s: float) -> tuple[str, float]:
    """The label of a cell-time axis, and the seconds in its unit."""
    return ("Cell time (min)", 60.0) if longest_s > 180 else ("Cell time (s)", 1.0)


def power_label(unit: str) -> str:
    return f"Power (({unit})²/Hz)" if "/" in unit else f"Power ({unit}²/Hz)"
