"""Restores the trials that a table of spikes leaves out because they had none.

Without them a cell seems to fire more often, and more reliably, than it does.
"""

import re
from collections.abc import Sequence

import numpy as np

from closedloop.analysis.repeats.options import MAX_TRIALS
from closedloop.errors import InputError, listed
from closedloop.recordings.spike_trials import SpikeTrial

# With this many spikes in a usual trial, even Poisson firing leaves under 1% of trials silent.
_BUSY_SPIKES = 5
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def with_silent_trials(
    trials: Sequence[SpikeTrial], repeats: int | None, notes: list[str]
) -> list[SpikeTrial]:
    """The table's trials in the order of their numbers. `repeats` is of each stimulus."""
    stimuli: dict[str, list[SpikeTrial]] = {}
    for trial in trials:
        stimuli.setdefault(trial.stimulus, []).append(trial)
    matches = [_NUMBERED.fullmatch(trial.name) for trial in trials]
    prefixes = {match[1] if match else None for match in matches}
    numbers = {trial: int(m[2]) for trial, m in zip(trials, matches, strict=True) if m}
    if None in prefixes or len(prefixes) > 1:
        numbers = {trial: place for place, trial in enumerate(trials)}
    # Numbers either start again for each stimulus, or run through the whole session.
    restart = len(stimuli) == 1 or len(set(numbers.values())) < len(numbers)
    busy = bool(np.median([len(trial.times_s) for trial in trials]) >= _BUSY_SPIKES)
    span = _span(sorted(set(numbers.values())), busy, repeats is not None)
    if repeats is None and not restart and len(span) > len(trials):
        raise InputError(
            f"has no row for trial {listed(sorted(set(span) - set(numbers.values())))}, so its "
            "stimulus is unknown. For a trial without spikes, add a row with an empty time, or "
            "tell how often each stimulus was played with --repeats."
        )

    whole, added = list[SpikeTrial](), list[str]()
    for stimulus, listed_trials in stimuli.items():
        by_number = {numbers[trial]: trial for trial in listed_trials}
        if repeats is not None:
            missing = _to_make_up(sorted(by_number), repeats, span if restart else range(0))
        else:
            # One stimulus may have been played less often, unless the cell is often silent.
            last = max(by_number) if busy else span[-1]
            missing = [n for n in range(span[0], last + 1) if restart and n not in by_number]
        if len(whole) + len(missing) > MAX_TRIALS:
            raise InputError(f"has more than {MAX_TRIALS:,} trials. Check their numbers.")
        by_number |= {n: SpikeTrial(str(n), stimulus, np.empty(0)) for n in missing}
        whole += [by_number[number] for number in sorted(by_number)]
        added += [f"{number} of {stimulus}" if stimulus else str(number) for number in missing]
    notes += _remarks(added, span[0], busy) if repeats is None or added else []
    return whole


def _span(numbers: Sequence[int], busy: bool, told: bool) -> range:
    """The numbers from the first trial to the last one that is listed."""
    # A sweep's number may begin anywhere, so only a short way back to 1 can be silent trials.
    from_one = (told or not busy) and 1 < numbers[0] <= len(numbers)
    span = range(1 if from_one else numbers[0], numbers[-1] + 1)
    too_sparse = len(span) > (2 * len(numbers) - 2 if busy else MAX_TRIALS)
    if too_sparse and len(span) > len(numbers) and not told:
        raise InputError(
            f"numbers its trials from {numbers[0]} to {numbers[-1]}, but lists only "
            f"{len(numbers)}. The others would count as trials without spikes. Tell how often the "
            "stimulus was played with --repeats."
        )
    return span


def _to_make_up(numbers: Sequence[int], repeats: int, span: range) -> list[int]:
    """Numbers for the trials that are missing: first the gaps, then after the last."""
    wanted, taken = repeats - len(numbers), set(numbers)
    if wanted < 0:
        raise InputError(f"lists {len(numbers)} repeats, but --repeats says {repeats}. Correct it.")
    gaps = [number for number in span[: 2 * repeats] if number not in taken]
    after = max([*numbers, *gaps]) + 1
    return [*gaps, *range(after, after + wanted)][:wanted]


def _remarks(added: Sequence[str], first: int, busy: bool) -> list[str]:
    remarks = []
    if added:
        remarks.append(
            f"Trials that have no row count as trials without spikes: {listed(added)}. If they "
            "were discarded instead, give the true number of repeats with --repeats."
        )
    elif first > 1:
        remarks.append(
            f"The first trial is number {first}. If earlier ones had no spikes, give --repeats."
        )
    if not busy:
        remarks.append(
            "Trials without spikes after the last one listed cannot be seen. If there were any, "
            "give --repeats."
        )
    return remarks
