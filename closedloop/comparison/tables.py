"""A comparison as plain data, and as tables for a terminal and a page."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rich.cells import cell_len

from closedloop.comparison.cautions import bounds_in_words, cautions, code_in_words
from closedloop.comparison.entries import Entry
from closedloop.comparison.group import Group
from closedloop.comparison.pairing import COPY, ONLY_FOR_FIRING, Pair
from closedloop.results.wording import counted

Row = Mapping[str, Any]


class TextTable(NamedTuple):
    """Text to be laid out in columns."""

    name: str
    title: str
    header: list[str]
    rows: list[list[str]]


def summarise(group: Group) -> dict[str, Any]:
    """docs/json.md explains each key."""
    return {
        "runs": [_run(entry, group.left_out.get(entry)) for entry in group.entries],
        "paired": [_pair(pair) for pair in group.pairs],
        "simulated": any(entry.simulated for entry in group.entries),
        "warnings": cautions(group),
        "skipped": [each._asdict() for each in group.skipped],
    }


def _run(entry: Entry, left_out: str | None) -> dict[str, Any]:
    return {
        "run": str(entry.folder),
        "cell": entry.cell,
        "condition": entry.condition,
        **{key: (entry.validated or {}).get(key) for key in ("rate", "low", "high")},
        "partial": entry.partial,
        "trials": entry.trials,
        "status": entry.status,
        "simulated": entry.simulated,
        "started": entry.started.isoformat(timespec="seconds"),
        "stimulus": entry.stimulus,
        "bounds": bounds_in_words(entry),
        "duration_s": entry.protocol.duration_s,
        "code": code_in_words(entry),
        "mean": entry.ensemble["mean"],
        "sd": entry.ensemble["sd"],
        "unit": entry.protocol.unit,
        "left_out": left_out,
        "notes": " ".join(entry.notes),
    }


def _pair(pair: Pair) -> dict[str, Any]:
    low, high = pair.interval or (None, None)
    return {
        "from": pair.first,
        "to": pair.second,
        "cells": len(pair.differences),
        "difference": pair.mean,
        "low": low,
        "high": high,
        "stimulus": pair.stimulus,
        "by_cell": pair.differences,
    }


def headline(summary: Row) -> str:
    runs = summary["runs"]
    cells = {run["cell"] for run in runs} - {None}
    text = f"{counted(len(runs), 'run')}, {counted(len(cells), 'labelled cell')}"
    return f"{text} (simulated, no living cell)" if all(r["simulated"] for r in runs) else text


def tables(summary: Row) -> list[TextTable]:
    header = ["Run", "Cell", "Condition", "Stimulus", "bit/s", "95% interval", "Remarks"]
    mixed = len({run["simulated"] for run in summary["runs"]}) > 1
    found = [TextTable("runs", "Runs", header, [_run_row(run, mixed) for run in summary["runs"]])]
    if rows := [_pair_row(pair) for pair in summary["paired"]]:
        header = ["From", "To", "Stimulus", "Cells", "Mean change (bit/s)", "95% interval"]
        found.append(TextTable("paired", "Paired differences", header, rows))
    return found


def _run_row(run: Row, mixed: bool) -> list[str]:
    remarks = {
        "simulated": mixed and run["simulated"],
        run["status"]: run["status"] != "finished",
        "not validated": run["rate"] is None and run["left_out"] != ONLY_FOR_FIRING,
        ONLY_FOR_FIRING: run["left_out"] == ONLY_FOR_FIRING,
        "partial rate": run["partial"],
        "a copy": run["left_out"] == COPY,
        "see its note": run["notes"],
    }
    rate = ["", ""]
    if run["rate"] is not None:
        rate = [f"{run['rate']:.1f}", f"{run['low']:.1f} to {run['high']:.1f}"]
    names = [run[key] or "" for key in ("run", "cell", "condition", "stimulus")]
    return [*names, *rate, ", ".join(remark for remark, applies in remarks.items() if applies)]


def _pair_row(pair: Row) -> list[str]:
    interval = "none from one cell"
    if pair["low"] is not None:
        interval = f"{pair['low']:+z.1f} to {pair['high']:+z.1f}"
    names = [str(pair[key]) for key in ("from", "to", "stimulus", "cells")]
    return [*names, f"{pair['difference']:+z.1f}", interval]


def messages(summary: Row) -> list[str]:
    """Everything that a reader of the tables must know."""
    return [
        *(f"Skipped {each['run']}: {each['reason']}" for each in summary["skipped"]),
        *(f"Warning: {text}" for text in summary["warnings"]),
        *(f"Note on {run['run']}: {run['notes']}" for run in summary["runs"] if run["notes"]),
    ]


def in_words(summary: Row) -> str:
    lines = [headline(summary)]
    for table in tables(summary):
        rows = [table.header, *table.rows]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        lines += ["", table.title]
        for row in rows:
            cells = (text + " " * (w - cell_len(text)) for text, w in zip(row, widths, strict=True))
            lines.append(f"  {'  '.join(cells)}".rstrip())
    lines += ["", *messages(summary)]
    # A terminal would obey a control character in a folder's name.
    shown = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n".join(shown).rstrip()
