"""Wrong settings and failing cards each give a cause and a remedy."""

import pytest
from nidaqmx.errors import DaqNotSupportedError

from closedloop.errors import InputError, RigError
from closedloop.rig import attached_response, load_rig
from closedloop_nidaq.amplifier import PRESETS
from closedloop_nidaq.messages import explain
from tests.drivers.nidaq.bench import PATCH, at_holding, mock_rig, play, step

GOOD = {
    "driver": "nidaq",
    "cell": PATCH,
    "amplifier": {"preset": "multiclamp-700b"},
    "card": {"output": "Dev1/ao0", "input": "Dev1/ai0"},
}
COUNTER = {"counter": "Dev1/ctr0", "terminal": "/Dev1/PFI0"}
MODULES = {"output": "cDAQ1Mod1/ao0", "input": "cDAQ1Mod2/ai0"}
TWO_CHASSIS = {**MODULES, "input": "cDAQ2Mod1/ai0"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cell": {}}, "current limits are missing"),
        ({"cell": {"min": "0 nA", "max": "9 nA", "holding": "5 nA"}}, "needs 12.5 V"),
        ({"amplifier": {}}, "command_gain: is missing"),
        ({"amplifier": {"preset": "Multiclamp 700B"}}, 'Did you mean "multiclamp-700b"'),
        ({"amplifier": {"preset": "axopatch-200b-beta1"}}, "voltage_gain: is missing"),
        ({"amplifier": {"command_gain": "20 mV/V"}}, "wrong kind of unit"),
        ({"amplifier": {"command_gain": "0 pA/V"}}, "above zero"),
        ({"amplifier": {"preset": "npi-sec", "voltage_gain": 10}}, "has no unit"),
        ({"card": {"output": "Dev1/ao0"}}, "card.input: is missing"),
        ({"card": {"output": "Dev1/ao0:1"}}, "Name one"),
        ({"card": {"output": "Dev1/ai0"}}, "Dev1/ao0"),
        ({"card": {**GOOD["card"], "rate": "20 Hz"}}, "20 kHz is usual"),
        ({"card": {**GOOD["card"], "trigger": "Dev1/pfi0"}, "spikes": COUNTER}, "Use another"),
        ({"card": {**GOOD["card"], "trigger_counter": "Dev1/ctr1"}}, "needs a terminal"),
        (
            {
                "card": {**GOOD["card"], "trigger": "Dev1/PFI4", "trigger_counter": "Dev1/ctr0"},
                "spikes": COUNTER,
            },
            "counts the spikes already",
        ),
        ({"spikes": {"counter": "Dev1/ctr0"}}, "Add the other"),
        ({"spikes": {**COUNTER, "threshold": "0 mV"}}, "no effect"),
    ],
)
def test_a_wrong_rig_file_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        load_rig({**GOOD, **change})


@pytest.mark.parametrize("table", ["amplifier", "card", "spikes", "model", "mock", "cell"])
def test_the_mock_names_a_table_that_is_no_table(table):
    with pytest.raises(InputError, match=f"{table}: must be a table"):
        load_rig({"driver": "nidaq-mock", table: 3})


@pytest.mark.parametrize("preset", PRESETS)
def test_a_stated_gain_replaces_the_presets(preset):
    rig = load_rig({**GOOD, "amplifier": {"preset": preset, "voltage_gain": "0.05 V/mV"}})
    assert rig.settings.amplifier.voltage_gain_mV_per_mV == 50


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"mock": {"card": "USB-6009"}, "cell": {"min": "0 pA"}}, "no hardware-timed output"),
        ({"mock": {"card": "USB-6001"}, "card": {"rate": "5 kHz"}}, "cannot clock its input"),
        ({"mock": {"card": "cDAQ"}, "card": {"rate": "200 kHz"}}, "does not support a setting"),
        ({"card": {"rate": "44.1 kHz"}}, r"runs at 44091\.71 Hz.*40 kHz"),
        ({"card": {"input": "Dev1/ai99"}}, "no such channel"),
        ({"card": {"input_range": "20 V"}}, "AI.Max"),
        ({"card": {"trigger": "/Dev1/PFI99"}}, "Device Routes"),
        ({"card": {"trigger": "/Dev9/PFI4"}}, "Device Routes.*Dev9"),
        ({"card": {"input": "Dev2/ai0"}}, "one card or chassis.*-89125"),
        ({"spikes": {"counter": "Dev2/ctr0", "terminal": "/Dev2/PFI0"}}, "one card or chassis"),
        ({"card": TWO_CHASSIS, "mock": {"card": "cDAQ"}}, "one card or chassis"),
        ({"card": {"trigger": "/Dev1/PFI1"}, "mock": {"card": "USB-6211"}}, "inputs only"),
        ({"card": MODULES, "mock": {"card": "cDAQ", "input_module": "NI 9234"}}, "9234 has delta"),
        ({"card": MODULES, "mock": {"card": "cDAQ", "input_module": "NI 9211"}}, "at most 14 "),
        ({"cell": PATCH, "amplifier": {"command_gain": "100 nA/V"}}, "too coarse"),
    ],
)
def test_an_unsuitable_card_is_refused_on_opening_and_left_at_holding(tables, message):
    rig = mock_rig(**tables)
    rig.card.write_now(1.0)
    with pytest.raises(RigError, match=message):
        play(rig)
    assert rig.card.output_V == pytest.approx(0, abs=0.002)
    assert not rig.card.tasks


@pytest.mark.parametrize(
    ("state", "message"),
    [({"devices": ("Dev2",)}, "closedloop rigs"), ({"reserved_elsewhere": True}, "Close it")],
)
def test_an_unreachable_card_is_named(state, message):
    rig = mock_rig()
    vars(rig.card).update(state)
    with pytest.raises(RigError, match=message):
        play(rig)
    assert not rig.card.tasks


@pytest.mark.parametrize(
    ("codes", "remedy"),
    [
        ([-200220], "closedloop rigs"),
        ([-200170], "pinout"),
        ([-88705, -88709], "closedloop hold"),
        ([-50103], "Close it"),
        ([-89125, -89136, -89137], "Device Routes"),
        ([-200077], "card.input_range"),
        ([-200561], "gain or the calibration"),
        ([-200279, -200290, -200621, -200141], "Close other programs"),
        ([-200284, -200560], "closedloop selftest"),
        ([-200288, -200479, -200983, -200452, -200547, -200292], "card is not at fault"),
        ([-200414], "delta-sigma"),
        ([-123456], "self-test in NI MAX"),
    ],
)
def test_every_error_code_gets_a_remedy(codes, remedy):
    for code in codes:
        faults = [{"kind": "error", "code": code, "sweep": n} for n in (1, 2, 3)]
        rig = mock_rig(mock={"faults": faults})
        with pytest.raises(RigError, match=f"{remedy}.*{code}") as raised:
            play(rig, *[step(100)] * 3)
        assert "cut short" in attached_response(raised.value).flags
        assert at_holding(rig)


def test_a_stalled_clock_times_out_soon_however_long_the_stimulus():
    rig = mock_rig(mock={"faults": [{"kind": "stall"}]})
    with pytest.raises(RigError, match="clock stopped"):
        play(rig, step(100, 60))
    assert rig.clock.now_s() < 0.6
    assert at_holding(rig)


def test_a_mac_is_told_what_to_use():
    assert "Windows and Linux" in explain(DaqNotSupportedError())


def test_check_says_when_the_safe_window_is_a_models_and_not_that_of_hardware(cli, tmp_path):
    rig = 'driver = "nidaq-mock"\nmodel.kind = "regular-spiking"\n'
    for stated, warned in (("", True), ('cell.min_voltage = "-120 mV"', False)):
        (tmp_path / "rig.toml").write_text(rig + stated)
        said = " ".join(cli("check", "patch-steps", "--rig", "rig.toml").out.split())
        assert ("on hardware, cell.min_voltage is -110 mV" in said) == warned
