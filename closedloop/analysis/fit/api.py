"""The one function behind the command `fit`."""

import math
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from closedloop.analysis.api import File, Files
from closedloop.analysis.fit.from_recordings import add_recordings
from closedloop.analysis.fit.from_runs import add_run
from closedloop.analysis.fit.pieces import MOST_READ_S, STEP_MS, Pieces
from closedloop.analysis.fit.result import Currents, FittedTwin
from closedloop.analysis.fit.rig_file import rig_text
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.from_runs import run_folder
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.exports.output import check_output
from closedloop.method.twin.model import Episode
from closedloop.recordings import files_in
from closedloop.results.files import written_whole
from closedloop.units import option_value

# About one for each of the twin's weights.
_FEWEST_SPIKES = 20


def fit(
    files: Files,
    out: File,
    *,
    stimulus: Files | None = None,
    onset: Any = None,
    channel: int | None = None,
    threshold: Any = None,
    rate: Any = None,
    voltage_unit: str | None = None,
    force: bool = False,
) -> FittedTwin:
    """Fit a twin to runs or recordings of one cell, and write it to `out` as a simulated rig.

    The keywords are the options of `closedloop fit`. `stimulus` is the file that was played, or
    one for each recording. `onset`, `threshold` and `rate` are text with a unit, such as "50 ms",
    or pint quantities. An existing file is replaced only with `force`.
    """
    paths, place = _paths(files), Path(out)
    if place.suffix.lower() != ".toml":
        raise InputError(f"{place}: a twin is a rig file. End its name in .toml.")
    check_output(place, (".toml",), force)
    reading = Reading(
        channel=channel,
        threshold_mV=option_value("--threshold", threshold, "mV"),
        rate_hz=option_value("--rate", rate, "Hz"),
        voltage_unit=voltage_unit,
    )
    stimuli = _stimulus_files(_paths(stimulus or []), option_value("--onset", onset, "s"))
    pieces = _gather(paths, stimuli, reading)
    episodes = pieces.episodes
    _require_spikes(episodes, paths)

    from closedloop.analysis.fit import scoring  # which loads numba

    repeats = scoring.by_stimulus(episodes)
    if len(repeats) < 2:
        raise InputError(
            f"{paths[0]}: has only one short stimulus, however often repeated, so no twin could be "
            "tested on a part that it has not seen. Record 10 s or more of noise."
        )
    held_out = scoring.cross_validate(episodes, repeats)
    # Even the wrong stimulus file explains something: that the cell fires while any is played.
    doubted = any(file.missed for file in stimuli)
    if not held_out.beats_chance and (doubted or not scoring.stimulus_matters(episodes)):
        hints = [note for file in stimuli for note in file.notes()]
        raise InputError(
            f"{paths[0]}: no twin predicts these spikes better than chance, so none was written. "
            "Check that this stimulus reached the cell, or record for longer with stronger "
            f"fluctuations. {' '.join(hints)}".rstrip()
        )
    currents_pA = np.concatenate([episode.stimulus for episode in episodes])
    least = 1e3 * pieces.quantity.least_range
    found = FittedTwin(
        rig=place,
        sources=tuple(map(str, paths)),
        stimulus_time_s=round(len(currents_pA) * STEP_MS / 1e3, 6),
        currents=Currents(
            min_pA=0.0 - _rounded_up(-pieces.range_pA[0], least),
            max_pA=_rounded_up(pieces.range_pA[1], least),
            mean_pA=float(f"{currents_pA.mean():.3g}"),
            sd_pA=float(f"{currents_pA.std():.3g}"),
            holding_pA=pieces.holding_pA,
        ),
        held_out=held_out,
        quantity=pieces.quantity,
        notes=tuple(dict.fromkeys(reading.notes)),
    )
    text = rig_text(found, scoring.best_twin(episodes), pieces.area_um2)
    check_output(place, (".toml",), force)  # another program may have written it meanwhile
    with written_whole(place) as draft:
        draft.write_text(text, encoding="utf-8")
    return found


def _paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def _stimulus_files(paths: list[Path], onset_s: float | None) -> list[StimulusFile]:
    if onset_s is not None and not paths:
        raise InputError("--onset says when a stimulus file began. Name that with --stimulus.")
    if onset_s is not None and abs(onset_s) > MOST_READ_S:
        raise InputError(f"--onset: {onset_s:g} s lies beyond any sweep. Check its unit.")
    return [StimulusFile(path, onset_s) for path in paths]


def _gather(paths: list[Path], stimuli: list[StimulusFile], reading: Reading) -> Pieces:
    if not paths:
        raise InputError("No file was given. Give a run, or recordings of a fluctuating current.")
    runs = [folder for path in paths if (folder := run_folder(path))]
    if len({folder.resolve() for folder in runs}) < len(runs):
        raise InputError("A run is given twice, which would double its trials. Give it once.")
    # The stimulus file may well lie in the folder of the recordings.
    played = {file.path.resolve() for file in stimuli}
    recordings = files_in(path for path in paths if not run_folder(path))
    recordings = [path for path in recordings if path.resolve() not in played]
    if stimuli and not recordings:
        raise InputError(
            "--stimulus is for recordings that lack their current, and none was given. A run "
            "holds its own stimuli."
        )
    if len(stimuli) not in (0, 1, len(recordings)):
        raise InputError(
            f"There are {len(stimuli)} stimulus files for {len(recordings)} recordings. Give "
            "--stimulus once for all of them, or once for each, in the same order."
        )
    pieces = Pieces()
    for run in runs:
        add_run(run, reading, pieces)
    if len(stimuli) > 1:
        for recording, stimulus in zip(recordings, stimuli, strict=True):
            add_recordings([recording], stimulus, reading, pieces)
    elif recordings:
        add_recordings(recordings, stimuli[0] if stimuli else None, reading, pieces)
    reading.notes.extend(note for file in stimuli for note in file.notes())
    if pieces.full:
        reading.notes.append(f"Only the first {MOST_READ_S / 60:g} min of stimulus were read.")
    return pieces


def _require_spikes(episodes: Sequence[Episode], paths: list[Path]) -> None:
    spikes = sum(len(episode.spikes) for episode in episodes)
    if spikes < _FEWEST_SPIKES:
        raise InputError(
            f"{paths[0]}: {f'has too few spikes ({spikes})' if spikes else 'has no spikes'}, and a "
            f"twin needs at least {_FEWEST_SPIKES}, better hundreds. Record with a stronger or "
            "longer stimulus. If spikes in a recording were missed, check it with closedloop "
            "detect, and give --threshold."
        )


def _rounded_up(value: float, least: float) -> float:
    """To two digits. Noise is clipped at round bounds, which stay as they are."""
    digit = 10.0 ** math.floor(math.log10(max(abs(value), least)) - 1)
    return float(f"{math.ceil(value / digit - 1e-6) * digit:.3g}")
