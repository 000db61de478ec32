"""The summary of a run, in a physiologist's words."""

from collections.abc import Iterator, Mapping
from typing import Any

from closedloop.journal.reader import KILLED
from closedloop.journal.records import IMPORTED
from closedloop.results.course import before_the_stop
from closedloop.results.criterion import criterion_in_words
from closedloop.results.firing import firing_rows
from closedloop.results.labels import label_rows, notes_in_words
from closedloop.results.limiting import limits_in_words
from closedloop.results.resistance import resistance_in_words
from closedloop.results.twin import estimate_in_words, guides_the_search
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
            "The validation block then goes on only if the cell has recovered"
            if summary["validation_trials"]
            else "Its health is then judged against its present state, and the summary says so"
        )
        yield f"Resume only if the cell still fires and is worth keeping. {effect}."
    if summary["status"] in ("stopped", "interrupted", "failed"):
        yield f'The trials so far are saved. To go on: closedloop resume "{folder}"'


def table(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The summary's lines, headline first."""
    rows = [("Information", _headline(summary))]
    rows += [("Limited by", text) for text in limits_in_words(summary)]
    rows += [*label_rows(summary), *firing_rows(summary)]
    if (summary["iterations"] or summary["measures"]) and not _only_for_firing(summary):
        rows.append((ensemble_title(summary), describe_ensemble(summary["ensemble"])))
    if listing_of(summary["strategy"]).estimate:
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


def _only_for_firing(summary: Mapping[str, Any]) -> bool:
    """Whether this is a family of steps that was played for its f-I curve, and not for a rate."""
    return listing_of(summary["strategy"]).estimate is None and not summary["validates"]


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
            text += "; the interval includes zero, so there may be none"
    elif _only_for_firing(summary):
        text = "not measured by this protocol"
    elif not summary["validates"] and summary["rig"] != IMPORTED:
        text += ", as the protocol has no [validate] table. Add one to get a rate to report"
    return f"{text} (simulated, no living cell)" if summary["simulated"] else text


def _estimates(
    information: Mapping[str, Any], twin: Mapping[str, Any] | None
) -> Iterator[tuple[str, str]]:
    if twin and guides_the_search(twin):
        yield "Twin's rate", estimate_in_words(twin, information["data"])
    elif information["data"] is not None:
        optimistic = f"I_D = {information['data']:.1f} bit/s, from the search's own trials"
        if information["validated"] and information["data"] < information["validated"]["low"]:
            yield "Optimistic", f"{optimistic}. It can fall short when few stimuli were tried"
        else:
            yield "Optimistic", f"{optimistic}. It runs high, so do not report it"
    if (gamma := information["gamma"]) is not None:
        pieces = counted(round(information["effective_inputs"]), "piece")
        yield (
            "Model fit",
            f"the fitted ensemble keeps {gamma:.0%} of that (γ = {gamma:.2f}, I_M = "
            f"{information['model']:.1f} bit/s), judged on about {pieces} of stimulus",
        )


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
