import json
from importlib.metadata import EntryPoint, EntryPoints, entry_points

import pytest
import serial
from nidaqmx._lib import DaqLibImporter
from nidaqmx.errors import DaqNotFoundError

from closedloop import shipped
from closedloop.rig import load_rig, registry
from closedloop_nidaq.mock import MockCard, installed
from closedloop_nidaq.mock.settings import MockSettings

RIG = """driver = "nidaq"
cell = {min = "-200 pA", max = "500 pA", holding = "40 pA"}
amplifier.preset = "multiclamp-700b"
card = {output = "Dev1/ao0", input = "%s"}
"""


class Exploding:
    @staticmethod
    def discover():
        raise OSError("no bus")


@pytest.fixture
def without_ni(monkeypatch):
    def missing(_):
        raise DaqNotFoundError

    monkeypatch.setattr(DaqLibImporter, "windll", property(missing))
    monkeypatch.setattr(DaqLibImporter, "cdll", property(missing))


def test_rigs_lists_cards_and_files_and_opens_nothing(cli, monkeypatch):
    monkeypatch.setattr(serial.Serial, "open", lambda _: pytest.fail("opened a port"))
    with installed(MockCard(devices=("Dev7",))) as card:
        calls = []
        card.before_call = calls.append
        result = cli("rigs")
    assert result.code == 0
    assert "Dev7: PCIe-6321" in result.out
    assert str(shipped.rigs()["nidaq"]) in result.out
    assert all(name.startswith("Get") for name in calls)


def test_rigs_survives_broken_plugins_and_a_missing_ni_driver(cli, monkeypatch, without_ni):
    broken = [
        EntryPoint("absent", "no_such_module:Rig", registry.GROUP),
        EntryPoint("exploding", f"{__name__}:Exploding", registry.GROUP),
    ]
    points = EntryPoints([*entry_points(group=registry.GROUP), *broken])
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    result = cli("rigs", "--json")
    drivers = json.loads(result.out)["drivers"]
    assert result.code == 0
    assert "no_such_module" in drivers["absent"]["problem"]
    assert "no bus" in drivers["exploding"]["problem"]
    assert "Install NI-DAQmx" in drivers["nidaq"]["problem"]
    assert drivers["sim"]["problem"] is None


@pytest.mark.parametrize("product", ["PCIe-6321", "cDAQ", "USB-6001", "USB-6009"])
def test_hold_needs_only_the_output(cli, tmp_path, product):
    (tmp_path / "rig.toml").write_text(RIG % "Gone/ai99", "utf-8")
    with installed(MockCard(MockSettings(card=product))) as card:
        card.write_now(1.2)
        result = cli("hold", "--rig", "rig.toml")
    assert (result.code, result.out) == (0, "The output is at holding: 40 pA.\n")
    assert card.output_log()[1:, 1] == pytest.approx([0.1], abs=0.002)
    assert not card.tasks


@pytest.mark.parametrize("name", ["sim", "nidaq-mock"])
def test_hold_takes_any_rig(cli, name):
    assert cli("hold", "--rig", name).code == 0


@pytest.mark.parametrize(("rig", "code"), [("rig.toml", 1), ("nidaq", 2), ("absent.toml", 2)])
def test_a_failed_hold_says_that_the_cell_is_not_safe(cli, tmp_path, without_ni, rig, code):
    (tmp_path / "rig.toml").write_text(RIG % "Dev1/ai0", "utf-8")
    result = cli("hold", "--rig", rig)
    assert (result.code, result.out) == (code, "")
    assert "The output was NOT" in result.err
    assert "switch off" in result.err


@pytest.mark.parametrize("name", ["nidaq-mock", "nidaq-mock-loopback"])
def test_selftest_passes_on_the_mock(cli, name):
    result = cli("selftest", "--rig", name, "--json")
    report = json.loads(result.out)
    assert (result.code, report["passed"]) == (0, True)
    assert {"gain", "offset", "lag", "noise"} < {finding["name"] for finding in report["findings"]}


def test_selftest_fails_with_the_remedy(cli, tmp_path):
    (tmp_path / "rig.toml").write_text('driver = "nidaq-mock"\nmock.lag = 3', "utf-8")
    result = cli("selftest", "--rig", "rig.toml")
    assert result.code == 1
    assert "Set lag = 3" in result.out


def test_selftest_refuses_a_driver_without_one(cli):
    result = cli("selftest", "--rig", "sim")
    assert result.code == 2
    assert "no self-test" in result.err


@pytest.mark.parametrize("name", ["nidaq", "nidaq-ttl"])
def test_the_example_rig_files_open(name):
    with installed(MockCard()) as card, load_rig(shipped.rigs()[name]):
        assert len(card.tasks) == 2
