"""What a run says about its twin. The twin's rate must never pass for the cell's."""

from collections.abc import Mapping
from typing import Any

from closedloop.journal import Decision


def twin_of(decision: Decision) -> dict[str, Any] | None:
    """For the summary. None if the strategy fits no twin."""
    fitted = decision.fitted
    return {"use": fitted["use"], "agreement": fitted["agreement"]} if fitted else None


def estimated_by_twin(decision: Decision) -> bool:
    """Whether the decision's `data` is the twin's rate. If not, it is I_D."""
    return guides_the_search(decision.fitted)


def guides_the_search(twin: Mapping[str, Any] | None) -> bool:
    """`twin` is as a decision or a summary holds it."""
    return twin is not None and twin["use"] != "abandoned"


def estimate_in_words(twin: Mapping[str, Any], rate: float) -> str:
    if twin["use"] == "none yet":
        return "none: no model of the cell could be fitted, as it has not followed the stimulus"
    text = f"{rate:.1f} bit/s on the model of the cell, not on the cell; "
    if twin["agreement"] is None:
        return text + "too few trials to say how well it predicts"
    return text + f"its spikes agree with the cell's by {twin['agreement']:.2f} (1 is perfect)"


def twin_in_methods(twin: Mapping[str, Any]) -> str | None:
    if twin["agreement"] is None and twin["use"] == "abandoned":
        return (
            "No such model described the cell, so the search went on without one, by the gradient "
            'ascent of the strategy "fast"'
        )
    if twin["agreement"] is None:
        return None
    agreement = f"{twin['agreement']:.2f} (Md* of Naud and others 2011, corrected for chance)"
    if twin["use"] == "abandoned":
        return (
            f"The model predicted new trials with an agreement of only {agreement}, so the search "
            'went on without it, by the gradient ascent of the strategy "fast"'
        )
    return f"The model predicted trials that it had not seen with an agreement of {agreement}"
