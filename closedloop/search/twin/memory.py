"""The recent trials on the twin's steps, and the twin that fits them."""

import math
from collections import deque

import numpy as np

from closedloop.arrays import Floats
from closedloop.method.spaces import Waveforms
from closedloop.method.twin import fitting, latency
from closedloop.method.twin.model import (
    Episode,
    Twin,
    after_a_rest,
    at_rest,
    followed_by,
    on_steps,
    rested,
    spike_steps,
)
from closedloop.search.strategy import SpikeTrain, Timing

# Half a millisecond resolves a spike's timing in cortex. Finer or coarser words move the step
# with them, so that a bin's edges are neither blurred nor dear.
_USUAL_STEP_MS, _STEPS_PER_BIN = 0.5, (4, 16)
# A minute at the usual step. More would improve the twin little, and its cell may have changed.
_KEPT_STEPS = 120_000
# Fewer new trials than this share of those kept would hardly change the twin.
_LEAST_NEW_SHARE = 0.12


class Memory:
    """Old trials are forgotten, so a late fit costs what an early one does."""

    def __init__(self, space: Waveforms, timing: Timing) -> None:
        bin_ms = space.slide * timing.sample_ms
        self.steps_per_bin = int(
            np.clip(math.ceil(bin_ms / _USUAL_STEP_MS - 1e-6), *_STEPS_PER_BIN)
        )
        self.step_ms = bin_ms / self.steps_per_bin
        self.samples_per_step = space.slide / self.steps_per_bin
        self._fit = fitting.Fit(fitting.naive_twin(self.step_ms), -math.inf, 0.0)
        self._episodes: deque[Episode] = deque()
        self._state, self._ended_ms = at_rest(), -math.inf
        self._before = np.zeros(1)
        self._refits = self._unfitted = 0
        self._answers_late = timing.answers_late
        self._trials = self._trials_at_latency_search = 0

    @property
    def twin(self) -> Twin:
        return self._fit.twin

    @property
    def latest_state(self) -> Floats:
        """What the next trial is likely to begin with."""
        return self._episodes[-1].state if self._episodes else at_rest()

    def add(self, samples: Floats, train: SpikeTrain) -> Episode:
        stimulus = np.ascontiguousarray(on_steps(samples, self.samples_per_step))
        steps = spike_steps(train.times_ms, self.step_ms)
        rest_ms = train.onset_ms - self._ended_ms
        episode = Episode(
            stimulus,
            steps[(steps >= 0) & (steps < len(stimulus))],
            rested(self._state, rest_ms),
            after_a_rest(self._before, rest_ms, 0.0, self.step_ms),
        )
        self._before = followed_by(episode.before, stimulus, self.step_ms)
        self._state = fitting.state_after(self.twin, episode)
        self._ended_ms = train.onset_ms + len(stimulus) * self.step_ms
        self._episodes.append(episode)
        self._unfitted += 1
        self._trials += 1
        while (len(self._episodes) - 1) * len(stimulus) >= _KEPT_STEPS:
            self._episodes.popleft()
        return episode

    @property
    def outdated(self) -> bool:
        return self._unfitted >= _LEAST_NEW_SHARE * len(self._episodes)

    def refit(self) -> None:
        """Each refit also tries one other blind time and latency: longer and shorter in turn."""
        episodes, direction = list(self._episodes), (-1) ** self._refits
        found = fitting.fit(episodes, self.twin, drift=self._fit.drift)
        if self._answers_late:
            # All latencies are tried whenever half of the kept trials are new to that search.
            if 2 * (self._trials - self._trials_at_latency_search) >= len(episodes):
                found = latency.with_best_latency(episodes, found)
                self._trials_at_latency_search = self._trials
            else:
                found = latency.refit_latency(episodes, found, direction)
        self._fit = fitting.refit_blind_time(episodes, found, direction)
        self._refits, self._unfitted = self._refits + 1, 0

    def stimulus_matters(self) -> bool:
        """Whether a new twin fits clearly better than one that ignores the stimulus."""
        # A latency that was chosen before the cell responded means nothing.
        self._trials_at_latency_search = 0
        self.refit()
        return fitting.beats_a_deaf_twin(list(self._episodes), self._fit)
