"""The messages of docs/serial-protocol.md, which the driver and the mock device share."""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint16]

VERSION = 1
# Added to a request's kind in its reply.
REPLY = 0x80
# Requests are numbered in 32 bits, which wrap around.
NUMBERS = 2**32
# Two bytes each, which with the header and the offset just fit a frame.
MAX_CHUNK_SAMPLES = 120
# The device counts microseconds in 32 bits.
MAX_DURATION_US = 4_000_000_000
# The DAC's channel B stays at the middle of its range, and the level shifter subtracts it.
REFERENCE_CODE = 2048

HEADER = Struct("<BI")  # kind, number
HELLO = Struct("<BIHIHIH")  # the fields of Hello
CONFIGURE = Struct("<HHHH")  # holding, lowest and highest code, watchdog in ms
PLAY = Struct("<III")  # the waveform's number, its samples, their interval in µs
STATUS = Struct("<IBBIII")  # the fields of Status
INDEX = Struct("<I")  # of a sample or a spike
CODE = Struct("<H")
SPIKE_TIME = Struct("<I")  # in µs

# The bits of a status's flags.
SPIKE_OVERFLOW = 1
LATE_SAMPLE = 2


class RequestKind(IntEnum):
    """What a request asks for."""

    HELLO = 1
    CONFIGURE = 2
    UPLOAD = 3
    PLAY = 4
    STATUS = 5
    ABORT = 6
    MEASURE = 7


class Result(IntEnum):
    """Whether the device did it, or why not."""

    OK = 0
    UNKNOWN_KIND = 1
    MALFORMED = 2
    NOT_CONFIGURED = 3
    BUSY = 4
    OUTSIDE_LIMITS = 5
    TOO_LONG = 6
    WRONG_WAVEFORM = 7
    BAD_TIMING = 8


class State(IntEnum):
    """Whether the newest trial is playing, or how it ended."""

    IDLE = 0
    PLAYING = 1
    DONE = 2
    ABORTED = 3
    HOST_SILENT = 4


class Hello(NamedTuple):
    """What a device says it can do. Its name follows on the wire."""

    version: int
    last_number: int
    max_code: int
    max_samples: int
    chunk_samples: int
    min_interval_us: int
    spike_capacity: int


class Status(NamedTuple):
    """How the newest trial stands. Spike times follow on the wire, from index `released`."""

    trial: int
    state: int
    flags: int
    elapsed_us: int
    spikes: int
    released: int
