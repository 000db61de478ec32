"""Plays stimuli to a twin, many repeats at once, and measures the information in its spikes."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from closedloop.arrays import Bools, Floats, Ints
from closedloop.method.twin import kernels
from closedloop.method.twin.model import DRIVEN, TAUS_MS, Episode, Twin

REPEATS = kernels.LANES
# The noise is read from a table, round and round. This many rows fit the processor's cache, and
# being prime they fall into step with no stimulus.
_NOISE_ROWS = 4_093
# In a search, slower adaptation is sped up to this, at the same final strength. A few seconds
# then show what an ensemble gives in the long run, and not what it gives a fresh cell.
_SLOWEST_IN_A_SEARCH_MS = 1_500.0


class Player:
    """REPEATS copies of a twin, which begin every call in the same state.

    They take stimuli as heard, after the latency. A latency only shifts the spikes, so it can be
    ignored for the information that they carry.
    """

    def __init__(
        self, twin: Twin, state: Floats, rest_ms: float = 0.0, *, long_run: bool = False
    ) -> None:
        speed = np.maximum(TAUS_MS / _SLOWEST_IN_A_SEARCH_MS, 1) if long_run else 1.0
        taus_ms, weights, state = TAUS_MS / speed, twin.weights * speed, state / speed
        # In any unit, the numbers stay near one, where single precision is safe.
        self._per_unit = float(np.abs(weights[DRIVEN]).max()) or 1.0
        weights[DRIVEN] /= self._per_unit
        state[DRIVEN] *= self._per_unit
        decays = np.exp(-twin.step_ms / taus_ms)
        multiples = np.append(1 - decays[DRIVEN], decays[DRIVEN.stop :])
        self._twin = twin
        self._state = np.repeat((state / multiples)[:, None], REPEATS, 1).astype(np.float32)
        arrays = weights * multiples, decays, np.exp(-rest_ms / taus_ms)
        self._arrays = [array.astype(np.float32) for array in arrays]

    def play(self, stimuli: Floats, seed: int = 0) -> Ints:
        """For each step of each row of `stimuli`: a bit for each repeat, set if it fired."""
        spikes = np.empty(stimuli.shape, np.int64)
        kernels.simulate(
            np.ascontiguousarray(stimuli),
            self._per_unit,
            *self._arrays,
            self._twin.pauses,
            self._twin.constant,
            _noise(),
            seed % _NOISE_ROWS,
            self._state.copy(),
            spikes,
        )
        return spikes


def answers(twin: Twin, episode: Episode, seed: int = 0) -> Bools:
    """The twin's spikes in the cell's place, with a row for each repeat."""
    return unpacked(Player(twin, episode.state).play(twin.heard(episode)[None], seed)[0])


def unpacked(spikes: Ints) -> Bools:
    """One trial's steps, with a row for each repeat."""
    return (spikes >> np.arange(REPEATS)[:, None]) & 1 == 1


def word_information(spikes: Ints, steps_per_bin: int, word_bins: int) -> float:
    """Bits a window in what `Player.play` gave.

    Both entropies are too low in a small sample, by an amount that halves as the sample doubles.
    So each is also taken from its two halves, and extrapolated.
    """
    distinct = min(spikes.size // steps_per_bin * REPEATS, 2**word_bins)
    slots = 2 ** math.ceil(math.log2(2 * distinct))  # at most half full, so that lookups are quick
    total, total_of_halves, noise, noise_of_halves = kernels.entropies(
        spikes, steps_per_bin, word_bins, slots
    )
    return max(2 * (total - noise) - (total_of_halves - noise_of_halves), 0.0)


@cache
def _noise() -> NDArray[np.float32]:
    return np.random.default_rng(0).logistic(size=(_NOISE_ROWS, REPEATS)).astype(np.float32)
