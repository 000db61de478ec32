"""Watches the spike counts for a lasting change, on any rig.

This is a cumulative sum test (Page, 1954). A count far outside what its stimulus gave before adds
evidence, and a count within it takes some away. No single trial decides anything.

Evidence is counted roughly in standard deviations. The amounts below are a compromise between
stopping a dead cell soon and sparing an erratic one; `python -m benchmarks.health` measures both.
"""

import math
from collections import deque
from collections.abc import Hashable

from closedloop.health.expectations import CountMemory, CountRange, Expected
from closedloop.rig import Stimulus

# Real counts have heavier tails than Poisson's, so no single trial is worth more than this.
_MOST_FROM_A_TRIAL = 3.0
# Three such trials raise a suspicion, from which on trials are flagged. Five fail the cell.
_SUSPICION, _PROOF = 8.0, 14.0
# An expectation that is not firm may simply be wrong, however often its stimulus is repeated.
# So one such stimulus can never raise a suspicion by itself.
_MOST_FROM_A_GUESS = 5.0
# A count that confirms a real expectation halves the evidence, and takes this much more away:
# one such trial then cancels one outlier.
_AS_EXPECTED = 1.5
# Spikes where little was expected show only that the cell lives. Thirty cancel one outlier.
_UNINFORMATIVE = 0.1
# Up to this many spikes, a healthy cell may also give none, and Poisson's law says too little.
_NEAR_SILENCE = 2
# Repeated silences to such a stimulus are one piece of news: the fifth counts half.
_SILENCES_TO_HALVE = 4
# Bounds the memory. A verdict comes long before this many trials are in doubt.
_MAX_DOUBTED = 100


class _TrackRecord:
    """How often this cell breaks an expectation and then carries on as before."""

    def __init__(self) -> None:
        self._met = self._broken = self._broken_lately = 0

    def add_met(self) -> None:
        self._met += 1
        self._broken, self._broken_lately = self._broken + self._broken_lately, 0

    def add_broken(self) -> float:
        """The most that one broken expectation can mean, which is little in an erratic cell."""
        self._broken_lately += 1
        return _rarity(self._broken, self._met + self._broken)


class DriftWatch:
    """Sums the evidence that counts have left their earlier range by more than `factor`."""

    def __init__(self, factor: float) -> None:
        self.memory = CountMemory()
        self._factor = factor
        self._record = _TrackRecord()
        self._evidence = 0.0
        self._from_guesses: dict[Hashable, float] = {}
        self._doubted: list[tuple[CountRange, int]] = []
        self._silent: deque[CountRange] = deque(maxlen=_MAX_DOUBTED)

    @property
    def uneasy(self) -> bool:
        return self._evidence > 0

    @property
    def suspected(self) -> bool:
        return self._evidence >= _SUSPICION

    @property
    def proven(self) -> bool:
        return self._evidence >= _PROOF

    def observe(self, stimulus: Stimulus, count: int) -> str | None:
        """Describe the change if this trial shows one, and earlier trials bear it out.

        A lone outlier is let through: to drop those would make the cell look more reliable, and
        its information higher, than it is.
        """
        key, counts, expected = self.memory.look_up(stimulus)
        surprise = 0.0 if expected is None else self._surprise(expected, counts, count)
        if expected is None or not surprise:
            self._accept(counts, expected, count)
            return None
        surprise = min(surprise, self._record.add_broken())
        # It joins the reference only once the doubt has passed, or a dead cell would set the norm.
        if len(self._doubted) < _MAX_DOUBTED:
            self._doubted.append((counts, count))
        if not expected.is_firm(count):
            surprise = min(surprise, _MOST_FROM_A_GUESS - self._from_guesses.get(key, 0.0))
            if surprise <= 0:
                self._relent(_UNINFORMATIVE if count else 0.0)
                return None
            if len(self._from_guesses) < _MAX_DOUBTED:
                self._from_guesses[key] = self._from_guesses.get(key, 0.0) + surprise
        self._evidence = min(self._evidence + surprise, _PROOF)
        return _describe(expected, count) if self.suspected else None

    def _accept(self, counts: CountRange, expected: Expected | None, count: int) -> None:
        """Learn a count that is no surprise. Silence is normal only once the cell fires again."""
        if not count:
            self._silent.append(counts)
            return
        counts.add(count)
        while self._silent:
            self._silent.pop().add(0)
        if expected is not None and expected.is_confirmed_by(count):
            self._record.add_met()
            self._relent(self._evidence / 2 + _AS_EXPECTED)
        else:
            self._relent(_UNINFORMATIVE)

    def _surprise(self, expected: Expected, counts: CountRange, count: int) -> float:
        too_few = count < expected.low / self._factor and not (count and expected.only_silence)
        too_many = count > (expected.high + 1) * self._factor
        if not (too_few or too_many):
            return 0.0
        nearest = expected.low if too_few else expected.high
        # In standard deviations of a Poisson count, by Anscombe's transform.
        distance = 2 * abs(math.sqrt(count + 3 / 8) - math.sqrt(nearest + 3 / 8))
        if not count and expected.low <= _NEAR_SILENCE:
            before = sum(1 for doubted, _ in self._doubted if doubted is counts)
            rarity = _rarity(before, max(expected.repeats, 1) + before)
            distance = max(rarity, distance / (1 + before / _SILENCES_TO_HALVE))
        return min(distance, _MOST_FROM_A_TRIAL)

    def _relent(self, amount: float) -> None:
        self._evidence = max(self._evidence - amount, 0.0)
        if self._doubted and not self._evidence:
            for counts, count in self._doubted:
                counts.add(count)
            self._doubted.clear()
            self._from_guesses.clear()


def _rarity(times: int, trials: int) -> float:
    """The surprise at what happened so often in so many trials, by Laplace's rule of succession."""
    return math.log((trials + 2) / (times + 1))


def _describe(expected: Expected, count: int) -> str:
    now = f"{count or 'no'} spike{'' if count == 1 else 's'}"
    source = "the same stimulus" if expected.repeats else "comparable stimuli"
    before = f"at least {expected.low}" if count < expected.low else f"at most {expected.high:g}"
    return f"the cell now fires {now} where {source} gave {before}"
