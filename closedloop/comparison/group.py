"""The runs of a comparison, and what follows from them."""

import re
from dataclasses import dataclass
from functools import cached_property

from closedloop.comparison.entries import Entry
from closedloop.comparison.finding import Skipped
from closedloop.comparison.pairing import COPY, CellRates, Pair, cell_rates, pairs_of


@dataclass(frozen=True)
class Group:
    """What the tables, the warnings and the figure are all made from."""

    entries: list[Entry]
    conditions: list[str]
    """Differences run from the earlier in this list to the later."""
    left_out: dict[Entry, str]
    """Runs that are listed but enter no difference, with the reason."""
    skipped: list[Skipped]

    @cached_property
    def stimuli(self) -> list[str]:
        """Each gets a figure. An f-I curve before each run of noise does not call for one."""
        compared = [entry for entry in self.entries if not entry.only_for_firing] or self.entries
        return list(dict.fromkeys(entry.stimulus for entry in compared))

    @cached_property
    def counted(self) -> list[Entry]:
        return [entry for entry in self.entries if entry not in self.left_out]

    @cached_property
    def pairs(self) -> list[Pair]:
        return [
            pair
            for stimulus in self.stimuli
            for pair in pairs_of(self.rates(stimulus), self.conditions, stimulus)
        ]

    def rates(self, stimulus: str) -> CellRates:
        return cell_rates(self.counted, stimulus)

    def runs_of(self, stimulus: str) -> list[Entry]:
        """Without copies, and without families of steps unless there is nothing else."""
        runs = [e for e in self.entries if e.stimulus == stimulus and self.left_out.get(e) != COPY]
        return [entry for entry in runs if not entry.only_for_firing] or runs


def table_order(entry: Entry) -> tuple[bool, list[str], float]:
    """By cell, with "cell 2" before "cell 10" and unlabelled runs last, and then by time."""
    parts = re.split(r"([0-9]+)", entry.cell or "")
    padded = [part.zfill(20) if part.isdigit() else part for part in parts]
    return entry.cell is None, padded, entry.first_event_s
