"""What the scheduler asks of a strategy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.kinds import Kind
from closedloop.method.ensembles import Ensemble, Family
from closedloop.method.histogram import Histogram
from closedloop.method.spaces import Draw

PAPER = "Machens (Phys. Rev. Lett. 88, 228104, 2002)"
PAPER_TOLERANCE = 0.1
"""The paper's ε, at which Blahut-Arimoto ends."""
NO_DEPENDENCE = (
    "no response depends on the stimulus. Check the cell, the wiring and spike detection, or "
    "allow stronger stimuli"
)
_SAME = "so far is the same"
_ALL_EQUAL = (
    f"Every response {_SAME}, so no stimulus is better than another. Start with stimuli that make "
    "the cell fire, widen the range, or check that spikes are detected."
)
_ALL_DISTINCT = (
    "Every response so far is different, so all stimuli look equally good. Merge similar responses "
    "with response.coarsen, or raise search.repeats."
)


class SpikeTrain(NamedTuple):
    """A trial's spikes from its onset, and that onset on a clock that runs through all trials."""

    onset_ms: float
    times_ms: Floats


class Timing(NamedTuple):
    """What a model of the cell must know of the protocol, besides its space of stimuli."""

    sample_ms: float
    rest_ms: float
    coarsen: int
    """How many neighbouring bins of a word make one bit."""
    answers_late: bool = False
    """Whether the cell may have a latency, as it does for all but an injected current."""


class Evidence(NamedTuple):
    """The usable trials of a batch: for each, its row in `draw` and a row of outputs."""

    draw: Draw
    stimuli: Ints
    outputs: Ints
    ordered: bool
    trains: Sequence[SpikeTrain] = ()
    """One a trial, where the rig times its spikes."""

    def inputs(self) -> Ints:
        """The number of the input behind each output, counted through the batch."""
        windows = self.outputs.shape[1]
        return self.stimuli[:, None] * windows + np.arange(windows)

    def histogram(self) -> Histogram:
        histogram = Histogram()
        histogram.add(self.inputs(), self.outputs)
        return histogram


@dataclass(frozen=True)
class Estimate:
    """What the search's own data say, in bits an input. All of it is optimistic."""

    data: float | None
    """The paper's I_D. None while a strategy has too few trials to estimate it."""
    model: float | None = None
    """The paper's I_M, where an ensemble is fitted."""
    effective_inputs: float | None = None
    """How many inputs I_M rests on."""
    progress: float | None = None
    """The figure whose levelling off ends the search. None while the search still widens."""
    note: str | None = None
    fitted: dict[str, Any] | None = None
    """The stored form of a model of the cell, from which `data` then comes."""
    fresh: bool = True
    """False while a strategy gathers several batches, and only says again what it last said."""

    @property
    def gamma(self) -> float | None:
        if self.model is None or self.data is None or self.data < 1e-12:
            return None
        return self.model / self.data


class Strategy(Protocol):
    """A way to search. Its state must follow from its options and its evidence alone."""

    @property
    def ensemble(self) -> Ensemble:
        """The recommendation so far."""
        ...

    @property
    def stop_reason(self) -> str | None:
        """Set when going on is pointless."""
        ...

    @property
    def ascending(self) -> bool:
        """Whether the next draw goes from weak to strong, and must not be shuffled."""
        ...

    def draw(self, rng: np.random.Generator, count: int) -> Draw:
        """The next stimuli. It must change no state, as a resumed run does not call it again."""
        ...

    def learn(self, evidence: Evidence) -> Estimate: ...


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a protocol, or the scheduler's caller, may say to a strategy."""

    start: Ensemble | None = None
    family: Family | None = None
    mixture: bool = False
    tolerance: float = PAPER_TOLERANCE
    only_gaussians: bool = False
    timing: Timing | None = None
    seed: int = 0


@dataclass(frozen=True, kw_only=True)
class Listing:
    """A strategy's row in the table: all that the rest of closedloop knows about it."""

    name: str
    build: Callable[[Kind, Options], Strategy]
    methods: str
    """Its sentence in a methods paragraph. It may hold {tolerance} and {model}."""
    batch_shape: Callable[[Kind], tuple[int, int]] = lambda kind: kind.usual_batch
    """New stimuli in an iteration, and repeats of each, unless the protocol says."""
    kinds: Sequence[str] | None = None
    """The kinds of stimulus that it can search. None for all."""
    estimate: str | None = "the search's own estimate, which runs high"
    """What its running estimate of the rate is. None if it is not there to estimate one."""
    adapts: bool = True
    begins_weak: bool = False
    needs_repeats: bool = True
    """Whether a waveform must be played twice in a batch, to tell signal from noise."""
    takes_a_model: bool = False
    """Whether search.family and search.mixture apply."""
    keeps_every_input: bool = False
    """Whether its memory grows with the run, which limits the run's length."""

    def suits(self, kind: Kind) -> bool:
        return self.kinds is None or kind.name in self.kinds


def degeneracy(histogram: Histogram) -> str | None:
    """The two cases in which the weights can say nothing, each with its remedy."""
    if histogram.all_equal():
        return _ALL_EQUAL
    return _ALL_DISTINCT if histogram.all_distinct() else None


def says_all_equal(note: str) -> bool:
    """Whether a stored note is the one for equal responses, in this release's words or 1.0's."""
    return _SAME in note


def pooled(batches: Iterable[Evidence]) -> Evidence:
    """Several batches as one."""
    draws, stimuli, outputs, ordered, _ = zip(*batches, strict=True)
    offsets = np.cumsum([0, *(len(draw.samples) for draw in draws[:-1])])
    draw = Draw(*(np.concatenate(column) for column in zip(*draws, strict=True)))
    rows = np.concatenate([each + offset for each, offset in zip(stimuli, offsets, strict=True)])
    return Evidence(draw, rows, np.concatenate(outputs), ordered[0])
