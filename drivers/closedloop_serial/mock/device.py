"""The firmware's behaviour, in Python. A test holds the two to the same replies."""

from collections import deque
from collections.abc import Callable

import numpy as np

from closedloop.arrays import Ints
from closedloop_serial import frames, messages
from closedloop_serial.messages import (
    HEADER,
    INDEX,
    NUMBERS,
    REPLY,
    Codes,
    RequestKind,
    Result,
    State,
)
from closedloop_serial.mock.playback import SPIKE_CAPACITY, Playback
from closedloop_serial.settings import DeviceSettings

Discriminator = Callable[[float, Codes, int], Ints]
"""Gives the edges in µs for a trial's start in s, its codes and their interval in µs."""

# Trials, for `output_log`. It bounds the memory of a long run.
_REMEMBERED = 1000


class MockDevice:
    """The sketch and its DAC. Time passes for it only when it is told the time."""

    def __init__(self, abilities: DeviceSettings, discriminator: Discriminator) -> None:
        self.discriminator = discriminator
        self.version = messages.VERSION
        self.firmware = "1.1"
        self.reference = messages.REFERENCE_CODE
        """What the DAC's channel B really gives."""
        self.trials: deque[Playback] = deque(maxlen=_REMEMBERED)
        self.holds: deque[tuple[float, int]] = deque(maxlen=_REMEMBERED)
        self.trials_begun = 0
        self.samples_uploaded = 0
        self._abilities = abilities
        self._min_interval_us = round(1e6 * abilities.min_sample_interval_s)
        self._now_s = self._heard_s = 0.0
        self._holding = 0
        self._lowest = self._highest = self._watchdog_ms = 0
        self._trial: Playback | None = None
        self._forget()

    def _forget(self) -> None:
        self._reader = frames.FrameReader()
        self._configured = False
        self._last: tuple[int, int] = (0, 0)
        self._last_result = Result.OK
        self._waveform = 0
        self._codes: Codes = np.empty(0, np.uint16)

    def advance(self, time_s: float) -> None:
        self._now_s = max(self._now_s, time_s)
        if self._trial is not None:
            self._trial.advance(self._now_s, self._heard_s + self._watchdog_ms / 1e3)

    def reset(self, time_s: float) -> None:
        """Stop, and forget all but the EEPROM. The DAC keeps its code."""
        self.advance(time_s)
        if self._trial is not None:
            self._trial.freeze()
        self._trial = None
        self._forget()

    def boot(self, time_s: float) -> None:
        """The sketch starts, and writes holding if it has ever been given one."""
        if self.holds:
            self.holds.append((time_s, self._holding))

    def announcement(self) -> bytes:
        return self._reply(RequestKind.HELLO, 0, Result.OK)

    def receive(self, data: bytes, time_s: float) -> bytes:
        self.advance(time_s)
        return b"".join(self._handle(body) for body in self._reader.feed(data))

    def _handle(self, body: bytes) -> bytes:
        if len(body) < HEADER.size or body[0] & REPLY:
            return b""
        kind, number = HEADER.unpack_from(body)
        if kind == RequestKind.HELLO:
            return self._reply(kind, number, Result.OK)
        if 0 < (number - self._last[1]) % NUMBERS < NUMBERS // 2:
            self._last = kind, number
            self._last_result = self._act(kind, number, body[HEADER.size :])
        elif (kind, number) != self._last or not kind:
            return b""
        self._heard_s = self._now_s
        return self._reply(kind, number, self._last_result)

    def _act(self, kind: int, number: int, payload: bytes) -> Result:
        if not RequestKind.CONFIGURE <= kind <= RequestKind.MEASURE:
            return Result.UNKNOWN_KIND
        if kind == RequestKind.CONFIGURE:
            return self._configure(payload)
        if kind == RequestKind.MEASURE and self.firmware != "1.0":
            return Result.OK
        if not self._configured:
            return Result.NOT_CONFIGURED
        match kind:
            case RequestKind.UPLOAD:
                return self._upload(number, payload)
            case RequestKind.PLAY:
                return self._play(number, payload)
            case RequestKind.STATUS:
                return self._release(payload)
            case RequestKind.ABORT if self._trial is not None:
                self._trial.abort()
        return Result.OK

    def _playing(self) -> Playback | None:
        return self._trial if self._trial and self._trial.state == State.PLAYING else None

    def _configure(self, payload: bytes) -> Result:
        if len(payload) != messages.CONFIGURE.size:
            return Result.MALFORMED
        holding, lowest, highest, watchdog_ms = messages.CONFIGURE.unpack(payload)
        if not lowest <= holding <= highest <= self._abilities.max_code:
            return Result.OUTSIDE_LIMITS
        if not watchdog_ms:
            return Result.BAD_TIMING
        if self._trial is not None:
            self._trial.abort()
        self._holding, self._lowest, self._highest = holding, lowest, highest
        self._watchdog_ms, self._configured = watchdog_ms, True
        self._codes = self._codes[:0]
        self.holds.append((self._now_s, holding))
        return Result.OK

    def _upload(self, number: int, payload: bytes) -> Result:
        if len(payload) < INDEX.size + 2 or len(payload) % 2:
            return Result.MALFORMED
        if self._playing():
            return Result.BUSY
        (offset,) = INDEX.unpack_from(payload)
        codes = np.frombuffer(payload, "<u2", offset=INDEX.size)
        if offset not in (0, len(self._codes)):
            return Result.WRONG_WAVEFORM
        if offset + len(codes) > self._abilities.max_samples:
            return Result.TOO_LONG
        if codes.min() < self._lowest or codes.max() > self._highest:
            return Result.OUTSIDE_LIMITS
        if offset == 0:
            self._waveform = number
        self._codes = np.concatenate([self._codes[:offset], codes])
        self.samples_uploaded += len(codes)
        return Result.OK

    def _play(self, number: int, payload: bytes) -> Result:
        if len(payload) != messages.PLAY.size:
            return Result.MALFORMED
        if self._playing():
            return Result.BUSY
        waveform, samples, interval_us = messages.PLAY.unpack(payload)
        if not samples or (waveform, samples) != (self._waveform, len(self._codes)):
            return Result.WRONG_WAVEFORM
        if not self._min_interval_us <= interval_us <= messages.MAX_DURATION_US // samples:
            return Result.BAD_TIMING
        self.trials_begun += 1
        edges_us = self.discriminator(self._now_s, self._codes, interval_us)
        self._trial = Playback(
            number, self._now_s, self._codes, interval_us, self._holding, edges_us
        )
        self.trials.append(self._trial)
        return Result.OK

    def _release(self, payload: bytes) -> Result:
        if len(payload) != INDEX.size:
            return Result.MALFORMED
        (count,) = INDEX.unpack(payload)
        if self._trial is None:
            return Result.MALFORMED if count else Result.OK
        if not self._trial.released <= count <= self._trial.spikes:
            return Result.MALFORMED
        self._trial.released = count
        return Result.OK

    def _reply(self, kind: int, number: int, result: Result) -> bytes:
        payload = self._report(kind) if result == Result.OK else b""
        return frames.encode(HEADER.pack(kind | REPLY, number) + bytes([result]) + payload)

    def _report(self, kind: int) -> bytes:
        match kind:
            case RequestKind.HELLO:
                hello = messages.Hello(
                    version=self.version,
                    last_number=self._last[1],
                    max_code=self._abilities.max_code,
                    max_samples=self._abilities.max_samples,
                    chunk_samples=messages.MAX_CHUNK_SAMPLES,
                    min_interval_us=self._min_interval_us,
                    spike_capacity=SPIKE_CAPACITY,
                )
                return messages.HELLO.pack(*hello) + f"mock device {self.firmware}".encode()
            case RequestKind.PLAY | RequestKind.STATUS | RequestKind.ABORT:
                return self._trial.status() if self._trial else bytes(messages.STATUS.size)
            case RequestKind.MEASURE:
                return self._measurement()
        return b""

    def _measurement(self) -> bytes:
        trial = self._playing()
        code = trial.codes[trial.elapsed_us // trial.interval_us] if trial else self._holding
        channels = [code] if self.firmware == "1.0" else [code, self.reference]
        return b"".join(map(messages.CODE.pack, channels))
