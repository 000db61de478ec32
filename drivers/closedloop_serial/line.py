"""The open port: frames out and in, and the two ways of getting a silent board to speak again."""

from collections.abc import Iterator
from contextlib import contextmanager

from closedloop.errors import RigError
from closedloop.quantities import Quantity
from closedloop.rig import Clock
from closedloop_serial import bootloader, frames
from closedloop_serial.ports import PORT_ERRORS, Port

# The command and its answer take 2 ms, and the slowest common USB bridge (FTDI's) adds 16 ms.
_BOOTLOADER_ANSWER_S = 0.02
# As long as avrdude waits for the capacitor between DTR and the reset pin to recharge.
_DTR_RELEASED_S = 0.05
# Enough to tell what else is on the port.
_KEPT_BYTES = 200


class Line:
    """Carries frames, and turns every failure of the port into an error that says what to do."""

    def __init__(self, port: Port, name: str, clock: Clock, quantity: Quantity) -> None:
        self.name = name
        self.first_heard = b""
        self._port, self._clock, self._quantity = port, clock, quantity
        self._reader = frames.FrameReader()

    def send(self, body: bytes) -> None:
        with self._port_errors():
            self._port.write(frames.encode(body))

    def listen(self, header: bytes, wait_s: float) -> bytes | None:
        """What follows that header in a frame, or None if time runs out."""
        for data in self._arrivals(wait_s):
            self.first_heard += data[: _KEPT_BYTES - len(self.first_heard)]
            for body in self._reader.feed(data):
                if body.startswith(header):
                    return body[len(header) :]
        return None

    def discard(self, wait_s: float) -> None:
        """Throw away all that comes in this time."""
        for _ in self._arrivals(wait_s):
            pass

    def dismiss_bootloader(self) -> bool:
        """Tell the bootloader to start the sketch. True if it was there to answer."""
        with self._port_errors():
            baud = self._port.baudrate
            try:
                self._port.baudrate = bootloader.BAUD
                self._port.write(bootloader.LEAVE)
                return bootloader.LEAVING in b"".join(self._arrivals(_BOOTLOADER_ANSWER_S))
            finally:
                self._port.baudrate = baud

    def pulse_reset(self) -> bool:
        """Reset the board as opening the port does. False if the port has no DTR line."""
        try:
            self._port.dtr = False
            self._clock.wait_until(self._clock.now_s() + _DTR_RELEASED_S)
            self._port.dtr = True
        except PORT_ERRORS:
            return False
        return True

    def _arrivals(self, wait_s: float) -> Iterator[bytes]:
        deadline_s = self._clock.now_s() + wait_s
        while True:
            with self._port_errors():
                data = self._port.read(max(1, self._port.in_waiting))
            yield data
            if self._clock.now_s() >= deadline_s:
                return

    @contextmanager
    def _port_errors(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS as error:
            raise RigError(
                f"The connection to {self.name} broke ({error}). Was it unplugged? Switch off "
                f"{self._quantity.driven} now: without power, the board may put out its most "
                "negative voltage. Then plug the board in again."
            ) from error
