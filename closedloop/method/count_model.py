"""Chooses the account of a cell's counts that best predicts trials that are left out.

The simplest is one curve with Gaussian noise. It is kept until the trials clearly ask for more:
outright failures, noise that is skewed and grows with the count, a second mode, or stray counts.
"""

from collections.abc import Iterable

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.method.count_modes import Account, Cause, CountTable, Mode, can_fit, fit_account
from closedloop.method.smoothing import local_fits

# A richer account must make the left-out trials this much likelier: e⁴ is about 50 to 1.
_CLEARLY_NATS = 4.0
# In fewer trials, a kink in the curve is too easily taken for a second mode, or for stray counts.
LEAST_TRIALS = 30
# The square root evens out Poisson noise, and any whose variance is proportional to the count.
# The second is near the logarithm, which evens out a gain that varies from trial to trial.
_POWERS = (0.5, 0.15)
# After this many rounds of sorting the trials and refitting, few still change their mode.
_ROUNDS = 3
# Further rounds seldom make up for this much, and take most of the time.
_HOPELESS_NATS = 10.0
# A run of zeros is a silent stretch if failures would make it less often than this.
_SILENT_CHANCE = 0.01
# Of Gaussian counts, 4% are more than this many times the median distance from their curve.
_STRAY_MISSES = 3
# A second mode, or strays, also excuse a curve's own errors at a kink. That alone can earn this.
_EXCUSED_NATS = 6.0
# The line between two modes is smoothed over this part of the inputs, so that it follows neither.
_DIVIDE_WIDTH = 1 / 8


def fit_modes(x: Floats, outputs: Ints, counts: Floats, only_gaussian: bool = False) -> list[Mode]:
    """`counts` has a row for each ascending input `x`, and a column for each output."""
    table = CountTable(x, outputs, counts)
    best = fit_account(table, np.full(len(table.input), Cause.FIRST))
    if not only_gaussian and counts.sum() >= LEAST_TRIALS and can_fit(table, best.causes):
        best = _enriched(table, best)
    return list(best.modes.values())


def _enriched(table: CountTable, plain: Account) -> Account:
    """First the best single f-I curve, and then whatever else its trials ask for."""
    zeros = _sorted_zeros(table)
    failing = _settled(table, zeros, plain) if Cause.FAILURE in zeros else None
    gaussian = _clearly_better(plain, [failing])
    # Wide Gaussian noise explains some zeros by itself. So failures that have not won are still
    # tried with the other kinds of noise.
    single = [] if gaussian is failing else _skewed(table, plain.causes)
    if failing and failing.score > plain.score - _HOPELESS_NATS:
        single += [failing, *_skewed(table, failing.causes), *_all_or_none(table)]
    best = _clearly_better(plain, single)

    guesses = (_halves(table, gaussian.causes, zeros), _strays(table, gaussian))
    mixed = [_settled(table, causes, best) for causes in guesses]
    return _clearly_better(best, mixed, _CLEARLY_NATS + _EXCUSED_NATS)


def _skewed(table: CountTable, causes: Ints) -> list[Account]:
    """None for outputs that can be negative, which no power compresses."""
    if table.outputs.min() < 0:
        return []
    return [fit_account(table, causes, power) for power in _POWERS]


def _all_or_none(table: CountTable) -> list[Account]:
    """A cell whose count never fades toward zero: at weak inputs, its failures become certain."""
    causes = np.where(table.output == 0, Cause.FAILURE, Cause.FIRST)
    return [fit_account(table, causes)] if can_fit(table, causes) else []


def _clearly_better(
    simpler: Account, richer: Iterable[Account | None], margin_nats: float = _CLEARLY_NATS
) -> Account:
    """The best of the richer accounts, if it is clearly better, and else the simpler one."""
    best = max(filter(None, richer), key=lambda account: account.score, default=simpler)
    return best if best.score > simpler.score + margin_nats else simpler


def _settled(table: CountTable, causes: Ints, rival: Account) -> Account | None:
    """Fit, move each trial to its likeliest mode, and repeat. None if a mode has too few."""
    fitted: list[Account] = []
    while len(fitted) < _ROUNDS and can_fit(table, causes):
        fitted.append(fit_account(table, causes))
        causes = fitted[-1].likeliest_causes()
        if (causes == fitted[-1].causes).all() or fitted[-1].score < rival.score - _HOPELESS_NATS:
            break
    return max(fitted, key=lambda account: account.score, default=None)


def _sorted_zeros(table: CountTable) -> Ints:
    """First causes, in which each zero is a failure unless it lies in a silent stretch."""
    zero = table.output == 0
    firing_inputs = np.unique(table.input[~zero])
    if not len(firing_inputs):
        return np.full(len(zero), Cause.SILENT)
    amid_firing = (firing_inputs[0] <= table.input) & (table.input <= firing_inputs[-1])
    failure_share = np.average(zero[amid_firing], weights=table.times[amid_firing])
    # Inputs that never fired form stretches, numbered by the next input that did.
    never_fired = ~np.isin(table.input, firing_inputs)
    stretch = np.searchsorted(firing_inputs, table.input)
    stretch_trials = np.bincount(stretch, np.where(never_fired, table.times, 0))
    silent = never_fired & (failure_share ** stretch_trials[stretch] < _SILENT_CHANCE)
    return np.select([silent, zero], [Cause.SILENT, Cause.FAILURE], Cause.FIRST)


def _halves(table: CountTable, causes: Ints, zeros: Ints) -> Ints:
    """First causes for two modes: the trials above a very smooth curve, and those below it."""
    answered = causes != Cause.FAILURE
    trials = table.by_input(np.where(answered, 1.0, 0.0))
    used = trials > 0
    means = table.by_input(np.where(answered, table.output, 0.0))[used] / trials[used]
    width = _DIVIDE_WIDTH * np.count_nonzero(used)
    (divide,) = local_fits(table.x[used], means, trials[used], (width,), degree=1).fits
    above = table.output > np.interp(table.x[table.input], table.x[used], divide)
    return np.select(
        [zeros == Cause.SILENT, ~answered, above],
        [Cause.SILENT, Cause.FAILURE, Cause.SECOND],
        Cause.FIRST,
    )


def _strays(table: CountTable, account: Account) -> Ints:
    """First causes with stray counts: those that lie far from the curve."""
    curve = account.modes[Cause.FIRST].curve
    misses = np.abs(table.output - np.maximum(curve.mean[table.input], table.outputs.min()))
    on_curve = account.causes == Cause.FIRST
    usual_miss = np.median(np.repeat(misses[on_curve], table.times[on_curve].astype(np.int64)))
    # One spike more is allowed, since most counts of a reliable cell lie right on the curve.
    far = on_curve & (misses > _STRAY_MISSES * usual_miss + 1)
    return np.where(far, Cause.STRAY, account.causes)
