"""The one function behind the command `analyze`."""

from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from closedloop.analysis.gather import gather
from closedloop.analysis.repeats import (
    RepeatOptions,
    chosen_repeats,
    gather_repeats,
    is_spike_table,
    words_from,
)
from closedloop.analysis.result import Analysis, analyse_trials
from closedloop.analysis.sources import File, Files, as_paths
from closedloop.analysis.store import store
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.journal import require_unused
from closedloop.recordings.labels import tidy_unit
from closedloop.results.repeats import RepeatAnalysis, Words, analyse_repeats
from closedloop.units import option_value


@overload
def analyze(files: Files, *, bin: None = None, window: None = None, **options: Any) -> Analysis: ...
@overload
def analyze(files: Files, *, bin: Any, window: Any, **options: Any) -> RepeatAnalysis: ...
def analyze(  # type: ignore[misc]  # the overloads leave the common options unspelled
    files: Files,
    *,
    out: File | None = None,
    unit: str | None = None,
    duration: Any = None,
    stimulus: str | None = None,
    response: str | None = None,
    decimal: str | None = None,
    step: int | None = None,
    channel: int | None = None,
    threshold: Any = None,
    rate: Any = None,
    voltage_unit: str | None = None,
    bin: Any = None,
    window: Any = None,
    start: Any = None,
    repeats: int | None = None,
    neuron: str | int | None = None,
    only: str | None = None,
) -> Analysis | RepeatAnalysis:
    """Pool the trials in tables and step recordings, and with `out` store them as a run.

    With `bin` and `window`, measure the information in repeated stimuli instead. Then `out` is
    where the report goes.

    The keywords are the options of `closedloop analyze`. Times, `threshold` and `rate` are text
    with a unit, such as "500 ms", or pint quantities.
    """
    duration_s = option_value("--duration", duration, "s")
    if duration_s is not None and duration_s <= 0:
        raise InputError(f"--duration: {duration} is not allowed. Give a time above zero.")
    if decimal not in (None, ".", ","):
        raise InputError(f'--decimal "{decimal}" is no decimal mark. Give "." or ",".')
    reading = Reading(
        unit=tidy_unit(unit) if unit else None,
        duration_s=duration_s,
        stimulus=stimulus,
        response=response,
        decimal=decimal,
        step=step,
        channel=channel,
        threshold_mV=option_value("--threshold", threshold, "mV"),
        rate_hz=option_value("--rate", rate, "Hz"),
        voltage_unit=voltage_unit,
    )
    paths = as_paths(files)
    place = None if out is None else Path(out)
    if bin is None and window is None:
        others = {"--start": start, "--repeats": repeats, "--neuron": neuron, "--only": only}
        for option, value in others.items():
            if value is not None:
                raise InputError(f"{option} is for repeated stimuli. Give --bin and --window too.")
        return _steps(paths, reading, place)
    if step is not None:
        raise InputError("--step is for steps. With --bin, choose a part of a sweep by --start.")
    words, start_s = words_from(bin, window), option_value("--start", start, "s")
    neuron = None if neuron is None else str(neuron)
    options = RepeatOptions(words.bin_s, start_s, repeats, neuron, chosen_repeats(only))
    return _repeats(paths, reading, words, options, place)


def _steps(paths: list[Path], reading: Reading, out: Path | None) -> Analysis:
    if out is not None:
        require_unused(out)
    try:
        trials = gather(paths, reading)
    except InputError:
        if paths and is_spike_table(paths[0]):
            raise InputError(
                f"{paths[0]}: is a table of spike times. For the information in its repeats, add "
                'options like --bin "2 ms" --window "20 ms".'
            ) from None
        raise
    analysis = analyse_trials(trials, reading.notes)
    if out is None:
        return analysis
    store(analysis, out)
    return replace(analysis, run=out)


def _repeats(
    paths: list[Path], reading: Reading, words: Words, options: RepeatOptions, out: Path | None
) -> RepeatAnalysis:
    found = analyse_repeats(gather_repeats(paths, reading, options), words, reading.notes)
    found = replace(found, sources=tuple(map(str, paths)))
    if out is None:
        return found
    from closedloop.reporting import report  # matplotlib is slow to import

    return replace(found, report=report(found, out if out.suffix else out / "report.html"))
