"""The information in fresh trials, corrected for the bias of small samples, with its interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Ints
from closedloop.method.dependence import stimulus_dependence, time_dependence
from closedloop.method.direct import DirectEstimate, estimate

# The noise entropy's tail rests on the outputs that came once, twice and three times.
MIN_REPEATS = 3
# Stricter than the interval's 5%: to claim information where there is none is the worse error.
SIGNIFICANT = 0.01
# Fewer trials can be dealt out among their stimuli in too few ways to reach SIGNIFICANT.
_FEWEST_TO_PERMUTE = 12
# Where more of all outputs than this never came again, the data do not bound their entropy.
_MOST_UNIQUE = 0.5


class Interval(NamedTuple):
    """Bits an input, with a 95% interval."""

    bits: float
    low: float
    high: float


class TestedEstimate(NamedTuple):
    """What repeated stimuli show."""

    interval: Interval
    estimate: DirectEstimate
    """Before it was held against chance."""
    chance: float
    """The p-value for outputs that do not depend on the stimulus."""


def repeated_information(stimuli: Ints, outputs: Ints) -> Interval | None:
    """For repeated stimuli, with a row of `outputs` a trial.

    None if too few stimuli were repeated, or too few outputs came twice, to bound the entropies.
    """
    _, repeats = np.unique(stimuli, return_counts=True)
    blocks = np.split(outputs[np.argsort(stimuli, kind="stable")], np.cumsum(repeats)[:-1])
    blocks = [block for block in blocks if len(block) >= MIN_REPEATS]
    finding = block_information(blocks) if len(blocks) > 1 else None
    return finding.interval if finding else None


def block_information(blocks: Sequence[Ints]) -> TestedEstimate | None:
    """For one stimulus or several, each a block with a row for each of MIN_REPEATS or more.

    None if the stimuli are too short, or too few outputs came twice, to bound the entropies.
    """
    found = bounded_estimate(blocks)
    if found is None:
        return None
    between = compares_stimuli(blocks)
    chance = stimulus_dependence(blocks) if between else time_dependence(blocks)
    bits = found.bits
    if chance > SIGNIFICANT:
        # What scrambled trials show as well is bias, or a rhythm locked to the onset.
        scrambled = estimate(_dealt_anew(blocks) if between else _rotated(blocks))
        bits -= max(scrambled.bits, 0.0) if scrambled else 0.0
    return TestedEstimate(tested_interval(bits, found.low, found.high, chance), found, chance)


def bounded_estimate(blocks: Sequence[Ints]) -> DirectEstimate | None:
    """The estimate without a test against chance, or None as for `block_information`."""
    found = estimate(blocks)
    return found if found and found.unique_share <= _MOST_UNIQUE else None


def compares_stimuli(blocks: Sequence[Ints]) -> bool:
    """Whether chance is judged by swapping trials between stimuli, or else by rotating them."""
    return len(blocks) > 1 and sum(map(len, blocks)) >= _FEWEST_TO_PERMUTE


def _dealt_anew(blocks: Sequence[Ints]) -> list[Ints]:
    windows = min(block.shape[1] for block in blocks)
    trials = np.random.default_rng(0).permutation(np.vstack([b[:, :windows] for b in blocks]))
    return np.split(trials, np.cumsum([len(block) for block in blocks])[:-1])


def _rotated(blocks: Sequence[Ints]) -> list[Ints]:
    rng = np.random.default_rng(0)
    return [np.array([np.roll(row, rng.integers(len(row))) for row in block]) for block in blocks]


def tested_interval(bits: float, low: float, high: float, chance: float) -> Interval:
    """Where shuffled trials do as well as the real ones, the interval reaches down to zero."""
    bits = max(float(bits), 0.0)
    low = max(float(low), 0.0) if chance <= SIGNIFICANT else 0.0
    return Interval(bits, low, max(float(high), bits))
