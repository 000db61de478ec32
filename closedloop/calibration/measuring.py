"""Measures a speaker's table. Each tone begins softly, and grows only as far as it is heard."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from closedloop.arrays import Floats
from closedloop.calibration.measured_table import MeasuredTable
from closedloop.calibration.speaker import LOUDEST_AT_1_V_DB
from closedloop.calibration.tones import ABOVE_NOISE, HeardTone, hear, tone_V
from closedloop.errors import RigError
from closedloop.quantities.carrier import TONE_CREST
from closedloop.quantities.sound import level_dB, pressure_Pa

HEADROOM_DB = 3.0
"""The test level stays this far below the limit, for the error of the step that reaches it."""
ROWS_AN_OCTAVE = 12
GOOD_ENOUGH_DB = 0.2
"""Where the tone between two rows is further than this from their line, more rows are measured."""
_MOST_HALVINGS = 4

# Each tone is at most 10 dB louder than the last, and the first is 30 dB below what is harmless.
_STEP = math.sqrt(10)
_FIRST_SHARE = _STEP**-3
# A dead microphone must not lead to a loud tone, even under a high limit.
_MOST_UNHEARD_V = 0.1
# In converter steps, RMS. Rounding changes the first by up to 0.35 dB, and the second by 0.06 dB.
_FIRST_STEPS, _FEWEST_STEPS = 3, 10
# Times the noise: enough to know the level within 1 dB, and within 0.1 dB.
_AUDIBLE, _CLEAR = 10.0, 100.0
# A tone is at the test level if it is within 1 dB of it.
_NEAR = 10 ** (1 / 20)
# Harmonics of 3% are 30 dB below the tone, and go with a level that is some 0.8 dB too low.
_MOST_DISTORTION = 0.03
_MOST_COMPRESSION = 0.06  # 0.5 dB
# Rounding changes a tone's RMS by less than this many of the converter's steps.
_ROUNDING_STEPS = 0.25
# An amplifier or a converter can saturate just short of the nominal range.
_RAIL = 0.98


@dataclass(frozen=True, kw_only=True)
class SpeakerBench:
    """What a driver offers for a calibration: a speaker to play, and a microphone to listen."""

    record: Callable[[Floats], Floats]
    """Plays volts, then silence, and gives the microphone's volts from the first sample on."""
    rate_hz: float
    peak_V: float
    step_V: float
    input_range_V: float
    microphone_V_per_Pa: float


class Calibration(NamedTuple):
    """A measured table, and how well it is known."""

    table: MeasuredTable
    roughness_dB: float
    """The most by which a tone between two rows missed their line, before it became a row too."""
    loudest_dB: float


def measure_speaker(
    bench: SpeakerBench, low_hz: float, high_hz: float, level: float, limit: float
) -> Calibration:
    """Measure at `level`, or as near as the output reaches. Both levels are in dB SPL."""
    meter = _Meter(bench, level, limit)
    count = math.ceil(ROWS_AN_OCTAVE * math.log2(high_hz / low_hz)) + 1
    grid_hz = [low_hz, *np.geomspace(low_hz, high_hz, count)[1:-1].round(1).tolist(), high_hz]
    rows = {hz: meter.level_at_1_V(hz) for hz in grid_hz}

    def refine(below_hz: float, above_hz: float, halvings: int) -> float:
        middle_hz = round(math.sqrt(below_hz * above_hz), 1)
        if not below_hz < middle_hz < above_hz:
            return 0.0
        rows[middle_hz] = meter.level_at_1_V(middle_hz)
        missed_dB = abs(rows[middle_hz] - (rows[below_hz] + rows[above_hz]) / 2)
        if missed_dB <= GOOD_ENOUGH_DB or halvings == _MOST_HALVINGS:
            return missed_dB
        halves = (below_hz, middle_hz), (middle_hz, above_hz)
        return max(refine(*half, halvings + 1) for half in halves)

    roughness_dB = max(refine(*pair, halvings=1) for pair in pairwise(grid_hz))
    frequencies_hz = tuple(sorted(rows))
    table = MeasuredTable(frequencies_hz, tuple(rows[hz] for hz in frequencies_hz))
    return Calibration(table, roughness_dB, meter.loudest_dB)


class _Meter:
    """Finds the speaker's level at one frequency. All its volts are RMS."""

    def __init__(self, bench: SpeakerBench, level: float, limit: float) -> None:
        self.loudest_dB = -math.inf
        self._bench, self._limit = bench, limit
        self._wanted_V = float(pressure_Pa(level)) * bench.microphone_V_per_Pa
        self._most_V = bench.peak_V / TONE_CREST
        harmless_V = float(pressure_Pa(limit) / pressure_Pa(LOUDEST_AT_1_V_DB))
        self._unheard_V = min(harmless_V, _MOST_UNHEARD_V, self._most_V)
        soft_V = max(_FIRST_SHARE * self._unheard_V, _FIRST_STEPS * bench.step_V)
        self._first_V = min(soft_V, self._unheard_V)

    def level_at_1_V(self, frequency_hz: float) -> float:
        at = f"At {frequency_hz / 1e3:.4g} kHz"
        drive_V, heard = self._find(frequency_hz, at)
        while heard.tone_V * _NEAR < self._wanted_V and drive_V < self._most_V:
            louder_V = min(drive_V * min(_STEP, self._wanted_V / heard.tone_V), self._most_V)
            softer, heard = heard, self._play(frequency_hz, louder_V, at)
            self._require_proportion(softer, drive_V, heard, louder_V, at)
            drive_V = louder_V
        if drive_V < _FEWEST_STEPS * self._bench.step_V:
            raise RigError(
                f"{at}, the speaker needs only {1e3 * drive_V:.2g} mV, which is too few of the "
                "output's steps. Turn its amplifier down, or add an attenuator."
            )
        if heard.tone_V < _CLEAR * heard.noise_V:
            raise RigError(
                f"{at}, the tone is too little above the noise to be measured. Quieten the room, "
                "raise the microphone's gain or --level, or leave that frequency out."
            )
        if (share := heard.harmonics_V / heard.tone_V) > _MOST_DISTORTION:
            raise _distorted(f"{at} and {self._level(heard):.0f} dB SPL, harmonics are {share:.1%}")
        return self._level(heard) - 20 * math.log10(drive_V)

    def _find(self, frequency_hz: float, at: str) -> tuple[float, HeardTone]:
        drive_V = self._first_V
        while True:
            heard = self._play(frequency_hz, drive_V, at)
            if heard.tone_V > _AUDIBLE * heard.noise_V:
                return drive_V, heard
            if drive_V >= self._unheard_V:
                raise RigError(
                    f"{at}, the microphone hears nothing of a tone of {1e3 * drive_V:.3g} mV, and "
                    "no louder one is played unheard. Check that the speaker and the microphone "
                    "are on and wired as the rig file says. If they are, turn the speaker's "
                    "amplifier up, or leave that frequency out with --from and --to."
                )
            drive_V = min(drive_V * _STEP, self._unheard_V)

    def _play(self, frequency_hz: float, drive_V: float, at: str) -> HeardTone:
        bench = self._bench
        input_V = bench.record(tone_V(frequency_hz, drive_V, bench.rate_hz))
        if np.abs(input_V).max() >= _RAIL * bench.input_range_V:
            raise RigError(
                f"{at}, the microphone's signal clips at {bench.input_range_V:g} V. Raise "
                "microphone.input_range, lower --level, or lower the preamplifier's gain and "
                "correct microphone.sensitivity."
            )
        heard = hear(input_V, frequency_hz, bench.rate_hz)
        self.loudest_dB = max(self.loudest_dB, self._level(heard))
        if self._level(heard) > self._limit:
            raise RigError(
                f"{at}, a tone of only {1e3 * drive_V:.3g} mV gave {self._level(heard):.0f} dB "
                "SPL, above sound.max. Turn the speaker's amplifier down, and check "
                "microphone.sensitivity."
            )
        return heard

    def _require_proportion(
        self, softer: HeardTone, softer_V: float, louder: HeardTone, louder_V: float, at: str
    ) -> None:
        """This also ends the climb if the microphone fails on the way, or hears another tone."""
        step = louder_V / softer_V
        expected_V = step * softer.tone_V
        share = _MOST_COMPRESSION + _ROUNDING_STEPS * self._bench.step_V / softer_V
        noise_V = ABOVE_NOISE * (step * softer.noise_V + louder.noise_V)
        if abs(louder.tone_V - expected_V) > share * expected_V + noise_V:
            step_dB = 20 * math.log10(step)
            rise_dB = self._level(louder) - self._level(softer)
            raise _distorted(f"{at}, a step of {step_dB:.1f} dB raised the level {rise_dB:.1f} dB")

    def _level(self, heard: HeardTone) -> float:
        return float(level_dB(heard.tone_V / self._bench.microphone_V_per_Pa))


def _distorted(finding: str) -> RigError:
    return RigError(
        f"{finding}: the sound is distorted. The speaker, its amplifier or the microphone's "
        "preamplifier is overdriven. Lower the preamplifier's gain, or move the speaker closer; "
        "else lower sound.max, or leave that frequency out."
    )
