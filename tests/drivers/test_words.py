"""A driver speaks of currents, holding and the amplifier's command only where those exist."""

import ast
import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import closedloop_nidaq
import closedloop_serial
from closedloop.errors import RigError
from closedloop.rig import LIGHT, Stimulus, load_rig
from closedloop_nidaq.mock.settings import FaultKind
from closedloop_serial.mock.settings import Fault

OF_CURRENT = re.compile(
    r"\b([Cc]urrents?|pA|[Hh]olding|test pulses?|command[ _]gain|(external|amplifier's) command)\b"
)
# A message under one of these conditions is about current by design.
CONDITIONS = re.compile(r"\bCURRENT\b|injects_current|excess_gain")
# These say that a table is only for current, or hold the gains of named amplifiers.
BY_DESIGN = re.compile(r"injects current|^[\d.]+ pA/V$")
LAMP = {"model": {"kind": "visual-neuron"}, "light": {"max": "1 mW/mm^2"}}


def unconditional_prose(node):
    """Each text of several words, but for docstrings and what only a rig for current reaches."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield node.value
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.If) and CONDITIONS.search(ast.unparse(node.test)):
        children = node.orelse
    for child in children:
        yield from unconditional_prose(child)


@pytest.mark.parametrize("driver", [closedloop_nidaq, closedloop_serial], ids=["nidaq", "serial"])
def test_no_message_takes_current_for_granted(driver):
    folder = Path(driver.__file__).parent
    found = [
        f"{path.name}: {text}"
        for path in folder.rglob("*.py")
        if path.parent.name != "mock"
        for text in unconditional_prose(ast.parse(path.read_text(encoding="utf-8")))
        if OF_CURRENT.search(text) and not BY_DESIGN.search(text)
    ]
    assert found == [], "use the words of settings.quantity, such as `resting` and `driven`"


def test_that_check_would_notice_one():
    source = 'if rig.injects_current:\n    say("no current")\nelse:\n    say(f"{x} at holding")'
    assert list(unconditional_prose(ast.parse(source))) == [" at holding"]


def complaint(rig, inject, kind):
    with suppress(KeyboardInterrupt):
        try:
            with rig:
                inject(kind)
                list(rig.play([Stimulus(np.array([0.1]), 0.03, quantity=LIGHT)] * 2))
        except RigError as error:
            return str(error)
    return ""


def test_the_faults_of_a_rig_for_light_name_the_led():
    said = {}
    for kind in set(get_args(FaultKind)) - {"error", "warning"}:
        rig = load_rig({"driver": "nidaq-mock", **LAMP})
        said["nidaq", kind] = complaint(rig, rig.card.inject, kind)
    for kind in get_args(Fault.model_fields["kind"].annotation):
        rig = load_rig({"driver": "serial-mock", **LAMP})
        said["serial", kind] = complaint(rig, rig.inject, kind)
    assert [text for text in said.values() if OF_CURRENT.search(text)] == []
    assert "switch off the LED's driver now" in said["nidaq", "unplug"]
    assert "Switch off the LED's driver now" in said["serial", "unplug"]
    assert "at the background again" in said["serial", "reset"]


@pytest.mark.parametrize("driver", ["nidaq-mock", "serial-mock"])
def test_the_selftest_of_a_rig_for_light_speaks_of_the_background(driver):
    with load_rig({"driver": driver, **LAMP}) as rig:
        said = str(rig.selftest())
    assert "the background" in said
    assert not OF_CURRENT.search(said)
