"""The tone or the band of noise on which a sound's envelope rides."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from closedloop import units
from closedloop.arrays import Floats
from closedloop.errors import InputError

TONE_CREST = math.sqrt(2)
# Noise is clipped here, so that its peak is known before it is drawn. That touches 6 samples in
# 100,000, and what it spreads outside the band is 50 dB down.
NOISE_CREST = 4.0
# A card has no filter after its converter. With fewer samples a cycle, the image at the rate minus
# the carrier comes within 10 dB of the carrier.
SAMPLES_A_CYCLE = 4
# Fewer sines than this make a beat, and no noise.
_LEAST_HARMONICS = 4
# What "noise" means if no band is given.
_USUAL_BAND = "1 kHz to 20 kHz"
_NOISE = re.compile(r"(?:noise\b[\s,:]*(?:from\s+)?)?(.+?)\s+to\s+(.+)", re.IGNORECASE)

Gain = Callable[[Floats], Floats]
"""A factor for each frequency in Hz, such as a speaker's volts per pascal."""


@dataclass(frozen=True)
class Carrier:
    """A tone if the two frequencies are equal, and else noise that is flat between them."""

    low_hz: float
    high_hz: float
    seed: int = 0
    """Freezes the noise. With the duration, it fixes the waveform at any sampling rate."""

    @classmethod
    def tone(cls, frequency_hz: float) -> Self:
        return cls(frequency_hz, frequency_hz)

    @classmethod
    def parse(cls, given: object) -> Self:
        """Read "5 kHz", "noise 2 kHz to 20 kHz" or "noise"."""
        if isinstance(given, cls):
            return given
        if isinstance(given, str):
            text = given.strip()[:200]
            if band := _NOISE.fullmatch(_USUAL_BAND if text.lower() == "noise" else text):
                low_hz, high_hz = _frequency_hz(band[1]), _frequency_hz(band[2])
                if low_hz >= high_hz:
                    raise InputError(f'"{text}" is no band. Give the lower frequency first.')
                return cls(low_hz, high_hz)
            if "noise" in text.lower():
                raise InputError(
                    f'"{text}" is no band of noise. Write it like "noise 2 kHz to 20 kHz".'
                )
        return cls.tone(_frequency_hz(given))

    def __str__(self) -> str:
        low, high = (f"{hz / 1e3:.12g} kHz" for hz in (self.low_hz, self.high_hz))
        return low if self.is_tone else f"noise {low} to {high}"

    @property
    def in_words(self) -> str:
        return (
            f"a tone of {self}" if self.is_tone else str(self).replace("noise", "frozen noise from")
        )

    @property
    def is_tone(self) -> bool:
        return self.low_hz == self.high_hz

    @property
    def crest(self) -> float:
        """The most that its peak can be, over its RMS."""
        return TONE_CREST if self.is_tone else NOISE_CREST

    @property
    def least_rate_hz(self) -> float:
        return SAMPLES_A_CYCLE * self.high_hz

    def wave(self, samples: int, rate_hz: float, gain: Gain | None = None) -> Floats:
        """The carrier with an RMS of one, before `gain`, which is asked only within the band."""
        if rate_hz < self.least_rate_hz:
            raise InputError(
                f"a rate of {rate_hz / 1e3:g} kHz cannot carry {self.in_words}. "
                f"Use {self.least_rate_hz / 1e3:g} kHz or more."
            )
        if self.is_tone:
            factor = 1.0 if gain is None else gain(np.array([self.low_hz]))[0]
            phases = 2 * np.pi * self.low_hz / rate_hz * np.arange(samples)
            return factor * TONE_CREST * np.sin(phases)
        noise = self._noise(samples, rate_hz)
        if gain is None:
            return noise
        in_band_hz = np.clip(np.fft.rfftfreq(samples, 1 / rate_hz), self.low_hz, self.high_hz)
        return np.fft.irfft(np.fft.rfft(noise) * gain(in_band_hz), samples)

    def harmonics(self, duration_s: float) -> range:
        """Those multiples of 1 / duration that lie in the band. Noise needs at least one."""
        # Rounded, so that a harmonic on the band's edge is in it at every sampling rate.
        low, high = (round(hz * duration_s, 6) for hz in (self.low_hz, self.high_hz))
        return range(max(math.ceil(low), 1), math.floor(high) + 1)

    def objection(self, duration_s: float) -> str | None:
        """Cause and remedy, if a sound so short cannot ride on it."""
        if self.low_hz * duration_s < 1:
            return "not one of its cycles fits into a stimulus. Check the number and its unit."
        if not self.is_tone and (self.high_hz - self.low_hz) * duration_s < _LEAST_HARMONICS:
            least_hz = _LEAST_HARMONICS / duration_s
            return f"so short a sound needs a band of {least_hz:g} Hz or more. Widen it."
        return None

    def _noise(self, samples: int, rate_hz: float) -> Floats:
        """Equal harmonics with random phases."""
        band = self.harmonics(samples / rate_hz)
        if not band:
            raise InputError(f"{self.in_words} does not fit so short a sound. Widen the band.")
        phases = np.random.default_rng(self.seed).uniform(0, 2 * np.pi, len(band))
        spectrum = np.zeros(samples // 2 + 1, complex)
        spectrum[band.start : band.stop] = np.exp(1j * phases)
        noise = np.fft.irfft(spectrum, samples)
        return np.clip(noise / noise.std(), -NOISE_CREST, NOISE_CREST)


def _frequency_hz(given: object) -> float:
    # The remedy for a bare number repeats it with a unit, and 5000 is not meant in kHz.
    likely_unit = "Hz" if re.fullmatch(r"\d{3,}(\.\d*)?", str(given)) else "kHz"
    try:
        frequency_hz = units.parse(given, likely_unit).to("Hz")
    except InputError as error:
        raise InputError(f'{error} For noise, write it like "noise 2 kHz to 20 kHz".') from None
    if frequency_hz <= 0:
        raise InputError(f'"{given}" is not allowed. Give a frequency above zero.')
    return frequency_hz
