"""The plain presenter. It knows a kind only by the stimuli that its ensembles draw."""

from collections.abc import Callable
from typing import Any

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.kinds.base import Stored, parts_of
from closedloop.protocol import Protocol
from closedloop.reporting.curves import Curve
from closedloop.units import pretty

FINE_SAMPLES = 2**17
"""Enough for a smooth histogram or spectrum."""
_BINS = 40  # of a histogram that is one column wide
# A short stimulus is one draw of its parameters, so it takes more samples to see them all.
_SHORT_STIMULUS_FACTOR = 4

Figures = dict[str, Callable[..., Any]]


class Presenter:
    """Words and curves for one protocol's stimuli. It loads no matplotlib until asked to draw."""

    weak_start: str | None = None
    """How a strategy begins weak, where no first ensemble describes that."""
    repeats_across_batches = False
    """Whether a stimulus can come again in a later batch."""
    rastered = (4, "stimuli, end to end")
    """How many stimuli a raster shows, and what its caption calls them."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol, self.space, self.unit = protocol, protocol.space, pretty(protocol.unit)
        self.noun, self.difference_unit = protocol.quantity.noun, pretty(protocol.difference_unit)
        self.axis = f"{self.noun.capitalize()} ({self.unit})"
        self.short_axis = f"{protocol.quantity.symbol} ({self.unit})"

    @property
    def distributed(self) -> str:
        """What an ensemble's histogram is of."""
        return f"the {self.noun} as played, after clipping"

    @property
    def bounds(self) -> str:
        return f"{self.space.low:g} to {self.space.high:g} {self.unit}"

    def stimuli(self) -> str:
        """For the methods paragraph: what follows "Stimuli were"."""
        length, interval = self.length_and_interval()
        name = self.protocol.kind.name
        return f'{length} stimuli of the kind "{name}" in {interval} samples, from {self.bounds}'

    def final_ensemble(self, stored: Stored) -> str | None:
        """For the methods paragraph: what the final ensemble plays, if `stimuli` leaves it open."""
        return None

    def word_span(self) -> str:
        """For the methods paragraph: the time that a word of spikes covers."""
        return f" over {time_in_words(self.protocol.input_s)}"

    def length_and_interval(self) -> tuple[str, str]:
        protocol = self.protocol
        return time_in_words(protocol.duration_s), time_in_words(protocol.sample_interval_s)

    def edges(self) -> Floats:
        """Bins over the stimulus's range."""
        return np.linspace(self.space.low, self.space.high, _BINS + 1)

    def distribution(self, stored: Stored, edges: Floats, samples: int = FINE_SAMPLES) -> Floats:
        """The probability of each bin, as played."""
        parts, shares = parts_of(stored)
        played = [self.played(part, samples) for part in parts]
        return shares @ np.array([np.histogram(each, edges)[0] / each.size for each in played])

    def spectrum(self, stored: Stored, samples: int = FINE_SAMPLES) -> Curve | None:
        """None for a kind whose spectrum does not adapt."""
        return None

    def played(self, stored: Stored, samples: int) -> Floats:
        return self._sample(stored, _SHORT_STIMULUS_FACTOR * samples)

    def shown_s(self) -> float:
        """How much of a stimulus fits a panel with its spikes still apart."""
        return np.inf

    def stimulus_names(self, means: Floats, batches: Ints, rows: Ints) -> Floats | Ints:
        """For each trial, a number that it shares with the repeats of its stimulus."""
        return batches * (rows.max(initial=0) + 1) + rows

    def sketch_title(self) -> str:
        return f"ensemble, {self.bounds}"

    def sketch(self, stored: Stored, width: int) -> Floats:
        """Heights for a bar chart that fits on a line of the terminal."""
        edges = np.linspace(self.space.low, self.space.high, width + 1)
        return self.distribution(stored, edges, samples=2**11)

    def own_figures(self) -> Figures:
        """By name, the figures that this kind draws in its own way."""
        return {}

    def _sample(self, stored: Stored, count: int) -> Floats:
        kind = self.protocol.kind
        # One seed for all, so that two ensembles differ only by what they are.
        return kind.sample(kind.restore(stored), np.random.default_rng(0), count)


def time_in_words(time_s: float) -> str:
    return f"{1e3 * time_s:.6g} ms" if time_s < 1 else f"{time_s:.6g} s"
