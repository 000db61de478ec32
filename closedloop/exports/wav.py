"""Sampled stimuli as a WAV file: a sound with its carrier and ramps, or any other waveform."""

import struct
import wave
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.exports.layouts import layout_of
from closedloop.exports.stimuli import parse_rate_hz
from closedloop.journal import Course, JournalReader
from closedloop.protocol import Protocol
from closedloop.rig import Stimulus

# Over four minutes at 192 kHz. A stimulus is rendered whole, in memory.
MAX_WAV_SAMPLES = 50_000_000
_USUAL_RATES_HZ = (48_000, 96_000, 192_000, 384_000)
# With 16 bits, a sound 60 dB below full scale would have only 32 steps a side.
_BYTES, _FULL_SCALE = 4, 2**31 - 1


def write_wav(values: Floats, journal: JournalReader, rate: Any, path: Path) -> None:
    """One stimulus after another, each followed by the protocol's rest."""
    protocol = journal.protocol
    quantity, carrier = protocol.quantity, protocol.stimulus.carrier
    if quantity.has_carrier and carrier is None:
        raise InputError("The carrier of imported sounds is not known. Sample to .csv or .npy.")
    rate_hz = _rate_hz(protocol, rate)
    length = len(values) if layout_of(protocol).one_sweep else protocol.samples
    # A sound that is cut short would have other ramps, and another noise for its carrier.
    if carrier and (len(values) % length or len(values) < protocol.samples):
        raise InputError(
            f"--count: a stimulus has {protocol.samples:,} samples, and a WAV file holds whole "
            "sounds. Give a multiple of that."
        )
    stimuli = -(-len(values) // length)
    rest = round(protocol.trials.rest_s * rate_hz)
    total = round(len(values) * protocol.sample_interval_s * rate_hz) + stimuli * rest
    if total > MAX_WAV_SAMPLES:
        raise InputError(
            f"That makes {total:,} samples, and a WAV file may have {MAX_WAV_SAMPLES:,}. "
            "Lower --count or --rate."
        )
    resting, full_scale = _resting(journal), _full_scale(journal)
    carrier = carrier and replace(carrier, seed=journal.info.carrier_seed)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, _BYTES, rate_hz, total, "NONE", ""))
        for first in range(0, len(values), length):
            samples = quantity.to_rig(values[first : first + length], 1.0)
            stimulus = Stimulus(
                samples, protocol.sample_interval_s, carrier=carrier, ramp_s=protocol.ramp_s
            )
            played = np.pad(stimulus.render(rate_hz), (0, rest), constant_values=resting)
            shares = np.clip(played / full_scale, -1, 1)
            file.writeframes(np.rint(_FULL_SCALE * shares).astype(np.int32).tobytes())
    _add_comment(path, scale_in_words(journal))


def scale_in_words(journal: JournalReader) -> str:
    """A WAV file has no unit, so this goes with it."""
    protocol = journal.protocol
    unit = protocol.unit if protocol.quantity.linear else protocol.quantity.unit
    return f"Full scale is {_full_scale(journal):.6g} {unit}."


def _resting(journal: JournalReader) -> float:
    """What the file holds between stimuli: the background of light, and otherwise zero."""
    quantity, scale = journal.protocol.quantity, journal.info.pA_per_unit or 1.0
    if not quantity.linear:
        return 0.0
    return quantity.resting_value(quantity.holding_in(Course(journal).rig), scale)


def _full_scale(journal: JournalReader) -> float:
    """The most that the run can reach, so that all files from it share a scale."""
    protocol = journal.protocol
    space, carrier = protocol.space, protocol.stimulus.carrier
    if carrier is None:
        return max(abs(space.low), abs(space.high), _resting(journal))
    return carrier.crest * float(protocol.quantity.to_rig(np.array([space.high]), 1.0)[0])


def _rate_hz(protocol: Protocol, rate: Any) -> int:
    carrier = protocol.stimulus.carrier
    least_hz = max(carrier.least_rate_hz if carrier else 0, 1 / protocol.sample_interval_s)
    if rate is None:
        return next((hz for hz in _USUAL_RATES_HZ if hz >= least_hz), int(np.ceil(least_hz)))
    rate_hz = parse_rate_hz(rate)
    if rate_hz < least_hz * (1 - 1e-9) or rate_hz != round(rate_hz):
        raise InputError(
            f"--rate: {rate_hz:g} Hz cannot carry these stimuli in a WAV file. Give a whole "
            f"number of Hz, from {np.ceil(least_hz):g} up."
        )
    return round(rate_hz)


def _add_comment(path: Path, comment: str) -> None:
    """As the ICMT entry of an INFO list, which audio editors show."""
    text = comment.encode("ascii") + b"\0"
    text += b"\0" * (len(text) % 2)
    entry = b"INFOICMT" + struct.pack("<I", len(text)) + text
    with path.open("r+b") as file:
        file.seek(0, 2)
        file.write(b"LIST" + struct.pack("<I", len(entry)) + entry)
        riff_bytes = file.tell() - 8
        file.seek(4)
        file.write(struct.pack("<I", riff_bytes))
