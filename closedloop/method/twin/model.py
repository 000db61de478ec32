"""The twin's equations and its stored form.

Time passes in equal steps. In each, the log odds of a spike are a constant plus a weighted sum of
decaying *terms*, of four groups:

- `stimulus`: the stimulus through a low-pass filter.
- `restarted`: the same, but emptied by each spike, as a membrane is. It then ignores the stimulus
  for the twin's blind time.
- `last_spike`: set to one by each spike. These shape refractoriness and bursts.
- `adaptation`: raised by one by each spike. These add up, so their weights are never positive:
  a twin that could excite itself would sooner or later fire without end.

The first two get the stimulus after the twin's latency, which is zero for an injected current.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from closedloop.arrays import Floats, Ints

# Neighbours are about a factor of three apart, which is close enough for their sum to follow any
# smooth filter. They span the membranes of fast interneurons and of large pyramidal cells.
TIME_CONSTANTS_MS = {
    "stimulus": (0.7, 1.8, 4.8, 12.6, 33.0, 90.0),
    "restarted": (0.7, 1.8, 4.8, 12.6, 33.0, 90.0),
    "last_spike": (2.0, 5.0, 12.0, 30.0),
    "adaptation": (10.0, 30.0, 100.0, 300.0, 1500.0, 8000.0),
}
TAUS_MS = np.concatenate(list(TIME_CONSTANTS_MS.values()))
_ENDS = np.cumsum([len(taus) for taus in TIME_CONSTANTS_MS.values()]).tolist()
GROUPS = {
    name: slice(end - len(taus), end)
    for (name, taus), end in zip(TIME_CONSTANTS_MS.items(), _ENDS, strict=True)
}
"""Where each group lies among the terms."""
DRIVEN = slice(0, GROUPS["restarted"].stop)
"""The terms that follow the stimulus."""

# Hardly any neuron fires faster than 500 Hz. Longer pauses are left to the fit.
DEAD_MS = 2.0
# Auditory receptors answer within 10 ms, and most cells of the retina within this.
LONGEST_LATENCY_MS = 100.0


class Episode(NamedTuple):
    """One trial, on the twin's steps."""

    stimulus: Floats
    spikes: Ints
    """The steps in which the cell fired, ascending."""
    state: Floats
    """The terms at its onset: what is left of the trials before."""
    before: Floats = np.zeros(1)
    """The stimulus in the steps up to its onset. Further back, it stayed at the first of these."""


@dataclass(frozen=True, eq=False)
class Twin:
    """The weights of the driven terms are per unit of the stimulus, whichever that is."""

    step_ms: float
    blind_ms: float
    constant: float
    weights: Floats
    latency_ms: float = 0.0

    @property
    def lag(self) -> int:
        """The latency in steps."""
        return round(self.latency_ms / self.step_ms)

    def heard(self, episode: Episode) -> Floats:
        """The stimulus as it reaches the twin in each of the episode's steps."""
        if not (lag := self.lag):
            return episode.stimulus
        missing = max(lag - len(episode.before), 0)
        earlier = np.full(missing, episode.before[0]), episode.before[-lag:]
        return np.concatenate([*earlier, episode.stimulus])[: len(episode.stimulus)]

    @property
    def decays(self) -> Floats:
        return np.exp(-self.step_ms / TAUS_MS)

    @property
    def pauses(self) -> tuple[int, int]:
        """The steps after a spike in which there can be no other, and those that are blind."""
        return round(DEAD_MS / self.step_ms), round(self.blind_ms / self.step_ms)

    def filter(self, group: str, times_ms: Floats) -> Floats:
        """What a spike, or a stimulus of one unit for one ms, adds to the log odds later."""
        taus_ms, weights = TAUS_MS[GROUPS[group]], self.weights[GROUPS[group]]
        if GROUPS[group].start >= DRIVEN.stop:
            return np.exp(-times_ms[:, None] / taus_ms) @ weights
        since_ms = times_ms - self.latency_ms
        response = np.exp(-since_ms.clip(0)[:, None] / taus_ms) @ (weights / taus_ms)
        return np.where(since_ms < 0, 0.0, response)

    def to_dict(self) -> dict[str, Any]:
        groups = {
            name: {"tau_ms": list(TIME_CONSTANTS_MS[name]), "weights": self.weights[at].tolist()}
            for name, at in GROUPS.items()
        }
        times = {"step_ms": self.step_ms, "blind_ms": self.blind_ms}
        if self.latency_ms:
            times["latency_ms"] = self.latency_ms
        return {"kind": "twin", **times, "constant": self.constant, **groups}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        weights = np.concatenate([stored[name]["weights"] for name in GROUPS])
        latency_ms = stored.get("latency_ms", 0.0)
        return cls(stored["step_ms"], stored["blind_ms"], stored["constant"], weights, latency_ms)


def longest_lag(step_ms: float) -> int:
    """The most steps that a twin's latency can have."""
    return math.ceil(LONGEST_LATENCY_MS / step_ms)


def followed_by(before: Floats, later: Floats, step_ms: float) -> Floats:
    """An episode's `before`, once more steps have passed. It keeps what any latency could need."""
    kept = longest_lag(step_ms)
    return np.concatenate([before, later[-kept:]])[-kept:]


def after_a_rest(before: Floats, rest_ms: float, resting: float, step_ms: float) -> Floats:
    """The same, after a time in which the stimulus stayed at `resting`."""
    steps = round(min(max(rest_ms, 0.0) / step_ms, longest_lag(step_ms)))
    return followed_by(before, np.full(steps, resting), step_ms)


def at_rest() -> Floats:
    """The terms of a cell that has long been left alone."""
    return np.zeros(len(TAUS_MS))


def rested(state: Floats, rest_ms: float) -> Floats:
    """The terms after a time without stimulus or spikes."""
    return state * np.exp(-max(rest_ms, 0.0) / TAUS_MS)


def on_steps(samples: Floats, samples_per_step: float) -> Floats:
    """The mean of each step, along the last axis, whether or not steps and samples line up."""
    if samples_per_step == 1:
        return samples
    length = samples.shape[-1]
    edges = samples_per_step * np.arange(int(length / samples_per_step + 1e-6) + 1)
    whole = np.minimum(edges.astype(np.int64), length - 1)
    area = np.cumsum(samples, axis=-1)[..., whole] - (whole + 1 - edges) * samples[..., whole]
    return np.diff(area, axis=-1) / samples_per_step


def spike_steps(times_ms: Floats, step_ms: float) -> Ints:
    """The steps in which these spikes lie, ascending and each once."""
    # Times on a device's clock fall exactly on steps' edges, where rounding must not decide.
    return np.unique(np.floor(times_ms / step_ms + 1e-6).astype(np.int64))
