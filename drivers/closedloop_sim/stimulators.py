"""A made-up loudspeaker and LED, for mock hardware to put in front of a model cell."""

import math
from typing import Any

import numpy as np

from closedloop.arrays import Floats
from closedloop.calibration.measured_table import MeasuredTable
from closedloop.quantities import LIGHT
from closedloop.quantities.carrier import SAMPLES_A_CYCLE
from closedloop.quantities.sound import level_dB

# Frequency in Hz, gain in dB and sharpness of each resonance and notch.
_RESONANCES = ((2300, 6, 3), (7100, -8, 6), (13_700, 5, 4), (23_000, -7, 8), (34_000, 4, 5))
_LOWEST_HZ = 300.0
# Between its resonances. A 16-bit card then plays from 30 to 100 dB SPL at 5 kHz.
_PA_PER_V = 1.0
# The table that the speaker comes with has some 24 rows an octave at a rate of 200 kHz.
_FIRST_ROW_HZ, _ROWS = 200.0, 200

# One step of a twin. It holds a whole cycle of the power of a carrier of 1 kHz.
_METER_S = 0.0005

# It is half saturated 1.5 V above its threshold, and gives 1 mW/mm² within a serial rig's 2 V.
_LED_THRESHOLD_V, _LED_HALF_V, _LED_SATURATED = 0.2, 1.5, 2.0


class Loudspeaker:
    """A filter with an uneven response, behind an amplifier that saturates at `overload_V`."""

    def __init__(self, rate_hz: float, gain_dB: float = 0.0, overload_V: float = math.inf) -> None:
        from scipy.signal import butter  # slow to import, and most runs have no speaker

        self._rate_hz, self._overload_V = rate_hz, overload_V
        self._Pa_per_V = _PA_PER_V * 10 ** (gain_dB / 20)
        carried = [each for each in _RESONANCES if each[0] < rate_hz / 2]
        high_pass = butter(2, _LOWEST_HZ, "highpass", fs=rate_hz, output="sos")
        self._sections = np.vstack([high_pass, *(_peak(*each, rate_hz) for each in carried)])
        self.fall_silent()

    def fall_silent(self) -> None:
        self._ringing = np.zeros((len(self._sections), 2))

    def pressure_Pa(self, volts: Floats) -> Floats:
        """A sound may come in pieces."""
        from scipy.signal import sosfilt

        amplified_V = np.clip(volts, -self._overload_V, self._overload_V)
        filtered_V, self._ringing = sosfilt(self._sections, amplified_V, zi=self._ringing)
        return self._Pa_per_V * filtered_V

    def Pa_per_V(self, frequencies_hz: Floats) -> Floats:
        from scipy.signal import sosfreqz

        _, response = sosfreqz(self._sections, frequencies_hz, fs=self._rate_hz)
        return self._Pa_per_V * np.abs(response)


def speaker_table(rate_hz: float) -> MeasuredTable:
    """The true response at the usual gain, for a rig file that names no calibration."""
    frequencies_hz = np.geomspace(_FIRST_ROW_HZ, rate_hz / SAMPLES_A_CYCLE, _ROWS).round(1)
    levels = level_dB(Loudspeaker(rate_hz).Pa_per_V(frequencies_hz)).round(2)
    return MeasuredTable(tuple(frequencies_hz.tolist()), tuple(levels.tolist()))


def _peak(frequency_hz: float, gain_dB: float, sharpness: float, rate_hz: float) -> Floats:
    """The peaking filter of Bristow-Johnson's Audio EQ Cookbook."""
    height, angle = 10 ** (gain_dB / 40), 2 * math.pi * frequency_hz / rate_hz
    width, middle = math.sin(angle) / (2 * sharpness), -2 * math.cos(angle)
    zeros = [1 + width * height, middle, 1 - width * height]
    poles = [1 + width / height, middle, 1 - width / height]
    return np.array([*zeros, *poles]) / poles[0]


def led_irradiance(volts: Any) -> Any:
    """In mW/mm²: dark up to a threshold, then rising as a square, then saturating."""
    drive = np.maximum(volts - _LED_THRESHOLD_V, 0.0) ** 2
    return _LED_SATURATED * drive / (drive + _LED_HALF_V**2)


def led_table() -> dict[str, str]:
    """As a careful user would measure it, up to the 2 V that both mocks reach."""
    volts = np.linspace(0, 2, 41).round(2)
    return {f"{each:g} V": f"{led_irradiance(each):.4g} {LIGHT.unit}" for each in volts}


class LevelMeter:
    """Gives a twin what it was fitted to: the level of a sound in dB SPL, with silence as zero."""

    def __init__(self, rate_hz: float) -> None:
        self._recent_Pa2 = np.zeros(max(round(_METER_S * rate_hz), 1))

    def levels_dB(self, pressure_Pa: Floats) -> Floats:
        """A sound may come in pieces."""
        window = len(self._recent_Pa2)
        squares = np.append(self._recent_Pa2, pressure_Pa**2)
        self._recent_Pa2 = squares[-window:]
        means = np.convolve(squares, np.full(window, 1 / window), "valid")[1:]
        return level_dB(np.sqrt(means)).clip(0)
