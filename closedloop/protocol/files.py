"""Finds a protocol by name or path, applies overrides, and validates it."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from closedloop import shipped
from closedloop.errors import InputError, suggest
from closedloop.protocol.model import Protocol
from closedloop.settings import has_key, read_toml, validate

ProtocolSource = str | PathLike[str] | Mapping[str, Any]

_PATH_KEYS = (("start", "run"), ("search", "family"))
_RIG_KEYS = ("driver", "cell", "amplifier", "health")


def load_protocol(source: ProtocolSource, overrides: Mapping[str, Any] | None = None) -> Protocol:
    """`overrides` maps dotted keys to values. None removes a key, or a whole table."""
    if isinstance(source, Mapping):
        table = copy.deepcopy(dict(source))
    else:
        path = _find(source)
        table = read_toml(path)
        _anchor_paths(table, path.parent)
    for key, value in (overrides or {}).items():
        _override(table, key, value)
    _anchor_paths(table, Path.cwd())
    name = label(source, overrides)
    if misplaced := [key for key in _RIG_KEYS if key in table]:
        raise InputError(
            f"{name}: {misplaced[0]}: belongs in a rig file, not in a protocol. Give the "
            "protocol first, and the rig file after --rig."
        )
    return validate(Protocol, table, name)


def label(source: ProtocolSource, overrides: Mapping[str, Any] | None = None) -> str:
    """What messages call the protocol."""
    name = "protocol" if isinstance(source, Mapping) else str(source)
    return f"{name} (with --set)" if overrides else name


def parse_overrides(texts: Sequence[str] | None) -> dict[str, Any]:
    """What --set was given, as `load_protocol` takes it."""
    return dict(map(_parse_override, texts or []))


def _parse_override(text: str) -> tuple[str, Any]:
    """Read KEY=VALUE, where text needs no quotes and `none` removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f'--set "{text}" is not KEY=VALUE. Write it like --set stop.trials=50.')
    if value.lower() == "none":
        return key, None
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value
    return key, parsed if isinstance(parsed, str) or key not in ("notes", "start.run") else value


def _find(source: str | PathLike[str]) -> Path:
    path, known = Path(source), shipped.protocols()
    if str(source).removesuffix(".toml") in known and path.suffix and not path.exists():
        raise InputError(
            f'{source}: there is no such file here. For the shipped protocol, write "{path.stem}".'
        )
    if path.is_file() or path.suffix:
        return path
    if str(source) in known:
        return known[str(source)]
    raise InputError(
        f'"{source}" is no protocol file and no shipped protocol. {suggest(str(source), [*known])}'
    )


def _override(table: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    for parent in parents:
        table = table.get(parent, {}) if value is None else table.setdefault(parent, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {key}: {parent} has no keys of its own. Correct the key.")
    if key == "start.run" and value is not None:
        table.clear()  # an earlier run replaces the file's first guess
    if isinstance(value, PathLike):
        value = fspath(value)
    if value is not None:
        table[last] = value
    elif table.pop(last, None) is None and not has_key(Protocol, key):
        raise InputError(f"--set {key}=none: protocols have no such key. Check its spelling.")


def _anchor_paths(table: dict[str, Any], folder: Path) -> None:
    """Make paths absolute, so that they mean the same when the run is resumed from elsewhere."""
    for section, key in _PATH_KEYS:
        entries = table.get(section)
        if isinstance(entries, dict) and isinstance(entries.get(key), str):
            entries[key] = str(folder.absolute() / entries[key])
