"""Cuts trials into pieces on the twin's steps, and keeps a bounded sample of them."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection.traces import prominent_peaks
from closedloop.errors import InputError
from closedloop.method.twin.model import (
    DRIVEN,
    Episode,
    after_a_rest,
    at_rest,
    followed_by,
    on_steps,
    rested,
    spike_steps,
)
from closedloop.quantities import CURRENT, Quantity

STEP_MS = 0.5
"""It resolves the timing of a cortical cell's spikes."""
MOST_READ_S = 1800.0
"""Hardly a cell stays the same for longer, and this bounds the time that reading takes."""

# A piece lasts a second, so that even a short recording has several to hold out.
_PIECE_STEPS = 2_000
# Two minutes. More would hardly improve two dozen weights.
_KEPT_STEPS = 240_000
# Bounds the work of finding the repeats among very short trials.
_KEPT_PIECES = 2_000
# A twin learns nothing of a membrane from a trial that is shorter than its time constant.
SHORTEST_TRIAL_MS = 10.0

# Averages over this long keep a stimulus's swings, and lose most of a monitor's noise.
_AVERAGED_S = 0.002
# A swing is up and down again by this share of the whole range. Steps and ramps, with their test
# pulses, have fewer than so many.
_SWING_SHARE, _FEWEST_SWINGS = 0.1, 5
MONITOR_NOISE_PA = 5.0
"""A recorded current that changes by less than this is steady."""


class Played(NamedTuple):
    """One trial or sweep, from any source."""

    stimulus: Floats
    """All that the cell got, with holding. It is in the quantity's unit, or for sound in dB SPL."""
    interval_s: float
    spike_times_s: Floats
    holding: float
    rest_s: float = math.inf
    """Since the one before ended. Without end if that is not known."""
    quantity: Quantity = CURRENT

    @property
    def duration_s(self) -> float:
        return len(self.stimulus) * self.interval_s


def fluctuates(stimulus: Floats, rate_hz: float, quantity: Quantity) -> bool:
    """Whether it goes up and down as noise and random pulses do, and as steps do not."""
    averages = on_steps(stimulus[: round(MOST_READ_S * rate_hz)], max(_AVERAGED_S * rate_hz, 1))
    if not len(averages):
        return False
    least = MONITOR_NOISE_PA if quantity.injects_current else quantity.least_range
    swing = max(_SWING_SHARE * float(np.ptp(averages)), least)
    return len(prominent_peaks(averages, swing)) >= _FEWEST_SWINGS


class Pieces:
    """Each piece has the same chance to be kept, so a long recording is sampled from end to end."""

    def __init__(self) -> None:
        self.read_s = self.holding = 0.0
        self.range = (math.inf, -math.inf)
        """Of all that was played, and of the holding level."""
        self.quantity: Quantity = CURRENT
        self.area_um2: float | None = None
        """Of the membrane, if a run stated it."""
        self._kept: list[tuple[float, int, Episode]] = []
        self._cut = self._steps = 0
        self._state, self._before = at_rest(), np.zeros(1)
        self._lots = np.random.default_rng(0)

    @property
    def full(self) -> bool:
        return self.read_s >= MOST_READ_S

    @property
    def episodes(self) -> list[Episode]:
        """In the order in which they were played."""
        return [episode for *_, episode in sorted(self._kept, key=lambda entry: entry[1])]

    @property
    def answers_late(self) -> bool:
        """Whether the twin gets a latency. An injected current acts at once."""
        return not self.quantity.injects_current

    def add(self, played: Played) -> None:
        from closedloop.method.twin import fitting  # which loads numba

        if self._cut and played.quantity != self.quantity:
            raise InputError(
                f"Some trials are of {self.quantity.name}, and some of {played.quantity.name}. A "
                "twin takes one kind of stimulus: fit them apart."
            )
        self.quantity = played.quantity
        stimulus = on_steps(played.stimulus, STEP_MS / (1e3 * played.interval_s))
        spikes = spike_steps(1e3 * played.spike_times_s, STEP_MS)
        extremes = [played.stimulus.min(), played.stimulus.max()]
        if played.quantity.linear:  # silence has no level
            extremes.append(played.holding)
        self.range = min(self.range[0], *extremes), max(self.range[1], *extremes)
        held = at_rest()
        held[DRIVEN] = self.holding = played.holding
        self._state = held + rested(self._state - held, 1e3 * played.rest_s)
        self._before = after_a_rest(self._before, 1e3 * played.rest_s, played.holding, STEP_MS)
        # The last piece takes what is left over, so that repeats are cut at the same places.
        starts = _PIECE_STEPS * np.arange(max(1, round(len(stimulus) / _PIECE_STEPS)))
        for start, end in zip(starts, [*starts[1:], len(stimulus)], strict=True):
            if self.full:
                return
            own = spikes[np.searchsorted(spikes, start) : np.searchsorted(spikes, end)] - start
            episode = Episode(stimulus[start:end].copy(), own, self._state, self._before)
            self._before = followed_by(self._before, episode.stimulus, STEP_MS)
            self._state = fitting.state_after(fitting.naive_twin(STEP_MS), episode)
            self._keep(episode)

    def _keep(self, episode: Episode) -> None:
        heapq.heappush(self._kept, (self._lots.random(), self._cut, episode))
        self._cut += 1
        self._steps += len(episode.stimulus)
        self.read_s += len(episode.stimulus) * STEP_MS / 1e3
        while self._steps > _KEPT_STEPS or len(self._kept) > _KEPT_PIECES:
            self._steps -= len(heapq.heappop(self._kept)[2].stimulus)
