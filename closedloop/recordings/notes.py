"""Wording that the notes and errors of all readers share."""

NO_USABLE_TRIALS = "has no trials yet, or all of them are flagged. Give another run."


def flagged_note(count: int) -> list[str]:
    return [f"Flagged trials were left out: {count}."] if count else []
