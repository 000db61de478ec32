"""Counts as a mixture of modes, once every trial has been put down to one of them."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Bools, Floats, Ints
from closedloop.method.response_curve import (
    LEAST_SD,
    Curve,
    fit_curve,
    fit_skewed_curve,
    outlier_chance,
)
from closedloop.method.smoothing import LEAST_INPUTS, gaussian_nearness

# The modes' shares are the same at all inputs, or else averaged over one of these parts of them:
# for failures that grow with the drive, and for a burst that becomes certain past a threshold.
# Each comes with the nats that it must earn, which is about what it gains by chance.
_SHARE_WIDTHS_AND_NATS = ((0.2, 1.5), (0.07, 3.0))
# Jeffreys' prior for a share: half a trial in each mode.
_PRIOR_TRIALS = 0.5


class Cause(IntEnum):
    """What a trial's count is put down to."""

    SILENT = 0
    """The input is one at which no mode fires. The trial belongs to them all."""
    FAILURE = 1
    """The cell gave no spike, at an input at which it usually does."""
    STRAY = 2
    """The count has nothing to do with the input."""
    FIRST = 3
    """It follows the f-I curve, or the lower of two."""
    SECOND = 4


class Mode(NamedTuple):
    """One way in which the cell answers, with its share of the trials at each input."""

    share: Floats
    curve: Curve


class CountTable:
    """How often each ascending input `x` gave each output. An entry is a pair that occurred."""

    def __init__(self, x: Floats, outputs: Ints, counts: Floats) -> None:
        self.x, self.outputs, self.counts = x, outputs, counts
        self.input, self.column = np.nonzero(counts)
        self.output = outputs[self.column]
        self.times = counts[self.input, self.column]
        self._curves: dict[tuple[bytes, float], tuple[Curve, Floats]] = {}

    def curve_through(self, own: Bools, power: float) -> tuple[Curve, Floats]:
        """The curve of these entries at every input, and the chance that it gives each entry.

        An entry of its own is left out for that. Accounts often share a curve, so each is kept.
        """
        key = own.tobytes(), power
        if key not in self._curves:
            self._curves[key] = _fit_entries(self, own, power)
        return self._curves[key]

    def by_input(self, values: Floats) -> Floats:
        """At each input, the sum over its trials of a value that is given for each entry."""
        return np.bincount(self.input, self.times * values, len(self.x)).astype(float)


class Account(NamedTuple):
    """An account of the counts, and how well it predicts each trial from the others."""

    causes: Ints
    """For each entry."""
    modes: dict[Cause, Mode]
    chances: Floats
    """For each mode and entry: the chance that a left-out trial is of that mode and output."""
    score: float
    """The log likelihood of all left-out trials, in nats."""

    def likeliest_causes(self) -> Ints:
        likeliest = np.array(list(self.modes))[self.chances.argmax(axis=0)]
        return np.where(self.causes == Cause.SILENT, Cause.SILENT, likeliest)


def can_fit(table: CountTable, causes: Ints) -> bool:
    """Whether every f-I curve has trials at enough inputs."""
    firing = {Cause.FIRST, *causes.tolist()} & {Cause.FIRST, Cause.SECOND}
    return all(len(np.unique(table.input[causes == cause])) >= LEAST_INPUTS for cause in firing)


def fit_account(table: CountTable, causes: Ints, power: float = 1.0) -> Account:
    """A curve for each cause. With a `power` below 1, their noise is skewed."""
    present = [Cause(cause) for cause in np.unique(causes) if cause != Cause.SILENT]
    curves, chances = zip(*(_curve_of(table, causes, each, power) for each in present), strict=True)
    members = np.array([causes == cause for cause in present], float)
    trials = np.array([table.by_input(member) for member in members])

    def with_shares(width: float, cost_nats: float) -> Account:
        nearness = gaussian_nearness(len(table.x), (width * len(table.x),))[0]
        nearby = trials @ nearness + _PRIOR_TRIALS
        others = nearby[:, table.input] - members
        joint = np.array(chances) * others / others.sum(axis=0)
        score = table.times @ np.log(joint.sum(axis=0) + outlier_chance(table.outputs))
        modes = map(Mode, nearby / nearby.sum(axis=0), curves)
        return Account(causes, dict(zip(present, modes, strict=True)), joint, score - cost_nats)

    steady = with_shares(np.inf, 0.0)
    if len(present) == 1:
        return steady
    changing = (with_shares(width, nats) for width, nats in _SHARE_WIDTHS_AND_NATS)
    return max(steady, *changing, key=lambda account: account.score)


def _curve_of(table: CountTable, causes: Ints, cause: Cause, power: float) -> tuple[Curve, Floats]:
    """That cause's curve at every input, and the chance that it gives each left-out entry."""
    if cause == Cause.FAILURE:
        nothing = Curve(np.zeros(len(table.x)), np.full(len(table.x), LEAST_SD))
        return nothing, np.where(table.output == 0, 1.0, 0.0)
    if cause == Cause.STRAY:
        # With the mean and sd of a uniform distribution over the counts that were seen.
        lowest, extent = table.outputs.min(), np.ptp(table.outputs)
        flat = np.ones(len(table.x))
        anything = Curve((lowest + extent / 2) * flat, (extent + 1) / np.sqrt(12) * flat)
        return anything, np.full(len(table.output), 1 / (extent + 1))
    return table.curve_through((causes == cause) | (causes == Cause.SILENT), power)


def _fit_entries(table: CountTable, own: Bools, power: float) -> tuple[Curve, Floats]:
    counts = np.zeros_like(table.counts)
    counts[table.input[own], table.column[own]] = table.times[own]
    used = counts.any(axis=1)
    data = (table.x[used], table.outputs, counts[used])
    fit = fit_curve(*data) if power == 1 else fit_skewed_curve(*data, power)
    curve = interpolated(fit.curve, table.x[used], table.x)
    mean, sd = curve.mean[table.input], curve.sd[table.input]
    mean[own], sd[own] = fit.left_out.mean, fit.left_out.sd
    return curve, Curve(mean, sd, power).chance_of(table.output, table.outputs.min())


def interpolated(curve: Curve, known_x: Floats, x: Floats) -> Curve:
    mean, sd = np.interp(x, known_x, curve.mean), np.interp(x, known_x, curve.sd)
    return Curve(mean, sd, curve.power)
