"""The summary of a run, as plain data."""

from collections.abc import Mapping
from typing import Any

from closedloop.journal import Course, JournalReader
from closedloop.journal.criterion import criterion_of_trials
from closedloop.protocol import Protocol
from closedloop.results.course import incidents, incidents_in_words, rate_of
from closedloop.results.criterion import criterion_caution
from closedloop.results.firing import firing
from closedloop.results.labels import annotations, measure_cautions
from closedloop.results.limiting import limited_by
from closedloop.results.resistance import resistance_of, resistance_warning
from closedloop.results.twin import twin_of
from closedloop.search.strategy import says_all_equal


def summarise(journal: JournalReader) -> dict[str, Any]:
    """docs/summary.md explains each key. Everything that prints a run starts from this."""
    protocol, info = journal.protocol, journal.info
    status, reason = journal.status()
    course, decision = Course(journal), journal.last_decision()
    search, block = journal.totals("search"), journal.totals("validation")
    rate = rate_of(journal, course)
    cell, resistance = _test_pulses(journal, course)
    stand_in = None if journal.imported else course.description.stand_in
    readings = [event.data["amplifier"] for event in course.events if event.data.get("amplifier")]
    summary = {
        "run": str(journal.folder),
        "status": status,
        "reason": reason,
        "strategy": protocol.search.strategy,
        "rig": info.rig["driver"],
        "quantity": protocol.quantity.name,
        "simulated": stand_in is not None,
        "stand_in": stand_in,
        **annotations(journal, course),
        "seed": info.seed,
        "iterations": decision.iteration,
        "trials": search.trials,
        "stimulus_time_s": round(search.stimulus_time_s, 6),
        "validation_trials": block.trials,
        "usable_validation_trials": rate.trials,
        "flagged_trials": search.flagged + block.flagged,
        "cell_time_s": round(journal.cell_time_s(), 6),
        "paused_s": round(course.paused_s, 6),
        "information": {
            "data": decision.data,
            "model": decision.model,
            "gamma": decision.gamma,
            "effective_inputs": decision.effective_inputs,
            "validated": rate.interval,
        },
        "limited_by": limited_by(journal, course, rate.interval),
        "twin": twin_of(decision),
        "validates": protocol.validation is not None,
        "ensemble": outline(decision.ensemble, protocol),
        "adapted": decision.ensemble != journal.first_decision().ensemble,
        **firing(journal, course),
        "cell": cell,
        "extracellular": criterion_of_trials(course),
        "input_resistance": resistance,
        "amplifier": readings[-1] if readings else None,
        **incidents(journal, course),
    }
    happened = [f"{sentence}." for sentence in incidents_in_words(summary)]
    notes = [
        _search_note(decision.note, rate.interval),
        *happened,
        resistance_warning(resistance),
        *rate.notes,
    ]
    notes += [criterion_caution(summary["extracellular"]), *measure_cautions(summary)]
    return summary | {"notes": [note for note in notes if note]}


def outline(ensemble: Mapping[str, Any], protocol: Protocol) -> dict[str, Any]:
    """The few numbers that describe an ensemble."""
    found = {key: ensemble[key] for key in ("kind", "mean", "sd")} | {"unit": protocol.unit}
    return found | protocol.kind.outline(ensemble, protocol.sample_interval_s)


def _search_note(note: str | None, validated: Mapping[str, Any] | None) -> str | None:
    """The last batch may have been too weak, and the stronger ensemble that followed it not."""
    if note and says_all_equal(note) and validated and validated["low"] > 0:
        return (
            "The search ended before it had seen the cell respond, so this ensemble is unlikely to "
            "be the best one. Give the search a larger budget under [stop]."
        )
    return note


def _test_pulses(
    journal: JournalReader, course: Course
) -> tuple[dict[str, float] | None, dict[str, Any] | None]:
    """What the latest preflight found, and the resistance since the last change of settings."""
    resistance = resistance_of(journal.pulse_resistances(course.changed_at))
    checks = course.of_kind("preflight")
    if not checks or not checks[-1].data:
        return None, resistance
    cell = dict(checks[-1].data)
    # The preflight's pulses are small, to be safe in any cell. Those that follow measure better.
    if better := resistance_of(journal.pulse_resistances(checks[-1].sweeps)):
        cell["input_resistance_MOhm"] = better["first_MOhm"]
    return cell, resistance
