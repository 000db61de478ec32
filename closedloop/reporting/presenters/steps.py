"""How steps are shown."""

import math

import numpy as np

from closedloop.arrays import Floats, Ints
from closedloop.kinds.base import Stored
from closedloop.method.spaces import Levels
from closedloop.reporting.presenters.base import Figures, Presenter, time_in_words

_MAX_BINS = 101  # narrower bars would not show in a single column


class StepPresenter(Presenter):
    """An ensemble of steps is a weight for each level, so nothing needs to be drawn from it."""

    weak_start = "steps that went from weak to strong"
    repeats_across_batches = True

    space: Levels

    @property
    def distributed(self) -> str:
        return "step amplitudes"

    def stimuli(self) -> str:
        length = time_in_words(self.protocol.duration_s)
        spacing = self.space.values[1] - self.space.values[0]
        return (
            f"{length} {self.noun} steps from {self.bounds}, {spacing:.6g} {self.difference_unit} "
            "apart"
        )

    def edges(self) -> Floats:
        """Each bin holds the same number of levels."""
        space, levels = self.space, len(self.space.values)
        step, per_bin = (space.high - space.low) / (levels - 1), math.ceil(levels / _MAX_BINS)
        return space.low + step * (per_bin * np.arange(math.ceil(levels / per_bin) + 1) - 0.5)

    def distribution(self, stored: Stored, edges: Floats, samples: int = 0) -> Floats:
        values = np.clip(stored["values"], edges[0], edges[-1])
        return np.histogram(values, edges, weights=stored["weights"])[0].astype(float)

    def stimulus_names(self, means: Floats, batches: Ints, rows: Ints) -> Floats:
        return means

    def sketch(self, stored: Stored, width: int) -> Floats:
        low, high = self.space.low, self.space.high
        half = (high - low) / (width - 1) / 2
        return self.distribution(stored, np.linspace(low - half, high + half, width + 1))

    def own_figures(self) -> Figures:
        from closedloop.reporting.figures.rasters import step_raster

        return {"raster": step_raster}
