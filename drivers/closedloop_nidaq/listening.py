"""Plays to the speaker while the card listens to a microphone, for `closedloop calibrate`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from closedloop.arrays import Floats
from closedloop.calibration.measuring import SpeakerBench
from closedloop.errors import InputError, RigError
from closedloop.rig import Clock
from closedloop.telegraphs import AmplifierWatch
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.card import Card
from closedloop_nidaq.command import TAIL_S, Command
from closedloop_nidaq.messages import explained
from closedloop_nidaq.player import CardPlayer
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.wiring import SpikeSettings

# Between two tones, for the last one's echoes to die away in a booth.
_PAUSE_S = 0.02


def wired_to_microphone(settings: NidaqSettings) -> NidaqSettings:
    """The same output, with the microphone as the only input, and no trigger."""
    if settings.microphone is None:
        raise InputError(
            'microphone: is missing. Add [microphone] to the rig file, with input = "Dev1/ai1" '
            'and sensitivity = "50 mV/Pa" (yours, with the gain of its preamplifier).'
        )
    wiring = {
        "input": settings.microphone.input,
        "input_range_V": settings.microphone.input_range_V,
        "trigger": None,
        "trigger_counter": None,
    }
    card = settings.card.model_copy(update=wiring)
    return settings.model_copy(update={"card": card, "spikes": SpikeSettings()})


@contextmanager
def microphone_bench(
    settings: NidaqSettings, watch: AmplifierWatch, clock: Clock
) -> Iterator[SpeakerBench]:
    """For settings from `wired_to_microphone`, while no other task has the output."""
    assert settings.speaker is not None
    assert settings.microphone is not None
    card, rate_hz = Card(settings), settings.card.rate_hz
    player = CardPlayer(card, watch, clock, settings)

    def record(volts: Floats) -> Floats:
        silence_V = np.zeros(math.ceil(TAIL_S * rate_hz))
        command = Command(np.append(volts, silence_V), start=0, onset=0, end=len(volts))
        acquisition = Acquisition(command, settings, card.input_range_V)
        player.sweep(acquisition, _PAUSE_S, lambda ticks: None)
        if doubts := card.calls.take_doubts():
            raise RigError(
                "NI's driver warns that the microphone's samples may be wrong. Do as it says, and "
                f"calibrate again. (NI-DAQmx: {' '.join(doubts.values())})"
            )
        assert acquisition.input_V is not None
        return acquisition.input_V

    try:
        with explained():
            card.try_out()
        step_V = card.converter.step_V
        yield SpeakerBench(
            record=record,
            rate_hz=rate_hz,
            peak_V=min(card.converter.peak_V, settings.speaker.max_output_V) - step_V,
            step_V=step_V,
            input_range_V=card.input_range_V,
            microphone_V_per_Pa=settings.microphone.sensitivity,
        )
    except BaseException as error:
        player.hold_after(error)
        raise
    player.hold_after(None)
