"""An open device: its limits and its waveform, in DAC codes."""

from typing import NamedTuple

import numpy as np

from closedloop.errors import RigError
from closedloop.rig import Clock
from closedloop_serial.dac import Dac
from closedloop_serial.link import Link
from closedloop_serial.messages import CODE, CONFIGURE, INDEX, MAX_CHUNK_SAMPLES, Codes, RequestKind
from closedloop_serial.settings import SerialSettings
from closedloop_serial.trial import BoardTrial


class Readback(NamedTuple):
    """The DAC's two channels as the board's converter reads them, in codes."""

    output: int
    reference: int | None
    """None from firmware 1.0, which reads only the output."""


class Board:
    """A device that has answered the handshake. It remembers which waveform the device holds."""

    def __init__(self, link: Link, settings: SerialSettings, dac: Dac, clock: Clock) -> None:
        self.link, self.settings, self.dac, self.clock = link, settings, dac, clock
        self.hello, self.name = link.handshake()
        self.excess_gain = 1.0
        self._loaded: Codes | None = None
        self._waveform = 0

    def configure(self, excess_gain: float = 1.0) -> None:
        """Give the device the cell's limits, and put its output at holding.

        `excess_gain` is how much stronger the amplifier is than the rig file says.
        """
        self._check_abilities()
        dac, watchdog_ms = self.dac, round(1e3 * self.settings.watchdog_s)
        surplus_pA = self.settings.cell.holding_pA * (1 - 1 / excess_gain)
        holding = min(max(dac.holding - round(surplus_pA / dac.step), dac.lowest), dac.highest)
        self._loaded = None
        self.link.request(
            RequestKind.CONFIGURE, CONFIGURE.pack(holding, dac.lowest, dac.highest, watchdog_ms)
        )
        self.excess_gain = excess_gain

    def prepare(self, codes: Codes, interval_us: int) -> BoardTrial:
        """A trial of these codes that is ready to start."""
        return BoardTrial(
            self.link, self.settings, self.clock, self.load(codes), len(codes), interval_us
        )

    def prepare_level(self, code: int, duration_s: float) -> BoardTrial:
        return self.prepare(np.array([code], np.uint16), round(1e6 * duration_s))

    def load(self, codes: Codes) -> int:
        """Upload the codes unless the device has them. Gives the number by which it knows them."""
        if self._loaded is None or not np.array_equal(codes, self._loaded):
            self._loaded, self._waveform = None, self.link.next_number
            chunk = min(self.hello.chunk_samples, MAX_CHUNK_SAMPLES)
            for offset in range(0, len(codes), chunk):
                samples = codes[offset : offset + chunk].astype("<u2").tobytes()
                self.link.request(RequestKind.UPLOAD, INDEX.pack(offset) + samples)
            self._loaded = codes
        return self._waveform

    def measure(self) -> Readback:
        payload = self.link.request(RequestKind.MEASURE)
        if len(payload) < CODE.size:
            raise self.link.wrong_firmware("its measurement is too short")
        has_reference = len(payload) >= 2 * CODE.size
        reference = CODE.unpack_from(payload, CODE.size)[0] if has_reference else None
        return Readback(CODE.unpack_from(payload)[0], reference)

    def _check_abilities(self) -> None:
        hello, stated = self.hello, self.settings.device
        if not hello.chunk_samples:
            raise self.link.wrong_firmware("it takes no samples")
        corrections = []
        if hello.max_code != stated.max_code:
            corrections.append(f"max_code = {hello.max_code}")
        if hello.max_samples < stated.max_samples:
            corrections.append(f"max_samples = {hello.max_samples}")
        if hello.min_interval_us > round(1e6 * stated.min_sample_interval_s):
            corrections.append(f'min_sample_interval = "{hello.min_interval_us} us"')
        if corrections:
            raise RigError(
                f'The device on {self.link.line.name} ("{self.name}") is not as the rig file '
                f"says. Under [device], write: {', '.join(corrections)}."
            )
