"""Differences between conditions. The cell is the unit: each gives one difference."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from closedloop.comparison.entries import Entry
from closedloop.errors import InputError, suggest

# Two of the reasons why a run enters no difference.
ONLY_FOR_FIRING, COPY = "f-I curve only", "copy of another run"

_USUAL_REFERENCE = "control"
# A two-sided 95% interval, as every rate has.
_UPPER_QUANTILE = 0.975

CellRates = dict[str, dict[str, float]]
"""In bit/s, by cell and then by condition."""


class Pair(NamedTuple):
    """Two conditions, and the cells that have a rate under both."""

    stimulus: str
    first: str
    second: str
    differences: dict[str, float]
    """By cell: the second condition's rate less the first's, in bit/s."""

    @property
    def mean(self) -> float:
        return fmean(self.differences.values())

    @property
    def interval(self) -> tuple[float, float] | None:
        """Student's, for the mean. One cell says nothing of how cells vary, so it gives none."""
        cells = len(self.differences)
        if cells < 2:
            return None
        standard_error = stdev(self.differences.values()) / cells**0.5
        half = float(stdtrit(cells - 1, _UPPER_QUANTILE)) * standard_error
        return self.mean - half, self.mean + half


def ordered_conditions(entries: Sequence[Entry], reference: str | None) -> list[str]:
    """The reference, and then the others in the order in which they were first recorded."""
    by_time = sorted(entries, key=lambda entry: entry.first_event_s)
    names = list(dict.fromkeys(entry.condition for entry in by_time if entry.condition))
    if reference is None:
        return sorted(names, key=lambda name: name.casefold() != _USUAL_REFERENCE)
    if reference not in names:
        remedy = (
            suggest(str(reference), names) if names else "Name conditions with closedloop label."
        )
        raise InputError(f'--reference: no run has the condition "{reference}". {remedy}')
    return sorted(names, key=lambda name: name != reference)


def reasons_to_leave_out(entries: Sequence[Entry], include_partial: bool) -> dict[Entry, str]:
    """For each run that may enter no difference."""
    reasons, originals = {}, dict[tuple[object, ...], Entry]()
    # Of a run and its copy, the one with more labels counts.
    for entry in sorted(entries, key=lambda entry: [entry.cell, entry.condition].count(None)):
        if entry.only_for_firing:
            reasons[entry] = ONLY_FOR_FIRING
        elif entry.validated is None:
            reasons[entry] = "no validated rate"
        elif originals.setdefault((entry.first_event_s, entry.validated["rate"]), entry) != entry:
            reasons[entry] = COPY
        elif entry.partial and not include_partial:
            reasons[entry] = "partial rate"
        elif entry.cell is None:
            reasons[entry] = "no cell label"
        elif entry.condition is None:
            reasons[entry] = "no condition label"
    return reasons


def cell_rates(entries: Sequence[Entry], stimulus: str) -> CellRates:
    """Several runs of one cell under one condition count once, as their mean."""
    rates: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for entry in entries:
        if entry.stimulus == stimulus and entry.cell and entry.condition and entry.validated:
            rates[entry.cell][entry.condition].append(entry.validated["rate"])
    return {
        cell: {condition: fmean(each) for condition, each in by_condition.items()}
        for cell, by_condition in rates.items()
    }


def pairs_of(rates: CellRates, conditions: Sequence[str], stimulus: str) -> list[Pair]:
    """Every two conditions that share a cell."""
    pairs = []
    for first, second in combinations(conditions, 2):
        differences = {
            cell: rate[second] - rate[first]
            for cell, rate in rates.items()
            if first in rate and second in rate
        }
        if differences:
            pairs.append(Pair(stimulus, first, second, differences))
    return pairs
