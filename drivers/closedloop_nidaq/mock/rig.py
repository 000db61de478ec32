"""The real NI driver, on a mock card that is wired to a model cell."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from closedloop.calibration.measuring import SpeakerBench
from closedloop.rig import Clock, Finding, Stimulus, VirtualClock
from closedloop.telegraphs.mock import MockCommander
from closedloop.windows.api import Api
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.devices import device_of
from closedloop_nidaq.mock.card import MockCard
from closedloop_nidaq.mock.library import installed
from closedloop_nidaq.mock.loads import Loopback, PatchedCell
from closedloop_nidaq.mock.settings import MockNidaqSettings
from closedloop_nidaq.mock.stimulators import Microphone
from closedloop_nidaq.rig import NidaqRig
from closedloop_nidaq.settings import NidaqSettings


class MockNidaqRig(NidaqRig):
    """`card` is the mock card, `card.amplifier` the amplifier, and `commander` its program."""

    Settings = MockNidaqSettings
    settings: MockNidaqSettings

    def __init__(self, settings: MockNidaqSettings, seed: int = 0) -> None:
        clock = Clock() if settings.real_time else VirtualClock()
        self.card = _wired_card(settings, clock, seed)
        self.commander: MockCommander | None = None
        self._seed = seed
        self._cell: PatchedCell | None = None
        self._installed = ExitStack()
        super().__init__(settings, seed)

    @staticmethod
    def discover() -> list[str]:
        return ["a mock card wired to a model cell; needs no hardware"]

    def hold(self) -> None:
        with ExitStack() as stack:
            if self._closing is None:
                stack.enter_context(installed(self.card))
            super().hold()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(installed(self.card))
            if self._cell is None and self.settings.mock.wiring == "cell":
                self._cell = PatchedCell(self.settings, self.card.amplifier, self._seed)
                self.card.load = self._cell
            super().__enter__()
            self._installed = stack.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        with self._installed:
            super().__exit__(*exception)

    def selftest(self) -> list[Finding]:
        """Swaps the cell for a cable meanwhile, as a user would."""
        load, self.card.load = self.card.load, Loopback()
        try:
            return super().selftest()
        finally:
            self.card.load = load

    @contextmanager
    def _listen(self, settings: NidaqSettings) -> Iterator[SpeakerBench]:
        """Puts the microphone in the cell's place meanwhile."""
        load, self.card.load = self.card.load, Microphone(self.settings)
        try:
            with super()._listen(settings) as bench:
                yield bench
        finally:
            self.card.load = load

    def _make_clock(self) -> Clock:
        return self.card.clock

    def _windows(self) -> Api:
        assert self.settings.telegraph is not None
        self.commander = MockCommander.matching(self.settings.telegraph, self.card.amplifier)
        return self.commander.windows.api

    def _new_acquisition(self, stimulus: Stimulus) -> Acquisition:
        acquisition = super()._new_acquisition(stimulus)
        if self._cell is not None:
            self._cell.stimulus_ticks = (acquisition.command.onset, acquisition.command.end)
        return acquisition


def _wired_card(settings: MockNidaqSettings, clock: Clock, seed: int) -> MockCard:
    """It takes the rig file's device names and gains, so that a real rig's file runs on it."""
    telegraphed = settings.telegraph.inputs if settings.telegraph else []
    channels = [settings.card.output, settings.card.input, settings.spikes.counter]
    channels += [settings.card.trigger_counter, *telegraphed]
    channels += [settings.microphone.input] if settings.microphone else []
    devices = tuple(dict.fromkeys(device_of(channel) for channel in channels if channel))
    card = MockCard(settings.mock, clock, devices=devices, seed=seed)

    amplifier, claimed, mock = card.amplifier, settings.amplifier, settings.mock
    command_gain = mock.command_gain_pA_per_V or claimed.command_gain_pA_per_V
    voltage_gain = mock.voltage_gain_mV_per_mV or claimed.voltage_gain_mV_per_mV
    amplifier.set(
        mode=mock.amplifier_mode,
        command_gain_pA_per_V=command_gain or amplifier.command_gain_pA_per_V,
        voltage_gain_mV_per_mV=voltage_gain or amplifier.voltage_gain_mV_per_mV,
    )
    connectors = (amplifier.axopatch_mode_V, amplifier.axopatch_gain_V)
    card.steady_inputs = dict(zip(map(str.lower, telegraphed), connectors, strict=False))
    return card
