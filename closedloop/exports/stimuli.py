"""Sampled stimuli as files, for programs and rigs that have no closedloop driver."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from closedloop import units
from closedloop.arrays import Floats
from closedloop.errors import InputError
from closedloop.exports.layouts import layout_of
from closedloop.protocol import Protocol

MAX_ATF_SWEEPS = 7_999  # Axon's reader takes 8,000 columns, and one holds the time
MAX_ATF_VALUES = 50_000_000  # a few hundred MB of text
_STEP_RATE_HZ = 10_000.0  # a step has no rate of its own, and this is a usual one for recording
_VALUES_AT_ONCE = 100_000  # bounds the memory that writing takes


def write_npy(values: Floats, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, values, allow_pickle=False)


def write_csv(values: Floats, protocol: Protocol, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        if not layout_of(protocol).timed:
            file.write(f"amplitude ({protocol.unit})\n")
            file.writelines(f"{value:.15g}\n" for value in values)
        else:
            interval_s = protocol.sample_interval_s
            file.write(f"time (s),{protocol.quantity.noun} ({protocol.unit})\n")
            file.writelines(f"{i * interval_s:.12g},{x:.15g}\n" for i, x in enumerate(values))


def write_atf(
    values: Floats, protocol: Protocol, pA_per_unit: float | None, rate: Any, path: Path
) -> None:
    """A column a stimulus: each step, each snippet, or the one trace of noise."""
    if not protocol.quantity.linear:
        raise InputError("An Axon Text File cannot hold a sound's carrier. Sample to .wav.")
    if pA_per_unit is None:
        raise InputError(
            f"An Axon Text File is in pA, and this run has {protocol.unit} without a membrane "
            "area. Sample to .csv or .npy, or import the trials again in pA."
        )
    length = len(values) if layout_of(protocol).one_sweep else protocol.samples
    sweeps = math.ceil(len(values) / length)
    rate_hz, hold = _clock(protocol, rate)
    # Clampex keeps the first and last 1/64 of a sweep for holding, so only zeros go there.
    margin = math.ceil(length * hold / 50)
    rows = length * hold + 2 * margin
    if sweeps > MAX_ATF_SWEEPS or sweeps * rows > MAX_ATF_VALUES:
        raise InputError(
            f"That makes {sweeps:,} sweeps of {rows:,} samples, and an Axon Text File may have "
            f"{MAX_ATF_SWEEPS:,} sweeps and {MAX_ATF_VALUES:,} samples in all. Lower --count "
            "or --rate."
        )
    levels = np.pad(values * pA_per_unit, (0, sweeps * length - len(values)))
    levels = np.pad(levels.reshape(sweeps, length).T, ((1, 1), (0, 0)))
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write(_atf_header(levels, rows / rate_hz, protocol.quantity.unit))
        stride = max(1, _VALUES_AT_ONCE // sweeps)
        for first in range(0, rows, stride):
            ticks = np.arange(first, min(first + stride, rows))
            block = levels[np.clip((ticks - margin) // hold + 1, 0, length + 1)]
            np.savetxt(file, np.column_stack([ticks / rate_hz, block]), "%.10g", "\t")


def _clock(protocol: Protocol, rate: Any) -> tuple[float, int]:
    """The file's rate, and for how many of its samples each value is held."""
    interval_s = protocol.sample_interval_s
    if rate is None:
        if layout_of(protocol).timed:
            return 1 / interval_s, 1
        return _STEP_RATE_HZ, max(1, round(interval_s * _STEP_RATE_HZ))
    rate_hz = parse_rate_hz(rate)
    hold = round(rate_hz * interval_s)
    if hold < 1 or abs(rate_hz * interval_s - hold) > 1e-6 * hold:
        raise InputError(
            f"--rate: {rate_hz:g} Hz does not divide {1e3 * interval_s:g} ms into whole samples. "
            f"Use a multiple of {1 / interval_s:.9g} Hz."
        )
    return rate_hz, hold


def parse_rate_hz(rate: Any) -> float:
    try:
        rate_hz = units.parse(rate, "kHz").to("Hz")
    except InputError as error:
        raise InputError(f"--rate: {error}") from None
    if not 0 < rate_hz <= 1e6:
        raise InputError(f"--rate: {rate_hz:g} Hz is not allowed. Give up to 1 MHz, like 20 kHz.")
    return rate_hz


def _atf_header(levels: Floats, sweep_s: float, unit: str) -> str:
    sweeps = range(levels.shape[1])
    reach = math.ceil(np.abs(levels).max()) or 1
    records = [
        '"AcquisitionMode=Episodic Stimulation"',
        '"Comment=Drawn by closedloop"',
        f'"YTop={reach}"',
        f'"YBottom={-reach}"',
        f'"SweepStartTimesMS={",".join(f"{1e3 * sweep_s * i:.3f}" for i in sweeps)}"',
        '"SignalsExported=Cmd 0"',
        "\t".join(['"Signals="', *('"Cmd 0"' for _ in sweeps)]),
    ]
    titles = "\t".join(['"Time (s)"', *(f'"Trace #{i + 1} ({unit})"' for i in sweeps)])
    return "\n".join(["ATF\t1.0", f"{len(records)}\t{len(sweeps) + 1}", *records, titles, ""])
