"""A rehearsal's summary as a table, and its answer in a sentence."""

import math
import textwrap
from collections.abc import Iterator

from closedloop.rehearsal.cells import Table
from closedloop.rehearsal.one_cell import TARGETS
from closedloop.results.wording import counted, duration_in_words, short_number

# With fewer runs, the time that 9 in 10 keep is just that of the slowest.
_FEW_SEEDS = 10
_KINDS = {"wang-buzsaki": "Wang-Buzsáki", "glif": "integrate-and-fire"}


def in_words(summary: Table) -> str:
    strategies = summary["strategies"]
    advice = [_advice(name, found, summary["seeds"]) for name, found in strategies.items()]
    blocks = [_wrap(_setting(summary)), "\n".join(_table(summary)), *map(_wrap, advice)]
    if failures := list(_failures(summary)):
        blocks.append("\n".join(["Why searches failed:", *failures]))
    caution = "These are model cells. A living one may be noisier and slower, so leave a margin."
    if summary["seeds"] < _FEW_SEEDS:
        caution += f' With under {_FEW_SEEDS} seeds, "9 in 10" is only the slowest run.'
    return "\n\n".join([*blocks, _wrap(caution)])


def _cells(summary: Table) -> str:
    model, seeds = summary["model"], summary["seeds"]
    text = counted(seeds, f"simulated {_KINDS.get(model['kind'], model['kind'])} cell")
    details = [f"varied by {100 * summary['variation']:g}%"] if summary["variation"] else []
    if model["input_gain"] != 1:
        details.append(f"{model['input_gain']:.3g} times as sensitive as usual")
    return f"{text} ({', '.join(details)})" if details else text


def _setting(summary: Table) -> str:
    best = summary["best"]
    pace = f", with the limits and pace of {summary['rig']}" if summary["rig"] != "sim" else ""
    what = "capacity" if best["kind"] == "capacity" else "best ensemble found"
    median, low, high = (short_number(best[key]) for key in ("median", "min", "max"))
    spread = f" (from {low} to {high})" if low != high else ""
    return (
        f"Rehearsed {summary['protocol']} on {_cells(summary)}{pace}. Each run is scored "
        f"against its own cell's {what}, a median of {median} bit/s{spread}."
    )


def _table(summary: Table) -> Iterator[str]:
    rows = [["Strategy", *["median", "9 in 10", "never"] * len(TARGETS), "Ends at", "Failed"]]
    for name, found in summary["strategies"].items():
        row = [name]
        for times in found["time_to"].values():
            row += [_time(times["median_s"]), _time(times["p90_s"]), str(times["never"])]
        # Rounded down, so that a run which missed a target never seems to have met it.
        ends_at = f"{math.floor(100 * found['final_share'] + 1e-9)}%"
        rows.append([*row, ends_at, f"{found['failed']} of {summary['seeds']}"])
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    spans = [sum(widths[1 + 3 * i : 4 + 3 * i]) for i in range(len(TARGETS))]
    titles = (f"Cell time to {t}%".ljust(span) for t, span in zip(TARGETS, spans, strict=True))
    yield f"  {' ' * widths[0]}{''.join(titles)}".rstrip()
    for row in rows:
        yield f"  {''.join(map(str.ljust, row, widths))}".rstrip()


def _advice(name: str, found: Table, seeds: int) -> str:
    validation_s = found["validation_s"]
    whole = f"As it stands, a run takes {duration_in_words(found['cell_time_s'])}"
    met = [(target, t["p90_s"]) for target, t in found["time_to"].items() if t["p90_s"] is not None]
    if met and met[-1][1] and 10 * found["failed"] <= seeds:
        target, search_s = met[-1]
        parts = (
            f"{_time(search_s)} of search and {_time(validation_s)} of validation"
            if validation_s
            else "without validation"
        )
        return (
            f"{name}: hold the cell for {_time(search_s + (validation_s or 0))} ({parts}) to have "
            f"{target}% of the best in 9 runs of 10. {whole}."
        )
    if 10 * found["failed"] > seeds:
        answer = f"no holding time can be given, as {found['failed']} of {seeds} searches failed"
    else:
        answer = f"the start already has {met[-1][0]}% of the best in 9 runs of 10"
    included = f", of which validation is {_time(validation_s)}" if validation_s else ""
    return f"{name}: {answer}. {whole}{included}."


def _failures(summary: Table) -> Iterator[str]:
    for name, found in summary["strategies"].items():
        for failure in found["failures"]:
            text = f"{name}, {failure['runs']} of {summary['seeds']}: {failure['reason']}"
            yield _wrap(text, indent="  ")


def _time(time_s: float | None) -> str:
    return "never" if time_s is None else duration_in_words(time_s)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 96, initial_indent=indent, subsequent_indent=2 * indent, break_on_hyphens=False
    )
