"""The stimuli of the conformance suite, in whichever quantity a rig plays."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from closedloop.quantities.carrier import SAMPLES_A_CYCLE
from closedloop.rig import Carrier, Limits, Rig, Segment, Stimulus

STEP_S = 0.1
TOLERANCE_SHARE = 0.005
"""Of a rig's range: how far its output may be off, unless a suite says otherwise."""

# The model receptor's best frequency.
_USUAL_TONE_HZ = 5000.0
_RAMP_S = 0.002
# A band of noise reaches this factor to either side of the tone.
_NOISE_SPREAD = 1.25
_WAVE = (0.2, 0.6, -0.3, 0.4, 0.8, 0.3)
_WAVE_SAMPLES = 60


def tone(rig: Rig) -> Carrier | None:
    """The usual one, or the nearest that the speaker plays. None on a rig without sound."""
    if not rig.settings.quantity.has_carrier:
        return None
    return Carrier.tone(_playable_hz(rig, _USUAL_TONE_HZ))


def noise_band(rig: Rig) -> Carrier:
    middle_hz = _playable_hz(rig, _USUAL_TONE_HZ)
    edges_hz = middle_hz / _NOISE_SPREAD, middle_hz * _NOISE_SPREAD
    low_hz, high_hz = (_playable_hz(rig, edge_hz) for edge_hz in edges_hz)
    return Carrier(low_hz, high_hz)


def level(rig: Rig, fraction: float, carrier: Carrier | None = None) -> float:
    """That fraction of the way from holding to the upper limit, or to the lower if negative.

    Nothing is softer than silence, so for sound a negative fraction gives that.
    """
    limits = Limits.for_rig(rig.settings, rig.abilities)
    if carrier := carrier or tone(rig):
        return max(fraction, 0.0) * limits.on(carrier).high / carrier.crest
    low, high = limits.steady_range
    return fraction * (limits.holding - low if fraction < 0 else high - limits.holding)


def span(rig: Rig) -> float:
    return level(rig, 1) - level(rig, -1)


def visible(rig: Rig, fraction: float) -> float:
    """The same fraction, or its opposite if that side has no room, as below a dark background."""
    has_room = abs(level(rig, fraction)) > 1.5 * TOLERANCE_SHARE * span(rig)
    return fraction if has_room else -fraction


def interval_s(rig: Rig, wanted_s: float = 0.001) -> float:
    """The nearest sample interval that the rig can play."""
    wanted_s = max(wanted_s, rig.abilities.min_sample_interval_s)
    tick_s = rig.abilities.tick_s
    return math.ceil(wanted_s / tick_s - 1e-6) * tick_s if tick_s else wanted_s


def step(
    rig: Rig, fraction: float, duration_s: float = STEP_S, carrier: Carrier | None = None
) -> Stimulus:
    return _stimulus(rig, [level(rig, fraction, carrier)], interval_s(rig, duration_s), carrier)


def waveform(rig: Rig) -> Stimulus:
    """A wave in which every sample differs clearly from its neighbours and from holding."""
    fractions = np.resize(_WAVE, min(_WAVE_SAMPLES, rig.abilities.max_samples or _WAVE_SAMPLES))
    return _stimulus(rig, (level(rig, visible(rig, f)) for f in fractions), interval_s(rig))


def flash(rig: Rig) -> Stimulus | None:
    """The peak limit, and enough darkness to keep the mean. None if a step can reach that peak."""
    limits = Limits.for_rig(rig.settings, rig.abilities)
    if not limits.low < limits.max_mean < limits.high:
        return None
    dark = math.ceil((limits.high - limits.low) / (limits.max_mean - limits.low))
    if dark >= (rig.abilities.max_samples or math.inf):
        return None
    totals = np.array([limits.high, *[limits.low] * dark])
    return _stimulus(rig, totals - limits.holding, interval_s(rig))


def after_a_prelude(rig: Rig, stimulus: Stimulus, *parts: tuple[float, float]) -> Stimulus:
    """Each part is a fraction and a duration. Only a current's prelude ever leaves holding."""
    if not rig.abilities.records_voltage:
        return stimulus
    injects = rig.settings.quantity.injects_current
    prelude = [Segment(level(rig, part) if injects else 0.0, time_s) for part, time_s in parts]
    return replace(stimulus, prelude=tuple(prelude))


def _stimulus(
    rig: Rig, samples: Iterable[float], sample_s: float, carrier: Carrier | None = None
) -> Stimulus:
    plain = Stimulus(np.fromiter(samples, float), sample_s, quantity=rig.settings.quantity)
    if carrier := carrier or tone(rig):
        return replace(plain, carrier=carrier, ramp_s=min(_RAMP_S, plain.duration_s / 2))
    return plain


def _playable_hz(rig: Rig, wanted_hz: float) -> float:
    speaker = rig.abilities.speaker
    assert speaker is not None, "a rig for sound states abilities.speaker"
    assert speaker.calibrated_hz is not None, "give the rig a calibration to be tested with"
    low_hz, high_hz = speaker.calibrated_hz
    return min(max(wanted_hz, low_hz), high_hz, speaker.rate_hz / SAMPLES_A_CYCLE)
