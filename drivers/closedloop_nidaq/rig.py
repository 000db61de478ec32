"""The NI rig: opens and closes a card, and offers what every driver offers."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, Self

from nidaqmx.errors import DaqError

from closedloop import windows
from closedloop.calibration.measuring import SpeakerBench
from closedloop.detection import Detector
from closedloop.errors import RigError
from closedloop.rig import Abilities, Clock, Finding, Limits, Response, Stimulus
from closedloop.rig.amplifier import AmplifierReading
from closedloop.rig.diagnostics import Diagnostics
from closedloop.telegraphs import AmplifierWatch, AxopatchTelegraph, MultiClampTelegraph, Telegraph
from closedloop.windows import api
from closedloop_nidaq.acquisition import Acquisition
from closedloop_nidaq.card import Card
from closedloop_nidaq.command import abilities_of, make_command
from closedloop_nidaq.devices import (
    Installation,
    ask_installation,
    describe_devices,
    simulated_device,
)
from closedloop_nidaq.diagnostics import diagnose
from closedloop_nidaq.levels import LevelReader
from closedloop_nidaq.listening import microphone_bench, wired_to_microphone
from closedloop_nidaq.messages import explained
from closedloop_nidaq.player import CardPlayer
from closedloop_nidaq.selftest import check_card
from closedloop_nidaq.settings import NidaqSettings
from closedloop_nidaq.signals import signals_deferred, termination_interrupts

MIN_LEVELS = 50
"""The fewest converter steps between the cell's limits that make a usable rig."""


class NidaqRig:
    """A National Instruments card, wired to a current-clamp amplifier, a speaker or a light."""

    Settings: type[NidaqSettings] = NidaqSettings

    def __init__(self, settings: NidaqSettings, seed: int = 0) -> None:
        self.settings = settings
        self.clock = self._make_clock()
        self._card = Card(settings)
        channels = settings.telegraph.inputs if settings.telegraph else []
        self._telegraph_inputs = LevelReader(channels, settings.card, self._card.calls)
        amplifier = settings.amplifier
        self._watch = AmplifierWatch(
            self._make_telegraph(),
            self.clock,
            amplifier.command_gain_pA_per_V or 0.0,  # without one, there is no telegraph
            amplifier.voltage_gain_mV_per_mV if settings.card.input else None,
        )
        self._player = CardPlayer(self._card, self._watch, self.clock, settings)
        self._closing: ExitStack | None = None
        self._detector: Detector | None = None
        self._installation = Installation()

    @property
    def abilities(self) -> Abilities:
        output = abilities_of(self.settings, self._card.converter)
        return replace(output, extracellular=self.settings.extracellular)

    def use_detector(self, detector: Detector | None) -> None:
        """The criterion for extracellular spikes. Without one, every sweep is flagged."""
        self._detector = detector

    @staticmethod
    def discover() -> list[str]:
        with explained():
            return describe_devices()

    def hold(self) -> None:
        """Put the output at holding. This needs only the output, and works on any NI card."""
        with ExitStack() as closing, explained():
            if self._closing is None:
                closing.callback(self._watch.close)
            self._first_hold()
            with suppress(DaqError):  # holding is written, and no question may deny that
                self._card.ask_devices("output")
        self._refuse_simulated()
        self._check_holding()

    def __enter__(self) -> Self:
        if self._closing is not None:
            raise RigError("The NI rig is open already. Use one `with rig:` at a time.")
        self._player = CardPlayer(self._card, self._watch, self.clock, self.settings)
        with ExitStack() as closing, explained():
            closing.enter_context(termination_interrupts())
            closing.enter_context(windows.attended())
            closing.callback(self._watch.close)  # in case holding fails
            try:
                self._first_hold()
                closing.push(lambda _, error, __: self._close(error))
            finally:
                # Above all for the report on a card that cannot be opened.
                self._installation = ask_installation(self._card.calls)
            self._card.try_out()
            self._check_resolution()
            self._check_holding()
            self._closing = closing.pop_all()
        return self

    def __exit__(self, *exception: Any) -> None:
        closing, self._closing = self._closing, None
        if closing is not None:
            closing.__exit__(*exception or (None, None, None))

    def check_ready(self) -> AmplifierReading | None:
        """Refuse what may be opened and tested, but must not be recorded with."""
        self._require_open()
        self._refuse_simulated()
        if self.settings.speaker is not None:
            self.settings.speaker.require_latest()
        return self._watch.check()

    def play(self, stimuli: Sequence[Stimulus]) -> Iterator[Response]:
        for stimulus in stimuli:
            self._require_open()
            self._refuse_simulated()
            yield self._player.trial(self._new_acquisition(stimulus), stimulus.rest_s)

    def selftest(self) -> list[Finding]:
        """Read any telegraph, and test the card through a cable from the output to the input."""
        self._require_open()
        findings = self._watch.selftest()
        if self._watch.excess_gain > 1:  # even the weak probe could harm a cell that is attached
            return [*findings, Finding("loopback", "not tested", "Correct the command gain first.")]
        return [*findings, *check_card(self.settings, self._card, self._player, self.clock)]

    def listening(self) -> AbstractContextManager[SpeakerBench]:
        """The speaker and the microphone, for a calibration. Enter it once the rig is open."""
        return self._listen(wired_to_microphone(self.settings))

    def diagnostics(self) -> Diagnostics:
        return diagnose(self.settings, self._card, self._watch, self._installation)

    @contextmanager
    def _listen(self, settings: NidaqSettings) -> Iterator[SpeakerBench]:
        self._require_open()
        self._refuse_simulated()
        self._player.hold_after(None)  # which frees the output
        with microphone_bench(settings, self._watch, self.clock) as bench:
            yield bench

    def _make_clock(self) -> Clock:
        return Clock()

    def _windows(self) -> api.Api | None:
        return api.load()

    def _make_telegraph(self) -> Telegraph | None:
        if self.settings.telegraph is None:
            return None
        if self.settings.telegraph.inputs:
            return AxopatchTelegraph(explained()(self._telegraph_inputs.read))
        return MultiClampTelegraph(self.settings.telegraph, self._windows())

    def _new_acquisition(self, stimulus: Stimulus) -> Acquisition:
        command = make_command(stimulus, self.settings, self._card.converter)
        return Acquisition(command, self.settings, self._card.input_range_V, self._detector)

    def _first_hold(self) -> None:
        if self.settings.cell.holding_pA and isinstance(self._watch.telegraph, MultiClampTelegraph):
            self._watch.learn_gain()  # a wrong one would scale holding too
        self._player.hold()

    def _close(self, error: BaseException | None) -> None:
        # A further Ctrl-C must not replace an error that carries a trial.
        with signals_deferred(deliver=error is None), ExitStack() as afterwards:
            afterwards.callback(self._watch.close)
            afterwards.callback(self._telegraph_inputs.close)
            self._player.hold_after(error)

    def _require_open(self) -> None:
        if self._closing is None:
            raise RigError("The NI rig is not open. Play inside `with rig:`.")

    def _refuse_simulated(self) -> None:
        for facts in self._card.devices.values():
            if facts.simulated:
                raise simulated_device(facts.name)

    def _check_resolution(self) -> None:
        if self.settings.sound is not None:  # how faint a sound can be depends on its carrier
            return
        scale, quantity = self.settings.scale, self.settings.quantity
        limits, step_V = Limits.for_rig(self.settings), self._card.converter.step_V
        spans = (limits.low, limits.high), (-limits.max_rms, limits.max_rms)
        if all(scale.volts(high) - scale.volts(low) >= step_V * MIN_LEVELS for low, high in spans):
            return
        if quantity.injects_current:
            step_pA = scale.values(step_V) - scale.values(0.0)
            raise RigError(
                f"One step of the card's output is {step_pA:.3g} pA, too coarse for the cell's "
                "limits. Choose a lower command gain on the amplifier, and in the rig file."
            )
        raise RigError(
            f"One step of the card's output is {1e3 * step_V:.2g} mV, too coarse for the limits "
            f"under [{quantity.limits_table}]. Weaken what it drives, with a divider or a filter."
        )

    def _check_holding(self) -> None:
        settings, converter = self.settings, self._card.converter
        if not Limits.for_rig(settings, self.abilities).allows(settings.bounds.holding):
            low, high = (settings.scale.values(v) for v in (converter.low_V, converter.high_V))
            raise RigError(
                f"{settings.quantity.holding_setting} is beyond this card's {low:g} to {high:g} "
                f"{settings.quantity.unit}. Check it, and the gain or table that it goes through."
            )
