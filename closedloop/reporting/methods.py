"""The methods paragraph, from the settings that the run was recorded with."""

import re
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

from closedloop.reporting.history import History
from closedloop.reporting.presenters.base import time_in_words
from closedloop.results.course import before_the_stop, incidents_in_words, rate_of
from closedloop.results.criterion import criterion_in_methods
from closedloop.results.firing import firing_names, rheobase_in_words
from closedloop.results.resistance import resistance_in_words
from closedloop.results.summary_text import describe_ensemble
from closedloop.results.twin import twin_in_methods
from closedloop.results.wording import counted, duration_in_words, moments_in_words
from closedloop.rig.amplifier import AmplifierReading
from closedloop.units import parse, pretty

# A hyphen that is the sign of a number.
_SIGN = re.compile(r"(?<=[ (])-(?=\d)")


def methods(history: History) -> str:
    if history.imported:
        parts = [_imported, _firing, _software]
    elif history.journal.info.measures and history.summary["validation_trials"]:
        parts = [_rig, _stimuli, _measured, _course, _firing, _rate, _software]
    elif not history.summary["trials"]:
        parts = [_rig, _nothing_played, _course, _rate, _software]
    elif history.protocol.strategy.estimate is None:
        parts = [_rig, _stimuli, _family, _course, _firing, _rate, _software]
    else:
        parts = [_rig, _stimuli, _search, _course, _firing, _rate, _software]
    sentences = (sentence for part in parts for sentence in part(history))
    return _SIGN.sub("−", " ".join(s if s.endswith("?") else f"{s}." for s in sentences))


def _imported(history: History) -> Iterator[str]:
    length, amplitudes = time_in_words(history.protocol.duration_s), history.trials.mean
    yield (
        f"Spike counts in {len(amplitudes):,} {history.presenter.noun} steps of {length}, from "
        f"{amplitudes.min():g} to {amplitudes.max():g} {history.unit}, were imported from files: "
        "they were not recorded in closed loop, and the rig's settings are not known"
    )
    yield (
        "The ensemble that maximises the information between amplitude and count was found with "
        f"the Blahut-Arimoto algorithm ({describe_ensemble(history.summary['ensemble'])})"
    )
    yield "The information was not corrected for limited sampling, and so is too high"


def _nothing_played(history: History) -> Iterator[str]:
    yield "No stimulus of the protocol was played"


def _rig(history: History) -> Iterator[str]:
    described, cell = history.course.description, history.course.rig.get("cell", {})
    yield described.source
    if described.facts:
        facts = ", ".join(f"{name} {_amount(value)}" for name, value in described.facts.items())
        yield f"The {'final ' if history.summary['changes'] else ''}settings were: {facts}"
    if history.course.setups and (reading := history.course.setups[-1].amplifier):
        yield f"The amplifier's telegraph read: {AmplifierReading(**reading).in_words()}"
    if described.detection:
        yield f"Spikes were {described.detection}"
    if criterion := history.summary["extracellular"]:
        yield from criterion_in_methods(criterion)
    elif "junction_potential" in cell:
        junction = _amount(cell["junction_potential"])
        yield f"Voltages are not corrected for the liquid junction potential of {junction}"
    elif not described.stand_in and history.trials.vitals:
        yield "No liquid junction potential was stated, and voltages are not corrected for one"


def _stimuli(history: History) -> Iterator[str]:
    protocol = history.protocol
    yield f"Stimuli were {history.presenter.stimuli()}"
    if protocol.stimulus.max_rms:
        cap = _amount(str(protocol.stimulus.max_rms))
        yield f"The RMS {history.presenter.noun} was capped at {cap}"
    if protocol.carrier_in_words:
        yield f"The carrier was {protocol.carrier_in_words}"
    if protocol.trials.rest_s:
        yield f"Trials were separated by at least {time_in_words(protocol.trials.rest_s)} of rest"
    yield f"The response was {_response(history)}"


def _response(history: History) -> str:
    response = history.protocol.response
    if response.bin_s is None:
        merged = f", with {response.coarsen} neighbouring counts merged"
        return f"the spike count during the stimulus{merged if response.coarsen > 1 else ''}"
    text = f"the binary word of spikes in {time_in_words(response.bin_s * response.coarsen)} bins"
    return text + history.presenter.word_span()


def _family(history: History) -> Iterator[str]:
    yield history.protocol.strategy.methods
    yield f"This took {_effort(history)}"


def _measured(history: History) -> Iterator[str]:
    earlier = PureWindowsPath(history.summary["measures"]["run"]).name  # either kind of slash
    yield (
        "There was no search: stimuli were drawn afresh from the ensemble of the earlier run "
        f'"{earlier}"'
    )
    yield from _ensemble(history, "That ensemble")


def _search(history: History) -> Iterator[str]:
    protocol, summary, search = history.protocol, history.summary, history.protocol.search
    model = "a Gaussian ensemble"
    if search.family:
        model = f"the family {PureWindowsPath(search.family).name}"
    elif search.mixture:
        model += ", or a mixture while γ stayed low,"
    if summary["adapted"] or not protocol.strategy.adapts:
        yield protocol.strategy.methods.format(tolerance=search.tolerance, model=model)
    else:
        yield f'The strategy "{search.strategy}" found no ensemble other than its first'
    if protocol.strategy.adapts:
        yield f"The search began with {_origin(history)}"
    yield f"Each iteration played {_batch(history)}"
    text = f"{'The search' if protocol.strategy.adapts else 'This'} took {_effort(history)}"
    if summary["iterations"]:
        text += f" in {counted(summary['iterations'], 'iteration')}"
    if ended := history.course.of_kind("search ended"):
        text += f", and ended because {_as_clause(ended[-1].text)}"
    yield text
    if summary["twin"] and (sentence := twin_in_methods(summary["twin"])):
        yield sentence
    yield from _ensemble(history, "The final ensemble" if summary["adapted"] else "The ensemble")


def _origin(history: History) -> str:
    protocol, first = history.protocol, history.decisions[0].ensemble
    moments = moments_in_words(first["mean"], first["sd"], history.unit, " and")
    if history.journal.info.warm_start:
        return f"an earlier run's ensemble, of {moments}"
    if protocol.strategy.begins_weak and not protocol.first_guess and history.presenter.weak_start:
        return history.presenter.weak_start
    return f"an ensemble of {moments}"


def _batch(history: History) -> str:
    stimuli, repeats = history.protocol.batch_shape
    if repeats == 1:
        return "one stimulus" if stimuli == 1 else f"{stimuli} stimuli"
    if stimuli == 1:
        return f"one stimulus {repeats} times"
    order = "shuffled" if history.journal.info.shuffled else "consecutive"
    return f"{stimuli} stimuli {repeats} times each, in {order} order"


def _effort(history: History) -> str:
    trials, time_s = history.summary["trials"], history.summary["stimulus_time_s"]
    return f"{counted(trials, 'trial')} ({duration_in_words(time_s)} of stimulus)"


def _ensemble(history: History, subject: str) -> Iterator[str]:
    stored = history.decisions[-1].ensemble
    yield f"{subject} had {moments_in_words(stored['mean'], stored['sd'], history.unit, ' and')}"
    if more := history.presenter.final_ensemble(stored):
        yield more


def _course(history: History) -> Iterator[str]:
    summary = history.summary
    yield from incidents_in_words(summary)
    if summary["paused_s"]:
        paused = duration_in_words(summary["paused_s"])
        yield f"The run was paused, {history.protocol.quantity.at_rest}, for {paused}"
    if summary["status"] != "finished":
        why = f": {_cause(summary['reason'])}" if summary["reason"] else ""
        yield f"The run was not finished (its status is {summary['status']}{why})"
    if flagged := summary["flagged_trials"]:
        reasons = ", ".join(history.trials.flags)
        yield f"The analysis left out {counted(flagged, 'flagged trial')} ({reasons})"
    if summary["input_resistance"]:
        yield f"The input resistance was {resistance_in_words(summary['input_resistance'])}"


def _firing(history: History) -> Iterator[str]:
    if curve := history.summary["fi_curve"]:
        name, tried = firing_names(history.protocol.unit)[0], [p["amplitude"] for p in curve]
        upward = " from zero up" if history.protocol.quantity.linear else ""
        yield (
            f"The {name.lower()}, taken as the weakest step{upward} that evoked spikes in at least "
            "half of its trials (passing over stray spikes below mostly silent steps), was "
            f"{rheobase_in_words(history.summary['rheobase'], tried, history.unit)}"
        )


def _rate(history: History) -> Iterator[str]:
    summary, protocol = history.summary, history.protocol
    if not (validated := summary["information"]["validated"]):
        if protocol.strategy.estimate or summary["validates"]:
            yield "The information rate was not validated on fresh trials"
        return
    which = f" {before_the_stop(summary)}" if validated.get("partial") else ""
    yield (
        f"On {summary['usable_validation_trials']:,} fresh trials from this ensemble{which}, the "
        f"information rate was {validated['rate']:.1f} bit/s (95% interval "
        f"{validated['low']:.1f} to {validated['high']:.1f})"
    )
    # As search/validation.py decides.
    counts_steps = protocol.kind.levels is not None and protocol.response.kind == "count"
    if counts_steps and not (protocol.validation and protocol.validation.repeats):
        yield "It was corrected for limited sampling by a parametric bootstrap"
    else:
        yield (
            "It was found by the direct method (Strong et al., 1998) from repeats of each "
            "stimulus, and corrected for limited sampling"
        )
    if keys := summary["limited_by"]:
        yield f"The rate was limited by the protocol ({', '.join(keys)}), and not by the cell alone"
    for note in rate_of(history.journal, history.course).notes:
        yield _cause(note)


def _software(history: History) -> Iterator[str]:
    info = history.journal.info
    libraries = ", ".join(
        f"{name} {info.versions[name.lower()]}"
        for name in ("Python", "NumPy", "SciPy", "Numba")
        if name.lower() in info.versions
    )
    seed = "" if history.imported else f", with random seed {info.seed}"
    yield f"The software was closedloop {info.versions['closedloop']} ({libraries}){seed}"


def _as_clause(reason: str) -> str:
    """A stored reason such as "trial budget reached" lacks its article and its verb."""
    return re.sub(r"^(.* budget) reached$", r"its \1 was reached", _cause(reason))


def _cause(reason: str) -> str:
    """Without the remedy that follows it."""
    return reason.split(". ")[0].rstrip(".")


def _amount(stored: Any) -> str:
    """A setting such as "-10.0 mV" for print. A lab's own driver may store anything."""
    try:
        amount = parse(stored, "")
    except ValueError:
        return str(stored)
    if amount.unit == "Hz" and amount.value >= 1e3:
        return f"{amount.value / 1e3:.10g} kHz"
    return f"{amount.value:,.10g} {pretty(amount.unit)}"
