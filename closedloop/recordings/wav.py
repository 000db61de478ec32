"""Reads WAV files, whose samples have no unit. They are given as shares of full scale."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from closedloop.errors import InputError
from closedloop.recordings.sweep import Channel, Contents, Sweep

FULL_SCALE = "of full scale"


def read_wav(path: Path) -> Contents:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        rate_hz, data = wavfile.read(path)
    if not data.size:
        raise InputError("holds no samples. Check that it was saved or copied whole.")
    columns = data.reshape(len(data), -1).T

    def sweeps(index: int) -> Iterator[Sweep]:
        samples = columns[index].astype(np.float64)
        if data.dtype.kind != "f":
            limits = np.iinfo(data.dtype)
            half = (limits.max - limits.min + 1) / 2
            samples = (samples - limits.min) / half - 1
        yield Sweep(samples, float(rate_hz))

    channels = [Channel("", FULL_SCALE, partial(sweeps, i)) for i in range(len(columns))]
    cut_short = any("EOF" in str(complaint.message) for complaint in complaints)
    note = "The file is shorter than its header says, so its end may be missing."
    return Contents(channels, [note] if cut_short else [])
