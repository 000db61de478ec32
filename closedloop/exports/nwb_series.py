"""Voltage and stimulus as long NWB series, streamed from the journal a sweep at a time."""

import math
from array import array
from collections.abc import Iterator, MutableSequence, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from hdmf.backends.hdf5 import H5DataIO
from hdmf.data_utils import AbstractDataChunkIterator, DataChunk
from numpy.typing import NDArray

from closedloop.journal import JournalReader
from closedloop.protocol import Protocol
from closedloop.rig import Stimulus

_CHUNK_SAMPLES = 2**17  # at most 1 MB, which is as much as HDF5 caches for a reader
_MAX_SAMPLES = 2**31 - 1  # NWB's indices have 32 bits: 30 hours at 20 kHz
_PULSE_RATE_HZ = 20_000.0  # for test pulses, where no voltage sets the rate


@dataclass
class SeriesLayout:
    """Sweeps of one rate, laid end to end."""

    rate_hz: float
    sweeps: MutableSequence[int] = field(default_factory=lambda: array("q"))
    edges: MutableSequence[int] = field(default_factory=lambda: array("q", [0]))


def lay_out(
    journal: JournalReader, protocol: Protocol, rows: NDArray[np.void]
) -> tuple[list[SeriesLayout], list[SeriesLayout]]:
    """The series of voltage and of the stimulus. One each, unless a resume changed the rate."""
    interval_s = protocol.sample_interval_s
    usual_hz = next((rate_hz for samples, rate_hz in journal.voltage_shapes() if samples), 0.0)
    voltages: list[SeriesLayout] = []
    stimuli: list[SeriesLayout] = []
    for row, (samples, rate_hz) in zip(rows, journal.voltage_shapes(), strict=False):
        sweep, onset_s = int(row["sweep"]), float(row["onset_s"])
        rate_hz = rate_hz or usual_hz or (_PULSE_RATE_HZ if onset_s else 0.0)
        if samples:
            _append(voltages, rate_hz, sweep, samples)
        # The voltage's own clock, unless that is too slow to hold every sample of the stimulus.
        ticks = math.ceil(1 / (rate_hz * interval_s) - 1e-3) if rate_hz else 1
        rate_hz = (rate_hz or 1 / interval_s) * max(ticks, 1)
        length = samples * max(ticks, 1) or round((onset_s + row["duration_s"]) * rate_hz)
        if journal.info.pA_per_unit is not None and length:
            _append(stimuli, rate_hz, sweep, length)
    return voltages, stimuli


def voltage_mV(journal: JournalReader, series: SeriesLayout) -> Any:
    traces = journal.voltages(series.sweeps)
    return _streamed((trace.samples_mV for trace in traces if trace), series, np.float32)


def played(journal: JournalReader, series: SeriesLayout, resting: Sequence[float]) -> Any:
    """In the quantity's unit. `resting` is the value outside the stimulus, for each sweep."""
    return _streamed(_played(journal, series, resting), series, np.float64)


def _append(found: list[SeriesLayout], rate_hz: float, sweep: int, samples: int) -> None:
    if not found or found[-1].rate_hz != rate_hz or found[-1].edges[-1] + samples > _MAX_SAMPLES:
        found.append(SeriesLayout(rate_hz))
    series = found[-1]
    series.sweeps.append(sweep)
    series.edges.append(series.edges[-1] + samples)


def _played(
    journal: JournalReader, series: SeriesLayout, resting: Sequence[float]
) -> Iterator[NDArray[Any]]:
    trials, record = journal.trials(), None
    quantity, scale = journal.protocol.quantity, journal.info.pA_per_unit or 0
    for sweep, samples in zip(series.sweeps, np.diff(series.edges).tolist(), strict=True):
        trial = next(trial for trial in trials if trial.sweep == sweep)
        if record is None or record.number != trial.batch:
            record = journal.batch(trial.batch)
        values = quantity.to_rig(record.batch.samples[trial.stimulus], scale, resting[sweep])
        stimulus = Stimulus(values, record.sample_interval_s, trial.prelude)
        # A voltage may be cut short, or run on past the stimulus, and the two must line up.
        rendered = stimulus.render(series.rate_hz)[:samples]
        yield np.pad(rendered, (0, samples - len(rendered))) + resting[sweep]


def _streamed(pieces: Iterator[NDArray[Any]], series: SeriesLayout, dtype: type) -> Any:
    chunks = _Chunks(pieces, series.edges[-1], np.dtype(dtype))
    # Shuffling the bytes helps noise to compress, and hinders a stimulus that is held.
    return H5DataIO(chunks, compression="gzip", compression_opts=1, shuffle=dtype is np.float32)


class _Chunks(AbstractDataChunkIterator):  # type: ignore[misc]
    """Regroups sweeps into whole chunks, so that HDF5 compresses each chunk once."""

    def __init__(self, pieces: Iterator[NDArray[Any]], total: int, dtype: np.dtype[Any]) -> None:
        self._pieces, self._total, self._dtype = pieces, total, dtype
        self._waiting = np.empty(0, dtype)
        self._written = 0

    def __iter__(self) -> "_Chunks":
        return self

    def __next__(self) -> Any:
        size = min(_CHUNK_SAMPLES, self._total - self._written)
        if not size:
            next(self._pieces, None)  # lets the journal's reader close
            raise StopIteration
        parts, have = [self._waiting], len(self._waiting)
        while have < size:
            parts.append(next(self._pieces))
            have += len(parts[-1])
        joined = np.concatenate(parts) if len(parts) > 1 else self._waiting
        self._waiting, self._written = joined[size:], self._written + size
        return DataChunk(joined[:size], np.s_[self._written - size : self._written])

    def recommended_chunk_shape(self) -> tuple[int]:
        return (min(_CHUNK_SAMPLES, self._total),)

    def recommended_data_shape(self) -> tuple[int]:
        return (self._total,)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self._dtype

    @property
    def maxshape(self) -> tuple[int]:
        return (self._total,)
