"""Random conversations, partly wrong and partly damaged, for holding two devices to each other."""

import random
import subprocess
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from closedloop_serial import frames
from closedloop_serial.messages import (
    CONFIGURE,
    HEADER,
    HELLO,
    INDEX,
    NUMBERS,
    PLAY,
    REPLY,
    RequestKind,
)
from closedloop_serial.mock.device import MockDevice
from closedloop_serial.settings import DeviceSettings
from tests.drivers.serial.emulation import HERE, SKETCH, compile_with


def build_native(folder: Path) -> Path:
    """The firmware's parser and protocol, for this computer and with sanitizers."""
    sources = [SKETCH / f"{name}.cpp" for name in ("frames", "requests", "waveform")]
    compile_with(
        "c++", "-std=gnu++11", "-g", "-Wall", "-Wextra", "-Werror", "-I", SKETCH,
        "-fsanitize=address,undefined", "-fno-sanitize-recover=all",
        HERE / "native.cpp", *sources, "-o", folder / "native",
    )  # fmt: skip
    return folder / "native"


def quiet_device() -> MockDevice:
    return MockDevice(DeviceSettings(), lambda *_: np.empty(0, np.int64))


def requests(seed: int, count: int) -> Iterator[bytes]:
    """Bodies that are mostly plausible, so that they get past the first checks. No trial ends."""
    chance = random.Random(seed)
    number = waveform = loaded = 0

    def usually(value: int, *others: int) -> int:
        return value if chance.random() < 0.9 else chance.choice(others) % NUMBERS

    for _ in range(count):
        number = (
            usually(number + 1, number, number - 1, number + 2**31 - 1, number + 2**31) % NUMBERS
        )
        kind = usually(chance.choice([1, 2, 3, 3, 3, 3, 4, 4, 5, 6, 6, 7]), 0, 8, 127, 128, 132)
        payload = b""
        if kind == RequestKind.CONFIGURE:
            limits = usually(2000, 0, 4096), usually(100, 0, 2001), usually(4000, 4095, 4096)
            payload, loaded = CONFIGURE.pack(*limits, usually(60_000, 0)), 0
        elif kind == RequestKind.UPLOAD:
            offset = usually(loaded, 0, 0, loaded + 1, 4096, 65_536 + loaded, -1)
            codes = [chance.randint(100, 4000) for _ in range(chance.choice([1, 2, 119, 120]))]
            codes[-1] = usually(codes[-1], 99, 100, 4000, 4001, 4096 + 2000, 65_535)
            payload = INDEX.pack(offset) + np.array(codes, "<u2").tobytes()
            if offset in (0, loaded):
                waveform, loaded = waveform if offset else number, offset + len(codes)
        elif kind == RequestKind.PLAY:
            longest_us = 4_000_000_000 // max(loaded, 1)
            interval_us = usually(longest_us, 0, 99, longest_us + 1, -1)
            samples = usually(loaded, 0, loaded + 1, 65_536 + loaded)
            payload = PLAY.pack(usually(waveform, 0, number), samples, interval_us)
        elif kind == RequestKind.STATUS:
            payload = INDEX.pack(usually(0, 1, -1))
        body = HEADER.pack(kind, number) + payload + b"\x01"
        yield body[: usually(len(body) - 1, len(body), len(body) - 2, 4, 1)]


def damaged_stream(seed: int, count: int) -> bytes:
    chance = random.Random(seed)
    stream = bytearray()
    for body in requests(seed, count):
        frame = bytearray(frames.encode(body))
        at = chance.randrange(len(frame))
        match chance.randrange(40):
            case 0:
                frame[at] = chance.choice([0, 1, 0xFE, 0xFF, frame[at] ^ 1 << chance.randrange(8)])
            case 1:
                del frame[at : at + chance.choice([1, 2, 300])]
            case 2:
                frame[at:at] = chance.randbytes(chance.choice([1, 5, 600]))
            case 3:
                frame *= 2
            case 4:
                # Intact, and around the longest body allowed.
                filler = chance.choice([b"\0", b"\xff"])
                frame[:] = frames.encode(body.ljust(chance.randint(248, 260), filler))
            case 5:
                frame[-1:] = chance.choice([b"\x01", b"\x01\x01", b"\xff"]) + b"\0"
        stream += frame
    return bytes(stream + b"\0")


def replies(data: bytes) -> list[bytes]:
    """The bodies, without the device's name. Every frame must be intact."""
    bodies = frames.FrameReader().feed(data)
    assert len(bodies) == data.count(0) // 2
    named = HEADER.size + 1 + HELLO.size
    return [body[:named] if body[0] == RequestKind.HELLO | REPLY else body for body in bodies]


def compare_with_native(native: Path, stream: bytes) -> list[bytes]:
    """Both parsers must take the same frames, and both devices give the same replies."""
    done = subprocess.run([native], input=stream, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    device, chance = quiet_device(), random.Random(zlib.crc32(stream))
    answered, at = bytearray(), 0
    while at < len(stream):
        size = chance.choice([1, 7, 64, 255, 1000])
        answered += device.receive(stream[at : at + size], 0.0)
        at += size
    expected = replies(bytes(answered))
    assert replies(done.stdout) == expected
    return expected
