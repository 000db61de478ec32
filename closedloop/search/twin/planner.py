"""Looks for the ensemble that carries most information on the twin."""

import math
from collections.abc import Callable

import numpy as np
from cmaes import CMA

from closedloop.arrays import Floats
from closedloop.method.ensembles import Ensemble, GaussianWaveform, PulseTrain
from closedloop.method.ensembles.shapes import Shapes, gaussians, pulse_trains
from closedloop.method.spaces import Waveforms
from closedloop.method.twin.model import on_steps
from closedloop.method.twin.simulation import Player, word_information
from closedloop.search.strategy import Timing
from closedloop.search.twin.memory import Memory

# Gives a family of ensembles for the protocol's space, within narrower limits.
_ShapesWithin = Callable[[Waveforms, Waveforms], Shapes]

# A candidate is scored on this many steps, which is good to about 2%. The optimiser averages over
# many, so this is enough. A recommendation is scored on more.
_CANDIDATE_STEPS, _FINAL_STEPS = 16_384, 65_536
# A longer trace is scored as several of this length, so that a candidate never costs more.
_LONGEST_TRIAL_STEPS = 4_096
# A few more than CMA-ES would choose for seven parameters, as the scores are noisy.
_CANDIDATES_A_GENERATION = 12
# Points that are tried all over a family before its optimiser begins.
_SCOUTS, _SCOUTING_SPREAD = 24, 0.15
# The optimiser's first spread, in sides of the cube, and its spread when it begins again.
_FIRST_SPREAD, _LATER_SPREAD = 0.1, 0.06
# To be preferred, a stimulus of twice the RMS must carry 1% more information.
_PRICE_OF_STRENGTH = 0.015
# A family that is this far behind the best gets a smaller share of the candidates.
_OUTCLASSED, _OUTCLASSED_SHARE = 0.97, 0.2
# The plans at which the optimisers begin again: each time that the twin has three times the data.
_RESTARTS = (1, 3, 9, 27)
# The twin must stay fair to the losing family, so that is played in one round of this many.
_RIVAL_EVERY = 5
# What is played lies about this far from the best, which changes its times by a tenth.
_PLAYING_SPREAD = 0.02
# With no rest between trials the cell waits for all the thinking, so there is only a third as
# much. A rest of a tenth of a trial hides enough of it.
_EFFORT_WITHOUT_REST, _AMPLE_REST = 0.55, 0.1


class Bench:
    """Scores ensembles on the twin as it is now."""

    def __init__(self, space: Waveforms, timing: Timing, memory: Memory) -> None:
        self._space, self._timing, self._memory = space, timing, memory
        self._player = Player(memory.twin, memory.latest_state, timing.rest_ms, long_run=True)
        longest = max(_LONGEST_TRIAL_STEPS * memory.samples_per_step, 4 * space.window)
        self._length = min(space.length, int(longest))

    @property
    def effort(self) -> float:
        """Scales both the number of candidates and their length. A rest is free time to think."""
        rest_share = self._timing.rest_ms / (self._space.length * self._timing.sample_ms)
        return float(np.interp(rest_share, [0, _AMPLE_REST], [_EFFORT_WITHOUT_REST, 1]))

    def score(self, ensemble: Ensemble, seed: int, steps: int) -> tuple[float, float]:
        """Bits a window, and what those are worth at the ensemble's strength."""
        space, memory = self._space, self._memory
        count = max(round(self.effort * steps * memory.samples_per_step / self._length), 1)
        rng = np.random.default_rng(seed)
        assert isinstance(ensemble, GaussianWaveform | PulseTrain)
        samples = ensemble.draw_quickly(rng, count, self._length)
        spikes = self._player.play(on_steps(samples, memory.samples_per_step), seed)
        merged = min(self._timing.coarsen, space.window // space.slide)
        word_bins = math.ceil(space.window // space.slide / merged)
        bits = word_information(spikes, memory.steps_per_bin * merged, word_bins)
        strength = math.sqrt(np.vdot(samples, samples) / samples.size) / (space.high - space.low)
        return bits, bits * max(strength, 1e-3) ** -_PRICE_OF_STRENGTH


class _Climber:
    """The search within one family. It goes on from where it was when the twin changes."""

    def __init__(self, family: _ShapesWithin, space: Waveforms) -> None:
        self._family, self._space = family, space
        self._optimiser: CMA | None = None
        self.shapes = family(space, space)
        self.point = self.shapes.guess
        self.bits = self.worth = 0.0

    def restart(self, bench: Bench, rng: np.random.Generator) -> None:
        """Look all over the family, since a better twin may have its best somewhere else."""
        seed, dimensions = _seed(rng), len(self.point)
        scouts = [
            self.point,
            *rng.normal(self.shapes.guess, _SCOUTING_SPREAD, (_SCOUTS, dimensions)).clip(0, 1),
        ]
        best = int(np.argmax([self._worth(bench, point, seed) for point in scouts]))
        self._optimiser = CMA(
            scouts[best].clip(0.01, 0.99),
            _LATER_SPREAD if self._optimiser and best == 0 else _FIRST_SPREAD,
            bounds=np.tile([0.0, 1.0], (dimensions, 1)),
            seed=seed,
            population_size=_CANDIDATES_A_GENERATION,
        )

    def keep_within(self, reach: Waveforms) -> None:
        self.shapes = self._family(self._space, reach)

    def climb(self, bench: Bench, rng: np.random.Generator, generations: int) -> None:
        assert self._optimiser is not None
        for _ in range(generations):
            seed = _seed(rng)  # the same for a whole generation, so that luck does not rank it
            points = [self._optimiser.ask() for _ in range(_CANDIDATES_A_GENERATION)]
            self._optimiser.tell([(point, -self._worth(bench, point, seed)) for point in points])
        self.point = self._optimiser.mean.clip(0, 1)
        self.bits, self.worth = bench.score(self.shapes.member(self.point), 0, _FINAL_STEPS)

    def _worth(self, bench: Bench, point: Floats, seed: int) -> float:
        return bench.score(self.shapes.member(point), seed, _CANDIDATE_STEPS)[1]


class Planner:
    """Runs an evolution strategy (CMA-ES) in each family, a few generations for each new twin."""

    def __init__(self, space: Waveforms, seed: int, *, only_gaussians: bool) -> None:
        self._gaussians = _Climber(gaussians, space)
        pulses = [] if only_gaussians else [_Climber(pulse_trains, space)]
        self._ranked = [*pulses, self._gaussians]
        self._rng = np.random.default_rng([seed, 0, 3])  # no iteration's stream
        self._plans = 0

    @property
    def best_gaussian(self) -> Ensemble:
        return self._gaussians.shapes.member(self._gaussians.point)

    def plan(self, bench: Bench, reach: Waveforms, candidates: float) -> tuple[Ensemble, float]:
        """The best ensemble within `reach`, and its bits a window on the twin."""
        self._plans += 1
        bar = _OUTCLASSED * self._ranked[0].worth
        shares = [1 if climber.worth >= bar else _OUTCLASSED_SHARE for climber in self._ranked]
        for climber, share in zip(self._ranked, shares, strict=True):
            climber.keep_within(reach)
            if self._plans in _RESTARTS:
                climber.restart(bench, self._rng)
            generations = bench.effort * candidates * share / sum(shares) / _CANDIDATES_A_GENERATION
            climber.climb(bench, self._rng, int(generations + self._rng.random()))
        self._ranked.sort(key=lambda climber: -climber.worth)
        best = self._ranked[0]
        return best.shapes.member(best.point), best.bits

    def next_to_play(self) -> Ensemble:
        """Near the best, so that the twin is most exact where it matters, and yet sees slopes."""
        climber = self._ranked[-1 if self._plans % _RIVAL_EVERY == 2 else 0]
        offset = _PLAYING_SPREAD * self._rng.standard_normal(len(climber.point))
        return climber.shapes.member((climber.point + offset).clip(0, 1))


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))
