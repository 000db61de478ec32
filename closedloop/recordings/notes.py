"""Wording that the notes and errors of all readers share."""

from collections.abc import Sequence

NO_USABLE_TRIALS = "has no trials yet, or all of them are flagged. Give another run."
# With more, a note would no longer fit on a line or two.
_MOST_LISTED = 10


def flagged_note(count: int) -> list[str]:
    return [f"Flagged trials were left out: {count}."] if count else []


def listed(items: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(items) - _MOST_LISTED:,} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(map(str, items[:_MOST_LISTED])) + more
