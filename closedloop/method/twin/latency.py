"""Finds how late a cell answers its stimulus. Transduction and conduction take milliseconds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import correlate

from closedloop.method.twin import fitting
from closedloop.method.twin.fitting import Fit
from closedloop.method.twin.model import Episode, longest_lag

# The first latencies to be tried divide the way to the peak of the spike-triggered average into
# this many parts. A twin's filters can make up for a latency that is short by one of them.
_COARSE_PARTS = 4


def with_best_latency(episodes: Sequence[Episode], found: Fit) -> Fit:
    """The best of `found` and of fits at other latencies, which are tried ever closer together."""
    fits = {found.twin.lag: found}
    longest = longest_lag(found.twin.step_ms)

    def best() -> Fit:
        return max(fits.values(), key=lambda fit: fit.log_posterior)

    def attempt(*lags: int) -> None:
        for lag in lags:
            if 0 <= lag <= longest and lag not in fits:
                fits[lag] = _at_lag(episodes, best(), lag)

    peak = _lag_of_strongest_effect(episodes, longest)
    stride = max(math.ceil(peak / _COARSE_PARTS), 2)
    attempt(*range(peak, 0, -stride), 0)
    while stride > 1:
        stride, centre = math.ceil(stride / 2), best().twin.lag
        attempt(centre - stride, centre + stride)
    return best()


def refit_latency(episodes: Sequence[Episode], found: Fit, direction: int) -> Fit:
    """Try one step later (+1) or earlier (−1), and keep the better fit."""
    lag = found.twin.lag + direction
    if not 0 <= lag <= longest_lag(found.twin.step_ms):
        return found
    other = _at_lag(episodes, found, lag)
    return other if other.log_posterior > found.log_posterior else found


def _at_lag(episodes: Sequence[Episode], near: Fit, lag: int) -> Fit:
    start = replace(near.twin, latency_ms=lag * near.twin.step_ms)
    return fitting.fit(episodes, start, drift=near.drift)


def _lag_of_strongest_effect(episodes: Sequence[Episode], longest: int) -> int:
    """Where the spike-triggered average is farthest from the mean, since a stimulus may inhibit."""
    total = np.zeros(longest + 1)
    for episode in episodes:
        train = np.bincount(episode.spikes, minlength=len(episode.stimulus))
        swings = np.pad(episode.stimulus - episode.stimulus.mean(), (longest, 0))
        total += correlate(swings, train - train.mean(), "valid", "fft")[::-1]
    return int(np.abs(total).argmax())
