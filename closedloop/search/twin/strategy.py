"""The course of a search on a twin: probe until the cell responds, then fit, plan and play."""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from closedloop.errors import InputError
from closedloop.method.ensembles import Ensemble, GaussianWaveform
from closedloop.method.ensembles.waveforms import band_shares
from closedloop.method.spaces import Draw, Waveforms
from closedloop.search.fast_waveforms import as_gaussian, widened
from closedloop.search.strategy import NO_DEPENDENCE, Estimate, Evidence, Options
from closedloop.search.twin.caution import ENOUGH_SPIKES, Reach, Retreat
from closedloop.search.twin.fallback import Fallback
from closedloop.search.twin.memory import Memory
from closedloop.search.twin.planner import Bench, Planner
from closedloop.search.twin.referee import Referee
from closedloop.search.widening import gentle_sd

# Short traces are judged together, in rounds of about a second of stimulus.
_ROUND_MS = 900.0
# Every so many rounds play the stimuli of the round before, which shows how reliable the cell is.
_REPEAT_EVERY = 5
# Thinking is cell time. A candidate takes a few ms, so this many for each second of stimulus
# take about as long as the usual rest. Once the twin has settled, few are needed.
_EARLY_CANDIDATES, _LATE_CANDIDATES, _SETTLING_S = 50.0, 12.0, 40.0
# Halfway between chance and perfect. Twins of the model cells score 0.7 or more.
_LEAST_AGREEMENT = 0.5

_PREDICTED_BADLY = "The twin predicted this cell badly (agreement {:.2f}, where 1 is perfect)"
_NONE_FITTED = "The twin predicted this cell badly (no better than one that ignores the stimulus)"
_WENT_ON = (
    ', so the search went on without it, as the strategy "fast" does. That needs about ten times '
    "as long."
)


@dataclass
class _Round:
    """The trials since the last decision."""

    draws: list[Draw] = field(default_factory=list)
    duration_ms: float = 0.0
    spikes: int = 0
    expected_spikes: float = 0.0
    repeats_the_last: bool = False


class TwinSearch:
    """Plays nearly every trace once, and leaves the repeats to the twin."""

    ascending = False

    def __init__(self, space: Waveforms, options: Options) -> None:
        if options.timing is None:
            raise InputError('The strategy "twin" needs spike times. Run it from a protocol.')
        self._space, self._timing = space, options.timing
        self._trial_ms = space.length * options.timing.sample_ms
        start = options.start or _first_probe(space)
        self._start = as_gaussian(space, start) if options.only_gaussians else start
        self._best = self._playing = self._probe = self._start
        self._memory = Memory(space, options.timing)
        self._referee = Referee(self._trial_ms, self._memory.steps_per_bin // 2)
        self._planner = Planner(space, options.seed, only_gaussians=options.only_gaussians)
        self._round, self._to_repeat = _Round(), deque[Draw]()
        self._reach, self._retreat = Reach(space), Retreat(self._start)
        self._responded = self._given_up = False
        self._plans, self._planned_s = 0, 0.0
        self._fallback: Fallback | None = None
        self._estimate = Estimate(0.0, fitted=self._stored_twin())

    @property
    def ensemble(self) -> Ensemble:
        return self._fallback.climb.ensemble if self._fallback else self._best

    @property
    def stop_reason(self) -> str | None:
        if self._fallback:
            return self._fallback.climb.stop_reason
        return NO_DEPENDENCE if self._given_up else None

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        if self._fallback:
            return self._fallback.draw(rng, count)
        return self._to_repeat[0] if self._to_repeat else self._playing.draw(rng, count)

    def learn(self, evidence: Evidence) -> Estimate:
        if self._fallback:
            kept = self._estimate
            return replace(self._fallback.learn(evidence), note=kept.note, fitted=kept.fitted)
        self._record(evidence)
        if self._to_repeat or (
            not self._round.repeats_the_last and self._round.duration_ms < _ROUND_MS
        ):
            return replace(self._estimate, fresh=False)
        ended, self._round = self._round, _Round()
        if self._responded:
            self._go_on(ended)
        else:
            self._look_for_a_response(ended)
        return self._estimate

    def _record(self, evidence: Evidence) -> None:
        this = self._round
        this.draws.append(evidence.draw)
        if self._to_repeat:
            self._to_repeat.popleft()
        for row, train in zip(evidence.stimuli, evidence.trains, strict=True):
            samples = evidence.draw.samples[row]
            self._reach.include(samples)
            episode = self._memory.add(samples, train)
            self._referee.watch(episode)
            if self._responded:
                twin, unseen = self._memory.twin, not this.repeats_the_last
                this.expected_spikes += self._referee.predict(twin, episode, scored=unseen)
            this.spikes += len(episode.spikes)
            this.duration_ms += self._trial_ms

    def _look_for_a_response(self, ended: _Round) -> None:
        """Widen, unless the cell follows the stimulus already, whether or not a twin sees how.

        If no twin does, the round is played again. A cell that repeats its answer is beyond a
        twin, and gets the fallback. One that does not gets a wider probe, as long as there is one.
        """
        referee, wider = self._referee, widened(as_gaussian(self._space, self._probe))
        fired = ended.spikes >= ENOUGH_SPIKES
        last_chance = wider is None
        if (fired or (ended.spikes and last_chance)) and self._memory.stimulus_matters():
            self._responded = True
            self._plan(ended)
        elif (fired or last_chance) and not ended.repeats_the_last:
            self._repeat(ended)
        elif referee.cell_is_reliable:
            if referee.enough_repeats:
                self._fall_back(None)
        elif wider is not None:
            self._best = self._playing = self._probe = wider
        elif referee.enough_repeats:
            self._best, self._given_up = self._start, True

    def _go_on(self, ended: _Round) -> None:
        """Plan on a new twin, unless the cell has failed or has refuted the last one."""
        referee = self._referee
        if self._retreat.fell_silent(ended.spikes, ended.expected_spikes, ended.duration_ms):
            self._playing, self._given_up = self._retreat.proven, self._retreat.exhausted
            self._estimate = replace(self._estimate, progress=None)
            return
        agreement = referee.agreement
        if referee.enough_predictions and agreement is not None and agreement < _LEAST_AGREEMENT:
            self._fall_back(agreement)
        elif referee.enough_repeats and agreement is None and not referee.twin_beats_chance:
            self._given_up = True
        else:
            if self._memory.outdated:
                self._memory.refit()
            self._plan(ended)

    def _plan(self, ended: _Round) -> None:
        if not ended.repeats_the_last:
            self._retreat.prove(self._playing, ended.spikes, ended.duration_ms)
        round_s = min(ended.duration_ms / 1e3, _SETTLING_S)
        unsettled = math.exp(-((self._planned_s / _SETTLING_S) ** 2))
        candidates = round_s * (
            _LATE_CANDIDATES + unsettled * (_EARLY_CANDIDATES - _LATE_CANDIDATES)
        )
        bench = Bench(self._space, self._timing, self._memory)
        self._best, bits = self._planner.plan(bench, self._reach.space, candidates)
        self._playing = self._planner.next_to_play()
        self._plans, self._planned_s = self._plans + 1, self._planned_s + round_s
        if self._plans % _REPEAT_EVERY == _REPEAT_EVERY - 1:
            self._repeat(ended)
        self._estimate = Estimate(bits, progress=bits, fitted=self._stored_twin())

    def _repeat(self, ended: _Round) -> None:
        self._to_repeat.extend(ended.draws)
        self._round.repeats_the_last = True

    def _fall_back(self, agreement: float | None) -> None:
        """`agreement` is None if no twin was ever good enough to be tested on new trials."""
        cause = _NONE_FITTED if agreement is None else _PREDICTED_BADLY.format(agreement)
        fitted = self._stored_twin() | {"agreement": agreement, "use": "abandoned"}
        self._estimate = Estimate(None, note=cause + _WENT_ON, fitted=fitted)
        start = self._planner.best_gaussian if self._responded else self._probe
        self._fallback = Fallback(self._space, start, self._estimate)

    def _stored_twin(self) -> dict[str, Any]:
        """With what its next trial begins with, and how far it is trusted."""
        return self._memory.twin.to_dict() | {
            "state": self._memory.latest_state.tolist(),
            "agreement": self._referee.agreement,
            "use": "planning" if self._responded else "none yet",
        }


def _first_probe(space: Waveforms) -> GaussianWaveform:
    """Weak noise with most of its power in slow changes, to which a membrane is most sensitive."""
    shape = 1 / (1 + (np.arange(space.window // 2 + 1) / 2) ** 2)
    spectrum = gentle_sd(space) ** 2 * shape / (band_shares(space.window) @ shape)
    return GaussianWaveform(space, space.weakest, spectrum)
