"""What makes runs less comparable than their table suggests."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta

from closedloop.comparison.entries import Entry
from closedloop.comparison.group import Group
from closedloop.comparison.pairing import ONLY_FOR_FIRING
from closedloop.method.codes import WordCode
from closedloop.reporting.presenters.base import time_in_words
from closedloop.results.wording import counted
from closedloop.units import Amount, pretty

# A warning names this many, and counts the rest.
_MOST_NAMED = 4
# Hardly any cell is held for longer, so such a label was probably used again on another day.
_LONGEST_CELL = timedelta(hours=12)
_LEFT_OUT_REMEDIES = {
    "partial rate": " To use partial rates, add --include-partial.",
    "no cell label": " To add one: closedloop label RUN --cell NAME",
    "no condition label": " To add one: closedloop label RUN --condition NAME",
}


def cautions(group: Group) -> list[str]:
    found = list(_of_the_mixture(group))
    for stimulus in group.stimuli:
        among = f" among the {stimulus} runs" if len(group.stimuli) > 1 else ""
        found += _of_settings(group.runs_of(stimulus), among)
    return [*found, *_of_labels(group.entries), *_of_pairs(group)]


def bounds_in_words(entry: Entry) -> str:
    """In the quantity's own unit where possible, so that 0.4 nA and 400 pA read the same."""
    protocol, unit = entry.protocol, common_unit(entry)
    low, high = (
        Amount(bound, protocol.unit).to(unit) for bound in (protocol.space.low, protocol.space.high)
    )
    return f"{low + 0.0:g} to {high:g} {pretty(unit)}"


def common_unit(entry: Entry) -> str:
    """A current density stays one: it is no current without the cell's area."""
    written, usual = entry.protocol.unit, entry.protocol.quantity.unit
    return usual if Amount(1.0, written).converts_to(usual) else written


def code_in_words(entry: Entry) -> str:
    code = entry.protocol.code
    text = "spike count"
    if isinstance(code, WordCode):
        text = f"words of {code.bins} bins of {time_in_words(code.bin_s)}"
    return text if code.coarsen == 1 else f"{text}, coarsened by {code.coarsen}"


def _rms_cap(entry: Entry) -> str:
    cap, unit = entry.protocol.stimulus.max_rms, common_unit(entry)
    return f"{cap.to(unit):g} {pretty(unit)}" if cap else "none"


_SETTINGS: dict[str, Callable[[Entry], str]] = {
    "stimulus bounds": bounds_in_words,
    "RMS caps": _rms_cap,
    "stimulus durations": lambda entry: time_in_words(entry.protocol.duration_s),
    "response codes": code_in_words,
    "rests between trials": lambda entry: time_in_words(entry.protocol.trials.rest_s),
    "carriers": lambda entry: entry.protocol.carrier_in_words or "unknown",
    "holding or background levels": lambda entry: entry.protocol.quantity.in_words(entry.holding),
}


def _of_the_mixture(group: Group) -> Iterator[str]:
    simulated = [entry for entry in group.entries if entry.simulated]
    if 0 < len(simulated) < len(group.entries):
        yield f"Simulated and real cells are mixed, as you asked. Simulated: {_runs(simulated)}."
    if len(group.stimuli) > 1:
        runs = [entry for stimulus in group.stimuli for entry in group.runs_of(stimulus)]
        yield (
            f"The stimuli differ in kind or quantity: {_tally(runs, lambda run: run.stimulus)}. "
            "Each has bounds, durations and response codes of its own, so only runs of the same "
            "one are averaged or paired."
        )


def _of_settings(entries: Sequence[Entry], among: str) -> Iterator[str]:
    for name, in_words in _SETTINGS.items():
        if len({in_words(entry) for entry in entries}) > 1:
            yield (
                f"The {name} differ{among}: {_tally(entries, in_words)}. That alone can change "
                "a rate."
            )


def _of_labels(entries: Sequence[Entry]) -> Iterator[str]:
    for labels in ([e.cell for e in entries], [e.condition for e in entries]):
        spellings = defaultdict(list)
        for label in dict.fromkeys(filter(None, labels)):
            spellings["".join(label.casefold().split())].append(f'"{label}"')
        for alike in spellings.values():
            if len(alike) > 1:
                yield (
                    f"The labels {' and '.join(alike)} look alike, but count as different. If "
                    "that is a slip, correct it with closedloop label."
                )
    starts = defaultdict(list)
    for entry in entries:
        starts[entry.cell].append(entry.started)
    if reused := [c for c, at in starts.items() if c and max(at) - min(at) > _LONGEST_CELL]:
        yield (
            f"Runs that lie many hours apart share a cell label: {_some(reused)}. They count as "
            "one cell. If they are different cells, rename one with closedloop label."
        )


def _of_pairs(group: Group) -> Iterator[str]:
    for reason in dict.fromkeys(why for why in group.left_out.values() if why != ONLY_FOR_FIRING):
        runs = _runs(entry for entry, why in group.left_out.items() if why == reason)
        yield f"Left out of the differences ({reason}): {runs}.{_LEFT_OUT_REMEDIES.get(reason, '')}"
    if partial := [entry for entry in group.counted if entry.partial]:
        yield f"Partial rates enter the differences, as you asked: {_runs(partial)}."
    runs_each = Counter((e.stimulus, e.cell, e.condition) for e in group.counted)
    if repeated := [f"{cell} in {under}" for (_, cell, under), n in runs_each.items() if n > 1]:
        yield f"Runs of the same cell and condition count once, as their mean: {_some(repeated)}."
    paired = {(pair.stimulus, cell) for pair in group.pairs for cell in pair.differences}
    alone = [str(e.cell) for e in group.counted if (e.stimulus, e.cell) not in paired]
    if alone and len(group.conditions) > 1:
        yield f"Cells with a rate under one condition only are not paired: {_some(alone)}."
    if len(group.pairs) > 1:
        yield "The intervals of the differences are not corrected for multiple comparisons."


def _tally(entries: Sequence[Entry], in_words: Callable[[Entry], str]) -> str:
    """Each value with its runs: named if there is one, and otherwise counted."""
    by_value = defaultdict(list)
    for entry in entries:
        by_value[in_words(entry)].append(entry)
    return _some(
        f"{value} ({runs[0].folder if len(runs) == 1 else counted(len(runs), 'run')})"
        for value, runs in by_value.items()
    )


def _runs(entries: Iterable[Entry]) -> str:
    return _some(str(entry.folder) for entry in entries)


def _some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    named, others = "; ".join(distinct[:_MOST_NAMED]), len(distinct) - _MOST_NAMED
    return f"{named}; and {others:,} more" if others > 0 else named
