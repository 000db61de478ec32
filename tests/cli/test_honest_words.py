"""`run`, `check`, `show` and `hold` must not let a model or a dead process pass for protection."""

import json
import shutil

import pytest

from closedloop.journal import control
from closedloop_nidaq.rig import NidaqRig
from tests.experiment.helpers import cell, run

REAL = """driver = "nidaq"
[amplifier]
preset = "npi-sec"
[card]
output = "Dev1/ao0"
input = "Dev1/ai0"
[cell]
min = "-200 pA"
max = "500 pA"
"""


def checked(cli, rig, *options):
    result = cli("check", "patch-steps", "--rig", rig, *options)
    assert result.code == 0, result.err
    return {line[:14].strip(): line[14:] for line in result.out.splitlines()[2:]}


def test_a_simulation_says_so_at_the_start_and_beside_the_rate(cli):
    result = cli("run", "steps", "--out", "a", "--set=stop.trials=10", "--set=validate.time=2 s")
    assert "simulated" in result.err.splitlines()[0]
    (rate,) = [line for line in result.out.splitlines() if "95% interval" in line]
    assert "simulated" in rate
    assert json.loads(cli("show", "a", "--json").out)["simulated"] is True


@pytest.mark.parametrize("rig", ["sim", "nidaq-mock", "serial-mock"])
def test_check_points_out_a_stand_in_and_its_default_limits(rig, cli):
    lines = checked(cli, rig)
    assert "simulated" in lines["Rig"]
    assert "defaults: cell.min and cell.max" in lines["Limits"]
    assert "the run stops after" not in lines["Voltage"]
    assert "10000" not in lines["Voltage"]


def test_limits_that_were_stated_are_not_called_defaults(cli, tmp_path):
    (tmp_path / "real.toml").write_text(REAL, encoding="utf-8")
    lines = checked(cli, "real.toml", "--set", "stop.cell_time=2 min 35 s")
    assert ("Rig" in lines, lines["Limits"]) == (False, "-200 to 500 pA")
    assert lines["Voltage"] == "the run stops after 20 ms outside -110 to 0 mV"
    assert lines["Cell time"].startswith("about 2 min 3")
    (tmp_path / "half.toml").write_text('driver = "sim"\n[cell]\nmax = "1 nA"', encoding="utf-8")
    assert "defaults: cell.min. " in checked(cli, "half.toml")["Limits"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('min_voltage = "-1 V"', "above 0 mV; not protected below"),
        ('max_voltage = "1 V"', "below -110 mV; not protected above"),
        ('max_excursion = "2 s"', "too brief for one alone"),
    ],
)
def test_each_way_in_which_a_window_protects_nothing(line, words, cli, tmp_path):
    (tmp_path / "real.toml").write_text(REAL + line, encoding="utf-8")
    assert words in checked(cli, "real.toml")["Voltage"]


@pytest.fixture
def killed(tmp_path):
    def copy_and_stop(progress):
        if progress.trials == 1:
            left_out = shutil.ignore_patterns("*-shm", "*.lock")
            shutil.copytree(tmp_path / "live", tmp_path / "a", ignore=left_out)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "live", cell("nidaq-mock", cell={"holding": "-20 pA"}), copy_and_stop)
    return tmp_path / "a"


def test_after_a_kill_hold_comes_first_and_works_as_printed(killed, cli, monkeypatch):
    shown = cli("show", "a").out
    assert 0 < shown.index('closedloop hold --rig "a"') < shown.index('closedloop resume "a"')
    assert "closedloop hold" not in cli("show", "live").out  # Ctrl-C has returned to holding
    held = []
    monkeypatch.setattr(NidaqRig, "hold", lambda rig: held.append(rig.settings.cell.holding_pA))
    assert (cli("hold", "--rig", "a").code, held) == (0, [-20])
    with control.claim(killed):
        refused = cli("hold", "--rig", "a")
    assert (refused.code, "still running" in refused.err, held) == (2, True, [-20])


def test_check_says_when_the_speaker_and_not_the_rig_file_sets_the_limit(cli):
    def limits(carrier):
        keys = ["--set", f"stimulus.carrier={carrier}", "--set", "stimulus.max=80 dB SPL"]
        out = cli("check", "sound-steps", "--rig", "nidaq-mock-auditory", *keys).out
        return next(line for line in out.splitlines() if "Limits" in line)

    assert "all that the speaker allows" in limits("noise 4 kHz to 6 kHz")
    assert "speaker" not in limits("5 kHz")
