"""The searches on the sensory model cells, and a twin of two real auditory receptors.

Give `sound`, `light` or `grasshopper` to run only that part. The last needs the two trials of
Rokem and others (2006) that nitime ships, in the folder that CLOSEDLOOP_GRASSHOPPER names.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import closedloop
from benchmarks.runs import Task, spread, verdict
from benchmarks.twin_truth import rate_of
from closedloop import units
from closedloop.analysis.fit import FittedTwin
from closedloop.analysis.fit.likelihood import gain_of
from closedloop.analysis.fit.pieces import STEP_MS, Pieces, Played
from closedloop.method.twin import fitting
from closedloop.method.twin.model import GROUPS, Twin
from closedloop.rehearsal.truth import StepTruth
from closedloop.rig import load_rig

_BESIDE_THE_PROJECT = Path(__file__).parents[2] / "shared" / "sensory" / "grasshopper"
GRASSHOPPER = Path(os.environ.get("CLOSEDLOOP_GRASSHOPPER", _BESIDE_THE_PROJECT))
# The "intensity" in the header of each trial's spike times, which is taken for its RMS level.
GRASSHOPPER_DB = {1: 76.4, 2: 71.2}
FITTED_S = 8

SOUND = Task("sound-steps", {"driver": "sim", "model": {"kind": "auditory-receptor"}})
LIGHT = Task("light-noise", {"driver": "sim", "model": {"kind": "visual-neuron"}})
TWIN_S, FAST_S = 60, 240


def unrecorded(task: Task) -> Task:
    """For scoring, which needs no voltage."""
    return task._replace(rig={**task.rig, "record_voltage": False})


def sound() -> None:
    truth = StepTruth.measure(unrecorded(SOUND).plan(), repeats=200)
    task = SOUND.but({"validate": None})
    rates = [truth.rate(task.decisions(seed)[-1].ensemble) for seed in range(100, 110)]
    shares = 100 * np.array(rates) / truth.capacity()
    print(f"sound-steps: capacity {truth.capacity():.1f} bit/s; reached {spread(shares)} %")
    verdict("fast after 100 trials, median % of capacity", np.median(shares), 95)


def light() -> None:
    medians = {}
    for strategy, time_s in (("twin", TWIN_S), ("fast", FAST_S)):
        changes = {"search.strategy": strategy, "stop": {"time": f"{time_s} s"}, "validate": None}
        rates = []
        for seed in range(100, 103):
            plan = unrecorded(LIGHT).plan()
            ensemble = plan.protocol.kind.restore(LIGHT.but(changes).decisions(seed)[-1].ensemble)
            rates.append(rate_of(plan, ensemble, stimulus_s=10, repeats=48))
        print(f"light-noise: {strategy} after {time_s} s: {np.round(rates)} bit/s", flush=True)
        medians[strategy] = np.median(rates)
    verdict("twin over fast, in a quarter of the time", medians["twin"] / medians["fast"], 1)


def grasshopper() -> None:
    for trial in GRASSHOPPER_DB:
        with tempfile.TemporaryDirectory() as folder:
            found = fit_grasshopper(trial, Path(folder))
            last = bits_a_spike_at_the_end(trial, Path(folder))
        score = found.held_out
        print(
            f"grasshopper {trial}: latency {found.latency_ms:g} ms; each 2 s left out in turn: "
            f"{score.bits_per_spike:.2f} bits a spike ({score.bits_per_spike_low:.2f} to "
            f"{score.bits_per_spike_high:.2f}); coincidence {score.coincidence:.2f}"
        )
        verdict("  the last 2 s, from the first 8 s: bits a spike", last, 0)


def fit_grasshopper(trial: int, folder: Path) -> FittedTwin:
    """As a user would, from the files as they are."""
    return closedloop.fit(
        GRASSHOPPER / f"grasshopper_spike_times{trial}.txt",
        folder / "whole.toml",
        stimulus=GRASSHOPPER / f"grasshopper_stimulus{trial}.txt.gz",
        time_unit="us",
        level=f"{GRASSHOPPER_DB[trial]} dB SPL",
    )


def bits_a_spike_at_the_end(trial: int, folder: Path) -> float:
    """`fit` gets only the first 8 s, and the twin in the file that it writes is scored."""
    times_us, envelope = np.loadtxt(GRASSHOPPER / f"grasshopper_stimulus{trial}.txt.gz").T
    spikes_s = np.loadtxt(GRASSHOPPER / f"grasshopper_spike_times{trial}.txt") / 1e6
    levels_dB = GRASSHOPPER_DB[trial] + 20 * np.log10(envelope / np.sqrt(np.mean(envelope**2)))
    early = np.column_stack([times_us / 1e6, levels_dB])[times_us < 1e6 * FITTED_S]
    np.savetxt(folder / "sound.csv", early, "%.6f", ",", header="time (s),level (dB SPL)")
    np.savetxt(folder / "spikes.txt", spikes_s[spikes_s < FITTED_S], "%.6f", header="time (s)")
    written = closedloop.fit(
        folder / "spikes.txt", folder / "early.toml", stimulus=folder / "sound.csv"
    )
    pieces = Pieces()
    pieces.add(Played(levels_dB, (times_us[1] - times_us[0]) / 1e6, spikes_s, 0.0))
    deaf = fitting.fit_deaf(pieces.episodes[:FITTED_S], STEP_MS).twin
    gain = gain_of(_twin_in(written.rig), deaf, pieces.episodes[FITTED_S:])
    return gain.bits / gain.spikes


def _twin_in(rig: Path) -> Twin:
    model = load_rig(rig).settings.to_table()["model"]
    step_ms, blind_ms, latency_ms = (
        units.parse(model[key], "ms").to("ms") for key in ("time_step", "blind_time", "latency")
    )
    weights = np.array([term["weight"] for group in GROUPS for term in model["terms"][group]])
    return Twin(step_ms, blind_ms, model["terms"]["constant"], weights, latency_ms)


PARTS = {"sound": sound, "light": light, "grasshopper": grasshopper}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
