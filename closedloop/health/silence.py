"""Notices a dead cell after the reference was reset, when silence could become the norm."""

from closedloop.health.expectations import CountMemory
from closedloop.rig import Stimulus

# As many as fail a reliable cell in the drift test. Any spike in between starts the count again.
_FAILING_SILENCES = 5
# One or two silent trials are chance near the threshold, and dropping them would bias the rate.
_SUSPECT_SILENCES = 3

SILENT = "it no longer fires at all, to stimuli that made it fire earlier in the run"


class SilenceWatch:
    """Keeps what made the cell fire before the first reset, and asks only that it still fires."""

    def __init__(self, memory: CountMemory, suspected: bool) -> None:
        self._memory = memory
        self._silences = 0
        self.suspected = suspected

    @property
    def proven(self) -> bool:
        return self._silences >= _FAILING_SILENCES

    def give_another_chance(self) -> None:
        """A cell that was suspected stays so until it fires, but gets a few trials to do it."""
        self._silences = 0

    def observe(self, stimulus: Stimulus, count: int) -> str | None:
        _, counts, expected = self._memory.look_up(stimulus)
        if count:
            counts.add(count)
            self._silences, self.suspected = 0, False
        elif expected is not None and expected.low > 0:
            self._silences += 1
            self.suspected |= self._silences >= _SUSPECT_SILENCES
            if self.suspected:
                return SILENT
        return None
