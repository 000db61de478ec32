"""Numbered requests over an unreliable line. Asking again is safe: a number acts only once."""

import secrets

from closedloop.errors import RigError
from closedloop.rig import Clock
from closedloop.rig.diagnostics import CallLog
from closedloop_serial import frames
from closedloop_serial.line import Line
from closedloop_serial.line_timing import LineTiming
from closedloop_serial.messages import (
    HEADER,
    HELLO,
    NUMBERS,
    REPLY,
    VERSION,
    Hello,
    RequestKind,
    Result,
)
from closedloop_serial.settings import SerialSettings
from closedloop_serial.strangers import FLASH, explain_no_handshake, printable

# Enough for a line that damages most of the longest frames.
_FEWEST_ATTEMPTS = 40
# A long `timeout` gives more attempts, not slower ones, so that a reset is found as soon.
_LONGEST_PATIENCE_S = 0.05
# Noise seldom costs three replies in a row, so then the board may be in its bootloader.
_ATTEMPTS_PER_DISMISSAL = 3
# What a USB bridge has kept from before the port was opened comes well within this time. A Mega
# that the opening has reset says nothing for much longer.
_LEFTOVERS_S = 0.05
_ANNOUNCEMENT = HEADER.pack(RequestKind.HELLO | REPLY, 0)


class BoardRestarted(RigError):
    """The board has been reset since it was configured. It runs again, and is at holding."""


class Link:
    """The conversation with one board: one request at a time, repeated until it is answered."""

    def __init__(self, line: Line, settings: SerialSettings, clock: Clock, calls: CallLog) -> None:
        self.line = line
        self.number = 0
        """Of the newest request."""
        self.resent = 0
        self.bootloader_answers = 0
        self._settings, self._clock, self._calls = settings, clock, calls
        self._timing = LineTiming(settings.baud)
        self._answered_s = clock.now_s()
        self._reset_tried = False

    @property
    def next_number(self) -> int:
        return (self.number + 1) % NUMBERS

    def handshake(self) -> tuple[Hello, str]:
        """The device's abilities and name."""
        self._await_boot()
        # A number by chance, so that nothing left from an earlier session passes for the reply.
        request = HEADER.pack(RequestKind.HELLO, 1 + secrets.randbelow(NUMBERS - 1))
        with self._calls.record(RequestKind.HELLO.name) as remarks:
            reply = self._exchange(request, remarks)
            if reply is None:
                baud, answers = self._settings.baud, self.bootloader_answers
                raise RigError(explain_no_handshake(self.line, request, baud, answers))
            payload = self._accepted(RequestKind.HELLO, reply)
        if payload and payload[0] != VERSION:
            raise RigError(
                f"The firmware on {self.line.name} speaks protocol version {payload[0]}, and this "
                f"closedloop speaks version {VERSION}. {FLASH}"
            )
        if len(payload) < HELLO.size:
            raise self.wrong_firmware("its handshake is too short")
        hello = Hello(*HELLO.unpack_from(payload))
        self.number, self.resent = hello.last_number, 0
        return hello, printable(payload[HELLO.size :])

    def request(self, kind: RequestKind, payload: bytes = b"") -> bytes:
        """Have the device act once, and give the payload of its reply."""
        self.number = self.next_number
        with self._calls.record(kind.name) as remarks:
            reply = self._exchange(HEADER.pack(kind, self.number) + payload, remarks)
            if reply is None:
                raise self._give_up()
            return self._accepted(kind, reply)

    def wrong_firmware(self, cause: str) -> RigError:
        return RigError(f"The firmware on {self.line.name} breaks the protocol: {cause}. {FLASH}")

    def _await_boot(self) -> bool:
        """Stay silent, which lets a bootloader end by itself. True if the sketch has started."""
        boot_time_s = self._settings.boot_time_s
        with self._calls.record("wait for the boot") as remarks:
            self.line.discard(min(_LEFTOVERS_S, boot_time_s))
            announced = self.line.listen(_ANNOUNCEMENT, boot_time_s - _LEFTOVERS_S) is not None
            if not announced:
                remarks.append("no announcement")
        return announced

    def _exchange(self, request: bytes, remarks: list[str]) -> bytes | None:
        kind, number = HEADER.unpack_from(request)
        timeout_s = self._settings.timeout_s
        attempts = max(_FEWEST_ATTEMPTS, round(timeout_s / _LONGEST_PATIENCE_S))
        line_s = self._timing.way_there_s(len(request))
        line_s += self._timing.longest_way_back_s(frames.MAX_BODY)
        # Attempts are counted, not timed, so that a host that stalls does not blame the device.
        for unanswered in range(attempts):
            if unanswered:
                self._prepare_to_repeat(unanswered, remarks)
            self.line.send(request)
            header = HEADER.pack(kind | REPLY, number)
            if reply := self.line.listen(header, line_s + timeout_s / attempts):
                if unanswered:
                    remarks.append(f"answered at attempt {unanswered + 1}")
                return reply
        return None

    def _prepare_to_repeat(self, unanswered: int, remarks: list[str]) -> None:
        self.resent += 1
        if unanswered % _ATTEMPTS_PER_DISMISSAL == 0 and self.line.dismiss_bootloader():
            self.bootloader_answers += 1
            remarks.append("the bootloader answered")

    def _accepted(self, kind: RequestKind, reply: bytes) -> bytes:
        if reply[0] == Result.NOT_CONFIGURED:
            raise BoardRestarted(
                f"The device on {self.line.name} restarted. {self._time_out_of_control()} "
                "Check the cell, and the board's power and USB cable."
            )
        self._answered_s = self._clock.now_s()
        if reply[0] != Result.OK:
            reason = next((r.name for r in Result if r == reply[0]), f"result {reply[0]}")
            raise self.wrong_firmware(f"it refused {kind.name} with {reason}")
        return reply[1:]

    def _give_up(self) -> RigError:
        """A reset is the last way to holding, for a sketch that hangs or another bootloader."""
        if self._settings.boot_time_s > 0 and not self._reset_tried:
            self._reset_tried = True
            if self.line.pulse_reset() and self._await_boot():
                return RigError(
                    f"The device on {self.line.name} stopped answering, and was reset. "
                    f"{self._time_out_of_control()} Check the cell, and keep the board and its "
                    "USB cable away from sources of noise."
                )
        quantity = self._settings.quantity
        return RigError(
            f"The device on {self.line.name} stopped answering. It returns to {quantity.resting} "
            "by itself, but not while it is restarting or without power: switch off "
            f"{quantity.driven}. Check the USB cable, and keep it away from sources of noise."
        )

    def _time_out_of_control(self) -> str:
        silent_s = self._clock.now_s() - self._answered_s
        return (
            f"It is at {self._settings.quantity.resting} again, but may have been away from it "
            f"for up to {silent_s:.2f} s."
        )
