"""A program written against any release must keep working. The surface may only grow."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASED = json.loads((Path(__file__).parent / "surface.json").read_text(encoding="utf-8"))


def broken_calls(released, present):
    """Why a call that was valid could now fail, or mean something else."""
    if released is None:
        return []
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    faults = []
    for place, (name, kind, default) in enumerate(released):
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        new_place, new_kind, new_default = now.pop(name)
        if kind != "KEYWORD_ONLY" and (new_place, new_kind) != (place, kind):
            faults.append(f"{name} has moved")
        if default not in ("required", new_default):
            faults.append(f"{name} has another default")
    added = (name for name, (_, kind, default) in now.items() if default == "required")
    return faults + [f"{name} is newly required" for name in added]


def test_every_name_takes_the_arguments_that_it_took():
    present = surface.names()
    assert RELEASED["names"].keys() - present.keys() == set()
    faults = {name: broken_calls(old, present[name]) for name, old in RELEASED["names"].items()}
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    "changed",
    [
        [["a", "POSITIONAL_OR_KEYWORD", "required"]],
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "0"]],
        [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "2"]],
        [
            ["a", "POSITIONAL_OR_KEYWORD", "required"],
            ["b", "KEYWORD_ONLY", "1"],
            ["c", "KEYWORD_ONLY", "required"],
        ],
    ],
)
def test_a_break_would_be_noticed(changed):
    released = [["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "KEYWORD_ONLY", "1"]]
    assert broken_calls(released, changed)


def test_every_command_takes_the_flags_that_it_took_and_requires_no_more():
    present = surface.flags()
    for command, released in RELEASED["flags"].items():
        assert released.keys() - present[command].keys() == set(), command
        required = [flag for flag, needed in present[command].items() if needed]
        assert [flag for flag in required if not released.get(flag)] == [], command


@pytest.mark.parametrize("part", ["file_keys", pytest.param("json_keys", marks=pytest.mark.slow)])
def test_no_key_is_gone(part):
    present = getattr(surface, part)()
    gone = {name: set(keys) - set(present[name]) for name, keys in RELEASED[part].items()}
    assert {name: keys for name, keys in gone.items() if keys} == {}
