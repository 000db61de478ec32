"""Lists what a program may rely on: names, arguments, flags, and the keys of files and JSON.

Run with a release installed, it prints that release's surface for `surface.json`.
"""

import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import typer.main
from pydantic import BaseModel
from scipy.io import wavfile

import closedloop
from closedloop import shipped
from closedloop.cli.app import app, main
from closedloop.protocol import Protocol
from closedloop.rig.registry import load_driver

MODULES = (
    "closedloop",
    "closedloop.rig",
    "closedloop.settings",
    "closedloop.testing",
    "closedloop_nidaq",
    "closedloop_nidaq.mock",
    "closedloop_serial",
    "closedloop_serial.mock",
    "closedloop_sim",
)
DRIVERS = ("sim", "nidaq", "nidaq-mock", "serial", "serial-mock")
COMMANDS = {
    "run steps": "run patch-steps --rig sim-regular-spiking --out steps --seed 1 "
    "--set stop.trials=20 --set validate.time=10s --cell a --condition control",
    "run noise": "run noise --out noise --seed 1 --set stop.time=9s --set validate.time=21s",
    "run snippets": "run snippets --out snippets --seed 1 --set stop.iterations=1 "
    "--set validate=none",
    "show": "show steps",
    "resume": "resume steps",
    "rigs": "rigs",
    "selftest": "selftest --rig nidaq-mock-loopback",
    "detect": "detect sweep.csv",
    "analyze": "analyze counts.csv --duration 500ms",
    "rehearse": "rehearse steps --seeds 1 --workers 1 --set stop.trials=20 --set validate=none",
    "run sound": "run sound-steps --rig nidaq-mock-auditory --out sound --seed 1 "
    "--set stop.trials=10 --set validate=none",
    "run twin": "run light-noise --rig sim-visual --out twin --seed 1 --set stop.time=20s "
    "--set validate=none",
    "measure": "measure steps --out after --seed 2 --cell a --condition drug",
    "compare": "compare steps after",
    "scope": "scope --rig sim-regular-spiking --time 0.5s",
    "scope extracellular": "scope --rig nidaq-mock-auditory --time 0.5s",
    "calibrate": "calibrate --rig nidaq-mock-auditory --from 4kHz --to 5kHz --out speaker.toml",
    "detect extracellular": "detect unit.wav --extracellular",
    "analyze repeats": "analyze spikes.csv --bin 2ms --window 10ms --duration 2s",
    "fit": "fit twin --out cell.toml",
}


def names():
    """Each public name, with the arguments of whatever can be called."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _arguments(value)
            if inspect.isclass(value):
                for member in _members(value):
                    found[f"{module.__name__}.{name}.{member}"] = _arguments(
                        getattr(value, member, None)
                    )
    return found


def flags():
    """Each command's arguments and options, and whether they are required."""
    commands = typer.main.get_command(app).commands
    return {
        name: {flag: option.required for option in command.params for flag in option.opts}
        for name, command in commands.items()
    }


def file_keys():
    models = {"protocol": Protocol} | {name: load_driver(name).Settings for name in DRIVERS}
    keys = {name: sorted(_keys_of(model)) for name, model in models.items()}
    return keys | {"protocols": [*shipped.protocols()], "rigs": [*shipped.rigs()]}


def json_keys():
    """The dotted keys that each command prints, and the members of what Python gets back."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _write_inputs()
        found = {name: sorted(_paths(_printed(line))) for name, line in COMMANDS.items()}
        run = closedloop.load("steps")
        results = {
            "Run.trials": run.trials,
            "Run.stimulus": run.stimulus(0),
            "analyze()": closedloop.analyze("counts.csv", duration="500 ms"),
            "compare()": closedloop.compare("steps", "after"),
        }
        return found | {name: _members(type(result)) for name, result in results.items()}


def _members(kind):
    inherited = {name for base in (BaseModel, tuple, Exception) for name in dir(base)}
    fields = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    fields += getattr(kind, "_fields", [])
    fields += [*kind.model_fields] if issubclass(kind, BaseModel) else []
    own = [name for name in dir(kind) if not name.startswith("_") and name not in inherited]
    return sorted({*fields, *own})


def _arguments(value):
    """Name, kind and default of each. Settings are built from keys, which `file_keys` lists."""
    settings = inspect.isclass(value) and issubclass(value, BaseModel | Exception)
    if settings or not (inspect.isfunction(value) or inspect.isclass(value)):
        return None
    return [
        [each.name, each.kind.name, _default(each)]
        for each in inspect.signature(value).parameters.values()
    ]


def _default(parameter):
    if parameter.default is parameter.empty:
        return "required"
    plain = isinstance(parameter.default, str | int | float | tuple | None)
    return repr(parameter.default) if plain else "optional"


def _keys_of(model, prefix=""):
    for name, field in model.model_fields.items():
        key = prefix + (field.alias or name)
        yield key
        for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from _keys_of(kind, f"{key}.")


def _paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in _paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    inner = (_paths(item, f"{prefix}{key}.") for key, item in value.items())
    return {prefix + key for key in value}.union(*inner)


def _printed(line):
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["closedloop", *line.split(), "--json"]),
        redirect_stdout(out),
        redirect_stderr(err),
        suppress(SystemExit),
    ):
        main()
    assert out.getvalue(), f"{line}: {err.getvalue()}"
    return json.loads(out.getvalue())


def _write_inputs():
    rows = [f"{50 * (trial % 4)},{trial % 4 * 2 + trial % 3}" for trial in range(24)]
    Path("counts.csv").write_text("\n".join(["current (pA),count", *rows]), encoding="utf-8")
    times_s = np.arange(4000) / 20_000
    voltage_mV = -65 + 95 * np.exp(-(((times_s % 0.05 - 0.025) / 0.0005) ** 2))
    table = np.column_stack([times_s, voltage_mV])
    np.savetxt("sweep.csv", table, "%.6f", ",", header="time (s),voltage (mV)", comments="")
    rng = np.random.default_rng(1)
    signal = rng.normal(size=20_000)
    signal -= 15 * np.exp(-(((np.arange(20_000) % 2000 - 1000) / 4) ** 2))
    wavfile.write("unit.wav", 20_000, (1000 * signal).astype(np.int16))
    usual_ms = rng.choice(np.arange(10, 1990, 10), 60, replace=False)
    rows = [f"{trial},{ms + rng.normal(0, 0.5):.2f}" for trial in range(10) for ms in usual_ms]
    Path("spikes.csv").write_text("\n".join(["trial,time (ms)", *rows]), encoding="utf-8")


if __name__ == "__main__":
    parts = {part.__name__: part() for part in (names, flags, file_keys, json_keys)}
    sections = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        + "\n}"
        for part, rows in parts.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
