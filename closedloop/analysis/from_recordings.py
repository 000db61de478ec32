"""Trials from recordings of current steps."""

from pathlib import Path
from typing import NamedTuple

from closedloop.analysis.outline import MOST_EDGES, SAME_TIME_S, Outline, Window, outline
from closedloop.analysis.steps import Step, find_steps
from closedloop.analysis.trials import Reading, Trial
from closedloop.arrays import Floats
from closedloop.errors import InputError, listed
from closedloop.recordings import Recording, open_recording
from closedloop.recordings.nwb_trials import refuse_a_sensory_export

# Peaks and edges both lie on the sample clock, so this settles ties whatever the rounding.
_TICK_SLACK_S = 1e-9
# A brief pulse leaves the cell at threshold, and the spike may peak several milliseconds later.
_LONGEST_BRIEF_S = 0.02
_LATENCY_S = 0.01


class _Response(NamedTuple):
    """What is kept of a sweep."""

    number: int | None
    spikes_s: Floats
    current: Outline | None


def recording_trials(path: Path, current_wave: Path | None, reading: Reading) -> list[Trial]:
    refuse_a_sensory_export(path)
    options = (reading.channel, reading.voltage_unit, reading.rate_hz, reading.threshold_mV)
    with open_recording(path, *options, current_wave) as recording:
        responses = _responses(path, recording)
    steps, aside_s = _steps(path, [response.current for response in responses], reading.duration_s)
    trials = []
    for response, own_steps in zip(responses, steps, strict=True):
        trials += _sweep_trials(path, response, own_steps, reading.duration_s)
    stepless = [r.number for r, own_steps in zip(responses, steps, strict=True) if not own_steps]
    notes = [*recording.notes, *_left_out(stepless, aside_s), *_late_spikes(trials, reading)]
    reading.notes.extend(f"{path}: {note}" for note in notes)
    return _chosen_steps(path, trials, reading)


def _responses(path: Path, recording: Recording) -> list[_Response]:
    responses, has_current = [], False
    for sweep in recording.sweeps:
        has_current |= sweep.current_pA is not None
        current = None if sweep.flagged else outline(sweep)
        responses.append(_Response(sweep.number, sweep.spike_times_s, current))
    if has_current:
        return responses
    if recording.no_command:
        raise InputError(
            f"{path}: does not tell what current was injected: {recording.no_command}, and no "
            "current was recorded. Count the spikes with closedloop detect, and give a table."
        )
    raise InputError(
        f"{path}: does not tell what current was injected. Give a recording with a step "
        "protocol or a current channel (for Igor, the current's wave too), or count the spikes "
        "with closedloop detect and give a table."
    )


def _steps(
    path: Path, currents: list[Outline | None], duration_s: float | None
) -> tuple[list[list[Step]], list[float]]:
    steps, aside_s = find_steps(currents, duration_s)
    if any(steps):
        return steps, aside_s
    steps, aside_s = find_steps(currents, None)
    lengths_s = [step.window.duration_s for own_steps in steps for step in own_steps]
    if not lengths_s:
        raise InputError(
            f"{path}: holds no current steps: its current is level, a ramp, a waveform, or a train "
            f"of more than {MOST_EDGES // 2} pulses. closedloop detect gives its spikes, and --bin "
            "with --window the information in repeats of it."
        )
    if max(lengths_s) > _LONGEST_BRIEF_S:
        raise InputError(
            f"{path}: holds no current steps as long as --duration: they last "
            f"{1e3 * max(lengths_s):g} ms. Shorten --duration, or leave the file out."
        )
    return steps, aside_s


def _sweep_trials(
    path: Path, response: _Response, steps: list[Step], asked_s: float | None
) -> list[Trial]:
    if response.current is None:
        return []
    trials = []
    for number, (window, amplitude_pA) in enumerate(steps, start=1):
        duration_s, counted_s = _counting_times_s(response.current, window, asked_s)
        since_s = response.spikes_s - window.start_s
        inside = since_s[(since_s > -_TICK_SLACK_S) & (since_s < counted_s - _TICK_SLACK_S)]
        trial = Trial(
            file=str(path),
            amplitude=amplitude_pA,
            unit="pA",
            count=len(inside),
            duration_s=duration_s,
            sweep=response.number,
            step=number,
            start_s=window.start_s,
            spike_times_s=inside.clip(0),
            measured=bool(response.current.noise_pA),
        )
        trials.append(trial)
    return trials


def _counting_times_s(
    current: Outline, window: Window, asked_s: float | None
) -> tuple[float, float]:
    """The duration of the trial, and the time from its start in which spikes count."""
    length_s = current.intended_duration_s(window)
    if length_s > _LONGEST_BRIEF_S or (asked_s and asked_s < length_s):
        return asked_s or length_s, asked_s or window.duration_s
    # What follows the next change of current is that one's doing.
    later_s = [edge_s for edge_s in current.edges_s if edge_s > window.end_s + SAME_TIME_S]
    end_s = window.start_s + asked_s if asked_s else window.end_s + _LATENCY_S
    return length_s, min([end_s, *later_s]) - window.start_s


def _late_spikes(trials: list[Trial], reading: Reading) -> list[str]:
    late = 0
    for trial in trials:
        times_s, duration_s = trial.spike_times_s, trial.duration_s
        if times_s is not None and duration_s and duration_s <= _LONGEST_BRIEF_S:
            late += len(times_s[times_s >= duration_s])
    if not late:
        return []
    rule = (
        "--duration of its start" if reading.duration_s else f"{1e3 * _LATENCY_S:g} ms of its end"
    )
    return [f"Spikes that peaked after a brief pulse, within {rule}, were counted: {late}."]


def _left_out(sweeps: list[int | None], durations_s: list[float]) -> list[str]:
    notes = []
    if sweeps:
        shown = listed(sweeps)
        notes.append(f"Sweeps that are flagged or have no such step were left out: {shown}.")
    if durations_s:
        shown = listed([f"{1e3 * duration_s:g}" for duration_s in durations_s])
        notes.append(
            f"Steps of {shown} ms were left out, as the others have another length. To pool them "
            "all, give the shortest length as --duration."
        )
    return notes


def _chosen_steps(path: Path, trials: list[Trial], reading: Reading) -> list[Trial]:
    most = max(trial.step or 1 for trial in trials)
    if reading.step is None:
        if most > 1:
            reading.notes.append(
                f"{path}: A sweep has {most} steps, and each counts as a trial. If what precedes "
                "them matters, choose one with --step."
            )
        return trials
    if not 1 <= reading.step <= most:
        raise InputError(f"{path}: has no step {reading.step}. Give --step from 1 to {most}.")
    return [trial for trial in trials if trial.step == reading.step]
