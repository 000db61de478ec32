"""The trials as CSV: one plain header row, and nothing that a spreadsheet would run."""

import csv
from bisect import bisect_right
from pathlib import Path

from closedloop.exports.layouts import layout_of
from closedloop.journal import Course, JournalReader, TrialRecord
from closedloop.protocol import Protocol

HEALTH = {
    "resting_mV": "Voltage during the baseline, in mV.",
    "noise_mV": "RMS noise of the baseline, in mV.",
    "spike_height_mV": "Height of the spikes, in mV.",
    "input_resistance_MOhm": "Input resistance from the test pulse, in MOhm.",
}
UNIT_HEALTH = {
    "spike_size_uV": "Size of the larger extracellular spikes, band-passed, in uV.",
    "noise_uV": "Sd of the band-passed baseline, in uV.",
    "short_intervals_percent": "Share of the intervals between spikes that are under 2 ms.",
}

_MAX_CELL_CHARACTERS = 32_767  # Excel breaks a longer cell into rows of its own


def write_trials(journal: JournalReader, protocol: Protocol, path: Path) -> None:
    header = ["trial", "iteration", "phase", *layout_of(protocol).columns]
    health = list(UNIT_HEALTH if "extracellular" in Course(journal).rig else HEALTH)
    if not protocol.quantity.injects_current:  # so there are no test pulses
        health = [column for column in health if column != "input_resistance_MOhm"]
    header += ["unit", "duration_s", "count", "flags", "cell_time_s", *health, "spike_times_s"]
    said = _labels_and_notes(journal)
    header += said
    changes_at = [setup.first_sweep for setup in Course(journal).changed_setups]
    if changes_at:
        header.append("setup")
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, header, extrasaction="ignore")
        writer.writeheader()
        for trial in journal.trials():
            if trial.trial is not None:
                setup = {"setup": bisect_right(changes_at, trial.sweep)}
                writer.writerow(_row(trial, protocol.unit) | said | setup)


def _labels_and_notes(journal: JournalReader) -> dict[str, str]:
    """A column for each that the run has, so that the tables of several runs can be stacked."""
    notes = {
        "notes": journal.info.protocol.get("notes"),
        "rig_notes": journal.info.rig.get("notes"),
    }
    said = Course(journal).labels | notes
    return {column: inert_text(text) for column, text in said.items() if text}


def _row(trial: TrialRecord, unit: str) -> dict[str, object]:
    return {
        **{key: f"{value:.6g}" for key, value in (trial.health or {}).items()},
        "trial": trial.trial,
        "iteration": trial.iteration,
        "phase": inert_text(trial.phase),
        **dict.fromkeys(("amplitude", "mean"), f"{trial.mean:.15g}"),
        "sd": f"{trial.sd:.15g}",
        "unit": unit,
        "duration_s": _seconds(trial.duration_s),
        "count": trial.count,
        "flags": inert_text("|".join(trial.flags)),
        "cell_time_s": _seconds(trial.cell_time_s + trial.onset_s),
        "spike_times_s": _spike_times(trial),
    }


def _spike_times(trial: TrialRecord) -> str:
    if trial.spike_times_s is None:
        return ""
    text = " ".join(map(_seconds, trial.spike_times_s.tolist()))
    return inert_text(text) if len(text) <= _MAX_CELL_CHARACTERS else "too many: export to NWB"


def _seconds(time_s: float) -> str:
    return f"{time_s:.6f}".rstrip("0").rstrip(".")


def inert_text(text: str) -> str:
    """Text from drivers and users. A spreadsheet may split it at a semicolon or a tab, too."""
    text = " ".join(text.replace(";", " ").split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
