"""The summary of a run: as plain data, and in a physiologist's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from closedloop.journal import Course, JournalReader
from closedloop.journal.criterion import criterion_of_trials
from closedloop.journal.reader import KILLED
from closedloop.journal.records import IMPORTED
from closedloop.protocol import Protocol
from closedloop.results.course import before_the_stop, incidents, incidents_in_words, rate_of
from closedloop.results.criterion import criterion_caution, criterion_in_words
from closedloop.results.firing import firing, firing_rows
from closedloop.results.labels import annotations, label_rows, measure_cautions, notes_in_words
from closedloop.results.limiting import limited_by, limits_in_words
from closedloop.results.resistance import resistance_in_words, resistance_of, resistance_warning
from closedloop.results.twin import estimate_in_words, twin_of
from closedloop.results.wording import (
    counted,
    duration_in_words,
    moments_in_words,
    short_number,
)
from closedloop.rig.amplifier import AmplifierReading
from closedloop.search.strategies import listing_of
from closedloop.units import pretty

_STATUS_WORDS = {
    "running": "is running",
    "paused": "is paused",
    "finished": "finished",
    "stopped": "was stopped",
    "interrupted": "was interrupted",
    "failed": "failed",
}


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
        "limited_by": limited_by(journal, rate.interval),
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
    notes = [decision.note, *happened, resistance_warning(resistance), *rate.notes]
    notes += [criterion_caution(summary["extracellular"]), *measure_cautions(summary)]
    return summary | {"notes": [note for note in notes if note]}


def outline(ensemble: Mapping[str, Any], protocol: Protocol) -> dict[str, Any]:
    """The few numbers that describe an ensemble."""
    found = {key: ensemble[key] for key in ("kind", "mean", "sd")} | {"unit": protocol.unit}
    return found | protocol.kind.outline(ensemble, protocol.sample_interval_s)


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


def in_words(summary: Mapping[str, Any]) -> str:
    reason = f": {summary['reason'].rstrip('.')}" if summary["reason"] else ""
    ending = "" if reason.endswith("?") else "."
    blocks = [
        f"Run {summary['run']} {_STATUS_WORDS[summary['status']]}{reason}{ending}",
        "\n".join(f"  {name:<14} {text}" for name, text in table(summary)),
        *notes_in_words(summary),
        *summary["notes"],
        *how_to_go_on(summary, summary["run"]),
    ]
    return "\n\n".join(blocks)


def how_to_go_on(summary: Mapping[str, Any], folder: object) -> Iterator[str]:
    """For a run that has ended unfinished, in the order in which it is to be done."""
    if summary["reason"] == KILLED:
        yield (
            "A killed run may have left the output at a stimulus. If a cell is attached, first "
            f'return it to holding: closedloop hold --rig "{folder}"'
        )
    if summary["status"] == "stopped" and summary["stops"][-1]["cell_failed"]:
        effect = (
            "the validation block goes on only if it has recovered"
            if summary["validation_trials"]
            else "its present state becomes the reference for its health, and the summary says so"
        )
        yield f"Go on only if the cell still fires and is worth keeping: {effect}."
    if summary["status"] in ("stopped", "interrupted", "failed"):
        yield f'The trials so far are saved. To go on: closedloop resume "{folder}"'


def table(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The summary's lines, headline first."""
    rows = [("Information", _headline(summary))]
    rows += [("Limited by", text) for text in limits_in_words(summary)]
    rows += [*label_rows(summary), *firing_rows(summary)]
    if summary["iterations"] or summary["measures"]:
        rows.append((ensemble_title(summary), describe_ensemble(summary["ensemble"])))
    rows += _estimates(summary["information"], summary["twin"])
    trials = counted(summary["trials"], "trial")
    stimulus = f"{duration_in_words(summary['stimulus_time_s'])} of stimulus"
    if summary["rig"] == IMPORTED:
        return [*rows, ("Imported", f"{trials}, {stimulus}")]
    search = f"{trials} in {counted(summary['iterations'], 'iteration')}, {stimulus}"
    how = f"{summary['strategy']}, on {summary['rig']}, seed {summary['seed']}"
    cell_time = duration_in_words(summary["cell_time_s"])
    if summary["paused_s"]:
        cell_time += f", of which {duration_in_words(summary['paused_s'])} paused"
    if earlier := summary["measures"]:
        how = f"on {summary['rig']}, seed {summary['seed']}"
        rows.append(("Search", f"none: it plays the ensemble of {earlier['run']} again ({how})"))
    else:
        rows.append(("Search", f"{search} ({how})"))
    rows += [("Cell time", cell_time), *_rig_and_cell(summary)]
    if flagged := summary["flagged_trials"]:
        rows.append(("Flagged", f"{counted(flagged, 'trial')}, stored but not used"))
    return rows


def ensemble_title(summary: Mapping[str, Any]) -> str:
    """An ensemble is called the best only if a search found it, and it tells something."""
    validated = summary["information"]["validated"]
    if summary["rig"] == IMPORTED:
        return "Best ensemble"
    if not listing_of(summary["strategy"]).adapts:
        return "Fixed ensemble"
    if not summary["adapted"]:
        return "First ensemble"
    in_doubt = summary["status"] == "stopped" and not summary["validation_trials"]
    uninformative = validated["low"] <= 0 if validated else not summary["information"]["data"]
    return "Last ensemble" if in_doubt or uninformative else "Best ensemble"


def describe_ensemble(ensemble: Mapping[str, Any]) -> str:
    text = moments_in_words(ensemble["mean"], ensemble["sd"], pretty(ensemble["unit"]))
    if "central_90_percent" in ensemble:
        low, high = ensemble["central_90_percent"]
        text += f"; 90% of steps from {low:g} to {high:g}"
    if "bandwidth_hz" in ensemble and "pulses" not in ensemble:
        text += f"; before clipping, 90% of power below {ensemble['bandwidth_hz']:.0f} Hz"
    if pulses := ensemble.get("pulses"):
        height, baseline = (short_number(pulses[key], 0) for key in ("height", "baseline"))
        text += (
            f"; {pulses['rate_hz']:.0f} pulses a second at random times, about "
            f"{pulses['width_ms']:.2g} ms long, from {baseline} up to {height}"
        )
    return text


def _headline(summary: Mapping[str, Any]) -> str:
    text = "not validated"
    if validated := summary["information"]["validated"]:
        text = (
            f"{validated['rate']:.1f} bit/s (95% interval {validated['low']:.1f} to "
            f"{validated['high']:.1f}), from {summary['usable_validation_trials']:,} fresh trials"
        )
        if validated.get("partial"):
            text += f" {before_the_stop(summary)}"
        if validated["low"] <= 0:
            text += "; it cannot be told from none"
    elif (
        summary["status"] == "finished" and not summary["validates"] and summary["rig"] != IMPORTED
    ):
        text += ". For a true rate, give the protocol a [validate] time"
    return f"{text} (simulated, no living cell)" if summary["simulated"] else text


def _estimates(
    information: Mapping[str, Any], twin: Mapping[str, Any] | None
) -> Iterator[tuple[str, str]]:
    if twin and twin["use"] != "abandoned":
        yield "Twin's rate", estimate_in_words(twin, information["data"])
    elif information["data"] is not None:
        optimistic = f"I_D = {information['data']:.1f} bit/s, on the trials that it was fitted to"
        if information["validated"] and information["data"] < information["validated"]["low"]:
            optimistic += " (it can fall short when few stimuli were tried)"
        yield "Optimistic", optimistic
    if information["gamma"] is not None:
        fit = f"I_M = {information['model']:.1f} bit/s, γ = {information['gamma']:.2f}"
        inputs = counted(round(information["effective_inputs"]), "input")
        yield "Model fit", f"{fit}, as sure as if from {inputs} of equal weight"


def _rig_and_cell(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if summary["amplifier"]:
        yield "Amplifier", AmplifierReading(**summary["amplifier"]).in_words()
    if criterion := summary["extracellular"]:
        yield "Spikes", f"extracellular: {criterion_in_words(criterion)}"
    resistance = summary["input_resistance"]
    if cell := summary["cell"]:
        found = [f"resting at {round(cell['resting_mV'])} mV"]
        if not resistance:
            found.append(f"input resistance roughly {round(cell['input_resistance_MOhm'])} MΩ")
        if "bridge_error_MOhm" in cell:
            found.append(f"bridge off by {round(cell['bridge_error_MOhm'])} MΩ")
        yield "Test pulses", ", ".join(found)
    if resistance:
        yield "Resistance", f"input resistance {resistance_in_words(resistance)}"
