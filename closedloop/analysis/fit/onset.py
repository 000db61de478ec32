"""Finds where in a recording of the voltage a file of current began to be played."""

import numpy as np
from scipy.signal import correlate

from closedloop.analysis.fit.pieces import STEP_MS
from closedloop.arrays import Floats
from closedloop.method.twin.model import on_steps
from closedloop.recordings import Sweep

# The onset is found from this much of the stimulus, so that a long one takes no longer.
_MATCHED_STEPS = 40_000
# Spikes bend the voltage far more than the current does. Cut off at this percentile, they do not
# outweigh it.
_BEND_PERCENTILE = 90
# Among a million wrong onsets, the best matches by about five standard deviations.
_CLEAR_SDS = 7.0


def find_onset_s(sweep: Sweep, stimulus: Sweep) -> float | None:
    """Where the stimulus begins in the sweep, to a step. None if the voltage does not show it.

    A membrane's slope follows the current, so the voltage bends wherever the current changes.
    """
    voltage = _on_twin_steps(np.nan_to_num(sweep.samples), sweep.rate_hz)
    changes = np.diff(_on_twin_steps(stimulus.samples, stimulus.rate_hz))[:_MATCHED_STEPS]
    # Each is centred on the edge after its step, as the changes are.
    bends = np.convolve(voltage, [1, -1, -1, 1])[2:-2]
    if min(len(bends), len(changes)) < 2:
        return None
    most = np.percentile(np.abs(bends), _BEND_PERCENTILE)
    matches = correlate(bends.clip(-most, most), changes, method="fft")
    best = int(matches.argmax())
    if not matches[best] > _CLEAR_SDS * matches.std():
        return None
    return (best - len(changes) + 1) * STEP_MS / 1e3


def _on_twin_steps(samples: Floats, rate_hz: float) -> Floats:
    return on_steps(samples, rate_hz * STEP_MS / 1e3)
