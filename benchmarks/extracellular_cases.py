"""Made-up extracellular recordings whose spikes are known, for the tests and the benchmark."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from closedloop.arrays import Floats

RATE_HZ = 20_000.0
_SAME_SPIKE_S = 0.001
_AROUND = np.arange(-40, 80)
_MS = 1e3 * _AROUND / RATE_HZ


def _phases(*phases: tuple[float, float, float]) -> Floats:
    """A sum of Gaussians, each with its height, and its time and width in ms."""
    return np.sum([h * np.exp(-(((_MS - at) / wide) ** 2)) for h, at, wide in phases], axis=0)


SHAPES = {
    "usual": _phases((1, 0, 0.2), (-0.35, 0.55, 0.4)),
    "narrow": _phases((1, 0, 0.13), (-0.45, 0.3, 0.2)),
    "broad": _phases((1, 0, 0.3), (-0.3, 0.8, 0.6)),
    "triphasic": _phases((-0.3, -0.3, 0.15), (1, 0, 0.17), (-0.4, 0.45, 0.3)),
    "biphasic": _phases((1, 0, 0.2), (-0.75, 0.45, 0.25)),
    "ringing": _phases((1, 0, 0.22), (-0.5, 0.55, 0.3), (0.15, 1.3, 0.4)),
}


class Unit(NamedTuple):
    """A cell near the electrode. Its peak is in sd of the white noise."""

    peak: float
    rate_hz: float
    shape: str = "usual"
    scatter: float = 0.05
    """The sd of its spikes' sizes, as a share."""
    burst: int = 1
    """Spikes in a row, 4 to 7 ms apart, each 15% smaller than the last."""
    drift: float = 0.0
    """The share by which its spikes grow during the recording."""


def made_up(
    seed: int,
    units: Sequence[Unit | tuple[float, float]],
    duration_s: float = 5.0,
    *,
    driven: bool = False,
    coloured: bool = False,
) -> tuple[Floats, list[Floats]]:
    """Noise of sd 1 with hum and the units' spikes, and the times of those.

    If `driven`, all units fire four times as fast in the first quarter of every 400 ms.
    """
    rng = np.random.default_rng(seed)
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    signal = rng.standard_normal(len(times_s))
    if coloured:
        signal = 0.4 * lfilter([1.0], [1, -0.7], signal)
    signal += 5 * np.sin(2 * np.pi * 50 * times_s)
    gains = np.where(times_s % 0.4 < 0.1, 4.0, 1.0) if driven else np.ones(len(times_s))
    clock = np.cumsum(gains) / gains.mean() / RATE_HZ
    trains = []
    for unit in (Unit(*unit) for unit in units):
        train_s, shares = _train(unit, duration_s, lambda t: np.interp(t, clock, times_s), rng)
        shares *= 1 + unit.drift * (train_s / duration_s - 0.5)
        shares *= 1 + unit.scatter * rng.standard_normal(len(shares))
        for time_s, share in zip(train_s, shares, strict=True):
            signal[round(time_s * RATE_HZ) + _AROUND] += unit.peak * share * SHAPES[unit.shape]
        trains.append(train_s)
    return signal, trains


def _train(
    unit: Unit, duration_s: float, warp: Callable[[Floats], Floats], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Poisson events with a dead time of 3 ms: the times, and each spike's share of the peak."""
    events = rng.poisson(unit.rate_hz * duration_s / unit.burst)
    times_s: list[float] = []
    shares, free_s = [], 0.003
    for start_s in warp(np.sort(rng.uniform(0, duration_s, events))):
        if free_s <= start_s < duration_s - 0.01 * unit.burst:
            for place in range(unit.burst):
                times_s.append(times_s[-1] + rng.uniform(0.004, 0.007) if place else start_s)
                shares.append(0.85**place)
            free_s = times_s[-1] + 0.003
    return np.array(times_s), np.array(shares)


def score(found_s: Floats, true_s: Floats) -> tuple[int, int]:
    """How many true spikes were found, and how many others."""
    first, last = (np.searchsorted(found_s, true_s + s) for s in (-_SAME_SPIKE_S, _SAME_SPIKE_S))
    hits = int(np.count_nonzero(last > first))
    return hits, len(found_s) - hits
