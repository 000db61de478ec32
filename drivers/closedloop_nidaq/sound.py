"""Turns a sound into the volts that the speaker's amplifier gets."""

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import LimitError
from closedloop.rig import Stimulus
from closedloop_nidaq.settings import NidaqSettings


def sound_volts(
    stimulus: Stimulus, settings: NidaqSettings, peak_V: float, step_V: float
) -> Floats:
    """For a sound that the limits have passed, on a card that reaches `peak_V` to either side."""
    speaker, carrier = settings.speaker, stimulus.carrier
    assert speaker is not None
    assert carrier is not None
    volts = stimulus.render(settings.card.rate_hz, speaker.volts_per_Pa)
    if not volts.any():
        return volts
    ceiling_V = min(peak_V, speaker.max_output_V)
    if carrier.is_tone:
        (V_per_Pa,) = speaker.volts_per_Pa(np.array([carrier.low_hz]))
        ceiling_V = min(ceiling_V, settings.bounds.high * V_per_Pa)
    found_V = np.abs(volts).max()
    if not found_V <= ceiling_V + step_V:
        raise LimitError(
            f"The sound was not played: it needs peaks of {found_V:.3g} V, and the speaker may get "
            f"{ceiling_V:.3g} V. Make it softer."
        )
    # One converter step inside, so that no rounding can pass the limit.
    inside_V = max(ceiling_V - step_V, 0.0)
    return np.clip(volts, -inside_V, inside_V)
