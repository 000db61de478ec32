"""Repeats from recordings of voltage: every sweep is a trial."""

from pathlib import Path

from closedloop.analysis.repeats.currents import played
from closedloop.analysis.repeats.pooling import Series
from closedloop.analysis.trials import Reading, same_duration
from closedloop.errors import InputError
from closedloop.recordings import open_recording
from closedloop.recordings.nwb_trials import refuse_a_sensory_export
from closedloop.recordings.spike_trials import SpikeTrial


def recorded_series(path: Path, current_wave: Path | None, reading: Reading) -> list[Series]:
    """A series for each sweep whose current tells its stimulus, and one for each other length."""
    refuse_a_sensory_export(path)
    label = _label(path, reading.stimulus)
    told: list[Series] = []
    untold: list[Series] = []
    options = reading.channel, reading.voltage_unit, reading.rate_hz, reading.threshold_mV
    with open_recording(path, *options, current_wave) as recording:
        for sweep in recording.sweeps:
            length_s = len(sweep.samples) / sweep.rate_hz
            name = f"sweep {sweep.number}"
            trial = SpikeTrial(name, label, sweep.spike_times_s, length_s, sweep.flagged)
            if current := played(sweep.current_pA, sweep.rate_hz):
                told.append(Series(path, [trial], current))
                continue
            alike = [s for s in untold if same_duration(s.trials[0].duration_s or 0, length_s)]
            if alike:
                alike[0].trials.append(trial)
            else:
                untold.append(Series(path, [trial]))
    reading.notes.extend(f"{path}: {note}" for note in recording.notes)
    if not label and any(len(series.trials) > 1 for series in untold):
        reading.notes.append(
            "No recorded current shows which stimulus each sweep had, so all sweeps of one length "
            "in a file were taken for repeats. If they begin or end with a baseline, leave it out "
            "with --start and --duration."
        )
    return told + untold


def _label(path: Path, stimulus: str | None) -> str:
    """The name that --stimulus gives to all sweeps of the file, whatever their current."""
    labels = {None: "", "same": "1", "file": path.name}
    if stimulus not in labels:
        raise InputError(
            f'{path}: is a recording, so it has no column "{stimulus}". Give "--stimulus same" if '
            'all sweeps had the same stimulus, or "--stimulus file" if each file had its own.'
        )
    return labels[stimulus]
