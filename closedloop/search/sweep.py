"""The strategy `sweep`: the usual family of steps, from the lowest to the highest. No search."""

import numpy as np

from closedloop.arrays import Ints
from closedloop.errors import InputError
from closedloop.kinds import Kind, StepKind
from closedloop.method.ensembles import Weights
from closedloop.method.histogram import Histogram
from closedloop.method.information import mutual_information
from closedloop.method.spaces import Draw, Levels
from closedloop.search.strategy import Estimate, Evidence, Listing, Options


class StepFamily:
    """An iteration plays the whole family once. Its ensemble gives each step the same weight."""

    stop_reason = None
    ascending = True

    def __init__(self, kind: Kind, options: Options) -> None:
        self._space = _levels(kind)
        if options.start is not None:
            raise InputError('start: the strategy "sweep" plays every level. Remove [start].')
        self.ensemble = Weights(self._space, np.ones(len(self._space.values)))
        if np.ptp(self.ensemble.weights) > 0:
            raise InputError(
                'stimulus.max_rms: the strategy "sweep" plays every level equally often, which '
                "exceeds this cap. Raise it, or narrow stimulus.min and stimulus.max."
            )
        self._histogram = Histogram()

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        return self._space.stimuli(self._evenly(count))

    def learn(self, evidence: Evidence) -> Estimate:
        levels = self._space.nearest(evidence.draw.samples[evidence.stimuli, 0])
        self._histogram.add(levels, evidence.outputs[:, 0])
        self.ensemble = self._as_played(evidence.draw)
        tried, channel = self._histogram.channel()
        bits = mutual_information(channel, np.full(len(tried), 1 / len(tried)))
        return Estimate(bits, progress=bits)

    def _as_played(self, family: Draw) -> Weights:
        steps = np.bincount(
            self._space.nearest(family.samples[:, 0]), None, len(self._space.values)
        )
        return Weights(self._space, steps.astype(float))

    def _evenly(self, count: int) -> Ints:
        """Every level, unless search.stimuli asks for another number of steps."""
        return np.rint(np.linspace(0, len(self._space.values) - 1, count)).astype(np.int64)


def _levels(kind: Kind) -> Levels:
    assert kind.levels is not None, "the listing admits only steps"
    return kind.levels


SWEEP = Listing(
    name="sweep",
    build=StepFamily,
    methods="The steps were played as a family in ascending order, with no search",
    batch_shape=lambda kind: (len(_levels(kind).values), 1),
    kinds=(StepKind.name,),
    estimate=None,
    adapts=False,
)
