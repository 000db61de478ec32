"""Tells a membrane voltage from an extracellular signal, so that neither gives a silent zero."""

import numpy as np

from closedloop.arrays import Floats
from closedloop.detection.band import SLOWEST_RATE_HZ
from closedloop.detection.doubts import FEWEST_SPIKES
from closedloop.detection.intracellular import detect_spikes
from closedloop.detection.isolation import Size, Wishes, choose_unit
from closedloop.detection.traces import at, samples_in

# Where cells rest. An electrode outside a cell reads about zero, unless it has an offset.
_RESTING_MV = (-130.0, -15.0)
# An extracellular spike is over by this time from its peak. A step or a synaptic potential is not.
_OVER_S, _LEFT_SHARE = 0.003, 0.3
# Gaussian noise passes this about once in a day.
_BEYOND_NOISE = Size(6.0, in_sd=True)


def rests_like_a_membrane(voltage_mV: Floats) -> bool:
    finite = voltage_mV[np.isfinite(voltage_mV)]
    return bool(len(finite) and _RESTING_MV[0] < np.median(finite) < _RESTING_MV[1])


def is_intracellular(voltage_mV: Floats, rate_hz: float) -> bool:
    """Whether it rests where a membrane does, and has action potentials of full size."""
    return rests_like_a_membrane(voltage_mV) and len(detect_spikes(voltage_mV, rate_hz)) > 0


def has_extracellular_spikes(signal: Floats, rate_hz: float) -> bool:
    """Whether brief peaks stand above the noise, of one cell or of several."""
    if rate_hz < SLOWEST_RATE_HZ:
        return False
    choice = choose_unit([(signal, rate_hz)], Wishes(threshold=_BEYOND_NOISE))
    if choice.detector is None or len(choice.sizes) < FEWEST_SPIKES:
        return False
    peaks = np.rint(choice.detector.spike_times_s(signal, rate_hz) * rate_hz).astype(np.int64)
    reach = samples_in(_OVER_S, rate_hz)
    left = np.median(at(signal, peaks + reach) - at(signal, peaks - reach))
    return bool(abs(left) < _LEFT_SHARE * choice.spike_size)
