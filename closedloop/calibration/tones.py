"""One test tone, and what a microphone heard of it."""

import math
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.rig import Carrier, Stimulus

# A ramp without a click, then time for sound to travel 3 m and for a resonance to build up.
_RAMP_S = 0.005
_SETTLING_S = 0.02
# Long enough that hum and a tone's harmonics fall well apart from it in the spectrum.
_WINDOW_S, _WINDOW_CYCLES = 0.04, 40
# A Hann window spreads a tone over two bins to each side, and is 50 dB down after five.
_OWN_BINS = 5
_NOISE_BINS = 30  # to each side
_HARMONICS = (2, 3, 4, 5)
ABOVE_NOISE = 6.0
"""Times its median, which noise alone does not pass in the thousand tones of a calibration."""


class HeardTone(NamedTuple):
    """RMS volts at the microphone's input."""

    tone_V: float
    noise_V: float
    """The median of the bins around the tone, each as narrow as the tone's own."""
    harmonics_V: float
    """Those that stand clear of the noise, together."""


def tone_V(frequency_hz: float, rms_V: float, rate_hz: float) -> Floats:
    duration_s = _SETTLING_S + _window_s(frequency_hz) + _RAMP_S
    carrier = Carrier.tone(frequency_hz)
    return Stimulus(np.array([rms_V]), duration_s, carrier=carrier, ramp_s=_RAMP_S).render(rate_hz)


def hear(input_V: Floats, frequency_hz: float, rate_hz: float) -> HeardTone:
    """`input_V` begins with the tone."""
    steady_V = input_V[round(_SETTLING_S * rate_hz) :][: round(_window_s(frequency_hz) * rate_hz)]
    window = np.hanning(len(steady_V))
    weighted_V = (steady_V - steady_V.mean()) * window * math.sqrt(2) / window.sum()
    spectrum_V, bin_hz = np.abs(np.fft.rfft(weighted_V)), rate_hz / len(steady_V)
    phases = 2j * np.pi * np.arange(len(steady_V)) / rate_hz

    def amplitude_V(hz: float) -> float:
        return float(abs(weighted_V @ np.exp(hz * phases)))

    def noise_V(hz: float) -> float:
        distances = np.abs(np.arange(len(spectrum_V)) - hz / bin_hz)
        return float(np.median(spectrum_V[(distances > _OWN_BINS) & (distances <= _NOISE_BINS)]))

    # A card has no filter before its converter, so a high harmonic folds back, even onto the tone.
    harmonics_V, counted_hz = [], [0.0, frequency_hz]
    for order in _HARMONICS:
        folded_hz = abs(math.remainder(order * frequency_hz, rate_hz))
        if min(abs(folded_hz - hz) for hz in counted_hz) > _OWN_BINS * bin_hz:
            counted_hz.append(folded_hz)
            if (found_V := amplitude_V(folded_hz)) > ABOVE_NOISE * noise_V(folded_hz):
                harmonics_V.append(found_V)
    return HeardTone(amplitude_V(frequency_hz), noise_V(frequency_hz), math.hypot(*harmonics_V))


def _window_s(frequency_hz: float) -> float:
    return max(_WINDOW_S, _WINDOW_CYCLES / frequency_hz)
