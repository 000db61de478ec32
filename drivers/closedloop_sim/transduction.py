"""How sound and light become a share of a receptor's largest current."""

import math
from typing import Protocol

import numpy as np
from scipy.signal import iirpeak, lfilter
from scipy.special import expit

from closedloop.arrays import Floats
from closedloop.quantities.sound import level_dB
from closedloop_sim.model import ModelSettings

# A grasshopper's eardrum integrates energy for under a millisecond (Gollisch and Herz 2005).
_EARDRUM_S = 0.0004
# Each of the two stages by which a photoreceptor blurs a flash.
_PHOTORECEPTOR_S = 0.003
_LIGHT_ADAPTATION_S = 0.2
# A logistic curve goes from 10% to 90% over this many of its scales.
_TEN_TO_NINETY = 2 * math.log(9)
# An energy of −500 dB SPL. Taken for zero, it leaves the ear in the very same state after any rest.
_SILENT_PA2 = 1e-60

State = tuple[float, float, float]
"""What a transducer's three filters hold. All are zero in one that has had no stimulus."""


class Transducer(Protocol):
    """Its state is handed in and out, so a stimulus may come in pieces."""

    def respond(
        self, state: State, stimulus: Floats, interval_s: float, steps: int
    ) -> tuple[Floats, State]:
        """From 0 to 1 in each of `steps` equal parts of the stimulus, and the state afterwards."""
        ...


class Ear:
    """A resonance, then the energy of what passes it, then a sigmoid of its level."""

    def __init__(self, model: ModelSettings) -> None:
        self._model = model

    def respond(
        self, state: State, stimulus: Floats, interval_s: float, steps: int
    ) -> tuple[Floats, State]:
        model, step_s = self._model, len(stimulus) * interval_s / steps
        passed, ringing = self._tuned(state[:2], stimulus, interval_s)
        energy = _low_passed(_averaged(passed**2, steps), state[2], step_s / _EARDRUM_S)
        energy[energy < _SILENT_PA2] = 0
        level = level_dB(np.sqrt(energy))
        shares = expit(_TEN_TO_NINETY * (level - model.midpoint) / model.dynamic_range)
        return shares, (ringing[0], ringing[1], energy[-1])

    def _tuned(
        self, ringing: tuple[float, float], pressure_Pa: Floats, interval_s: float
    ) -> tuple[Floats, Floats]:
        model = self._model
        # Samples too slow to hold the best frequency, as those of a rest are, go unheard.
        if 2 * model.best_frequency_hz * interval_s >= 1:
            return np.zeros(1), np.zeros(2)
        resonance = iirpeak(model.best_frequency_hz, model.sharpness, 1 / interval_s)
        return lfilter(*resonance, pressure_Pa, zi=ringing)


class Eye:
    """A blurred, saturating response (Naka and Rushton 1966) that recent light turns down."""

    def __init__(self, model: ModelSettings) -> None:
        self._half_saturation = model.half_saturation

    def respond(
        self, state: State, stimulus: Floats, interval_s: float, steps: int
    ) -> tuple[Floats, State]:
        step_s = len(stimulus) * interval_s / steps
        light = np.maximum(_averaged(stimulus, steps), 0)
        once = _low_passed(light, state[0], step_s / _PHOTORECEPTOR_S)
        twice = _low_passed(once, state[1], step_s / _PHOTORECEPTOR_S)
        recent = _low_passed(twice, state[2], step_s / _LIGHT_ADAPTATION_S)
        return twice / (twice + self._half_saturation + recent), (once[-1], twice[-1], recent[-1])


def _low_passed(values: Floats, last: float, time_constants_a_step: float) -> Floats:
    """Through a first-order filter whose output so far was `last`."""
    kept = math.exp(-time_constants_a_step)
    return lfilter([1 - kept], [1, -kept], values, zi=[kept * last])[0]


def _averaged(held: Floats, parts: int) -> Floats:
    """The mean of held samples in each of so many equal parts, longer or shorter than a sample."""
    integral = np.concatenate([[0.0], np.cumsum(held)])
    edges = np.linspace(0, len(held), parts + 1)
    return np.diff(np.interp(edges, np.arange(len(integral)), integral)) * parts / len(held)
