"""Fits a twin to spike times: logistic regression, by Newton's method within bounds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from closedloop.arrays import Floats
from closedloop.method.twin import kernels
from closedloop.method.twin.model import DEAD_MS, DRIVEN, GROUPS, TAUS_MS, Episode, Twin

# The blind times to choose from. The Allen Institute's cortical cells have 1 to 10 ms.
BLIND_TIMES_MS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.5, 7.5, 10.0)

# A weak Gaussian prior on each weight, as the log odds that its term adds at its typical size. It
# only matters with few spikes, which some weights would otherwise explain perfectly.
_PRIOR_SD = 20.0
# Drift must earn its place, or it would take the blame for every change of ensemble.
_DRIFT_PRIOR_SD = 1.0
# Newton's method ends when a step promises fewer nats than this, which no data could show.
_ENOUGH_NATS = 0.3
# Bounds on a fit's time. One that starts from the last twin needs only a few steps.
_MOST_STEPS, _MOST_HALVINGS = 40, 12
# Most steps are far from a spike, and add little to the curvature. Of those, one in seven stands
# for the rest. That changes only the way to the best weights, as the slope is taken from all.
_SLIGHT_CURVATURE, _NO_CURVATURE, _THINNING = 0.03, 1e-6, 7
# The twin's twelve weights for the stimulus gain six nats by chance, and this once in a million.
# At the best of all latencies, it is still no more than once in a few thousand.
_CLEAR_GAIN_NATS = 25.0

_Singles = NDArray[np.float32]
_TERMS = len(TAUS_MS)
_CONSTANT, _DRIFT = _TERMS, _TERMS + 1


class Fit(NamedTuple):
    """The twin is the cell as it was in the last episode."""

    twin: Twin
    log_posterior: float
    drift: float
    """By how much the log odds of a spike were higher in the first episode than in the last."""


def naive_twin(step_ms: float) -> Twin:
    """A cell that fires ten times a second whatever happens: where a first fit begins."""
    return Twin(step_ms, DEAD_MS, float(np.log(0.01 * step_ms)), np.zeros(_TERMS))


def state_after(twin: Twin, episode: Episode) -> Floats:
    """The terms at the episode's end. They do not depend on the twin's weights."""
    return _traced(twin, episode)[2]


def log_likelihood(twin: Twin, episode: Episode) -> float:
    """Of the episode's spikes, in nats. The dead times, in which no twin can fire, are left out."""
    terms, fired, _ = _traced(twin, episode)
    log_odds = terms @ twin.weights + twin.constant
    return float(log_odds[fired > 0].sum() - np.logaddexp(0, log_odds[fired >= 0]).sum())


def _traced(twin: Twin, episode: Episode) -> tuple[_Singles, _Singles, Floats]:
    """The terms in each step, whether the cell fired in it, and the terms at the end."""
    state, steps = episode.state.copy(), len(episode.stimulus)
    terms, fired = np.empty((steps, _TERMS), np.float32), np.empty(steps, np.float32)
    heard = twin.heard(episode)
    kernels.trace_terms(heard, episode.spikes, twin.decays, twin.pauses, state, terms, fired)
    return terms, fired, state


def fit(episodes: Sequence[Episode], start: Twin, *, drift: float = 0) -> Fit:
    """The most probable twin with the step, the blind time and the latency of `start`."""
    return _solved(episodes, start, drift, deaf=False)


def fit_deaf(episodes: Sequence[Episode], step_ms: float) -> Fit:
    """A twin that ignores the stimulus shows how much the spikes alone predict of each other."""
    return _solved(episodes, naive_twin(step_ms), 0.0, deaf=True)


def _solved(episodes: Sequence[Episode], start: Twin, drift: float, *, deaf: bool) -> Fit:
    problem = _Regression(episodes, start, deaf)
    weights, log_posterior = problem.solve(np.append(start.weights, [start.constant, drift]))
    twin = replace(start, constant=float(weights[_CONSTANT]), weights=weights[:_TERMS])
    return Fit(twin, log_posterior, float(weights[_DRIFT]))


def beats_a_deaf_twin(episodes: Sequence[Episode], found: Fit) -> bool:
    """Whether a fit to these very episodes is clearly better than one that ignores the stimulus."""
    deaf = fit_deaf(episodes, found.twin.step_ms)
    return found.log_posterior - deaf.log_posterior > _CLEAR_GAIN_NATS


def refit_blind_time(episodes: Sequence[Episode], found: Fit, direction: int) -> Fit:
    """Try the next longer (+1) or shorter (−1) blind time, and keep the better fit."""
    place = BLIND_TIMES_MS.index(found.twin.blind_ms) + direction
    if not 0 <= place < len(BLIND_TIMES_MS):
        return found
    start = replace(found.twin, blind_ms=BLIND_TIMES_MS[place])
    other = fit(episodes, start, drift=found.drift)
    return other if other.log_posterior > found.log_posterior else found


class _Regression:
    """A row for each step, and a column for each term, for the constant and for drift."""

    def __init__(self, episodes: Sequence[Episode], twin: Twin, deaf: bool) -> None:
        ends = np.cumsum([len(episode.stimulus) for episode in episodes])
        self._terms = np.empty((ends[-1], _TERMS + 2), np.float32)
        fired = np.empty(ends[-1], np.float32)
        # In any unit, the numbers stay near one, where single precision is safe.
        unit = np.sqrt(np.mean([np.mean(episode.stimulus**2) for episode in episodes])) or 1.0
        self._units = np.ones(_TERMS + 2)
        self._units[DRIVEN] = unit
        for episode, end in zip(episodes, ends, strict=True):
            rows = slice(end - len(episode.stimulus), end)
            kernels.trace_terms(
                twin.heard(episode) / unit,
                episode.spikes,
                twin.decays,
                twin.pauses,
                episode.state / self._units[:_TERMS],
                self._terms[rows],
                fired[rows],
            )
            self._terms[rows, _CONSTANT] = 1
            self._terms[rows, _DRIFT] = 1 - end / ends[-1]
        if deaf:
            self._terms[:, DRIVEN] = 0
        self._dead, self._spikes = np.flatnonzero(fired < 0), np.flatnonzero(fired > 0)
        self._precisions = np.full(_TERMS + 2, _PRIOR_SD**-2)
        adaptation = GROUPS["adaptation"]
        # A slow term adds up many spikes, so its typical size grows with its time constant.
        self._precisions[adaptation] *= np.maximum(TAUS_MS[adaptation] / 30, 1) ** 2
        self._precisions[_DRIFT] = _DRIFT_PRIOR_SD**-2
        self._highest = np.full(_TERMS + 2, np.inf)
        self._highest[adaptation] = 0

    def solve(self, start: Floats) -> tuple[Floats, float]:
        weights = start * self._units
        log_posterior, chances = self._evaluate(weights)
        for _ in range(_MOST_STEPS):
            step, promised = self._newton_step(weights, chances)
            if promised < _ENOUGH_NATS:
                break
            for _ in range(_MOST_HALVINGS):
                tried, tried_chances = self._evaluate(weights + step)
                if tried > log_posterior:
                    break
                step /= 2
            else:
                break  # rounding has the last word
            weights, log_posterior, chances = weights + step, tried, tried_chances
        return np.minimum(weights, self._highest) / self._units, log_posterior

    def _evaluate(self, weights: Floats) -> tuple[float, _Singles]:
        """The log posterior, and each step's chance of a spike."""
        log_odds = self._terms @ weights.astype(np.float32)
        log_odds[self._dead] = -np.inf
        at_spikes = log_odds[self._spikes].sum(dtype=np.float64)
        # Beyond ±30 a chance is 0 or 1 in single precision, and exp would leave its range.
        beyond = (log_odds[log_odds > 30] - 30).sum(dtype=np.float64)
        odds = np.exp(log_odds.clip(-30, 30))
        log_likelihood = at_spikes - np.log1p(odds).sum(dtype=np.float64) - beyond
        return float(log_likelihood - self._precisions @ weights**2 / 2), odds / (1 + odds)

    def _newton_step(self, weights: Floats, chances: _Singles) -> tuple[Floats, float]:
        """The best step within the bounds were the posterior Gaussian, and its gain in nats."""
        slope = self._terms[self._spikes].sum(axis=0, dtype=np.float64) - chances @ self._terms
        slope -= self._precisions * weights
        curvatures = chances * (1 - chances)
        thinned = np.where(curvatures > _SLIGHT_CURVATURE, curvatures, 0)
        thinned[::_THINNING] += _THINNING * (curvatures[::_THINNING] - thinned[::_THINNING])
        rows = np.flatnonzero(thinned > _NO_CURVATURE)
        terms = self._terms[rows] * np.sqrt(thinned[rows], dtype=np.float64)[:, None]
        root = cholesky(terms.T @ terms + np.diag(self._precisions))
        wanted = solve_triangular(root, slope, trans="T")
        step = lsq_linear(root, wanted, (-np.inf, self._highest - weights), method="bvls").x
        return step, float(slope @ step - np.sum((root @ step) ** 2) / 2)
