"""The sweeps of other programs' recordings, as far as their stimulus fluctuates."""

from collections import Counter
from pathlib import Path

import numpy as np

from closedloop.analysis.fit.pieces import (
    MONITOR_NOISE_PA,
    SHORTEST_TRIAL_MS,
    Pieces,
    Played,
    fluctuates,
)
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.trials import Reading
from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.quantities import CURRENT
from closedloop.recordings import Sweep, read_sweeps
from closedloop.recordings.nwb_trials import refuse_a_sensory_export

# A sweep begins at holding if its current is level for this long.
_BASELINE_S = 0.005

_NO_CURRENT, _STEPS, _FLAGGED, _SHORT = (
    "without a current",
    "with a current that does not fluctuate",
    "marked as failed",
    f"shorter than {SHORTEST_TRIAL_MS:g} ms, or with gaps",
)
_NAME_THE_FILE = "If a stimulus file was played, name it with --stimulus"
_REFUSALS = {
    _STEPS: (
        "its current is steady, or has only steps or ramps, which do not show how a cell follows "
        f"a changing current. Record 10 s or more of noise. {_NAME_THE_FILE}."
    ),
    _NO_CURRENT: (
        f"holds the voltage, but not the current that was injected. {_NAME_THE_FILE}. Otherwise "
        "give a file that has the current too, or with Igor waves, those of both."
    ),
    _SHORT: f"its sweeps are {_SHORT}. Give whole sweeps of a second or more.",
    _FLAGGED: "all its sweeps are marked as failed. Give another file.",
}


def add_recordings(
    paths: list[Path], stimulus: StimulusFile | None, reading: Reading, pieces: Pieces
) -> None:
    for path in paths:
        refuse_a_sensory_export(path)
    used, left_out = 0, Counter[str]()
    for recorded in read_sweeps(
        paths,
        reading.notes,
        channel=reading.channel,
        voltage_unit=reading.voltage_unit,
        rate_hz=reading.rate_hz,
        threshold_mV=reading.threshold_mV,
    ):
        if pieces.full:
            return
        if stimulus is None:
            played = _played(recorded)
        elif stimulus.quantity.injects_current:
            played = _played(stimulus.played_into(recorded))
        else:
            played = _sensed(recorded, stimulus)
        if isinstance(played, Played):
            pieces.add(played)
            used += 1
        else:
            left_out[played] += 1
    name = f"{paths[0]}{' (and the others)' if len(paths) > 1 else ''}"
    if not used:
        if stimulus and _STEPS in left_out:
            raise InputError(
                f"{stimulus.path}: does not fluctuate during the sweeps of {name}. A twin needs "
                "noise or pulses, not steps. Check the file, and --onset if you gave it."
            )
        causes = [refusal for cause, refusal in _REFUSALS.items() if cause in left_out]
        raise InputError(f"{name}: {causes[0] if causes else 'has no sweeps. Give another file.'}")
    reading.notes.extend(f"Left out sweeps {cause}: {count}." for cause, count in left_out.items())


def _played(sweep: Sweep) -> Played | str:
    """Or else why the sweep is of no use."""
    if sweep.flagged:
        return _FLAGGED
    if sweep.current_pA is None:
        return _NO_CURRENT
    # A sweep that was broken off is padded with NaN. What came before that is good.
    known = np.isfinite(sweep.current_pA) & np.isfinite(sweep.samples)
    current_pA = sweep.current_pA if known.all() else sweep.current_pA[: known.argmin()]
    if 1e3 * len(current_pA) / sweep.rate_hz < SHORTEST_TRIAL_MS:
        return _SHORT
    if not fluctuates(current_pA, sweep.rate_hz, CURRENT):
        return _STEPS
    holding_pA = sweep.holding_pA
    if holding_pA is None:
        holding_pA = _baseline_pA(current_pA, sweep.rate_hz)
    return Played(current_pA, 1 / sweep.rate_hz, sweep.spike_times_s, holding_pA)


def _sensed(sweep: Sweep, stimulus: StimulusFile) -> Played | str:
    """A sweep under sound, light or volts. Its voltage cannot tell a late onset from a latency."""
    # Even a sweep that is left out has used up a sweep of the stimulus file.
    played = stimulus.answered_by(sweep.spike_times_s, len(sweep.samples) / sweep.rate_hz)
    if sweep.flagged:
        return _FLAGGED
    return played if np.isfinite(sweep.samples).all() else _SHORT


def _baseline_pA(current_pA: Floats, rate_hz: float) -> float:
    """The level at which the sweep begins, or zero if it begins with the stimulus."""
    start_pA = current_pA[: max(2, round(_BASELINE_S * rate_hz))]
    return float(start_pA.mean().round()) if start_pA.std() < MONITOR_NOISE_PA else 0.0
