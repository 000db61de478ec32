"""Writes what this folder lacks, and records with plain SQL what its runs hold."""

import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import chdir, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import closedloop
from closedloop.experiment import measuring
from closedloop.journal import control

HERE = Path(__file__).resolve().parent
QUERY = """
SELECT mean, count, spike_times_s, samples_mV FROM sweeps JOIN stimuli USING (batch, stimulus)
LEFT JOIN voltages USING (sweep) WHERE trial IS NOT NULL ORDER BY trial
"""
MOCK = {
    "driver": "nidaq-mock",
    "model": {"kind": "regular-spiking"},
    "card": {"rate": "10 kHz"},
    "health": {"preflight": False, "test_pulse_every": 20},
}
BOOTH = {
    "driver": "nidaq-mock",
    "sound": {"max": "100 dB SPL"},
    "card": {"rate": "20 kHz"},
    "extracellular": {},
    "model": {"kind": "auditory-receptor"},
}


@contextmanager
def stop_after(trials):
    requests = iter([None] * trials)
    stopping = patch.object(control, "requested", lambda _: next(requests, "stop"))
    with stopping, suppress(KeyboardInterrupt):
        yield


def run(name, protocol, rig, changes, **options):
    closedloop.run(protocol, rig, out=HERE / name, seed=1, set=changes, report=False, **options)


def steps():
    run("steps", "steps", "sim", {"stop.trials": 30, "validate.time": "2 s"})


def changed():
    with stop_after(15):
        brief = {"stop.trials": 10, "stimulus.duration": "50 ms", "validate.time": "1 s"}
        run("changed", "patch-steps", MOCK, brief)
    with stop_after(3):
        closedloop.resume(HERE / "changed", MOCK | {"cell": {"holding": "50 pA"}}, report=False)


def twin():
    with stop_after(12):
        brief = {"search.stimuli": 250, "stop": {"trials": 16}, "validate": None}
        run("twin", "noise", "sim", brief | {"search.strategy": "twin"})


def sound():
    marks = ["drug on"]

    def mark(progress):
        if progress.trials >= 3 and marks:
            control.send_mark(HERE / "sound", marks.pop())

    brief = {"stimulus.duration": "20 ms", "stop.trials": 30, "validate": None}
    with stop_after(25):
        labels = {"cell": "r1", "condition": "contorl"}
        run("sound", "sound-steps", BOOTH, brief, on_progress=mark, **labels)
    closedloop.label(HERE / "sound", condition="control")


def light():
    with stop_after(6):
        brief = {"search": {"strategy": "fast", "stimuli": 100}, "stop": {"trials": 8}}
        rig = {"driver": "sim", "model": {"kind": "visual-neuron"}, "record_voltage": False}
        rig["light"] = {"max": "1 mW/mm^2"}
        run("light", "light-noise", rig, brief | {"validate": None}, holding="0.05 mW/mm^2")


def sweep():
    brief = {"stimulus.duration": "50 ms", "stimulus.resolution": "110 pA"}
    with stop_after(7):
        run("sweep", "patch-fi", MOCK, brief | {"trials.record_after": "20 ms"})


def measured():
    def without_this_computers_path(value, **changes):
        if "measures" in changes:
            changes["measures"]["run"] = "steps"
        return replace(value, **changes)

    with stop_after(8), patch.object(measuring, "replace", without_this_computers_path):
        closedloop.measure(HERE / "steps", out=HERE / "measured", seed=2, report=False)


def files():
    (HERE / "files").mkdir()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        brief = {"stop": {"time": "20 s"}, "validate": None}
        cell = closedloop.run("light-noise", "sim-visual", out="flicker", seed=1, set=brief)
        closedloop.fit(cell, HERE / "files" / "cell.toml")
    command = [sys.executable, "-m", "closedloop", "calibrate", "--rig", "nidaq-mock-auditory"]
    command += ["--from", "4 kHz", "--to", "6 kHz", "--out", "speaker.toml"]
    subprocess.run(command, check=True, cwd=HERE / "files")


for write in (steps, changed, twin, sound, light, sweep, measured, files):
    if not (HERE / write.__name__).exists():
        write()

expected = {}
for path in sorted(HERE.glob("*/journal.sqlite")):
    (path.parent / control.LOCK_NAME).unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as db:
        means, counts, spikes, voltages = zip(*db.execute(QUERY), strict=True)
    expected[path.parent.name] = {
        "means": means,
        "counts": counts,
        "summed_spike_times_s": np.frombuffer(b"".join(filter(None, spikes)), "<f8").sum(),
        "first_voltage_mV": voltages[0] and np.frombuffer(voltages[0], "<f4")[:5].tolist(),
    }
(HERE / "expected.json").write_text(json.dumps(expected) + "\n", encoding="utf-8")
