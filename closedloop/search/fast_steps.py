"""The strategy `fast` for steps: Blahut-Arimoto on a modelled channel, widened step by step."""

from collections import deque
from dataclasses import replace

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.method.dependence import level_dependence
from closedloop.method.ensembles import Ensemble, Weights
from closedloop.method.histogram import Histogram
from closedloop.method.information import Capacity, blahut_arimoto
from closedloop.method.modelled_channel import ModelledChannel, count_channel, label_channel
from closedloop.method.spaces import Draw, Levels
from closedloop.search import exploration
from closedloop.search.strategy import (
    NO_DEPENDENCE,
    PAPER_TOLERANCE,
    Estimate,
    Evidence,
    degeneracy,
)

# A batch draws this share evenly from the range tried, so that a level that was misjudged, and
# lost its weight, is still played again.
_UNIFORM_SHARE = 0.15
# Up to this share of a batch splits gaps between tried levels. Most trials stay on the levels that
# are likely to be recommended, where the channel must be known best.
_PROBE_SHARE = 0.35
# While all outputs are equal, each untried level is taken to hold this many responses. Anything
# above 1 has every gap split, the widest first.
_RESPONSES_IN_AN_UNKNOWN_LEVEL = 2.0
# Blahut-Arimoto's tolerance at this many trials, where going further would fit the model's own
# errors. It falls in proportion as trials come in, within the two limits.
_TOLERANCE, _TOLERANCE_TRIALS = 0.05, 50
_TIGHTEST_TOLERANCE, _LOOSEST_TOLERANCE = 0.02, 0.1
# It has nearly always ended long before this, which only bounds an iteration's time.
_MAX_STEPS = 150
# Doubling the RMS current must gain 4 ** 0.015, or 2% more information. Where the range suits the
# cell this changes next to nothing; where it is far too wide, it keeps the ensemble out of block.
_POWER_EXPONENT = 0.015
# Until there are data, the recommendation is weak: its weights fall by 1/e over this part of the
# way to the strongest level.
_FIRST_WIDTH = 1 / 8
# Trying the richer models of counts takes most of an iteration's time. Once they have lost on this
# many trials, they are tried again only when the trials have grown by half.
_CONVINCING_TRIALS, _GROWTH_UNTIL_RETRIED = 100, 1.5
# Whether the cell responds at all is tested so often, on so many of the latest trials.
_TEST_EVERY, _TESTED_TRIALS = 50, 100
# The test is repeated, and a pass is final, so it is strict. Between the two, the search goes on.
_RESPONDS_BELOW_P, _DEAF_ABOVE_P = 0.002, 0.05


class FastSteps:
    """Climbs from weak steps to the whole range, and recommends the best weights for its model."""

    def __init__(self, space: Levels, start: Ensemble | None) -> None:
        self._space = space
        strength = np.abs(space.values - space.weakest)
        self._strength = strength / strength.max()
        self._start = start if isinstance(start, Weights) else None
        self._first = self._start or Weights(space, np.exp(-self._strength / _FIRST_WIDTH))
        self.ensemble = self._first
        self.stop_reason: str | None = None
        self._histogram = Histogram()
        self._tried: Ints = np.zeros(0, np.int64)
        self._responses_in_gaps: Floats = np.zeros(0)
        self._recent: deque[tuple[int, int]] = deque(maxlen=_TESTED_TRIALS)
        self._untested = 0
        self._responded = False
        self._gaussian_until_trials = 0.0

    @property
    def ascending(self) -> bool:
        return not len(self._tried)

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        space, tried = self._space, self._tried
        if self.ascending:
            start = self._start
            first = start.stratified(rng, count) if start else exploration.ladder(space, count)
            return space.stimuli(first[np.argsort(self._strength[first], kind="stable")])
        probes, max_rms = exploration.affordable(space, self._probes(rng, count), count)
        weights = (1 - _UNIFORM_SHARE) * self.ensemble.weights
        weights[tried[0] : tried[-1] + 1] += _UNIFORM_SHARE / (np.ptp(tried) + 1)
        others = Weights(replace(space, max_rms=max_rms), weights)
        return space.stimuli(np.array([*others.stratified(rng, count - len(probes)), *probes]))

    def _probes(self, rng: np.random.Generator, count: int) -> list[int]:
        """Untried levels: past the ends of the range tried, and then in its gaps."""
        tried = self._tried
        beyond = exploration.beyond(self._space, tried, count)
        room = count - len(beyond)
        if self._histogram.all_equal():
            in_gaps = _RESPONSES_IN_AN_UNKNOWN_LEVEL * np.diff(tried)
        else:
            in_gaps = self._responses_in_gaps
            # Rounded at random, so that small batches get their share too. Widening on both sides
            # takes one of the places.
            room = min(room, int(_PROBE_SHARE * count + rng.random()) - len(beyond) // 2)
        return [*beyond, *exploration.between(tried, in_gaps, room)][:count]

    def learn(self, evidence: Evidence) -> Estimate:
        space = self._space
        levels = space.nearest(evidence.draw.samples[evidence.stimuli, 0])
        self._histogram.add(levels, evidence.outputs[:, 0])
        self._tried, outputs, counts = self._histogram.table()
        if evidence.ordered:
            model = self._count_channel(outputs, counts)
            power_exponent = _POWER_EXPONENT
        else:
            # Inputs with labels for outputs need not be currents, so none is taken to be gentler.
            model, power_exponent = label_channel(self._tried, counts), 0.0
        self._responses_in_gaps = model.responses_in_gaps
        tolerance = _TOLERANCE * _TOLERANCE_TRIALS / counts.sum()
        tolerance = min(max(tolerance, _TIGHTEST_TOLERANCE), _LOOSEST_TOLERANCE)
        best = self._solve(model.levels, model.rows, tolerance, power_exponent)
        weights = np.zeros(len(space.values))
        weights[model.levels] = best.weights
        self.ensemble = Weights(space, weights)

        widened = not exploration.beyond(space, self._tried, len(evidence.draw.samples))
        self._test_dependence(levels, evidence, widened)
        histogram_rows = counts / counts.sum(axis=1, keepdims=True)
        data = self._solve(self._tried, histogram_rows, PAPER_TOLERANCE).bits
        progress = best.bits if widened and self._responded else None
        return Estimate(data, progress=progress, note=degeneracy(self._histogram))

    def _count_channel(self, outputs: Ints, counts: Floats) -> ModelledChannel:
        trials = counts.sum()
        only_gaussian = trials < self._gaussian_until_trials
        model = count_channel(self._space.values, self._tried, outputs, counts, only_gaussian)
        if model.gaussian and not only_gaussian and trials >= _CONVINCING_TRIALS:
            self._gaussian_until_trials = _GROWTH_UNTIL_RETRIED * trials
        return model

    def _solve(
        self, levels: Ints, rows: Floats, tolerance: float, power_exponent: float = 0.0
    ) -> Capacity:
        space = self._space
        return blahut_arimoto(
            rows,
            tolerance=tolerance,
            max_steps=_MAX_STEPS,
            # Among levels that do equally well, the weaker ones get more weight.
            start=np.exp(-self._strength[levels]),
            cost=space.values[levels] ** 2,
            budget=space.max_rms**2,
            cost_exponent=power_exponent,
        )

    def _test_dependence(self, levels: Ints, evidence: Evidence, widened: bool) -> None:
        """Give up on a cell that shows no response once the whole range has been tried."""
        if self._responded:
            return
        self._recent.extend(zip(levels.tolist(), evidence.outputs[:, 0].tolist(), strict=True))
        self._untested += len(levels)
        if self._untested < _TEST_EVERY:
            return
        self._untested = 0
        recent_levels, outputs = np.array(self._recent).T
        chance = level_dependence(recent_levels, outputs, evidence.ordered)
        self._responded = chance <= _RESPONDS_BELOW_P
        enough = len(outputs) == _TESTED_TRIALS or self._histogram.all_equal()
        if chance > _DEAF_ABOVE_P and enough and widened:
            self.stop_reason, self.ensemble = NO_DEPENDENCE, self._first
