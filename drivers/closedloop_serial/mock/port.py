"""Stands in for pyserial's Serial, with the mock device at the far end."""

import errno
import math
import os
from collections import deque
from collections.abc import Callable

import numpy as np
from serial import SerialException

from closedloop.rig import Clock
from closedloop_serial.messages import VERSION
from closedloop_serial.mock.bootloader import MockBootloader
from closedloop_serial.mock.device import MockDevice
from closedloop_serial.mock.line import MockLine
from closedloop_serial.mock.settings import MockSettings
from closedloop_serial.ports import READ_TIMEOUT_S
from closedloop_serial.settings import SerialSettings

_OPEN_ERRORS = {"busy": errno.EBUSY, "denied": errno.EACCES, "missing": errno.ENOENT}
_FOREIGN_REPLIES = {
    "wrong baud": b"\x80\xf8\x00\xfe\x80\x78",
    "no firmware": b"",
    "other sketch": b"Temperature: 21.5 C\r\n",
}
# What a UART makes of bytes at another baud rate, or of a pin that is being switched on.
_NOISE = b"\xff\x00\xe0"
# The fault "silence" lasts this many times the watchdog's time, so that it sets it off.
_SILENCE_IN_WATCHDOGS = 1.2


class MockPort:
    """Bytes are worked through as they are written, each with the time at which it will arrive."""

    def __init__(
        self,
        device: MockDevice,
        settings: SerialSettings,
        clock: Clock,
        mock: Callable[[], MockSettings],
        random: np.random.Generator,
    ) -> None:
        self._device, self._settings, self._clock, self._mock = device, settings, clock, mock
        self.baudrate = settings.baud
        self._down, self._up = MockLine(random), MockLine(random)
        self._arriving: deque[tuple[float, bytes, int]] = deque()
        """When, what, and at which baud rate."""
        self._arrived = b""
        self._unplug_s = self._reset_s = self._hang_s = math.inf
        self._dead_s = (math.inf, math.inf)
        at_open = mock().at_open or ""
        if code := _OPEN_ERRORS.get(at_open):
            raise SerialException(code, f"could not open port: {os.strerror(code)}")
        self._foreign_reply = _FOREIGN_REPLIES.get(at_open)
        device.version = VERSION + 1 if at_open == "newer firmware" else VERSION
        self._bootloader = MockBootloader(has_sketch=at_open != "blank board")
        if at_open == "old announcement":
            self._send(device.announcement(), clock.now_s(), settings.baud)
        self.dtr = True

    @property
    def dtr(self) -> bool:
        return self._dtr

    @dtr.setter
    def dtr(self, asserted: bool) -> None:
        now_s, self._dtr = self._check_plugged(), asserted
        if asserted and self._foreign_reply is None:
            self.catch_up(now_s)
            self._reset_s = now_s

    @property
    def in_waiting(self) -> int:
        now_s = self._check_plugged()
        self.catch_up(now_s)
        while self._arriving and self._arriving[0][0] <= now_s:
            _, piece, baud = self._arriving.popleft()
            self._arrived += piece if baud == self.baudrate else _NOISE
        return len(self._arrived)

    def read(self, size: int, /) -> bytes:
        deadline_s = self._clock.now_s() + READ_TIMEOUT_S
        while self.in_waiting < size and self._clock.now_s() < deadline_s:
            next_s = self._arriving[0][0] if self._arriving else math.inf
            self._clock.wait_until(min(next_s, deadline_s))
        data, self._arrived = self._arrived[:size], self._arrived[size:]
        return data

    def write(self, data: bytes, /) -> int:
        sent_s, baud = self._check_plugged(), self.baudrate
        for time_s, piece in self._down.to_board(data, sent_s, baud, self._mock()):
            self.catch_up(time_s)
            if self._foreign_reply is not None:
                self._send(self._foreign_reply, time_s, baud)
            elif self._bootloader.running:
                self._send(self._bootloader.receive(piece, baud, time_s), time_s, baud)
            elif self._sketch_hears(time_s):
                self._tell_sketch(piece if baud == self._settings.baud else _NOISE, time_s)
        return len(data)

    def close(self) -> None:
        self.catch_up(self._clock.now_s())

    def catch_up(self, time_s: float) -> None:
        """Let any reset and boot happen that are due by then."""
        if time_s >= self._reset_s:
            self._device.reset(self._reset_s)
            self._bootloader.reset(self._reset_s)
            self._reset_s = self._hang_s = math.inf
        if time_s >= (boot_s := self._bootloader.sketch_starts_s):
            self._bootloader.finish()
            self._device.boot(boot_s)
            self._send(_NOISE + self._device.announcement(), boot_s, self._settings.baud)

    def _check_plugged(self) -> float:
        if (now_s := self._clock.now_s()) >= self._unplug_s:
            raise SerialException("device reports readiness to read but returned no data")
        return now_s

    def _sketch_hears(self, time_s: float) -> bool:
        line_is_dead = self._dead_s[0] <= time_s < self._dead_s[1]
        return time_s < min(self._unplug_s, self._hang_s) and not line_is_dead

    def _tell_sketch(self, data: bytes, time_s: float) -> None:
        begun = self._device.trials_begun
        self._send(self._device.receive(data, time_s), time_s, self._settings.baud)
        if self._device.trials_begun > begun:
            self._plan_faults()

    def _send(self, data: bytes, time_s: float, baud: int) -> None:
        if data:
            arrivals = self._up.to_host(data, time_s, baud, self._mock())
            self._arriving += [(arrival_s, piece, baud) for arrival_s, piece in arrivals]

    def _plan_faults(self) -> None:
        trial = self._device.trials[-1]
        striking = self._mock().striking(self._device.trials_begun, trial.duration_us)
        for kind, after_us in striking.items():
            time_s = trial.start_s + after_us / 1e6
            match kind:
                case "unplug":
                    self._unplug_s = time_s
                case "reset":
                    self._reset_s = time_s
                case "hang":
                    self._hang_s = time_s
                case "silence":
                    silence_s = _SILENCE_IN_WATCHDOGS * self._settings.watchdog_s
                    self._dead_s = (time_s, time_s + silence_s)
