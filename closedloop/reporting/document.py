"""The report of a run."""

import json
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from closedloop.reporting.figure_files import Saver, figure_saver
from closedloop.reporting.figures import FIGURES, drawing
from closedloop.reporting.history import VITALS, History
from closedloop.reporting.methods import methods
from closedloop.reporting.notices import user_notes
from closedloop.reporting.page import draw_plates, render, write_page
from closedloop.reporting.repeats import validation_view
from closedloop.results.firing import firing_names
from closedloop.results.summary_text import table
from closedloop.results.wording import duration_in_words, short_number

# The kinds of event whose stored names would tell a reader little.
_EVENTS = {
    "forgiven": "health reference reset",
    "preflight": "test pulses",
    "criterion": "spike criterion fixed",
}
_MEASURES = {
    **VITALS,
    "bridge_error_MOhm": ("Bridge error", "MΩ"),
    "threshold_uV": ("Threshold", "µV"),
    "artefact_uV": ("Stimulus artefact", "µV"),
}


def write(history: History, out: Path | None, figures: str | None = None) -> Path:
    path = out or history.journal.folder / "report.html"
    return write_page(path, partial(_render, history, figure_saver(path, figures)))


def _render(history: History, save: Saver | None) -> str:
    journal, summary = history.journal, history.summary
    titles = {name: title for name, (title, _) in FIGURES.items()}
    titles["fi"] = firing_names(history.protocol.unit)[1]
    plates, omitted = draw_plates(
        [(name, title, partial(drawing, history, name)) for name, title in titles.items()], save
    )
    return render(
        "report.html",
        name=journal.folder.resolve().name,
        started=datetime.fromisoformat(journal.info.started).strftime("%Y-%m-%d %H:%M %z"),
        summary=summary,
        rows=table(summary),
        caveat=summary["stand_in"],
        notes=user_notes(journal.info),
        plates=plates,
        omitted=omitted,
        view=validation_view(journal, save),
        methods=methods(history),
        events=list(_log(history)),
        settings={"Protocol": _toml(journal.info.protocol), "Rig": _toml(history.course.rig)},
        versions=journal.info.versions,
    )


def _log(history: History) -> Iterator[tuple[str, str, str]]:
    for event in history.journal.events():
        measures = [
            f"{label.lower()} {short_number(event.data[key])} {unit}"
            for key, (label, unit) in _MEASURES.items()
            if event.data.get(key) is not None
        ]
        if "rate" in event.data:
            measures.append("{rate:.1f} bit/s ({low:.1f} to {high:.1f})".format(**event.data))
        detail = "; ".join(filter(None, [event.text, ", ".join(measures)]))
        yield duration_in_words(event.cell_time_s), _EVENTS.get(event.kind, event.kind), detail


def _toml(settings: Mapping[str, Any], prefix: str = "") -> str:
    tables = {key: value for key, value in settings.items() if isinstance(value, Mapping)}
    lines = [f"{key} = {_value(value)}" for key, value in settings.items() if key not in tables]
    for key, section in tables.items():
        lines += ["", f"[{prefix}{key}]", _toml(section, f"{prefix}{key}.")]
    return "\n".join(lines)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
