"""The direct method (Strong and others 1998): total entropy less noise entropy, with its errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from closedloop.arrays import Ints
from closedloop.method.entropy import unsteadiness
from closedloop.method.noise_entropy import NoiseEntropy, noise_entropy
from closedloop.method.stretches import (
    WANTED_STRETCHES,
    Stretch,
    cut,
    group_shares,
    jackknife_variance,
)
from closedloop.method.total_entropy import TotalEntropy, total_entropy

# A two-sided 95% interval.
UPPER_QUANTILE = 0.975
# A correction for bias is trusted to this share of its size.
CORRECTION_DOUBT = 0.5
# The share of rare words falls ever more steeply, until it goes as 1/repeats. On model cells, over
# ten times the repeats, its mean power had gone this much of the way.
_STEEPENING = 0.25


@dataclass(frozen=True)
class Errors:
    """What makes up the interval, in bits a word. More repeats shrink only some of it."""

    stretch_variance: float
    """From the stimuli that happened to be played, and the noise within trials."""
    stretch_groups: int
    repeat_variance: float
    """From the trials that happened to be recorded."""
    shared_trials: float
    """The share of `repeat_variance` that the stretches cannot show, as they share their trials."""
    correction: float
    """What was added to the total entropy."""
    below: float
    """How far the noise entropy's bracket reaches under the estimate of information."""
    above: float
    repeats: float
    """Of the stimulus that a typical word belongs to."""
    falloff: float

    @property
    def margin(self) -> float:
        """The half-width of the interval, without the bracket."""
        sd = math.sqrt(self.stretch_variance + self.shared_trials * self.repeat_variance)
        student = float(stdtrit(self.stretch_groups - 1, UPPER_QUANTILE))
        return math.hypot(student * sd, CORRECTION_DOUBT * self.correction)

    @property
    def width(self) -> float:
        return 2 * self.margin + self.below + self.above

    def with_repeats(self, times: float) -> "Errors":
        """As expected if every stimulus had `times` as many repeats."""
        # The stretches' variance holds the noise too, but the jackknife over repeats overstates it.
        noise = min(self.repeat_variance, self.stretch_variance / 2)
        narrowing = times ** -min(self.falloff + _STEEPENING * (1 - self.falloff), 1.0)
        narrowing *= unsteadiness(times * self.repeats) / unsteadiness(self.repeats)
        return replace(
            self,
            stretch_variance=self.stretch_variance - noise * (1 - 1 / times),
            repeat_variance=self.repeat_variance / times,
            below=self.below * narrowing,
            above=self.above * narrowing,
            repeats=self.repeats * times,
        )

    def with_stimuli(self, times: float) -> "Errors":
        """As expected with `times` as many stimuli of the same kind."""
        return replace(
            self,
            stretch_variance=self.stretch_variance / times,
            stretch_groups=max(
                self.stretch_groups, min(round(self.stretch_groups * times), WANTED_STRETCHES)
            ),
            repeat_variance=self.repeat_variance / times,
            correction=self.correction / math.sqrt(times),
        )


@dataclass(frozen=True)
class DirectEstimate:
    """Bits a word. Nothing is cut off at zero yet."""

    total: float
    noise: float
    plug_in: float
    """The information without any correction."""
    unique_share: float
    """Of all words, the share that never came a second time."""
    errors: Errors

    @property
    def bits(self) -> float:
        return self.total - self.noise

    @property
    def low(self) -> float:
        return self.bits - self.errors.below - self.errors.margin

    @property
    def high(self) -> float:
        return self.bits + self.errors.above + self.errors.margin


def estimate(blocks: Sequence[Ints]) -> DirectEstimate | None:
    """Each block needs three repeats. None if all is too short to cut in two."""
    stretches = cut(blocks)
    if len(stretches) < 2:
        return None
    total, noise = total_entropy(stretches), noise_entropy(stretches)
    shares = group_shares(stretches)
    whole, without = total.plug_in - noise.bracket.best, total.without - noise.without
    errors = Errors(
        stretch_variance=jackknife_variance(whole, without, shares),
        stretch_groups=len(shares),
        repeat_variance=_repeat_variance(stretches, total, noise),
        shared_trials=1 - len(blocks) / len(stretches),
        correction=total.missed + total.still_missed,
        below=noise.bracket.high - noise.bracket.best,
        above=noise.bracket.best - noise.bracket.low,
        repeats=float(np.average([len(b) for b in blocks], weights=[b.size for b in blocks])),
        falloff=noise.falloff,
    )
    plug_in = float(total.plug_in - noise.plug_in)
    return DirectEstimate(total.best, noise.bracket.best, plug_in, total.unique_share, errors)


def _repeat_variance(
    stretches: Sequence[Stretch], total: TotalEntropy, noise: NoiseEntropy
) -> float:
    """A jackknife over each stimulus's repeats, since a cell's state differs between trials."""
    surprises = [np.zeros(len(each)) for each in noise.by_repeat]
    sizes = np.zeros(len(surprises))
    for stimulus, _, words in stretches:
        surprises[stimulus] += total.surprise[np.searchsorted(total.alphabet, words)].sum(axis=1)
        sizes[stimulus] += words.size
    variance = 0.0
    for surprise, noise_without, size in zip(surprises, noise.by_repeat, sizes, strict=True):
        others = len(surprise) - 1
        # To first order, and up to a constant, the total entropy is the words' mean surprise.
        total_without = -surprise / (size / len(surprise)) / others
        variance += (size / sizes.sum()) ** 2 * others * np.var(total_without - noise_without)
    return float(variance)
