import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import closedloop
from closedloop import shipped
from closedloop.journal import JournalReader
from closedloop.rehearsal import cells
from closedloop.rig import load_rig
from tests.rehearsal.common import NOISE, PATCH, STEPS, job_of, only_run, rehearse_here

NIDAQ, SERIAL = shipped.rigs()["nidaq"], shipped.rigs()["serial"]


@pytest.fixture(autouse=True)
def fewest_repeats(monkeypatch):
    monkeypatch.setattr("closedloop.rehearsal.best._STEPS_S", 0)


@pytest.mark.parametrize(
    ("protocol", "rig", "cell", "kind"),
    [
        ("steps", "sim", None, "wang-buzsaki"),
        ("noise", "nidaq-mock", None, "wang-buzsaki"),
        ("patch-steps", "sim", None, "regular-spiking"),
        ("patch-steps", "serial-mock", None, "regular-spiking"),
        ("patch-noise", NIDAQ, None, "regular-spiking"),
        ("patch-steps", {"driver": "sim", "model": {"kind": "wang-buzsaki"}}, None, "wang-buzsaki"),
        ("patch-steps", "sim-regular-spiking", "wang-buzsaki", "wang-buzsaki"),
        ("steps", "sim", "regular-spiking", "regular-spiking"),
        ("patch-steps", SERIAL, "sim-dying", "regular-spiking"),
    ],
)
def test_the_cell_suits_the_protocol_unless_one_is_named(protocol, rig, cell, kind):
    assert job_of(protocol, rig, cell=cell).rig["model"]["kind"] == kind


def test_a_chosen_cell_brings_its_health_checks():
    job = job_of("patch-steps")
    assert job.abilities["records_voltage"]
    assert job.rig["health"]["voltage"]


@pytest.mark.parametrize("most_pA", [40, 4000])
@pytest.mark.slow
def test_the_cell_is_as_large_as_the_currents_suggest(tmp_path, most_pA):
    sized = {"stimulus.max": f"{most_pA} pA", "stimulus.resolution": f"{most_pA / 4} pA"}
    summary = rehearse_here(tmp_path, PATCH, set=sized)
    assert summary["best"]["median"] > 1 / 0.2  # over a bit a step
    assert "stopped" not in (only_run(summary)["failure"] or "")


def test_a_borrowed_cell_keeps_its_size():
    small = {"driver": "sim", "model": {"kind": "regular-spiking"}, "cell": {"area": "2500 um^2"}}
    assert job_of("patch-steps", NIDAQ, cell=small).rig["model"]["input_gain"] == 4


def test_a_borrowed_cell_that_is_stated_in_pA_ignores_the_area():
    small = {"driver": "sim", "model": {"kind": "glif"}, "cell": {"area": "2500 um^2"}}
    assert job_of("patch-steps", NIDAQ, cell=small).rig["model"]["input_gain"] == 1


@given(seed=st.integers(0, 2**63 - 1), variation=st.floats(0, 0.5))
@pytest.mark.slow
def test_every_varied_cell_can_be_simulated_and_lies_within_two_sd(seed, variation):
    usual = load_rig("sim-regular-spiking").settings.to_table()
    model = load_rig(cells.vary(usual, variation, seed)).settings.model
    assert abs(np.log(model.leak_mS_per_cm2 / 0.05)) <= 2 * variation + 0.002
    assert abs(np.log(model.sodium_mS_per_cm2 / 35)) <= variation + 0.002


def test_an_integrate_and_fire_cell_varies_too():
    usual = job_of("patch-steps", cell="sim-bursting").rig
    varied = cells.vary(usual, 0.2, 1)["model"]
    changed = {key for key, value in varied.items() if value != usual["model"][key]}
    assert changed == {"input_gain", "resistance", "voltage_noise", "current1"}


def test_variation_is_the_sd_of_the_logarithm():
    usual = load_rig("sim").settings.to_table()
    logs = np.log([cells.vary(usual, 0.2, seed)["model"]["input_gain"] for seed in range(400)])
    assert logs.mean() == pytest.approx(0, abs=0.03)
    assert logs.std() == pytest.approx(0.2, abs=0.03)
    assert load_rig(cells.vary(usual, 0, 5)).settings == load_rig(usual).settings


@pytest.mark.parametrize(
    ("protocol", "rig", "overrides"),
    [
        (STEPS, "serial-mock", {}),
        (NOISE, "serial-mock", {}),
        (NOISE, "serial-mock", {"trials.order": "shuffled"}),
        (NOISE, "serial-mock", {"trials.rest": "2 s"}),
        (STEPS, "nidaq-mock", {"validate": None}),
        (PATCH, "nidaq-mock-regular-spiking", {"stop.trials": 20}),
    ],
)
@pytest.mark.slow
def test_cell_time_and_order_are_those_of_the_driver_on_its_mock(
    tmp_path, protocol, rig, overrides
):
    closedloop.run(protocol, rig, out=tmp_path / "mock", seed=0, set=overrides, report=False)
    job = job_of(protocol, rig, set=overrides)
    job.launch("fast", job.rig, 0, tmp_path).run(tmp_path / "stand-in")
    mock, stand_in = (JournalReader(tmp_path / name) for name in ("mock", "stand-in"))
    assert stand_in.info.shuffled == mock.info.shuffled

    def span_s(journal):
        trials = list(journal.trials())
        return trials[-1].cell_time_s - trials[0].cell_time_s

    # Compared without the stimuli themselves, which would hide an error in the dead time.
    played_s = sum(trial.duration_s for trial in list(mock.trials())[:-1])
    assert span_s(stand_in) - played_s == pytest.approx(span_s(mock) - played_s, rel=0.15)


@pytest.mark.parametrize(
    "rig",
    [
        NIDAQ,
        SERIAL,
        *(pytest.param(mock, marks=pytest.mark.slow) for mock in ("nidaq-mock", "serial-mock")),
    ],
)
@pytest.mark.slow
def test_the_device_is_never_opened(tmp_path, monkeypatch, rig):
    monkeypatch.setattr(type(load_rig(rig)), "__enter__", lambda _: pytest.fail("it was opened"))
    assert only_run(rehearse_here(tmp_path, PATCH, rig))["final_share"] > 0.5


@pytest.mark.slow
def test_a_rehearsal_neither_pauses_nor_keeps_real_time(tmp_path):
    rig = {
        "driver": "sim",
        "real_time": True,
        "model": {"kind": "regular-spiking", "dies_after": "15 s"},
        "health": {"on_failure": "pause"},
    }
    summary = rehearse_here(tmp_path, PATCH, rig)
    assert only_run(summary)["failure"].startswith("stopped")
    assert not summary["settings"]["rig"]["real_time"]
    assert summary["best"]["median"] > 1 / 0.2  # scored on the cell as it was while it lived
