"""Opens a recording of any format as sweeps of membrane voltage, with current and spikes."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from closedloop.detection import IntracellularDetector, small_spikes
from closedloop.detection.wrong_kind import has_extracellular_spikes
from closedloop.errors import InputError
from closedloop.recordings.currents import monitor_of, with_current
from closedloop.recordings.folders import files_in, pair_by_name
from closedloop.recordings.formats import file_format
from closedloop.recordings.labels import MILLIVOLTS, PICOAMPERES, known_unit
from closedloop.recordings.reading import blaming, open_contents
from closedloop.recordings.sweep import Sweep, is_command
from closedloop.recordings.voltage import IF_EXTRACELLULAR, find_voltage

_FASTEST_RATE_HZ = 1e6  # no rig samples faster, so more is a slip of the unit
# So much of a recording without spikes is searched for extracellular ones: 100 s at 20 kHz.
_SAMPLES_LOOKED_AT = 2_000_000
# Larger peaks may as well be the stunted spikes of a membrane.
_LARGEST_EXTRACELLULAR_MV = 10.0


@dataclass(frozen=True, eq=False)
class Recording:
    """The membrane voltage of one open file."""

    channel: int
    channel_name: str
    sweeps: Iterator[Sweep]
    """In mV, read as they are asked for."""
    notes: list[str]
    """What had to be assumed. Complete once the sweeps have been read."""
    no_command: str | None
    """Why the file's protocol does not give the current, if it has one that does not."""


def read_sweeps(
    paths: Iterable[Path],
    notes: list[str],
    *,
    channel: int | None = None,
    voltage_unit: str | None = None,
    rate_hz: float | None = None,
    threshold_mV: float | None = None,
) -> Iterator[Sweep]:
    """The sweeps of files and folders, each with its `current_pA` and `spike_times_s`.

    Igor waves of voltage are paired with their waves of current. What had to be assumed is added
    to `notes`, with the file's name. The options are those of `open_recording`.
    """
    for path, current_wave in pair_igor_waves(files_in(paths), rate_hz).items():
        with open_recording(
            path, channel, voltage_unit, rate_hz, threshold_mV, current_wave
        ) as recording:
            yield from recording.sweeps
        notes.extend(f"{path}: {note}" for note in recording.notes)


@contextmanager
def open_recording(
    path: Path,
    channel: int | None = None,
    voltage_unit: str | None = None,
    rate_hz: float | None = None,
    threshold_mV: float | None = None,
    current_wave: Path | None = None,
    *,
    lenient: bool = False,
) -> Iterator[Recording]:
    """Open one file. The options override what it says, or lacks. Spikes are timed at the peak.

    A file without a current, whose only spikes look extracellular, is refused once it has been
    read. With `lenient` or a threshold, it only gets a note.
    """
    unit = stated_unit_and_rate(voltage_unit, rate_hz)
    if file_format(path) == "WAV" and unit is None:
        raise InputError(
            f"{path}: is a WAV file, whose samples have no unit. {IF_EXTRACELLULAR} Save a "
            "membrane voltage as text, in mV, with a column of time."
        )
    with ExitStack() as files:
        opening = open_contents(path, rate_hz, channel_chosen=channel is not None)
        contents = files.enter_context(opening)
        wave = files.enter_context(open_contents(current_wave, rate_hz)) if current_wave else None
        channels = []
        for each in contents.channels:
            monitor = wave.channels[0] if wave else monitor_of(each, contents)
            channels.append(with_current(each, monitor, current_wave) if monitor else each)
        with blaming(path):
            index, mV_per_unit = find_voltage(channels, channel, unit, contents.notes)
        voltage, detector = channels[index], IntracellularDetector(threshold_mV, at_peaks=True)

        def sweeps() -> Iterator[Sweep]:
            with blaming(path):
                for position, sweep in enumerate(voltage.sweeps()):
                    yield replace(
                        sweep,
                        samples=sweep.samples * mV_per_unit,
                        rate_hz=rate_hz or sweep.rate_hz,
                        number=position if sweep.number is None else sweep.number,
                        path=path,
                        detector=detector,
                    )

        read = _noting_small_spikes(sweeps(), contents.notes) if threshold_mV is None else sweeps()
        strict = not lenient and threshold_mV is None
        read = _noting_extracellular(read, contents.notes, strict)
        yield Recording(index, voltage.name, read, contents.notes, voltage.no_command)


def stated_unit_and_rate(voltage_unit: str | None, rate_hz: float | None) -> str | None:
    """Check the two options that override a file, and give the unit as it is spelt here."""
    unit = known_unit(voltage_unit) if voltage_unit else None
    if voltage_unit and unit not in MILLIVOLTS:
        raise InputError(f'--voltage-unit "{voltage_unit}" is no voltage. Use V, mV or uV.')
    if rate_hz is not None and not 0 < rate_hz <= _FASTEST_RATE_HZ:
        raise InputError(f"--rate is {rate_hz:g} Hz. Give a rate above zero, up to 1 MHz.")
    return unit


def pair_igor_waves(paths: list[Path], rate_hz: float | None) -> dict[Path, Path | None]:
    """Each file but the Igor waves of current, with the wave of current that goes with it."""
    waves = {path: _is_current(path, rate_hz) for path in paths if _is_igor(path)}
    currents = [path for path in waves if waves[path]]
    voltages = [path for path in waves if not waves[path]]
    partners = pair_by_name(voltages, currents) if currents else {}
    return {path: partners.get(path) for path in paths if not waves.get(path)}


def _is_igor(path: Path) -> bool:
    try:
        return file_format(path) == "Igor"
    except InputError:
        return False  # opening it will tell why


def _is_current(wave: Path, rate_hz: float | None) -> bool:
    with open_contents(wave, rate_hz) as contents:
        return contents.channels[0].unit in PICOAMPERES


def _noting_extracellular(
    sweeps: Iterator[Sweep], notes: list[str], strict: bool
) -> Iterator[Sweep]:
    """Pass the sweeps on. If none has a spike, note whether there are extracellular ones."""
    pieces, room, rate_hz, fired = [], _SAMPLES_LOOKED_AT, 0.0, False
    for sweep in sweeps:
        fired = fired or len(sweep.spike_times_s) > 0
        # A current that changes leaves brief peaks of its own.
        current = sweep.current_pA
        strict = strict and current is None
        stimulated = current is not None and is_command(current) and np.ptp(current) > 0
        if not (fired or stimulated) and len(piece := sweep.samples[:room]):
            pieces.append(piece - np.median(piece))
            room, rate_hz = room - len(piece), sweep.rate_hz
        yield sweep
    if pieces and not fired and has_extracellular_spikes(np.concatenate(pieces), rate_hz):
        found = f"No action potential was found, only small, brief peaks. {IF_EXTRACELLULAR}"
        if strict and max(map(np.ptp, pieces)) < _LARGEST_EXTRACELLULAR_MV:
            remedy = 'If it is the voltage of a silent cell, give a --threshold, like "-10 mV".'
            raise InputError(f"{sweep.path}: {found} {remedy}")
        notes.append(found)


def _noting_small_spikes(sweeps: Iterator[Sweep], notes: list[str]) -> Iterator[Sweep]:
    """Pass the sweeps on, and note the one with the most peaks that were too small to count."""
    most, note = 0, None
    for sweep in sweeps:
        small = small_spikes(sweep.samples, sweep.rate_hz, sweep.spike_times_s)
        if len(small.tops_mV) > max(most, len(sweep.spike_times_s)):
            most = len(small.tops_mV)
            note = (
                f"Sweep {sweep.number} has sharp peaks that were not counted ({most}, reaching "
                f"about {np.median(small.tops_mV):.0f} mV), as they are too small or too low for "
                f'the automatic rule. If they are spikes, give --threshold "{small.level_mV:.0f} '
                'mV".'
            )
        yield sweep
    if note:
        notes.append(note)
