"""Test sweeps through a cable from the output to the input, and how faithfully they come back."""

import math
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.rig import Limits, Segment, Stimulus
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.settings import NidaqSettings

USUAL_LEVELS = 50
"""Enough that two random sequences cannot pass for each other, in about 100 ms."""

# Each level lasts long enough to have settled samples between its edges.
_LEVEL_S = 0.002
_FEWEST_LEVEL_TICKS = 8
_UNSETTLED_TICKS = 5  # left out around each edge
# Holding before and after the levels, longer than any lag that a rig file can state.
_MARGIN_TICKS = 128


class LoopbackFit(NamedTuple):
    """The straight line from the volts that were sent to those that came back."""

    lag: int
    correlation: float
    gain: float
    offset_V: float
    noise_V: float


class LoopbackSignals:
    """Stimuli that go a given share of the way from holding to the nearest limit of any kind."""

    def __init__(self, settings: NidaqSettings, limits: Limits) -> None:
        scale = settings.scale
        reach = scale.values(settings.card.input_range_V) - scale.values(0.0)
        low, high = limits.steady_range
        self._low = max(low - limits.holding, -reach)
        self._high = min(high - limits.holding, reach)
        self._quantity = settings.quantity
        self._rate_hz = settings.card.rate_hz
        self.level_ticks = max(_FEWEST_LEVEL_TICKS, round(_LEVEL_S * self._rate_hz))

    def random_levels(self, share: float, seed: int, levels: int = USUAL_LEVELS) -> Stimulus:
        values = share * np.random.default_rng(seed).uniform(self._low, self._high, levels)
        return Stimulus(
            np.append(values, np.zeros(math.ceil(_MARGIN_TICKS / self.level_ticks))),
            self.level_ticks / self._rate_hz,
            prelude=(Segment(0.0, _MARGIN_TICKS / self._rate_hz),),
            quantity=self._quantity,
        )

    def step(self, share: float, duration_s: float) -> Stimulus:
        """In the direction in which there is more room."""
        step = share * max(self._low, self._high, key=abs)
        duration_s = round(duration_s * self._rate_hz) / self._rate_hz
        return Stimulus(np.array([step]), duration_s, quantity=self._quantity)


def fit(acquisition: Acquisition) -> LoopbackFit:
    """For a sweep of random levels."""
    assert acquisition.input_V is not None
    sent_V, input_V = acquisition.command.volts[:-_MARGIN_TICKS], acquisition.input_V
    lag = int(np.argmax(np.correlate(np.diff(input_V), np.diff(sent_V))))
    is_edge = np.diff(sent_V, prepend=sent_V[0]) != 0
    settled = np.convolve(is_edge, np.ones(_UNSETTLED_TICKS), "same") == 0
    return _line(lag, sent_V[settled], input_V[lag : lag + len(sent_V)][settled])


def _line(lag: int, sent_V: Floats, input_V: Floats) -> LoopbackFit:
    if not np.ptp(sent_V) or not np.ptp(input_V):
        return LoopbackFit(lag, 0.0, 0.0, 0.0, 0.0)
    gain, offset_V = np.polyfit(sent_V, input_V, 1)
    noise_V = float(np.std(input_V - gain * sent_V))
    return LoopbackFit(lag, np.corrcoef(sent_V, input_V)[0, 1], gain, offset_V, noise_V)
