"""The count as a smooth curve plus noise, rounded, from as little as one trial a level.

An f-I curve has a kink at rheobase, long straight stretches, and perhaps a noisy cliff, so no one
smoother suits all of it. Several are tried, and at every input they are averaged by how well they
predict the trials nearby.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from closedloop.arrays import Floats, Ints
from closedloop.method.smoothing import LEAST_INPUTS, ranks_apart, smooth

# With this little noise, a count is all but certain: the next one is four sds away.
LEAST_SD = 0.12
# Between the noise sizes that are tried locally. A few trials cannot tell closer ones apart.
_SD_RATIO = 1.6
# A noise size for the whole curve rests on all trials, so finer steps count. They are multiples
# of the residuals' RMS, which is too small where counts are cut off at zero.
_SHARED_SD_FACTORS = np.geomspace(0.6, 1.6, 9)
# A trial's vote falls by 1/e over this many ranks, so about five inputs decide together.
_VOTING_WIDTH = 2.5
# Any count is given this much chance, so that one wild trial cannot veto a curve.
_OUTLIER_SHARE = 0.01
# A trial is judged against a fit that it pulled toward itself. An exponent of 1 undoes the pull
# (leave-one-out) and of 1/2 leaves residuals the size of the noise; both matter here.
_LEVERAGE_EXPONENT = 0.75


class Curve(NamedTuple):
    """The count before rounding is Gaussian with this mean and sd, once it is `compressed`."""

    mean: Floats
    sd: Floats
    power: float = 1.0

    def chance_below(self, count: ArrayLike) -> Floats:
        return ndtr((compressed(count, self.power) - self.mean) / self.sd)

    def chance_of(self, count: Ints, lowest: int) -> Floats:
        """The lowest count stands for everything below it, as a silent cell's zero does."""
        below = np.where(count == lowest, 0, self.chance_below(count - 0.5))
        return self.chance_below(count + 0.5) - below

    def in_counts(self) -> "Curve":
        """The median count, and the sd that the noise has around it."""
        if self.power == 1:
            return self
        shifted = np.maximum(self.mean, compressed(0, self.power)) ** (1 / self.power)
        return Curve(shifted - 0.5, self.sd * shifted ** (1 - self.power) / self.power)


class CurveFit(NamedTuple):
    """A curve, and what it would have predicted for each of its trials without that trial."""

    curve: Curve
    """At each input."""
    left_out: Curve
    """At each entry of the counts that is not zero, in the order of `np.nonzero`."""


def compressed(count: ArrayLike, power: float) -> Floats:
    """A scale on which noise that grows with the count is of one size. Its 0 is a count of −1/2."""
    count = np.asarray(count, float)
    return count if power == 1 else (count + 0.5) ** power


def outlier_chance(outputs: Ints) -> float:
    """What any count is granted, whatever a curve says."""
    return _OUTLIER_SHARE / (np.ptp(outputs) + 1)


def fit_curve(x: Floats, outputs: Ints, counts: Floats) -> CurveFit:
    """With Gaussian noise, whose size is chosen locally along with the smoother.

    `counts` has a row for each ascending input `x`, and a column for each output.
    """
    trials = counts.sum(axis=1)
    means = counts @ outputs / trials
    at, column = np.nonzero(counts)
    if len(x) < LEAST_INPUTS:
        squares = (counts * (outputs - means[:, None]) ** 2).sum(axis=1)
        # A little is added, so that a lone trial is not taken for a certain count.
        sd = np.sqrt((squares + 0.1) / trials)
        return CurveFit(Curve(means, sd), Curve(means[at], sd[at]))
    fits, leverages = smooth(x, means, trials)
    seen, widest_sd = outputs[column], max((np.ptp(outputs) + 1) / 2, 2)
    misses, independence = seen - fits[:, at], 1 - leverages[:, at]
    sds = np.exp(np.arange(np.log(LEAST_SD), np.log(widest_sd), np.log(_SD_RATIO)))
    judged = seen - misses / independence**_LEVERAGE_EXPONENT
    votes, others_votes = _votes(Curve(judged[:, None], sds[:, None]), outputs, counts)
    curve = _elected(votes, fits, sds)
    left_out = _elected(others_votes, seen - misses / independence, sds)
    return _silenced(CurveFit(curve, left_out), outputs, counts)


def fit_skewed_curve(x: Floats, outputs: Ints, counts: Floats, power: float) -> CurveFit:
    """With noise that is Gaussian, and of one size, on counts that are compressed by `power`.

    It needs LEAST_INPUTS inputs, and counts that are not negative.
    """
    trials, scaled = counts.sum(axis=1), compressed(outputs, power)
    fits, leverages = smooth(x, counts @ scaled / trials, trials)
    at, column = np.nonzero(counts)
    misses = (scaled[column] - fits[:, at]) / (1 - leverages[:, at])
    predicted = scaled[column] - misses
    # A silent stretch says nothing of the noise.
    times = np.where(_silent(outputs, counts)[at], 1e-9, counts[at, column])
    rms = np.sqrt(np.average(misses**2, axis=1, weights=times).min())
    rms = max(rms, _least_sd(outputs.max(), power))

    votes, others_votes = _votes(
        Curve(predicted[:, None], np.array([[rms]]), power), outputs, counts
    )
    mean = _elected(votes, fits, np.array([rms])).mean
    left_out = _elected(others_votes, predicted, np.array([rms])).mean
    sds = rms * _SHARED_SD_FACTORS
    chances = Curve(left_out, sds[:, None], power).chance_of(outputs[column], outputs.min())
    sd = sds[np.argmax(np.log(chances + outlier_chance(outputs)) @ times)]
    curves = (Curve(each, np.full(len(each), sd), power) for each in (mean, left_out))
    return _silenced(CurveFit(*curves), outputs, counts)


def _votes(candidates: Curve, outputs: Ints, counts: Floats) -> tuple[Floats, Floats]:
    """The log likelihood of the trials nearby, for each smoother and noise size.

    The last axis of the first is the input. That of the second, as of `candidates`, is the entry of
    `counts`, and it lacks the vote of one trial there.
    """
    at, column = np.nonzero(counts)
    inputs = len(counts)
    one_trial = np.log(
        candidates.chance_of(outputs[column], outputs.min()) + outlier_chance(outputs)
    )
    firsts = np.searchsorted(at, np.arange(inputs))
    by_input = np.add.reduceat(one_trial * counts[at, column], firsts, axis=2)
    votes = by_input @ np.exp(-ranks_apart(inputs) / _VOTING_WIDTH)
    return votes, votes[:, :, at] - one_trial


def _elected(votes: Floats, fits: Floats, sds: Floats) -> Curve:
    """The smoothers' fits and the noise sizes, averaged by their votes."""
    belief = np.exp(votes - votes.max(axis=(0, 1)))
    belief /= belief.sum(axis=(0, 1))
    return Curve((belief.sum(axis=1) * fits).sum(axis=0), np.exp(np.log(sds) @ belief.sum(axis=0)))


def _silent(outputs: Ints, counts: Floats) -> NDArray[np.bool_]:
    """The inputs that gave only the lowest count, as did both their neighbours."""
    fired = counts[:, outputs > outputs.min()].any(axis=1)
    return np.convolve(fired, np.ones(3), mode="same") == 0


def _silenced(fit: CurveFit, outputs: Ints, counts: Floats) -> CurveFit:
    """A smoother would leak some of the cell's firing into a silent stretch."""
    silent = _silent(outputs, counts)
    for curve, where in ((fit.curve, silent), (fit.left_out, silent[np.nonzero(counts)[0]])):
        curve.mean[where] = compressed(outputs.min(), curve.power)
        curve.sd[where] = _least_sd(outputs.min(), curve.power)
    return fit


def _least_sd(count: int, power: float) -> float:
    """LEAST_SD on the compressed scale, at this count."""
    here, halfway_to_next = compressed([count, count + 0.5], power)
    return 2 * LEAST_SD * (halfway_to_next - here)
