"""What `fit` found, and how far it can be trusted."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from closedloop.quantities import CURRENT, Quantity

# With fewer, there are under four spikes for each of the twin's weights.
_ENOUGH_SPIKES = 100
# Twins of cortical cells come within these. The first is of what the cell's own repeats reach, and
# the second stands in where there are none.
_LEAST_SHARE_OF_CELL, _LEAST_COINCIDENCE, _MOST_COUNT_ERROR = 0.6, 0.35, 0.25
# Coincidences of sparse spikes have heavier tails than a Gaussian, so the bar is set high.
_SDS_ABOVE_CHANCE = 4.0


@dataclass(frozen=True)
class Prediction:
    """How well twins predicted the answers to stimuli that were left out of their fit."""

    precision_ms: float
    """Two spikes coincide if they are at most this far apart."""
    cell_spikes: int
    twin_spikes: int
    coincidence: float
    """Of a trial of the twin with one of the cell: 0 by chance, and 1 if they are the same."""
    sds_above_chance: float
    cell_coincidence: float | None
    """The same for two trials of the cell. None without repeats, as is Md*."""
    md_star: float | None
    bits_per_spike: float
    """By how much the spikes' log likelihood exceeds that under a twin without the stimulus."""
    bits_per_spike_low: float
    """This and the next are the ends of its 95% interval."""
    bits_per_spike_high: float

    @property
    def beats_chance(self) -> bool:
        return self.sds_above_chance >= _SDS_ABOVE_CHANCE

    @property
    def mistimed(self) -> bool:
        if self.cell_coincidence is None:
            return self.coincidence < _LEAST_COINCIDENCE
        return self.coincidence < _LEAST_SHARE_OF_CELL * self.cell_coincidence

    @property
    def miscounted(self) -> bool:
        return abs(self.twin_spikes - self.cell_spikes) > _MOST_COUNT_ERROR * self.cell_spikes


@dataclass(frozen=True)
class SeenStimuli:
    """Those that the twin was fitted to, with holding or background."""

    min: float
    max: float
    mean: float
    sd: float
    holding: float
    unit: str


@dataclass(frozen=True)
class FittedTwin:
    """A twin's rig file, with its scores. It serves wherever that file's path does."""

    rig: Path
    sources: tuple[str, ...]
    stimulus_time_s: float
    """How much of the recording it was fitted to."""
    stimuli: SeenStimuli
    latency_ms: float
    """How late the twin answers. It is zero for an injected current."""
    held_out: Prediction
    notes: tuple[str, ...]
    """What had to be assumed, or was left out."""
    quantity: Quantity = CURRENT

    def __fspath__(self) -> str:
        return str(self.rig)

    @property
    def warnings(self) -> list[str]:
        """Why this twin is a poor likeness of its cell. Empty if there is no such sign."""
        score, found = self.held_out, []
        if score.cell_spikes < _ENOUGH_SPIKES:
            found.append(
                f"The twin rests on only {score.cell_spikes} spikes, so it and its scores are "
                f"uncertain. Record at least {_ENOUGH_SPIKES}, with a longer or stronger stimulus."
            )
        if not score.beats_chance:
            found.append(
                "The twin predicts the times of the spikes too poorly to rule out chance. Record "
                "for longer, with stronger fluctuations."
            )
        elif score.mistimed:
            cause = (
                "Either it is a poor likeness, or the cell itself is unreliable: play one stimulus "
                "several times to tell which."
                if score.cell_coincidence is None
                else "The cell does something that a twin cannot, or it changed meanwhile."
            )
            found.append(f"The twin predicts the times of the spikes poorly. {cause}")
        if score.miscounted:
            found.append(
                f"The twin predicts the number of spikes poorly: {score.twin_spikes:,} for the "
                f"cell's {score.cell_spikes:,}. Check that the cell was stable, and that all the "
                "files are of one cell."
            )
        return found

    @property
    def caution(self) -> str:
        """What holds for every twin, however well it scores."""
        seen, noun = self.stimuli, self.quantity.noun
        span = f"{seen.min:g} to {seen.max:g} {seen.unit}"
        bounded = ", and its rig refuses any others" if self.quantity.injects_current else ""
        return (
            f"The twin has seen {noun}s from {span}{bounded}. Do not trust it beyond those, nor "
            "for a stimulus that stays near either end for long. An information rate from a run on "
            "the twin is the twin's, and not the cell's. Measure that on the cell."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `closedloop fit --json` prints."""
        lists = {"sources": list(self.sources), "notes": list(self.notes)}
        doubts = {"warnings": self.warnings, "caution": self.caution}
        found = asdict(self)
        found.update(rig=str(self.rig), quantity=self.quantity.name)
        return found | lists | doubts
