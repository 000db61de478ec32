import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedloop_serial import frames
from closedloop_serial.messages import CONFIGURE, HEADER, INDEX, RequestKind, Result
from tests.drivers.serial import fuzzing

bodies = st.binary(min_size=1, max_size=frames.MAX_BODY)


def test_the_checksum_is_the_standard_crc_32():
    assert frames.encode(b"123456789") == b"\0\x0e123456789\x26\x39\xf4\xcb\0"


@given(st.lists(st.tuples(st.binary(max_size=600), bodies), max_size=5), st.integers(1, 300))
def test_frames_are_found_after_any_noise_however_the_stream_is_cut(pairs, size):
    stream = b"".join(noise + frames.encode(body) for noise, body in pairs)
    reader = frames.FrameReader()
    found = [b for at in range(0, len(stream), size) for b in reader.feed(stream[at : at + size])]
    assert found == [body for _, body in pairs]


@given(st.binary(min_size=1, max_size=40))
def test_no_flipped_bit_or_lost_byte_gives_another_body(body):
    frame = frames.encode(body)
    for at in range(len(frame)):
        for middle in [b"", *(bytes([frame[at] ^ 1 << bit]) for bit in range(8))]:
            damaged = frame[:at] + middle + frame[at + 1 :]
            assert frames.FrameReader().feed(damaged + b"\0") in ([], [body])


def test_the_documented_conversation_is_what_a_device_answers():
    page = (Path(__file__).parents[3] / "docs" / "serial-protocol.md").read_text("utf-8")
    pairs = re.findall(r"> (00 .*)\n +< (00 .*)", page)
    device = fuzzing.quiet_device()
    device.discriminator = lambda *_: np.array([12_345, 61_000])
    for (request, reply), time_s in zip(pairs, (0, 0, 0, 0.2), strict=True):
        assert device.receive(bytes.fromhex(request), time_s).hex(" ") == reply


def test_endless_noise_takes_no_memory():
    reader = frames.FrameReader()
    for _ in range(100):
        assert reader.feed(b"\x55" * 10_000) == []
    assert sum(map(sys.getsizeof, vars(reader).values())) < 1000


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("c++"):
        pytest.skip("needs Linux and a C++ compiler with sanitizers (Debian: g++)")
    return fuzzing.build_native(tmp_path_factory.mktemp("native"))


def test_firmware_and_mock_answer_damaged_streams_alike(native):
    results = set()
    for seed in range(5):
        replies = fuzzing.compare_with_native(native, fuzzing.damaged_stream(seed, 2000))
        results |= {reply[HEADER.size] for reply in replies}
    assert results >= set(Result) - {Result.TOO_LONG}, "the fuzzer does not get deep enough"


def test_an_upload_cannot_run_past_the_end_of_memory(native):
    bodies = [HEADER.pack(RequestKind.CONFIGURE, 1) + CONFIGURE.pack(0, 0, 4095, 500)]
    for offset, count in [*((64 * i, 64) for i in range(63)), (4032, 65), (4032, 64), (4096, 1)]:
        codes = np.full(count, 4095, "<u2").tobytes()
        bodies.append(HEADER.pack(RequestKind.UPLOAD, len(bodies) + 1) + INDEX.pack(offset) + codes)
    replies = fuzzing.compare_with_native(native, b"".join(map(frames.encode, bodies)))
    assert [r[HEADER.size] for r in replies[-3:]] == [Result.TOO_LONG, Result.OK, Result.TOO_LONG]


HELLO = HEADER.pack(RequestKind.HELLO, 1)


@pytest.mark.parametrize(
    ("stream", "answers"),
    [
        pytest.param(frames.encode(HELLO.ljust(250, b"\xff")), 1, id="longest body"),
        pytest.param(frames.encode(HELLO.ljust(251, b"\xff")), 0, id="one byte more"),
        pytest.param(frames.encode(HELLO.ljust(256 + 5, b"\xff")), 0, id="length wraps a byte"),
        pytest.param(frames.encode(b"\x01" * 250), 1, id="one full block"),
        pytest.param(frames.encode(b"\x01" * 250)[:-1] + b"\x01\0", 1, id="then an empty one"),
        pytest.param(frames.encode(b"\x01" * 250)[:-1] + b"\x01\x01\0", 0, id="then a zero"),
        pytest.param(frames.encode(b""), 0, id="the CRC of nothing is zero"),
        pytest.param(frames.encode(HELLO[:4]), 0, id="half a header"),
        pytest.param(frames.encode(HELLO)[:-1] + b"\x02\0", 0, id="unfinished block"),
        pytest.param(frames.encode(HEADER.pack(0, 0)), 0, id="looks like a repeat at boot"),
    ],
)
def test_both_parsers_at_the_edges(native, stream, answers):
    assert len(fuzzing.compare_with_native(native, stream)) == answers
