"""What a running experiment tells whoever is watching."""

from dataclasses import dataclass

from closedloop.journal import Decision, Phase
from closedloop.quantities import Quantity


@dataclass(frozen=True)
class Progress:
    """Sent after each commit: the `trials` (search and validation) are safely in the journal."""

    phase: Phase
    trials: int
    stimulus_time_s: float
    cell_time_s: float
    decision: Decision | None = None
    """Set once for each iteration."""
    message: str | None = None


def phase_in_words(phase: Phase, quantity: Quantity) -> str:
    """Without a current there are no test pulses, and only probes come before the search."""
    before = "test pulses" if quantity.injects_current else "probes"
    return {"preflight": before, "search": "searching", "validation": "validating"}[phase]
