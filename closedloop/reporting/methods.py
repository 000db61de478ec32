"""The methods paragraph, from the settings that the run was recorded with."""

from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

from closedloop.reporting.history import History
from closedloop.reporting.presenters.base import time_in_words
from closedloop.results.course import before_the_stop, incidents_in_words, rate_of
from closedloop.results.criterion import criterion_in_methods
from closedloop.results.firing import firing_names
from closedloop.results.resistance import resistance_in_words
from closedloop.results.summary_text import describe_ensemble
from closedloop.results.twin import twin_in_methods
from closedloop.results.wording import counted, duration_in_words, moments_in_words
from closedloop.rig.amplifier import AmplifierReading
from closedloop.units import parse, pretty


def methods(history: History) -> str:
    info = history.journal.info
    if history.imported:
        sentences = list(_imported(history))
    elif info.measures and history.summary["validation_trials"]:
        sentences = [*_rig(history), *_stimuli(history), _measured(history), *_outcome(history)]
    elif not history.summary["trials"]:
        sentences = [*_rig(history), "No stimulus of the protocol was played", *_outcome(history)]
    else:
        sentences = [*_rig(history), *_stimuli(history), *_search(history), *_outcome(history)]
    software = ", ".join(
        f"{name} {info.versions[name.lower()]}"
        for name in ("Python", "NumPy", "SciPy", "Numba")
        if name.lower() in info.versions
    )
    seed = "" if history.imported else f", with random seed {info.seed}"
    sentences.append(
        f"The software was closedloop {info.versions['closedloop']} ({software}){seed}"
    )
    return " ".join(
        sentence if sentence.endswith("?") else f"{sentence}." for sentence in sentences
    )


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
    yield "The information is a plug-in estimate, which few trials bias upward"


def _rig(history: History) -> Iterator[str]:
    described, cell = history.course.description, history.course.rig.get("cell", {})
    yield described.source
    if described.facts:
        facts = ", ".join(f"{name} {_amount(value)}" for name, value in described.facts.items())
        yield f"The {'final ' if history.summary['changes'] else ''}settings were: {facts}"
    if history.course.setups and (reading := history.course.setups[-1].amplifier):
        yield f"The amplifier's telegraph read: {AmplifierReading(**reading).in_words()}"
    if described.detection:
        yield f"Spikes were {described.detection}".replace(" -", " −")
    if criterion := history.summary["extracellular"]:
        yield from criterion_in_methods(criterion)
    elif "junction_potential" in cell:
        junction = _amount(cell["junction_potential"])
        yield f"Voltages are not corrected for the liquid junction potential of {junction}"
    elif not described.stand_in and history.trials.vitals:
        yield "No liquid junction potential was stated, and voltages are not corrected for one"


def _stimuli(history: History) -> Iterator[str]:
    protocol = history.protocol
    text = history.presenter.stimuli().replace(" -", " −")
    if protocol.stimulus.max_rms:
        cap = _amount(str(protocol.stimulus.max_rms))
        text += f", with the RMS {history.presenter.noun} capped at {cap}"
    if protocol.trials.rest_s:
        text += f", with at least {time_in_words(protocol.trials.rest_s)} of rest between trials"
    yield f"Stimuli were {text}"
    if protocol.carrier_in_words:
        yield f"The carrier was {protocol.carrier_in_words}"
    if final := history.presenter.final_ensemble(history.decisions[-1].ensemble):
        yield final.replace(" -", " −")
    yield f"The response was {_response(history)}"


def _response(history: History) -> str:
    response = history.protocol.response
    if response.bin_s is None:
        merged = f", with {response.coarsen} neighbouring counts merged"
        return f"the spike count during the stimulus{merged if response.coarsen > 1 else ''}"
    text = f"the binary word of spikes in {time_in_words(response.bin_s * response.coarsen)} bins"
    return text + history.presenter.word_span()


def _search(history: History) -> Iterator[str]:
    protocol, search = history.protocol, history.protocol.search
    model = "a Gaussian ensemble"
    if search.family:
        model = f"the family {PureWindowsPath(search.family).name}"
    elif search.mixture:
        model += ", or a mixture while γ stayed low,"
    if history.summary["adapted"] or not protocol.strategy.adapts:
        yield protocol.strategy.methods.format(tolerance=search.tolerance, model=model)
    else:
        yield f'The strategy "{search.strategy}" found no ensemble other than its first'
    if (twin := history.summary["twin"]) and (sentence := twin_in_methods(twin)):
        yield sentence
    first = history.decisions[0].ensemble
    origin = moments_in_words(first["mean"], first["sd"], history.unit, " and")
    if history.journal.info.warm_start:
        origin = f"an earlier run's ensemble, with {origin}"
    elif protocol.strategy.begins_weak and not protocol.first_guess:
        origin = history.presenter.weak_start or origin
    stimuli, repeats = protocol.batch_shape
    order = "shuffled" if history.journal.info.shuffled else "consecutive"
    times = f"{repeats} times" if repeats > 1 else "once"
    played = f"{stimuli} stimuli {times} each" if stimuli > 1 else f"1 stimulus {times}"
    if stimuli > 1 and repeats > 1:
        played += f" in {order} order"
    yield f"It began with {origin}, and each iteration played {played}".replace(" -", " −")


def _measured(history: History) -> str:
    summary = history.summary
    earlier = PureWindowsPath(summary["measures"]["run"]).name  # it reads either kind of slash
    return (
        f'There was no search: stimuli were drawn afresh from the ensemble of the earlier run "'
        f'{earlier}" ({describe_ensemble(summary["ensemble"])})'
    ).replace(" -", " −")


def _outcome(history: History) -> Iterator[str]:
    summary = history.summary
    text = (
        f"The search took {counted(summary['trials'], 'trial')} in "
        f"{counted(summary['iterations'], 'iteration')} "
        f"({duration_in_words(summary['stimulus_time_s'])} of stimulus)"
    )
    if ended := history.course.of_kind("search ended"):
        text += f", and ended with: {_cause(ended[-1].text)}"
    if summary["trials"]:
        yield text
    yield from incidents_in_words(summary)
    if summary["paused_s"]:
        paused = duration_in_words(summary["paused_s"])
        yield f"The run was paused, {history.protocol.quantity.at_rest}, for {paused}"
    if summary["status"] != "finished":
        why = f": {_cause(summary['reason'])}" if summary["reason"] else ""
        yield f"The run was not finished (its status is {summary['status']}{why})"
    if summary["flagged_trials"]:
        reasons = ", ".join(history.trials.flags)
        yield f"Flagged trials ({summary['flagged_trials']:,}; {reasons}) were left out"
    if summary["input_resistance"]:
        yield f"The input resistance was {resistance_in_words(summary['input_resistance'])}"
    if summary["rheobase"] is not None:
        yield (
            f"The {firing_names(history.protocol.unit)[0].lower()}, taken as the weakest step from "
            "zero up that evoked spikes in at least half of its trials, was "
            f"{summary['rheobase']:g} {history.unit}"
        )
    yield from _rate(history)


def _rate(history: History) -> Iterator[str]:
    summary = history.summary
    if not (validated := summary["information"]["validated"]):
        yield "The information rate was not validated on fresh trials"
        return
    which = f" {before_the_stop(summary)}" if validated.get("partial") else ""
    yield (
        f"On {summary['usable_validation_trials']:,} fresh trials from the final ensemble{which}, "
        f"the bias-corrected information rate was {validated['rate']:.1f} bit/s (95% interval "
        f"{validated['low']:.1f} to {validated['high']:.1f})"
    )
    if keys := summary["limited_by"]:
        yield f"The rate was limited by the protocol ({', '.join(keys)}), and not by the cell alone"
    for note in rate_of(history.journal, history.course).notes:
        yield _cause(note)


def _cause(reason: str) -> str:
    """Without the remedy that follows it."""
    return reason.split(". ")[0].rstrip(".")


def _amount(stored: Any) -> str:
    """A setting such as "-10.0 mV" for print. A lab's own driver may store anything."""
    try:
        amount = parse(stored, "")
    except ValueError:
        return str(stored)
    return f"{amount.value:.10g} {pretty(amount.unit)}".replace("-", "−")
