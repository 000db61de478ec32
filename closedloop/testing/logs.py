"""Compares the log of a device's output with the stimulus that was asked for."""

from collections.abc import Sequence

import numpy as np
import pytest
from scipy.signal import correlate

from closedloop.arrays import Floats
from closedloop.rig import Segment, Stimulus

Log = Sequence[tuple[float, float]]
"""The time in s, and the value that the output then took."""

# Ramps spread well under 1% of a sound's power beyond its band, and so does clipping.
_LEAST_IN_BAND = 0.95
# A speaker's gain varies across the band, and the log knows only that at the tone.
_NOISE_LEVEL_FACTOR = 3.0


def departures(log: Log, holding: float, tolerance: float) -> list[Segment]:
    """The stretches during which the output was away from holding, and by how much."""
    table = np.array(log, dtype=float).reshape(-1, 2)
    times_s, totals = table[np.diff(table[:, 1], prepend=np.inf) != 0].T
    stretches = zip(totals - holding, np.diff(times_s, append=np.inf), strict=True)
    return [Segment(added, time_s) for added, time_s in stretches if not abs(added) <= tolerance]


def check_levels(
    log: Log, stimulus: Stimulus, holding: float, tolerance: float, tolerance_s: float
) -> None:
    prelude = [segment for segment in stimulus.prelude if segment.value]
    samples = [Segment(value, stimulus.sample_interval_s) for value in stimulus.samples]
    wanted, wanted_s = np.array([*prelude, *samples]).T
    played, played_s = np.array(departures(log, holding, tolerance)).reshape(-1, 2).T
    assert played == pytest.approx(wanted, abs=tolerance), "the wrong values were played"
    on_time = pytest.approx(np.cumsum(wanted_s), abs=tolerance_s)
    assert np.cumsum(played_s) == on_time, "the samples were not played on time"


def check_tone(log: Log, stimulus: Stimulus, rate_hz: float, tolerance: float) -> None:
    """Sample by sample, wherever in the log it lies. Before and after it there is silence."""
    wanted = stimulus.render(rate_hz)
    played = _sound_in(log, rate_hz, tolerance, margin=len(wanted))
    start = int(np.argmax(correlate(played, wanted, "valid")))
    played[start : start + len(wanted)] -= wanted
    assert np.abs(played).max() <= tolerance, "the sound is not what `stimulus.render` gives"


def check_noise(log: Log, stimulus: Stimulus, rate_hz: float, tolerance: float) -> None:
    """Only its band and roughly its level, since a driver equalises it for the speaker."""
    assert stimulus.carrier is not None
    played = _sound_in(log, rate_hz, tolerance, margin=0)
    power, hz = np.abs(np.fft.rfft(played)) ** 2, np.fft.rfftfreq(len(played), 1 / rate_hz)
    low_hz, high_hz = stimulus.carrier.low_hz, stimulus.carrier.high_hz
    in_band = power[(low_hz <= hz) & (hz <= high_hz)]
    assert in_band.sum() > _LEAST_IN_BAND * power.sum(), "the noise lies outside its band"
    assert np.median(in_band) > 0.01 * in_band.mean(), "the noise does not fill its band"
    ratio = played.std() / stimulus.samples.max()
    assert 1 / _NOISE_LEVEL_FACTOR < ratio < _NOISE_LEVEL_FACTOR, "the noise has the wrong level"


def _sound_in(log: Log, rate_hz: float, tolerance: float, margin: int) -> Floats:
    """The output at each tick while it sounds, and for `margin` ticks before and after."""
    times_s, values = np.array([(-np.inf, 0.0), *log], dtype=float).T
    sounding_s = times_s[np.abs(values) > tolerance]
    assert len(sounding_s), "no sound was played"
    ticks = np.arange(-margin, round((sounding_s[-1] - sounding_s[0]) * rate_hz) + 1 + margin)
    return values[np.searchsorted(times_s, sounding_s[0] + (ticks + 0.5) / rate_hz) - 1]
