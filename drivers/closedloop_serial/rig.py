"""The serial rig: uploads each stimulus, has the device play it, and collects its spikes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any, Self

from closedloop.errors import LimitError, RigError
from closedloop.rig import Abilities, Clock, Finding, Response, Stimulus, attach_response
from closedloop.rig.amplifier import AmplifierError, AmplifierReading
from closedloop.rig.diagnostics import CallLog, Diagnostics
from closedloop.telegraphs import AmplifierWatch, MultiClampTelegraph, flag_for
from closedloop.windows import api
from closedloop_serial import ports
from closedloop_serial.board import Board
from closedloop_serial.line import Line
from closedloop_serial.line_timing import LineTiming
from closedloop_serial.link import Link
from closedloop_serial.messages import MAX_DURATION_US, RequestKind
from closedloop_serial.selftest import run_selftest
from closedloop_serial.settings import SerialSettings
from closedloop_serial.trial import BoardTrial

# Forgives the rounding of a sample interval that was given in other units.
_INTERVAL_SLACK_US = 0.01


class SerialRig:
    """A device that speaks docs/serial-protocol.md. It times spikes, and records no voltage."""

    Settings = SerialSettings

    def __init__(self, settings: SerialSettings, seed: int = 0) -> None:
        self.settings = settings
        self.clock = Clock()
        self._dac = settings.make_dac()
        self.abilities = self._stated_abilities()
        self._cleanup = ExitStack()
        self._board: Board | None = None
        self._may_be_playing = False
        self._ended_s = -math.inf
        self._calls = CallLog()
        self._device_facts: dict[str, Any] = {}
        self._private = [text for text in (settings.port, settings.serial_number) if text]
        self._watch = self._make_watch(None)

    @staticmethod
    def discover() -> list[str]:
        return ports.describe_ports()

    def __enter__(self) -> Self:
        if self._board is not None:
            raise RigError("The rig is already open. Use it in one `with` block at a time.")
        name = ports.port_name(self.settings)
        self._note_identity(name)
        try:
            with self._calls.record("open the port"):
                port = self._open_port(name)
        except ports.OPEN_ERRORS as error:
            raise RigError(ports.explain_open_failure(name, error)) from error
        with ExitStack() as cleanup:
            cleanup.callback(ports.close_port, port)
            line = Line(port, name, self.clock, self.settings.quantity)
            link = Link(line, self.settings, self.clock, self._calls)
            board = Board(link, self.settings, self._dac, self.clock)
            self._device_facts |= {"firmware": board.name, **board.hello._asdict()}
            cleanup.callback(self._open_telegraph().close)
            board.configure(self._watch.excess_gain)
            self._board = board
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        board, self._board = self._board, None
        with self._cleanup, suppress(RigError):
            if board is not None and self._may_be_playing:
                board.link.request(RequestKind.ABORT)

    def check_ready(self) -> AmplifierReading | None:
        """Refuse an amplifier whose telegraph contradicts the rig file."""
        try:
            return self._watch.check()
        finally:
            self._hold_for_the_gain()

    def play(self, stimuli: Sequence[Stimulus]) -> Iterator[Response]:
        for stimulus in stimuli:
            board = self._open_board()
            interval_us = self._interval_us(stimulus)
            if board.excess_gain > 1:  # it may have been put right since
                self.check_ready()
            trial = board.prepare(self._dac.codes(stimulus), interval_us)
            self.clock.wait_until(self._ended_s + stimulus.rest_s)
            try:
                self._watch.before_trial()
                self._may_be_playing = True
                trial.follow(trial.start(), self._watch.during_trial)
                self._may_be_playing, self._ended_s = False, self.clock.now_s()
                self._watch.after_trial()
                response = trial.response()
            except BaseException as error:
                self._break_off(trial, error)
                raise
            yield response

    def selftest(self) -> list[Finding]:
        """Test the line, the timing, the DAC, and each way back to holding."""
        board, findings = self._open_board(), self._watch.selftest()
        self._hold_for_the_gain()
        if self._watch.excess_gain > 1:  # the test's currents could harm a cell that is attached
            return [*findings, Finding("board", "not tested", "Correct the command gain first.")]
        self._may_be_playing = True
        findings += run_selftest(board)
        self._may_be_playing = False
        return findings

    def diagnostics(self) -> Diagnostics:
        """What the handshake told of the board, and how each of the latest requests went."""
        facts = {**self._device_facts, **self._watch.facts()}
        # An error lists the other ports, and one for Bluetooth may bear its owner's name.
        private = [*self._private, *self._watch.serial_numbers, *ports.describe_ports()]
        return Diagnostics(facts, list(self._calls), private)

    def _windows(self) -> api.Api | None:
        return api.load()

    def _make_watch(self, telegraph: MultiClampTelegraph | None) -> AmplifierWatch:
        """A rig without a command gain has no telegraph either."""
        return AmplifierWatch(telegraph, self.clock, self.settings.command_gain_pA_per_V or 0.0)

    def _open_telegraph(self) -> AmplifierWatch:
        if (wanted := self.settings.telegraph) is not None:
            self._watch = self._make_watch(MultiClampTelegraph(wanted, self._windows()))
            if self.settings.cell.holding_pA:
                self._watch.learn_gain()
        return self._watch

    def _hold_for_the_gain(self) -> None:
        """A wrong gain scales the holding current too, unless its command is scaled back."""
        if self._open_board().excess_gain != self._watch.excess_gain:
            self._open_board().configure(self._watch.excess_gain)

    def _note_identity(self, name: str) -> None:
        bridge, serial_number = ports.usb_identity(name)
        self._device_facts |= bridge
        self._private += [text for text in (name, serial_number) if text]

    def _open_port(self, name: str) -> ports.Port:
        return ports.open_port(name, self.settings)

    def _open_board(self) -> Board:
        if self._board is None:
            raise RigError("The rig is not open. Play inside `with rig:`.")
        return self._board

    def _break_off(self, trial: BoardTrial, error: BaseException) -> None:
        # Neither a dead line nor a second Ctrl-C may lose the trial. The watchdog then ends it.
        with suppress(KeyboardInterrupt):
            with suppress(RigError):
                trial.abort()
                self._hold_for_the_gain()
            self._may_be_playing = False
        self._ended_s = self.clock.now_s()
        if not trial.may_have_begun:
            return
        if isinstance(error, AmplifierError):
            response = trial.response()
            attach_response(error, replace(response, flags=(flag_for(error), *response.flags)))
        else:
            attach_response(error, trial.response(broken_off=True))

    def _interval_us(self, stimulus: Stimulus) -> int:
        can, samples = self.abilities, len(stimulus.samples_pA)
        interval_us = 1e6 * stimulus.sample_interval_s
        if stimulus.prelude:
            cause = "has a prelude, but this rig records no voltage"
        elif not 1 <= samples <= self.settings.device.max_samples:
            cause = f"has {samples} samples, and the device holds 1 to {can.max_samples}"
        elif not stimulus.duration_s <= can.max_duration_s:
            cause = f"lasts longer than the device's {can.max_duration_s:g} s"
        elif interval_us < 1e6 * can.min_sample_interval_s - _INTERVAL_SLACK_US:
            cause = f"has samples shorter than the device's {1e6 * can.min_sample_interval_s:g} µs"
        elif abs(interval_us - round(interval_us)) > _INTERVAL_SLACK_US:
            cause = "has samples that are not a whole number of microseconds"
        else:
            return round(interval_us)
        raise LimitError(f"A stimulus {cause}, so it was not played. Change the protocol.")

    def _stated_abilities(self) -> Abilities:
        settings = self.settings
        timing = LineTiming(settings.baud)
        abilities = Abilities(
            min_sample_interval_s=settings.device.min_sample_interval_s,
            tick_s=1e-6,
            max_samples=settings.device.max_samples,
            max_duration_s=MAX_DURATION_US / 1e6,
            command_pA_per_V=settings.command_gain_pA_per_V,
            trial_overhead_s=timing.step_overhead_s,
            upload_s_per_sample=timing.upload_s_per_sample,
        )
        low, high = self._dac.reach
        if settings.quantity.injects_current:
            return replace(abilities, min_pA=low, max_pA=high)
        step_V = abs(self._dac.step)
        step = settings.led.finest_step(step_V) if settings.led else step_V
        return replace(abilities, output_range=(low, high), output_step=step)
