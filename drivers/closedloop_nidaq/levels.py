"""Reads steady voltages between sweeps: an Axopatch's telegraphs, or a looped-back output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.stream_readers import AnalogMultiChannelReader

from closedloop.arrays import Floats
from closedloop_nidaq.calls import LibraryCalls
from closedloop_nidaq.signals import signals_deferred
from closedloop_nidaq.wiring import CARD_RANGE_V, CardSettings

# Enough samples to see that a level is steady, in 2 ms, and slowly enough for any card to settle.
_SAMPLES = 4
_RATE_HZ = 2000.0
_TIMEOUT_S = 0.5  # as long as a sweep's samples may be late

_INPUT_MODES = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "pseudodifferential": TerminalConfiguration.PSEUDO_DIFF,
}


def add_input(task: Any, channel: str, card: CardSettings, range_V: float) -> Any:
    return task.ai_channels.add_ai_voltage_chan(
        channel, terminal_config=_INPUT_MODES[card.input_mode], min_val=-range_V, max_val=range_V
    )


class LevelReader:
    """It needs the card's converter only while it reads, so it takes turns with the sweeps."""

    def __init__(self, channels: Sequence[str], card: CardSettings, calls: LibraryCalls) -> None:
        self._channels, self._card, self._calls = channels, card, calls
        self._tasks: list[Any] = []

    def read(self) -> Floats:
        """A row of volts for each channel."""
        volts = np.zeros((len(self._channels), _SAMPLES))
        try:
            task = self._tasks[0] if self._tasks else self._create_task()
            with self._calls("read steady levels"):
                task.start()
                AnalogMultiChannelReader(task.in_stream).read_many_sample(
                    volts, _SAMPLES, _TIMEOUT_S
                )
                task.stop()
        except BaseException:
            self.close()
            raise
        return volts

    def close(self) -> None:
        with signals_deferred():
            tasks, self._tasks = self._tasks, []
            self._calls.close(tasks)

    def _create_task(self) -> Any:
        task = self._calls.add_task(self._tasks)
        with self._calls("add the inputs of steady levels"):
            for channel in self._channels:
                add_input(task, channel, self._card, CARD_RANGE_V)
            task.timing.cfg_samp_clk_timing(
                _RATE_HZ, sample_mode=AcquisitionType.FINITE, samps_per_chan=_SAMPLES
            )
        return task
