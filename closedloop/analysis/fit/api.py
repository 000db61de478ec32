"""The one function behind the command `fit`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from closedloop.analysis.fit.gather import gather
from closedloop.analysis.fit.pieces import STEP_MS, Pieces
from closedloop.analysis.fit.result import FittedTwin, SeenStimuli
from closedloop.analysis.fit.rig_file import rig_text
from closedloop.analysis.fit.stated import Stated
from closedloop.analysis.fit.stimulus_file import StimulusFile
from closedloop.analysis.sources import File, Files, as_paths
from closedloop.analysis.trials import Reading
from closedloop.errors import InputError
from closedloop.exports.output import check_output
from closedloop.method.twin.model import Episode
from closedloop.results.files import written_whole
from closedloop.units import SOUND_LEVEL, option_value

# About one for each of the twin's weights.
_FEWEST_SPIKES = 20
# A bound nearer to zero than this many of the least range that a cell can tell, which for a
# current makes 1 pA, is rounded as if it were that large.
_LEAST_ROUNDED_RANGES = 1e3


def fit(
    files: Files,
    out: File,
    *,
    stimulus: Files | None = None,
    onset: Any = None,
    time_unit: str | None = None,
    stimulus_unit: str | None = None,
    level: Any = None,
    neuron: str | int | None = None,
    channel: int | None = None,
    threshold: Any = None,
    rate: Any = None,
    voltage_unit: str | None = None,
    force: bool = False,
) -> FittedTwin:
    """Fit a twin to runs, recordings or spike times of one cell, and write it as a simulated rig.

    The keywords are the options of `closedloop fit`. `stimulus` is the file that was played, or
    one for each of `files`. `onset`, `level`, `threshold` and `rate` are text with a unit, such as
    "50 ms", or pint quantities. An existing `out` is replaced only with `force`.
    """
    paths, place = as_paths(files), Path(out)
    if place.suffix.lower() != ".toml":
        raise InputError(f"{place}: a twin is a rig file. End its name in .toml.")
    check_output(place, (".toml",), force)
    stated = Stated.parse(time_unit, stimulus_unit, level, rate, neuron)
    reading = Reading(
        channel=channel,
        threshold_mV=option_value("--threshold", threshold, "mV"),
        rate_hz=stated.rate_hz,
        voltage_unit=voltage_unit,
    )
    stimuli = _stimulus_files(as_paths(stimulus or []), option_value("--onset", onset, "s"), stated)
    pieces = gather(paths, stimuli, stated, reading)
    episodes, late = pieces.episodes, pieces.answers_late
    _require_spikes(episodes, paths)

    from closedloop.analysis.fit import scoring  # which loads numba

    repeats = scoring.by_stimulus(episodes)
    if len(repeats) < 2:
        raise InputError(
            f"{paths[0]}: has only one short stimulus, however often repeated, so no twin could be "
            "tested on a part that it has not seen. Record 10 s or more of noise."
        )
    held_out = scoring.cross_validate(episodes, repeats, answers_late=late)
    # Even the wrong stimulus file explains something: that the cell fires while any is played.
    doubted = any(file.missed for file in stimuli)
    if not held_out.beats_chance and (
        doubted or not scoring.stimulus_matters(episodes, answers_late=late)
    ):
        hints = [note for file in stimuli for note in file.notes()]
        raise InputError(
            f"{paths[0]}: no twin predicts these spikes better than chance, so none was written. "
            "Check that this stimulus reached the cell, or record for longer with stronger "
            f"fluctuations. {' '.join(hints)}".rstrip()
        )
    twin = scoring.best_twin(episodes, answers_late=late)
    steps = sum(len(episode.stimulus) for episode in episodes)
    found = FittedTwin(
        rig=place,
        sources=tuple(map(str, paths)),
        stimulus_time_s=round(steps * STEP_MS / 1e3, 6),
        stimuli=_seen_stimuli(pieces),
        latency_ms=twin.latency_ms,
        held_out=held_out,
        quantity=pieces.quantity,
        notes=tuple(dict.fromkeys(reading.notes)),
    )
    text = rig_text(found, twin, pieces.area_um2)
    check_output(place, (".toml",), force)  # another program may have written it meanwhile
    with written_whole(place) as draft:
        draft.write_text(text, encoding="utf-8")
    return found


def _stimulus_files(paths: list[Path], onset_s: float | None, stated: Stated) -> list[StimulusFile]:
    about_them = {
        "--onset": onset_s,
        "--stimulus-unit": stated.stimulus_unit,
        "--level": stated.level_dB,
    }
    for option, value in about_them.items():
        if value is not None and not paths:
            raise InputError(f"{option} describes a stimulus file. Name that with --stimulus.")
    if stated.level_dB is not None and len({path.resolve() for path in paths}) > 1:
        raise InputError(
            "--level gives the level of one sound, and there are several stimulus files. Convert "
            "them to dB SPL or Pa, so that their levels can be compared."
        )
    return [StimulusFile(path, onset_s, stated) for path in paths]


def _seen_stimuli(pieces: Pieces) -> SeenStimuli:
    values = np.concatenate([episode.stimulus for episode in pieces.episodes])
    quantity, (lowest, highest) = pieces.quantity, pieces.range
    least = _LEAST_ROUNDED_RANGES * quantity.least_range
    return SeenStimuli(
        min=0.0 - _rounded_up(-lowest, least),
        max=_rounded_up(highest, least),
        mean=float(f"{values.mean():.3g}"),
        sd=float(f"{values.std():.3g}"),
        holding=pieces.holding,
        unit=quantity.unit if quantity.linear else SOUND_LEVEL,
    )


def _require_spikes(episodes: Sequence[Episode], paths: list[Path]) -> None:
    spikes = sum(len(episode.spikes) for episode in episodes)
    if spikes < _FEWEST_SPIKES:
        raise InputError(
            f"{paths[0]}: {f'has too few spikes ({spikes})' if spikes else 'has no spikes'}, and a "
            f"twin needs at least {_FEWEST_SPIKES}, better hundreds. Record with a stronger or "
            "longer stimulus. If spikes in a recording were missed, check it with closedloop "
            "detect, and give --threshold. In a file of spike times, check their unit."
        )


def _rounded_up(value: float, least: float) -> float:
    """To two digits. Noise is clipped at round bounds, which stay as they are."""
    digit = 10.0 ** math.floor(math.log10(max(abs(value), least)) - 1)
    return float(f"{math.ceil(value / digit - 1e-6) * digit:.3g}")
